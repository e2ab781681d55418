"""A user's own list of county code changes."""

import numpy as np

from sae_platform.errors import InputError, listing
from sae_platform.geography import Change
from sae_platform.sources.decoder import Location, Need, open_table

_FROM = Need("from", r"(from|old)([_ ](geoid|fips|code))?")
_TO = Need("to", r"(to|new)([_ ](geoid|fips|code))?")
_SHARE = Need("share", r"share|weight|afact")
# Published allocation factors are rounded to three or four places.
_TOLERANCE = 0.005


def _linked_rows(old: np.ndarray, new: np.ndarray, shares: np.ndarray) -> list[list[int]]:
    """The rows that move anything, in groups such that no code is in two groups."""
    groups: list[list[int]] = []
    for row in np.flatnonzero(shares > 0):
        joined = [int(row)]
        unlinked = []
        for group in groups:
            if {old[row], new[row]} & {*old[group], *new[group]}:
                joined += group
            else:
                unlinked.append(group)
        groups = [*unlinked, joined]
    return groups


def read(where: Location) -> list[Change]:
    """Read a table of moves between counties.

    Parameters
    ----------
    where : a table with the codes ``from`` and ``to``. It may give the ``share`` of the old county that
        moves, which is otherwise 1, and the ``year`` of the change, which is otherwise 0

    Returns
    -------
    One change for each group of rows that share codes. Each old county's shares are scaled to sum to 1.
    """
    reader = open_table(where, [_FROM, _TO])
    from_column = str(reader.find(_FROM))
    to_column = str(reader.find(_TO))
    share_column = reader.find(_SHARE)
    text = [from_column, to_column]
    has_year = "year" in reader.header
    if has_year:
        text.append("year")
    cells = reader.read(text, [share_column] if share_column else [])

    old = cells.codes(from_column, 5)
    new = cells.codes(to_column, 5)
    shares = cells.counts(share_column) if share_column else np.ones(len(cells))
    years = cells.codes("year", 4, blank=True) if has_year else np.full(len(cells), "")
    cells.refuse_repeats(list(old + " to " + new), from_column, "the move from")
    totals = np.array([shares[old == code].sum() for code in old])
    sums_to_one = np.abs(totals - 1) <= _TOLERANCE
    cells.refuse(~sums_to_one, from_column, "has shares that are missing or do not sum to 1.")

    changes = []
    for group in _linked_rows(old, new, shares):
        before = frozenset(old[group])
        after = frozenset(new[group])
        if len(before | after) == 1:  # a county that is listed as itself has not changed
            continue
        if before == after or len(set(years[group])) > 1:
            raise InputError(
                f"{where}: the rows for {listing(sorted(before))} must have one year, and must retire a "
                "code or bring one in. Otherwise a file's codes cannot show which side of the change it is "
                "on."
            )
        year = int(years[group[0]] or 0)
        moves = {(old[row], new[row]): float(shares[row] / totals[row]) for row in sorted(group)}
        changes.append(Change(year, before, after, moves))
    return changes
