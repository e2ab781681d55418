"""What ``sae inspect`` says of a file, and the parts that every product's summary is made with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from sae_platform.geography import PUERTO_RICO, level_of, state_of
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

EVERY_YEAR = range(1800, 2200)


@dataclass(frozen=True)
class Summary:
    """What a file is. ``totals`` has a row per quantity and kind of area, or per state for microdata."""

    product: str
    totals: pd.DataFrame
    notes: Sequence[str] = field(default_factory=list)


class _FolderOfOne(DataFolder):
    def __init__(self, where: Location) -> None:
        super().__init__(where.path.parent)
        self.tables = [where]


def is_found_by(find: Callable[[DataFolder], list[Location]], where: Location) -> bool:
    """Whether a run, searching the data folder with ``find``, would take a file."""
    return bool(find(_FolderOfOne(where)))


def kind_of_area(geoid: str) -> str:
    """A code's level. Puerto Rico is kept apart, since national totals leave it out."""
    if not geoid:
        return "other"
    if state_of(geoid) == PUERTO_RICO:
        return f"{level_of(geoid)} (Puerto Rico)"
    return level_of(geoid)


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """From a row for each area and ``quantity``, with the kind of its ``areas`` and its ``value``."""
    totals = [
        {
            "areas": areas,
            "rows": len(values),
            "quantity": quantity,
            "missing": int(values.isna().sum()),
            "total": values.sum(min_count=1),
        }
        for (areas, quantity), values in rows.groupby(["areas", "quantity"], sort=False).value
    ]
    frame = pd.DataFrame(totals, columns=["areas", "rows", "quantity", "missing", "total"])
    return frame.sort_values("areas", kind="stable", ignore_index=True)


def _with_kinds(rows: pd.DataFrame) -> pd.DataFrame:
    if "areas" in rows:
        return rows
    return rows.assign(areas=rows.geoid.map(kind_of_area))


def of_long(product: str, rows: pd.DataFrame, notes: Sequence[str]) -> Summary:
    """Total a table of ``geoid``, ``quantity`` and ``value``. A column ``areas`` overrides the levels."""
    return Summary(product, _totals(_with_kinds(rows)), notes)


def of_wide(product: str, extract: Extract) -> Summary:
    """The same for a table with a column for each quantity. If it has none, its areas are only counted."""
    rows = _with_kinds(extract.frame).drop(columns=["geoid", "name"], errors="ignore")
    if list(rows.columns) == ["areas"]:
        return Summary(product, rows.groupby("areas").size().reset_index(name="rows"), extract.notes)
    quantities = [
        pd.DataFrame({"areas": rows.areas, "quantity": name, "value": rows[name]})
        for name in rows.columns.drop("areas")
    ]
    return Summary(product, _totals(pd.concat(quantities)), extract.notes)


def years_label(years: Sequence[int]) -> str:
    """The years that a file has, and which of them is totalled: the last."""
    if min(years) == max(years):
        return str(max(years))
    return f"{min(years)} to {max(years)}; totals for {max(years)}"
