"""What a reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sae_platform.errors import InputError, listing

from .areas import OTHER, AreaColumns
from .decoder import Cells, Location, Reader


@dataclass(frozen=True)
class Extract:
    """A tidy table, and a sentence for whatever in the file was not taken as data."""

    frame: pd.DataFrame
    notes: Sequence[str] = ()

    def refuse_repeats(self, where: Location, key: list[str]) -> None:
        """Raise if two rows have one key. The frame has a column ``row``."""
        first = self.frame.groupby(key).row.transform("first")
        if (again := first != self.frame.row).any():
            row = self.frame[again].iloc[0]
            raise InputError(
                f"{where}, row {row.row}: "
                f"{', '.join(f'{name} {row[name]}' for name in key if row[name] != '')} "
                f"is also in row {first[again].iloc[0]}. Keep one."
            )

    @classmethod
    def merged(
        cls, extracts: Mapping[Location, "Extract"], key: list[str], columns: list[str], tolerance: float = 0
    ) -> "Extract":
        """Several files as one. Where they overlap, their ``value`` must agree within the tolerance."""
        notes = [note for extract in extracts.values() for note in extract.notes]
        frames = [each.frame.assign(file=str(where)) for where, each in extracts.items() if len(each.frame)]
        if not frames:
            return cls(pd.DataFrame(columns=columns), notes)
        rows = pd.concat(frames, ignore_index=True).sort_values([*key, "value"])
        twins = rows[rows.duplicated(key, keep=False)]
        for place, values in twins[
            twins.value - twins.groupby(key).value.transform("min") > tolerance
        ].groupby(key):
            files = twins.file[(twins[key] == values[key].iloc[0]).all(axis=1)]
            saved = {str(where): where.path.stat().st_mtime for where in extracts}
            oldest = min(files, key=saved.__getitem__)
            is_older = any(saved[file] > saved[oldest] for file in files)
            age = (
                f"{oldest} was saved first, so it may be the older." if is_older else "Their dates are alike."
            )
            raise InputError(
                f"{listing(files)} differ on {listing(place)}. Remove the one that is out of date. {age}"
            )
        return cls(rows.drop_duplicates(key)[columns], notes)


def by_area(reader: Reader, area: AreaColumns, cells: Cells, values: Mapping[str, object]) -> Extract:
    """One row per county, state or nation, in order of code, with ``geoid``, ``name`` and the values."""
    frame = pd.DataFrame({"geoid": area.unique_geoids(cells), "name": area.area_names(cells), **values})
    other = frame.geoid == OTHER
    notes = notes_of(reader, int(other.sum()) + reader.passed_over)
    return Extract(frame[~other].sort_values("geoid", ignore_index=True), notes)


def notes_of(reader: Reader, unwanted: int) -> list[str]:
    """The decoder's notes, and a count of the rows that hold something other than was asked for."""
    notes = list(reader.notes)
    if unwanted:
        notes.append(
            f"{reader.where}: {unwanted:,} row(s) are for other kinds of area, or for other years or lines."
        )
    return notes
