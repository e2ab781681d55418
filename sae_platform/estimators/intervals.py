"""Intervals from an estimate and its mean squared error."""

from statistics import NormalDist

import numpy as np

from .arguments import EstimationError, Floats


def normal_quantile(level: float) -> float:
    """How many standard errors a normal interval reaches each way."""
    if not 0 < level < 1:
        raise EstimationError(f"level must be between 0 and 1, such as 0.9, not {level}.")
    return NormalDist().inv_cdf((1 + level) / 2)


def share_interval(estimate: Floats, mse: Floats, population: Floats, level: float) -> tuple[Floats, Floats]:
    """An interval for a proportion, from the beta distribution with this mean and variance.

    The arrays have shape (areas,), and so have the lower and the upper ends that are returned.

    The true share of ``population`` units can be exactly 0 or 1, which a beta distribution never reaches.
    So an end that is within half a unit of either goes all the way. Where no beta distribution has
    these moments, as at an estimate of 0, the interval is the normal one, cut at 0 and 1.
    """
    from scipy.special import betaincinv

    margin = normal_quantile(level) * np.sqrt(mse)
    lower = (estimate - margin).clip(0, 1)
    upper = (estimate + margin).clip(0, 1)
    largest_variance = estimate * (1 - estimate)
    is_beta = (mse > 1e-12 * largest_variance) & (mse < largest_variance)
    concentration = largest_variance[is_beta] / mse[is_beta] - 1
    cases = estimate[is_beta] * concentration
    others = concentration - cases
    tail = (1 - level) / 2
    lower[is_beta] = betaincinv(cases, others, tail)
    upper[is_beta] = 1 - betaincinv(others, cases, tail)
    half_unit = np.where(mse > 0, 0.5 / population, 0)
    lower = np.where(lower < half_unit, 0, lower)
    upper = np.where(1 - upper < half_unit, 1, upper)
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
