"""Which years, states and lines BEA's tables have. Each table is read once, however many years are asked."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import pandas as pd

from sae_platform.files import stamp
from sae_platform.geography import Level, level_of, state_of
from sae_platform.sources.decoder import Location

from . import bea


@lru_cache(maxsize=16)
def _tables(files: tuple[Location, ...], _stamps: tuple[tuple[int, ...], ...]) -> list[Location]:
    """The stamps make each cache here notice a changed file."""
    return bea.tables_in(files)


@lru_cache(maxsize=256)
def _years(table: Location, _stamp: tuple[int, ...]) -> frozenset[int]:
    return frozenset(bea.years_in(table))


@lru_cache(maxsize=256)
def _lines(table: Location, table_stamp: tuple[int, ...]) -> pd.DataFrame:
    """Each ``item``, ``level`` and ``state`` that a table has rows for, which is the same in every year."""
    last = max(_years(table, table_stamp))
    rows = bea.read([table], range(last, last + 1)).frame
    geoids = rows.geoid.astype(str)
    lines = pd.DataFrame({"item": rows["item"], "level": geoids.map(level_of), "state": geoids.map(state_of)})
    return lines.drop_duplicates()


def states_with(files: Sequence[Location], items: Iterable[str], level: Level, years: range) -> set[str]:
    """The states that some files have any of some items for, at a level, in any of some years."""
    states: set[str] = set()
    wanted = list(items)
    for table in _tables(tuple(files), tuple(stamp(where.path) for where in files)):
        if _years(table, stamp(table.path)).isdisjoint(years):
            continue
        lines = _lines(table, stamp(table.path))
        states.update(lines.state[lines["item"].isin(wanted) & (lines.level == level)])
    return states
