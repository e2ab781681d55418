"""How unusual an area's value is beside those of areas of about its size."""

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import Floats

# With fewer areas than this, their spread says too little.
FEWEST = 10
_CLASS_SIZE = 50
_MOST_CLASSES = 10
# Nine in ten normal values are within this many standard deviations.
_NINE_IN_TEN = 1.645


def deviations(values: ArrayLike, size: ArrayLike, least_spread: ArrayLike = 0) -> Floats:
    """Each value's distance from the median of like areas, in their standard deviations.

    The areas are put in up to ten classes by size, of 50 areas or more, since small areas vary more. A
    class's standard deviation is taken from the distance within which nine in ten of its values lie. So a few
    wild values cannot hide each other, and long tails count for more than they would in a median distance.

    Parameters
    ----------
    values, size : (areas,) an area that lacks either is left out
    least_spread : no standard deviation is taken to be less than this, for all areas or for each

    Returns
    -------
    (areas,) NaN for an area that is left out or has no spread to go by, and for all if under ten are left.
    """
    numbers = np.asarray(values, dtype=float)
    sizes = np.asarray(size, dtype=float)
    floor = np.broadcast_to(np.asarray(least_spread, dtype=float), numbers.shape)
    result = np.full(numbers.shape, np.nan)
    known = np.flatnonzero(np.isfinite(numbers) & np.isfinite(sizes))
    if known.size < FEWEST:
        return result
    by_size = known[np.argsort(sizes[known], kind="stable")]
    classes = min(max(known.size // _CLASS_SIZE, 1), _MOST_CLASSES)
    for members in np.array_split(by_size, classes):
        gaps = numbers[members] - np.median(numbers[members])
        spread = np.quantile(np.abs(gaps), 0.9, method="lower") / _NINE_IN_TEN
        spreads = np.fmax(spread, floor[members])
        result[members] = gaps / np.where(spreads > 0, spreads, np.nan)
    return result
