"""Arithmetic on monthly series that start in January."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_toeplitz

from sae_platform.estimators.arguments import Floats, Mask


def shares_in_common(pattern: str) -> Floats:
    """The share of a month's sample that is in the sample again, from lag 0 to the last that has any.

    ``pattern`` gives the months that a household is in the sample, then out, then in, and so on.

    Examples
    --------
    >>> shares_in_common("2-1-1") * 3
    array([3., 1., 1., 1.])
    """
    spells = [int(months) for months in pattern.split("-")]
    in_sample = np.repeat(np.resize([1.0, 0.0], len(spells)), spells)
    return np.asarray(np.correlate(in_sample, in_sample, "full")[in_sample.size - 1 :] / in_sample.sum())


def rotation_autocorrelations(
    lasting: float, fading: float, rate: float, pattern: str = "4-8-4"
) -> tuple[float, ...]:
    """The sampling error's autocorrelations from lag 1, for a panel that rotates in some pattern.

    Each is the share of the sample in common, times one household's own correlation over k months,
    ``lasting + fading * rate**(k - 1)``.
    """
    share_in_common = shares_in_common(pattern)[1:]
    household_correlation = lasting + fading * rate ** np.arange(share_in_common.size)
    return tuple((share_in_common * household_correlation).round(3).tolist())


def autoregression(autocorrelations: Sequence[float]) -> Floats:
    """The coefficients of the autoregression that has exactly these autocorrelations, from lag 1."""
    if not any(autocorrelations):
        return np.zeros(0)
    return np.asarray(solve_toeplitz(np.r_[1, autocorrelations[:-1]], np.array(autocorrelations)))


def annual_factors(series: Floats, survey: Floats, counted: Mask) -> Floats:
    """The smoothest monthly factors that give each year the survey's mean over its ``counted`` months.

    All arrays have shape (months,).

    This is Denton's proportional method, with Cholette's free start. The factors' squared changes are least,
    so there is no step in January, and after the last counted month the factor stays as it was.
    """
    months = series.size
    year = np.arange(months) // 12
    # This has a row for each year with a counted month, which marks those months.
    in_year = (year == np.unique(year[counted])[:, None]) & counted
    years = len(in_year)
    if years == 0:
        return np.ones(months)
    totals = in_year @ series
    shares = in_year * series / totals[:, None]
    annual_ratios = in_year @ np.nan_to_num(survey) / totals
    # The unknowns are the factors, and then a Lagrange multiplier for each year.
    changes = np.diff(np.eye(months), axis=0)
    system = np.block([[changes.T @ changes, shares.T], [shares, np.zeros((years, years))]])
    solution = np.linalg.solve(system, np.r_[np.zeros(months), annual_ratios])
    return solution[:months]


def without_season(values: Floats) -> Floats:
    """Subtract from a (months,) series each calendar month's usual gap from the year around it.

    The usual gap is a median, so that one shock does not count as seasonal. A series of under three years is
    returned as it is.
    """
    if values.size < 36:
        return values
    years = math.ceil(values.size / 12)
    centred_mean = np.convolve(values, np.r_[0.5, [1] * 11, 0.5] / 12, "valid")
    gaps = np.full(years * 12, np.nan)
    gaps[6 : values.size - 6] = values[6:-6] - centred_mean
    usual = np.nanmedian(gaps.reshape(-1, 12), axis=0)
    return values - np.resize(usual - usual.mean(), values.size)
