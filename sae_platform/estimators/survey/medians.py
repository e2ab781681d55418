"""Medians interpolated in classes, and Woodruff's variance (Working Paper 21, 9.3.2)."""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats

CLASS_WIDTH = 2500
# The density is taken over the median's class, this many below it, and this many above.
_BELOW, _ABOVE = 4, 2


class Median(NamedTuple):
    """``cut`` is the class boundary nearest to the median, at which the share's variance is taken."""

    estimate: float
    cut: float
    density: float


def interpolated_median(income: Floats, weight: Floats, top: float) -> Median:
    """All NaN if the median lies in the open class from ``top`` up. Losses count in the lowest class."""
    last = int(top // CLASS_WIDTH)
    classes = np.clip(income // CLASS_WIDTH, 0, last).astype(np.intp)
    below = np.r_[0, np.bincount(classes, weight, last + 1).cumsum()] / weight.sum()
    own = int(np.searchsorted(below, 0.5 - 1e-12)) - 1
    if own == last:
        return Median(np.nan, np.nan, np.nan)
    place = own + (0.5 - below[own]) / (below[own + 1] - below[own])
    start, end = max(own - _BELOW, 0), min(own + _ABOVE + 1, last)
    density = (below[end] - below[start]) / (CLASS_WIDTH * (end - start))
    return Median(CLASS_WIDTH * place, CLASS_WIDTH * round(place), density)


def family_share(size: int) -> float:
    """A family's median as a share of that for four: 52% for one, 16 points more to six, then 3 more."""
    return (36 + 16 * min(size, 6) + 3 * max(size - 6, 0)) / 100


def census_covariance(later: Floats, earlier: Floats, growth: Floats) -> Floats:
    """A, from how far the regression on one census misses the next. The medians are (states, responses)."""
    misses = []
    for now, then in zip(later.T, earlier.T, strict=True):
        design = np.column_stack([np.ones(len(now)), then * growth, then])
        misses.append(now - design @ np.linalg.lstsq(design, now, rcond=None)[0])
    return np.asarray(np.cov(misses, ddof=3))


def projected(covariance: Floats, growth: Floats) -> Floats:
    """A census's A in a later year's dollars, given the growth of each response's national median."""
    return covariance * np.outer(growth, growth)
