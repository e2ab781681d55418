"""Variances that are what is left of other variances."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats

_ROUNDING = 1e-10


def variance_left(whole: ArrayLike, part: ArrayLike) -> Floats:
    """Return ``whole - part``, or exactly 0 where that is negative or is only rounding error.

    The square root of an error in the 16th digit would be a standard error's 8th.

    Examples
    --------
    >>> variance_left([0.1 + 0.2, 1.0, 1.0], [0.3, 0.75, 2.0])
    array([0.  , 0.25, 0.  ])
    """
    left = np.subtract(whole, part)
    return np.where(left <= _ROUNDING * np.abs(whole), 0.0, left)
