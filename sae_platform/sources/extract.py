"""What a reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from .areas import OTHER, AreaColumns
from .decoder import Cells, Reader


@dataclass(frozen=True)
class Extract:
    """A tidy table, and a sentence for whatever in the file was not taken as data."""

    frame: pd.DataFrame
    notes: Sequence[str] = ()


def by_area(reader: Reader, area: AreaColumns, cells: Cells, values: dict[str, object]) -> Extract:
    """One row per county, state or nation, in order of code, with ``geoid``, ``name`` and the values."""
    frame = pd.DataFrame({"geoid": area.unique_geoids(cells), "name": area.area_names(cells), **values})
    other = frame.geoid == OTHER
    notes = notes_of(reader, int(other.sum()) + reader.passed_over)
    return Extract(frame[~other].sort_values("geoid", ignore_index=True), notes)


def notes_of(reader: Reader, unwanted: int) -> list[str]:
    """The decoder's notes, and a count of the rows that hold something other than was asked for."""
    others = f"{reader.where}: {unwanted:,} row(s) are for other kinds of area, or for other years or lines."
    return [*reader.notes, *[others] * bool(unwanted)]
