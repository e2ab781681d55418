"""Moving whole tables of county figures onto a year's codes."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import pandas as pd

from .changes import COMBINED
from .hierarchy import is_county, level_of
from .vintage import Geography


class Moved(NamedTuple):
    """A table on the year's codes, the counties that a change touched, and the codes that have no place."""

    frame: pd.DataFrame
    changed: frozenset[str]
    unplaced: list[str]


def move_counts(
    counts: pd.DataFrame,
    geography: Geography,
    sizes: Mapping[str, float] | None = None,
    *,
    keep_unplaced: bool = False,
) -> Moved:
    """Counts, by :meth:`Geography.recode`. The table is indexed by code, and its states are left out.

    With ``keep_unplaced``, a county that cannot be moved back to the year's codes stays as the table has it.
    """
    counties = counts[is_county(counts.index)]
    moved = [
        geography.recode(dict(zip(column.index, column, strict=True)), sizes)
        for _, column in counties.items()
    ]
    frame = pd.DataFrame(dict(enumerate(pd.Series(each.values, dtype=float) for each in moved)))
    frame = frame.set_axis(counts.columns, axis=1)
    changed = frozenset[str]().union(*(each.changed for each in moved))
    unplaced = sorted({code for each in moved for code in each.unplaced})
    if keep_unplaced:
        held = set(frame.index)
        gone = [code for code in counties.index.difference(frame.index) if geography.covers(code)]
        kept = [code for code in gone if not geography.touched_by(code) & held]
        frame = pd.concat([frame, counties.loc[kept]])
        changed = changed | set(kept)
        unplaced = sorted(set(unplaced) - set(kept))
    return Moved(frame.sort_index().rename_axis("geoid"), changed, unplaced)


def move_rates(rates: pd.DataFrame, geography: Geography) -> Moved:
    """Rates can be neither added nor divided, so they follow only a new code for the same ground."""
    codes = [code for code in rates.index if level_of(code) == "county" and geography.covers(code)]
    placed = pd.Series(geography.place_samples(codes, complete=False), dtype=object)
    kept = placed[placed.notna() & ~placed.duplicated(keep=False)]
    lost = sorted(set(codes) - set(kept.index))
    reshaped = frozenset[str]().union(*map(geography.touched_by, lost))
    changed = reshaped | set(kept[kept != kept.index])
    kept = kept[~kept.isin(reshaped)]
    return Moved(rates.loc[kept.index].set_axis(pd.Index(kept, dtype=str, name="geoid")), changed, lost)


def holders(codes: Collection[str], areas: Collection[str], geography: Geography) -> dict[str, str]:
    """The one of some areas that holds the whole ground of each code. A code with none is left out."""
    steps = {part: whole for whole, parts in COMBINED.items() for part in parts if whole in areas}
    for change in geography.changes:
        for parts, whole in ((change.old, change.new), (change.new, change.old)):
            if len(whole) == 1 and all(code in areas or code in steps for code in whole):
                steps |= dict.fromkeys(parts - whole - steps.keys(), *whole)
    found = {code: code if code in areas else steps.get(code, "") for code in codes}
    found = {code: area if area in areas else steps.get(area, "") for code, area in found.items()}
    return {code: area for code, area in found.items() if area in areas}
