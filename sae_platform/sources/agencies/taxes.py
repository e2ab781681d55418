"""Tax returns: the Census Bureau's state table of exemptions, and the IRS's county income data."""

import re

from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder, own_name

_STATE_COLUMNS = {"child_exemptions": "child exemptions", "poor_child_exemptions": "poor child exemptions"}
COUNTY_COLUMNS = {
    "tax_exemptions": "n2",
    "tax_dependents": "numdep",
    "tax_income": "a00100",
    "tax_heads_of_household": "mars4",
    "tax_earned_income_credits": "n59660",
    "tax_additional_child_credits": "n11070",
}
_YEARS_SERVED = 5


def find_states(folder: DataFolder) -> list[Location]:
    """The Bureau calls it irs."""
    return folder.named(r"^irs(state)?\.|state[-_ ]?taxes")


def state_years(where: Location) -> list[int]:
    """The years that the state table has, the latest first."""
    cells = open_table(where, [AREA, "Year", *_STATE_COLUMNS.values()], whole=True).read(
        ["year"], ["child exemptions"]
    )
    return sorted({int(year) for year in cells.codes("year", 4)}, reverse=True)


def read_states(where: Location, year: int) -> Extract:
    """``child_exemptions`` and ``poor_child_exemptions`` in a tax year."""
    reader = open_table(where, [AREA, "Year", *_STATE_COLUMNS.values()], whole=True)
    area = AreaColumns.of(reader)
    cells = reader.read(
        [*area.names, "year"],
        list(_STATE_COLUMNS.values()),
        keep=("year", lambda text: re.sub(r"\D|\.0+$", "", text)[:4] == str(year)),
    )
    return by_area(
        reader, area, cells, {name: cells.counts(column) for name, column in _STATE_COLUMNS.items()}
    )


def find_counties(folder: DataFolder, year: int) -> list[Location]:
    """The file of the latest tax year within the five that end with the year."""
    files = folder.named(r"^\d\dincyallnoagi")
    years = (
        [where for where in files if own_name(where)[:2] == f"{each % 100:02d}"]
        for each in range(year, year - _YEARS_SERVED, -1)
    )
    return next(filter(None, years), [])


def read_counties(where: Location) -> Extract:
    """The columns of ``COUNTY_COLUMNS``. The IRS shows a withheld cell as 0, and income can be negative."""
    reader = open_table(where, ["STATEFIPS", "COUNTYFIPS", *COUNTY_COLUMNS.values()])
    area = AreaColumns(None, "statefips", "countyfips", None, None, None)
    cells = reader.read(area.names, list(COUNTY_COLUMNS.values()))
    return by_area(
        reader, area, cells, {name: cells.numbers(column).clip(0) for name, column in COUNTY_COLUMNS.items()}
    )
