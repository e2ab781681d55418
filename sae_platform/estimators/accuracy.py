"""Summaries of how far one set of figures lies from another."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import vector


def differences(estimates: ArrayLike, standard: ArrayLike) -> dict[str, float]:
    """The four measures of Working Paper 21's chapter 6, table 5."""
    gaps = vector(estimates, "estimates") - vector(standard, "standard")
    return {
        "mean_difference": float(gaps.mean()),
        "root_mean_squared_difference": float(np.sqrt(np.mean(gaps**2))),
        "mean_absolute_difference": float(np.abs(gaps).mean()),
        "largest_absolute_difference": float(np.abs(gaps).max()),
    }


def revisions(preliminary: ArrayLike, final: ArrayLike) -> dict[str, float | None]:
    """The measures of its section 3.4.1. Both arguments are changes from the year before.

    A revision is the final change less the preliminary one. Bias is their mean and dispersion their mean
    size; the relative measures divide by the same means of the final changes, and are None if that is 0.
    """
    last = vector(final, "final")
    gaps = last - vector(preliminary, "preliminary", last.size)
    return {
        "least": float(gaps.min()),
        "greatest": float(gaps.max()),
        "dispersion": float(np.abs(gaps).mean()),
        "relative_dispersion": float(np.abs(gaps).sum() / np.abs(last).sum()) if last.any() else None,
        "bias": float(gaps.mean()),
        "relative_bias": float(gaps.sum() / last.sum()) if last.sum() else None,
    }
