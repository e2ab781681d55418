"""Rounding that keeps the sums."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sae_platform.errors import listing
from sae_platform.estimators.arguments import EstimationError, vector
from sae_platform.estimators.labels import in_one_order

from .groups import Totals, match_groups


@in_one_order
def round_to_totals(values: ArrayLike, totals: Totals, groups: ArrayLike | None = None) -> NDArray[np.int64]:
    """Round each value down or up so that every group sums exactly to its whole-number total.

    This is the method of largest remainders. Every value is rounded down, and then the
    ``total - sum(floor(values))`` values with the largest fractions are rounded up. Among equal fractions the
    first goes up. For a hierarchy, round the top level first and use the result as the totals of the next.

    Parameters
    ----------
    values : array-like, shape (areas,)
        The values, which within each group must already sum to within 1 of the total.
    totals : int or mapping
        One whole total, or a mapping from each group to its total.
    groups : array-like, shape (areas,), optional
        Each area's group. It is needed when there are several totals.

    Returns
    -------
    rounded : ndarray of int, shape (areas,)
        The whole numbers.

    Examples
    --------
    >>> round_to_totals([1.4, 1.3, 1.3], 4)
    array([2, 1, 1])
    """
    exact = vector(values, "values")
    labels, group, target = match_groups(totals, groups, exact.size)
    gap = np.bincount(group, exact, len(labels)) - target
    wrong = (target != np.round(target)) | (np.abs(gap) >= 1)
    if wrong.any():
        raise EstimationError(
            f"The total of group {listing(np.array(labels)[wrong])} is not a whole number within 1 of "
            "the sum of its values. Benchmark before rounding."
        )
    down = np.floor(exact)
    shortfall = target - np.bincount(group, down, len(labels))
    # Fractions are compared to 9 places, so that noise in the last bit does not decide a tie.
    order = np.lexsort((np.round(down - exact, 9), group))
    rank = np.empty(exact.size, dtype=np.intp)
    rank[order] = np.arange(exact.size) - np.searchsorted(group[order], group[order])
    return np.where(rank < shortfall[group], down + 1, down).astype(np.int64)
