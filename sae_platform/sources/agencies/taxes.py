"""Tax returns: the Census Bureau's state table of exemptions, and the IRS's county income data."""

import re

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Reader, open_table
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
    """The files named as the state table, which the Census Bureau calls irs."""
    return folder.named(r"^irs(state)?\.|state[-_ ]?taxes")


def _open_states(where: Location) -> Reader:
    return open_table(where, [AREA, "Year", *_STATE_COLUMNS.values()], whole=True)


def state_years(where: Location) -> list[int]:
    """The years that the state table has, the latest first."""
    cells = _open_states(where).read(["year"], ["child exemptions"])
    return sorted({int(year) for year in cells.codes("year", 4)}, reverse=True)


def read_states(where: Location, year: int) -> Extract:
    """Read one tax year from the state table that the Census Bureau's SAIPE program publishes.

    Returns
    -------
    One row per area, with ``geoid``, ``name``, ``child_exemptions`` and ``poor_child_exemptions``.
    """

    def is_the_year(text: str) -> bool:
        digits = re.sub(r"\D|\.0+$", "", text)  # a spreadsheet may have written 2,015 or 2015.0
        return digits[:4] == str(year)

    reader = _open_states(where)
    area = AreaColumns.of(reader)
    cells = reader.read([*area.names, "year"], list(_STATE_COLUMNS.values()), keep=("year", is_the_year))
    values = {name: cells.counts(column) for name, column in _STATE_COLUMNS.items()}
    return by_area(reader, area, cells, values)


def find_counties(folder: DataFolder, year: int) -> list[Location]:
    """The county files of the latest tax year among the five that end with ``year``."""
    files = folder.named(r"^\d\dincyallnoagi")
    for tax_year in range(year, year - _YEARS_SERVED, -1):
        files_of_year = [where for where in files if own_name(where).startswith(f"{tax_year % 100:02d}")]
        if files_of_year:
            return files_of_year
    return []


def read_counties(where: Location) -> Extract:
    """Read the Statistics of Income's county data for all incomes together, such as 15incyallnoagi.csv.

    Returns
    -------
    One row per area, with ``geoid``, an empty ``name`` and those keys of ``COUNTY_COLUMNS`` that the file
    has, since the IRS changes its columns from year to year. It shows a withheld cell as 0. A negative
    figure, which income can be, is read as 0 too.
    """
    reader = open_table(where, ["STATEFIPS", "COUNTYFIPS"])
    present = {name: column for name, column in COUNTY_COLUMNS.items() if column in reader.header}
    lacking = listing(column.upper() for column in COUNTY_COLUMNS.values() if column not in reader.header)
    if not present:
        raise InputError(f"{where} has no column {lacking}, so it is not the IRS's county income data.")
    area = AreaColumns(full=None, state="statefips", county="countyfips", finer=None, name=None, nation=None)
    cells = reader.read(area.names, list(present.values()))
    values = {name: cells.numbers(column).clip(0) for name, column in present.items()}
    extract = by_area(reader, area, cells, values)
    if len(present) == len(COUNTY_COLUMNS):
        return extract
    note = f"{where} has no column {lacking}, so only its other columns are predictors."
    return Extract(extract.frame, [*extract.notes, note])
