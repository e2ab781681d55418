"""Which areas are far from their prediction. Programs give them ``CommonFlag.FAR_FROM_PREDICTION``."""

import numpy as np
import pandas as pd

from sae_platform.estimators.like_areas import deviations

# A normal error is this far out in one area of 370.
FAR = 3.0
# Real areas' gaps have longer tails than a normal error, so it takes more to stand out among them.
_FAR_AMONG_AREAS = 4.0
# However alike the other areas are, a gap of a few percent is not far.
_LEAST_SPREAD = 0.01


def is_far(figure: pd.Series, prediction: pd.Series, error: pd.Series) -> pd.Series:
    """Which figures are over three times ``error``, the standard error of their gap, from their prediction.

    An area that lacks any of the three, or whose error is 0, is not far.
    """
    gap = figure - prediction.reindex(figure.index)
    known_error = error.reindex(figure.index)
    return (gap.abs() > FAR * known_error) & (known_error > 0)


def is_far_among_areas(figure: pd.Series, prediction: pd.Series, size: pd.Series | None = None) -> pd.Series:
    """The same where there is no error to go by, for one measure at one level.

    The ratio of figure to prediction is set beside those of areas of like ``size``, which is the prediction
    unless it is given. So a change that all areas share does not count, and last year's figure will do as a
    prediction. A figure of 0 or less is far from any positive prediction. An area that lacks a figure or a
    positive prediction is not far, and among fewer than ten areas no ratio is.
    """
    predicted = prediction.reindex(figure.index).astype(float)
    predicted = predicted.where(predicted > 0)
    ratio = figure.astype(float) / predicted
    sizes = predicted if size is None else size.reindex(figure.index)
    distance = deviations(np.log(ratio.where(ratio > 0)), sizes, _LEAST_SPREAD)
    return (ratio <= 0) | (np.abs(distance) > _FAR_AMONG_AREAS)
