"""Estimates and their variances from weighted totals under each of a survey's replicate weights.

Totals come as a table with a row for each area. Its first column is under the full sample's weight, and each
further column is under one replicate's. A variance from R replicates is ``multiplier / R`` times the sum of
their squared distances from the full sample's figure.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.estimators import DirectEstimate, replicate_variance
from sae_platform.warehouse import Table


def has_replicate_weights(sample: Table) -> bool:
    """Whether a sample's variances come from replicate weights, and not from its strata."""
    return "replicate_1" in sample.columns


def replicate_estimate(figures: ArrayLike, multiplier: float) -> DirectEstimate:
    """Each area's figure and its variance. ``figures`` has the shape (areas, 1 + replicates)."""
    values = np.asarray(figures, dtype=float)
    full_sample = values[:, 0]
    return DirectEstimate(full_sample, replicate_variance(full_sample, values[:, 1:], multiplier=multiplier))


def replicate_ratio(
    numerators: pd.DataFrame, denominators: pd.DataFrame, multiplier: float, *, linearise: bool = False
) -> DirectEstimate:
    """Each area's ratio of two totals, and its variance.

    Parameters
    ----------
    numerators, denominators : the totals, each of the shape (areas, 1 + replicates)
    linearise : what to do for an area in which some replicate has nothing to divide by. If this is set, the
        variance is that of the ratio's linear approximation. Otherwise the area has no variance.
    """
    above = numerators.to_numpy(dtype=float)
    below = denominators.to_numpy(dtype=float)
    divisors = np.where(below > 0, below, np.nan)
    ratios = above / divisors
    if linearise:
        full_sample = ratios[:, :1]
        linear = full_sample + (above - full_sample * below) / divisors[:, :1]
        is_undefined = np.isnan(ratios).any(axis=1, keepdims=True)
        ratios = np.where(is_undefined, linear, ratios)
    return replicate_estimate(ratios, multiplier)
