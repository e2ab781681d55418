"""Medians interpolated in classes, and Woodruff's variance (Working Paper 21, 9.3.2)."""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats

CLASS_WIDTH = 2500
# The density is taken over the median's class, this many below it, and this many above.
_CLASSES_BELOW = 4
_CLASSES_ABOVE = 2


class Median(NamedTuple):
    """A median, the class boundary ``cut`` nearest to it, and the density of incomes around it.

    Woodruff's variance is that of the share of incomes below ``cut``, over the square of the density.
    """

    estimate: float
    cut: float
    density: float


def interpolated_median(income: Floats, weight: Floats, top: float) -> Median:
    """Interpolate the weighted median of ``income`` within classes of $2,500. Both arrays are (families,).

    Losses count in the lowest class. The result is all NaN if the median lies in the open class from ``top``
    up.
    """
    open_class = int(top // CLASS_WIDTH)
    classes = np.clip(income // CLASS_WIDTH, 0, open_class).astype(np.intp)
    class_weights = np.bincount(classes, weight, open_class + 1)
    share_below = np.r_[0, class_weights.cumsum()] / weight.sum()
    median_class = int(np.searchsorted(share_below, 0.5 - 1e-12)) - 1
    if median_class == open_class:
        return Median(np.nan, np.nan, np.nan)
    class_share = share_below[median_class + 1] - share_below[median_class]
    place = median_class + (0.5 - share_below[median_class]) / class_share
    start = max(median_class - _CLASSES_BELOW, 0)
    end = min(median_class + _CLASSES_ABOVE + 1, open_class)
    density = (share_below[end] - share_below[start]) / (CLASS_WIDTH * (end - start))
    return Median(CLASS_WIDTH * place, CLASS_WIDTH * round(place), density)


def family_share(size: int) -> float:
    """The median income of families of ``size`` people, as a share of that of families of four.

    It is 52% for one person, 16 points more for each person up to six, and 3 points more for each after that.
    """
    return (36 + 16 * min(size, 6) + 3 * max(size - 6, 0)) / 100


def census_covariance(later: Floats, earlier: Floats, growth: Floats) -> Floats:
    """Estimate the model covariance A from how far the regression on one census misses the next.

    ``later`` and ``earlier`` are the two censuses' medians, of shape (states, responses). ``growth``, of
    shape (states,), is the ratio of per capita incomes between them. A has shape (responses, responses).
    """
    misses = []
    for later_median, earlier_median in zip(later.T, earlier.T, strict=True):
        design = np.column_stack([np.ones(len(later_median)), earlier_median * growth, earlier_median])
        coefficients = np.linalg.lstsq(design, later_median, rcond=None)[0]
        misses.append(later_median - design @ coefficients)
    return np.asarray(np.cov(misses, ddof=3))


def projected(covariance: Floats, growth: Floats) -> Floats:
    """Put a census's (responses, responses) model covariance in a later year's dollars.

    ``growth``, of shape (responses,), is the ratio of each response's national median to that at the census.
    """
    return covariance * np.outer(growth, growth)
