"""Keeping rounding error from choosing between equals, or from passing for a variance.

Releases were once made without this care, ``peaks.polish`` or ``all_months``. ``convergence("loose")`` turns
them off, so that those releases can be made again.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

import numpy as np

from .arguments import Floats

Convergence = Literal["exact", "loose"]

_CONVERGENCE: ContextVar[Convergence] = ContextVar("convergence", default="exact")
# Losses that differ by less than this share are equal but for rounding error.
_SAME_LOSS = 1e-9
# So is a difference of variances that is less than this share of them.
_RESIDUE = 1e-10


@contextmanager
def convergence(chosen: Convergence) -> Iterator[None]:
    """Choose how far the fits within a ``with`` block go."""
    earlier = _CONVERGENCE.set(chosen)
    try:
        yield
    finally:
        _CONVERGENCE.reset(earlier)


def is_loose() -> bool:
    """Whether fits are to be made as those releases' were."""
    return _CONVERGENCE.get() == "loose"


def is_no_worse(loss: float, other: float) -> bool:
    """Whether a loss is below another, or equal to it but for rounding error."""
    return loss <= other + _SAME_LOSS * (1 + abs(other))


def first_best(losses: Sequence[float]) -> int:
    """The place of the least loss. Among losses that are equal but for rounding error, the first wins.

    Examples
    --------
    >>> first_best([3.0, 2.0 + 1e-14, 2.0])
    1
    """
    best = min(range(len(losses)), key=losses.__getitem__)
    if is_loose():
        return best
    return next((place for place in range(best) if is_no_worse(losses[place], losses[best])), best)


def without_residue(difference: Floats, size: Floats) -> Floats:
    """A difference of variances of about ``size``, made 0 where it is negative or is only rounding error.

    The square root of an error in a variance's 16th digit would be one in a standard error's 8th.

    Examples
    --------
    >>> whole = np.array([0.1 + 0.2, 1, 1])
    >>> without_residue(whole - [0.3, 0.75, 2], whole)
    array([0.  , 0.25, 0.  ])
    """
    least = 0 if is_loose() else _RESIDUE * size
    return np.where(difference <= least, 0.0, difference)
