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


def read(where: Location) -> list[Change]:
    """One change for each group of rows that share codes. Without a column ``year``, its year is 0."""
    reader = open_table(where, [_FROM, _TO])
    source, target, share = str(reader.find(_FROM)), str(reader.find(_TO)), reader.find(_SHARE)
    has_year = "year" in reader.header
    cells = reader.read([source, target, *["year"] * has_year], [share] if share else [])
    old, new = cells.codes(source, 5), cells.codes(target, 5)
    shares = cells.counts(share) if share else np.ones(len(cells))
    years = cells.codes("year", 4, blank=True) if has_year else np.full(len(cells), "")
    cells.refuse_repeats([f"{a} to {b}" for a, b in zip(old, new, strict=True)], source, "the move from")
    totals = np.array([shares[old == code].sum() for code in old])
    cells.refuse(
        ~(np.abs(totals - 1) <= _TOLERANCE), source, "has shares that are missing or do not sum to 1."
    )

    groups: list[list[int]] = []
    for row in np.flatnonzero(shares > 0):
        linked = [group for group in groups if {old[row], new[row]} & {*old[group], *new[group]}]
        groups = [group for group in groups if group not in linked]
        groups.append([int(row), *(other for group in linked for other in group)])
    changes = []
    for group in groups:
        before, after = frozenset(old[group]), frozenset(new[group])
        if len(before | after) == 1:
            continue
        if before == after or len(set(years[group])) > 1:
            raise InputError(
                f"{where}: the rows for {listing(sorted(before))} must have one year, and must retire a "
                "code or bring one in. Otherwise a file's codes cannot show which side of the change it is "
                "on."
            )
        moves = {(old[row], new[row]): float(shares[row] / totals[row]) for row in sorted(group)}
        changes.append(Change(int(years[group[0]] or 0), before, after, moves))
    return changes
