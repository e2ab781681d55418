"""Arithmetic on monthly series that start in January."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_toeplitz

from sae_platform.estimators.arguments import Floats, Mask


def rotation_autocorrelations(lasting: float, fading: float, rate: float) -> tuple[float, ...]:
    """At lags 1 to 15, for a panel that is in for 4 months, out for 8 and in for 4.

    Each is the share of the sample in common, times one household's own correlation over k months,
    ``lasting + fading * rate**(k - 1)``.
    """
    months = np.array([1] * 4 + [0] * 8 + [1] * 4)
    common = np.correlate(months, months, "full")[16:] / 8
    return tuple((common * (lasting + fading * rate ** np.arange(15))).round(3).tolist())


def autoregression(autocorrelations: Sequence[float]) -> Floats:
    """The coefficients of the autoregression that has exactly these autocorrelations, from lag 1."""
    if not any(autocorrelations):
        return np.zeros(0)
    return np.asarray(solve_toeplitz(np.r_[1, autocorrelations[:-1]], np.array(autocorrelations)))


def annual_factors(series: Floats, survey: Floats, counted: Mask) -> Floats:
    """The smoothest monthly factors that give each year the survey's mean over its ``counted`` months.

    This is Denton's proportional method, with Cholette's free start. The factors' squared changes are least,
    so there is no step in January, and after the last counted month the factor stays as it was.
    """
    months = np.arange(series.size)
    within = (months // 12 == np.unique(months[counted] // 12)[:, None]) & counted
    if not within.size:
        return np.ones(series.size)
    totals, steps = within @ series, np.diff(np.eye(series.size), axis=0)
    shares = within * series / totals[:, None]
    system = np.block([[steps.T @ steps, shares.T], [shares, np.zeros((len(shares),) * 2)]])
    return np.linalg.solve(system, np.r_[0 * series, within @ np.nan_to_num(survey) / totals])[: series.size]


def without_season(values: Floats) -> Floats:
    """A series less each calendar month's usual gap from the year around it. Medians let a shock pass."""
    if values.size < 36:
        return values
    gaps = np.full(-(-values.size // 12) * 12, np.nan)
    gaps[6 : values.size - 6] = values[6:-6] - np.convolve(values, np.r_[0.5, [1] * 11, 0.5] / 12, "valid")
    usual = np.nanmedian(gaps.reshape(-1, 12), axis=0)
    return values - np.resize(usual - usual.mean(), values.size)
