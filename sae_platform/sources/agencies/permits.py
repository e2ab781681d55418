"""The Census Bureau's Building Permits Survey: a year's file of counties, such as co2023a.txt."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

# The header has two rows. The lower repeats Bldgs, Units and Value for each size of building, first for the
# Bureau's estimates and then for what was reported. So only its place tells a column.
_HEADER = r"date\W+state\W+county\W+code\W+code\W+name\W+bldgs\W+units\W+value"
_KEYS = {0: "date", 1: "state", 2: "county"}
_UNITS = {7: "1-unit", 10: "2-units", 13: "3-4 units", 16: "5+ units"}


def looks_right(head: str) -> bool:
    """Whether some first rows are those of a file of counties, for a year or for a month."""
    return bool(re.search(_HEADER, head))


def year_of(where: Location) -> int | None:
    """The year of an annual file. A month's file, whose dates have six digits, has none."""
    head = head_text(where)
    first_date = re.search(rf"{_HEADER}\D*(\d+)", head)
    if first_date and re.fullmatch(r"(19|20)\d\d", first_date[1]):
        return int(first_date[1])
    return None


def find(folder: DataFolder, years: Collection[int]) -> list[Location]:
    """The annual files of some years."""
    return [where for where in folder.tables if year_of(where) in years]


def read(where: Location) -> Extract:
    """Read the housing units authorized, with the Bureau's imputation for offices that did not report.

    Returns
    -------
    One row per county, with ``geoid``, ``permit_year`` and ``value``.
    """
    reader = open_table(where, [Need("Date", r"(survey )?date")], whole=True)
    if not looks_right(head_text(where)) or len(reader.header) <= max(_UNITS):
        raise InputError(f"{where} lacks the header of the Building Permits Survey's files of counties.")
    for position, name in (_KEYS | _UNITS).items():
        reader.rename(position, f"column {name}")
    cells = reader.read(
        [f"column {name}" for name in _KEYS.values()], [f"column {name}" for name in _UNITS.values()]
    )
    year = year_of(where)
    is_other_date = np.asarray(cells.text("column date") != str(year))
    cells.refuse(is_other_date, "column date", "is not the one year of an annual file, such as co2023a.txt.")

    units = np.zeros(len(cells))
    for name in _UNITS.values():
        counts = cells.counts(f"column {name}")
        cells.refuse(np.isnan(counts), f"column {name}", "is missing.")
        units += counts
    counties = cells.codes("column county", 3)
    geoids = cells.codes("column state", 2) + counties
    cells.refuse_repeats(list(geoids), "column county", "county")
    is_county = counties != "000"
    notes = list(reader.notes)
    if not is_county.all():
        notes.append(
            f"{where}: {units[~is_county].sum():,.0f} unit(s) are in the balance of a state, and no county."
        )
    frame = pd.DataFrame({"geoid": geoids, "permit_year": year, "value": units})
    return Extract(frame[is_county].reset_index(drop=True), notes)
