"""The search for the peak of the variance function's likelihood. ``variance_function`` states the model."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, digamma

from sae_platform.estimators.arguments import Floats, Mask
from sae_platform.estimators.last_digits import first_best, is_loose
from sae_platform.estimators.peaks import polish

# Past this alpha the likelihood cannot be told from its limit, and alpha is reported as infinite.
_MOST_PRECISION = 1e5
_LEAST_PRECISION = 1e-2
# Past this alpha, subtracting two digammas would lose the digits of the slope in it.
_LARGE_PRECISION = 200
# Kinks that are closer than this in log kappa are one.
_SAME_KINK = 1e-9


class _Data(NamedTuple):
    """The variances' logs less their least squares fit, the orthogonal design, d0, and the cap on d."""

    log_ratio: Floats
    basis: Floats
    base_df: Floats
    max_df: float


def _digamma_rise(start: float, rise: Floats) -> Floats:
    """``digamma(start + rise) - digamma(start)``. It is the asymptotic series, for a large ``start``."""
    end = start + rise
    series = rise / (2 * start * end) + (start**-2 - end**-2) / 12 - (start**-4 - end**-4) / 120
    return np.asarray(np.log1p(rise / start) + series)


def _objective(point: Floats, data: _Data, capped: Mask | None = None) -> tuple[float, Floats]:
    """Minus the mean log-likelihood and its gradient at (gamma, log(1 + 1/alpha), log kappa).

    That form of alpha puts its infinite limit at a finite bound, where the slope does not vanish. ``capped``
    says which areas have the most degrees of freedom. By default they are those that kappa takes past it.
    """
    log_ratio, basis, base_df, max_df = data
    precision = 1 / np.expm1(point[-2])
    uncapped = np.exp(point[-1]) * base_df
    if capped is None:
        capped = uncapped > max_df
    half_df = np.where(capped, max_df, uncapped) / 2
    residual = log_ratio - basis @ point[:-2]
    log_scaled = np.log(half_df / precision) + residual
    softplus = np.logaddexp(0, log_scaled)
    shape = half_df + precision + 1
    by_log_scaled = half_df - shape * np.exp(log_scaled - softplus)
    shared = digamma(shape) - softplus
    if precision < _LARGE_PRECISION or is_loose():
        by_precision = np.mean(shared - by_log_scaled / precision) - digamma(precision + 1)
    else:
        by_precision = np.mean(_digamma_rise(precision + 1, half_df) - softplus - by_log_scaled / precision)
    by_log_df = by_log_scaled + half_df * (log_scaled + shared - digamma(half_df))
    by_coefficients = -(by_log_scaled @ basis) / half_df.size
    by_spread = -by_precision * precision * (precision + 1)
    # Kappa does not move the degrees of freedom of an area that is at the cap.
    by_log_factor = np.mean(np.where(capped, 0, by_log_df))
    gradient = np.concatenate([by_coefficients, [by_spread, by_log_factor]])
    log_likelihood = half_df * log_scaled - shape * softplus - betaln(half_df, precision + 1)
    return -float(np.mean(log_likelihood)), -gradient


def _polish_across_kinks(point: Floats, data: _Data, lower: Floats, upper: Floats) -> Floats:
    """Find the nearby peak exactly, even if it is on a kink.

    The likelihood has a kink wherever kappa brings an area to the cap, and is smooth between two kinks. So
    one stretch is searched at a time, and the search moves on while it ends at the next stretch's edge.
    """
    reaches_cap = np.log(data.max_df / data.base_df)
    edges = np.unique(np.r_[lower[-1], reaches_cap.clip(lower[-1], upper[-1])])
    edges = edges[np.diff(edges, append=np.inf) > _SAME_KINK]
    stretch = int(np.searchsorted(edges[1:-1], point[-1]))
    searched = set()
    while 0 <= stretch < edges.size - 1 and stretch not in searched:
        searched.add(stretch)
        low, high = edges[stretch : stretch + 2]
        objective = partial(_objective, data=data, capped=reaches_cap <= low)
        point = polish(objective, point, np.r_[lower[:-1], low], np.r_[upper[:-1], high])
        if point[-1] == low:
            stretch -= 1
        elif point[-1] == high:
            stretch += 1
    return point


def maximise(
    log_ratio: Floats, basis: Floats, base_df: Floats, max_df: float
) -> tuple[Floats, float, float, bool]:
    """Gamma on the orthogonal basis, alpha, kappa, and whether the search converged."""
    least_spread = np.log1p(1 / _MOST_PRECISION)
    most_spread = np.log1p(1 / _LEAST_PRECISION)
    all_capped = np.log(max_df / base_df.min())
    unbounded = np.full(basis.shape[1], np.inf)
    lower = np.r_[-unbounded, least_spread, all_capped - 20]
    upper = np.r_[unbounded, most_spread, all_capped]
    bounds = list(zip(lower, upper, strict=True))
    data = _Data(log_ratio, basis, base_df, max_df)

    def search(start: Floats) -> tuple[float, Floats]:
        options = {"ftol": 1e-13, "gtol": 1e-8, "maxiter": 500}
        result = minimize(
            _objective, start, (data,), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return float(result.fun), result.x

    # The spread of s^2 can be put down to sampling or to the areas, so start once near each account.
    spread = max(float(np.var(log_ratio)), 1e-3)
    starts = []
    for from_sampling in (0.8, 0.25):
        log_factor = np.log(min(2 / (spread * from_sampling) + 1, 0.9 * max_df) / np.median(base_df))
        between = np.clip(np.log1p(spread * (1 - from_sampling)), least_spread, most_spread)
        starts.append(np.concatenate([np.zeros(basis.shape[1]), [between, log_factor]]))
    searches = [search(start) for start in starts]
    loss, point = searches[first_best([loss for loss, _ in searches])]
    # The cap puts kinks in the likelihood, so convergence is judged by whether a restart gains anything.
    converged = False
    for _ in range(5):
        previous_loss = loss
        loss, point = search(point)
        converged = previous_loss - loss < 1e-9
        if converged:
            break
    point = _polish_across_kinks(point, data, lower, upper)
    precision = np.inf if point[-2] <= least_spread * 1.001 else 1 / np.expm1(point[-2])
    df_factor = np.inf if point[-1] >= all_capped - 1e-9 else np.exp(point[-1])
    return point[:-2], float(precision), float(df_factor), converged
