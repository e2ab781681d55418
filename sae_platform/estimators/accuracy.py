"""Summaries of how far one set of figures lies from another."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import vector


def differences(estimates: ArrayLike, standard: ArrayLike) -> dict[str, float]:
    """Summarise the gaps between estimates and a standard, both of shape (areas,).

    Returns the four measures of table 5 in chapter 6 of Working Paper 21, by name.
    """
    gaps = vector(estimates, "estimates") - vector(standard, "standard")
    return {
        "mean_difference": float(gaps.mean()),
        "root_mean_squared_difference": float(np.sqrt(np.mean(gaps**2))),
        "mean_absolute_difference": float(np.abs(gaps).mean()),
        "largest_absolute_difference": float(np.abs(gaps).max()),
    }


def revisions(preliminary: ArrayLike, final: ArrayLike) -> dict[str, float | None]:
    """Return the measures of revision in section 3.4.1 of Working Paper 21, by name.

    Both arguments are changes from the year before, of shape (areas,). A revision is the final change less
    the preliminary one. Bias is the revisions' mean and dispersion is their mean size. The relative measures
    divide by the same means of the final changes, and are None if that is 0.
    """
    final_change = vector(final, "final")
    revision = final_change - vector(preliminary, "preliminary", final_change.size)
    relative_dispersion = None
    if final_change.any():
        relative_dispersion = float(np.abs(revision).sum() / np.abs(final_change).sum())
    relative_bias = None
    if final_change.sum() != 0:
        relative_bias = float(revision.sum() / final_change.sum())
    return {
        "least": float(revision.min()),
        "greatest": float(revision.max()),
        "dispersion": float(np.abs(revision).mean()),
        "relative_dispersion": relative_dispersion,
        "bias": float(revision.mean()),
        "relative_bias": relative_bias,
    }
