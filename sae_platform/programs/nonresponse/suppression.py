"""Choosing the counts to withhold, so that no subtraction gives a household's type away.

A reader knows each block's units and every count that is shown. A unit in a withheld cell could then have any
other type that is withheld in its block, so long as other units change the opposite way and keep the shown
sums. Cells are withheld until there are always ``fewest`` such units to trade with. Then:

- any count could be at least ``fewest``, or all the place's units if it has fewer;
- any withheld count could be ``fewest`` lower, or 0 if it is less than that.

A type that is withheld in a place is withheld in all its parts. Those types can then be swapped freely within
the place, and so each place's table of parts by types can be protected on its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Index, Mask


def _with_rows_covered(hidden: Mask, counts: Index, fewest: int) -> Mask:
    """Withhold each row's smallest counts, until what its total leaves is two cells and ``fewest`` units."""
    hidden = hidden.copy()
    while True:
        cells = hidden.sum(axis=1)
        is_exposed = (cells == 1) | ((counts * hidden).sum(axis=1) < fewest)
        rows = np.flatnonzero(is_exposed & (cells > 0) & (cells < hidden.shape[1]))
        if not rows.size:
            return hidden
        hidden[rows, np.where(hidden[rows], np.inf, counts[rows]).argmin(axis=1)] = True


def _interchangeable(hidden: Mask, units: Index, start: Mask, fewest: int) -> Mask:
    """The types into which ``fewest`` units of the types ``start`` can be turned, and back, by some chain."""
    reached = start
    reaching = start
    for _ in start:
        before = reached.sum() + reaching.sum()
        reached = reached | (units[:, reached].sum(axis=1) @ hidden >= fewest)
        reaching = reaching | (hidden[:, reaching].any(axis=1) @ units >= fewest)
        if reached.sum() + reaching.sum() == before:
            break
    return reached & reaching


def _cannot_fall(hidden: Mask, units: Index, fewest: int) -> Mask:
    """The types with a withheld count that has too few units in other rows to trade places with."""
    could_become = units.T @ hidden
    np.fill_diagonal(could_become, 0)
    in_own_row = units.sum(axis=1, keepdims=True) - units
    partners = hidden @ could_become - in_own_row
    return np.asarray((hidden & (partners < np.minimum(units, fewest))).any(axis=0))


def _exposed_types(hidden: Mask, counts: Index, hidden_above: Mask, fewest: int) -> Mask:
    """The types whose shown total says too much about their withheld counts."""
    units = counts * hidden
    at_risk = hidden.any(axis=0) & ~hidden_above
    leaves_too_few = at_risk & (units.sum(axis=0) < fewest)
    if leaves_too_few.any() or not at_risk.any():
        return np.asarray(leaves_too_few)
    start = hidden_above
    if not start.any():
        start = np.arange(len(start)) == hidden.sum(axis=0).argmax()
    is_free = _interchangeable(hidden, units, start, fewest) & ~_cannot_fall(hidden, units, fewest)
    return np.asarray(at_risk & ~is_free)


class _Pattern(NamedTuple):
    """A table's (parts, types) withheld cells. They are safe unless the whole must withhold more types."""

    hidden: Mask
    needed_above: Mask


def _pattern(counts: Index, hidden: Mask, hidden_above: Mask, fewest: int) -> _Pattern:
    """Protect the table of one place's parts, starting from the cells ``hidden``."""
    hidden = hidden | hidden_above | (counts < fewest)
    while True:
        hidden = _with_rows_covered(hidden, counts, fewest)
        exposed = _exposed_types(hidden, counts, hidden_above, fewest)
        has_no_cover = exposed & hidden.all(axis=0)
        if has_no_cover.any() or not exposed.any():
            return _Pattern(hidden, has_no_cover)
        # A row that withholds nothing yet would have to give up a second count too.
        cost = counts + counts.max() * ~hidden.any(axis=1, keepdims=True)
        cheapest = np.where(hidden, np.inf, cost).argmin(axis=0)
        hidden[cheapest[exposed], exposed] = True


class Withheld(NamedTuple):
    """The withheld types of a whole, as (types,), of its (areas, types), and of each area's blocks."""

    whole: Mask
    areas: Mask
    blocks: list[Mask]


def withhold(areas: Sequence[Index], fewest: int) -> Withheld:
    """The counts to withhold in a place, from the (blocks, types) counts of each of its areas."""
    area_counts = np.array([blocks.sum(axis=0) for blocks in areas])
    total = area_counts.sum(axis=0, keepdims=True)
    of_whole = total < fewest
    of_areas = np.zeros(area_counts.shape, dtype=bool)
    while True:
        of_whole = _with_rows_covered(of_whole, total, fewest)
        of_areas, needed = _pattern(area_counts, of_areas, of_whole[0], fewest)
        if needed.any():
            of_whole |= needed
            continue
        patterns = [
            _pattern(blocks, blocks < fewest, hidden, fewest)
            for blocks, hidden in zip(areas, of_areas, strict=True)
        ]
        needed = np.array([pattern.needed_above for pattern in patterns])
        if not needed.any():
            return Withheld(of_whole[0], of_areas, [pattern.hidden for pattern in patterns])
        of_areas |= needed
