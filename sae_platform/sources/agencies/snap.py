"""County recipients of SNAP food benefits, as the Census Bureau's SAIPE program publishes them (cntysnap)."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, Reader, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

# A spreadsheet may have taken "July 2016" for a date and saved it in any of these forms.
_JULY = "|".join(
    [
        r"(?:0?1[- ])?july?[-_.,/' ]{0,2}(\d{4}|\d\d)",  # July 2016, Jul-2016, Jul-16, 1-Jul-16
        r"july? 0?1,? (\d{4})",  # July 1, 2016
        r"(\d{4})[-_ ]july?",  # 2016-Jul
        r"(\d{4})[-/]07(?:[-/]01.*)?",  # 2016-07, 2016-07-01
        r"0?7/0?1/(\d{4}|\d\d)(?: .*)?",  # 7/1/2016, 7/1/16 0:00
        r"0?7[-/](\d{4})",  # 07/2016
    ]
)
# The Bureau's newest file usually ends a year before its estimates, and two before the newest ACS.
MOST_YEARS_BEHIND = 2


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are this product's."""
    if "county" not in head:
        return False
    if "snap" in head and re.search(rf"(?<![\w/-])(?:{_JULY})(?![\w/-])", head):
        return True
    return bool(re.search(r"july?[- ]\d{4}\W+july?[- ]\d{4}", head))


def find(folder: DataFolder) -> list[Location]:
    """The files that claim to be this product, by their names or else by their first rows."""
    return folder.recognised(r"(cnty|county)[-_ ]?snap|snap[-_ ]?(cnty|count)", looks_right)


def _with_century(year: int) -> int:
    if year > 100:
        return year
    return 1900 + year if year >= 80 else 2000 + year


def _columns_by_year(reader: Reader) -> dict[int, str]:
    columns: dict[int, str] = {}
    for column in reader.header:
        match = re.fullmatch(_JULY, column)
        if match:
            digits = next(group for group in match.groups() if group)
            year = _with_century(int(digits))
            if columns.setdefault(year, column) != column:
                raise InputError(
                    f"{reader.where} has two columns for July {year}: {columns[year]} and {column}. Keep one."
                )
    return columns


def _open(where: Location) -> Reader:
    return open_table(where, [AREA, Need("July <year>", _JULY)], whole=True)


def years(where: Location) -> list[int]:
    """The years that a file has columns for, the latest first."""
    return sorted(_columns_by_year(_open(where)), reverse=True)


def july_for(held: list[int], year: int) -> int | None:
    """Which of a file's years serves a year: its own, or the last if the file ends shortly before it."""
    if year in held:
        return year
    if 0 < year - max(held) <= MOST_YEARS_BEHIND:
        return max(held)
    return None


def read(where: Location, year: int, *, or_latest: bool = False) -> Extract:
    """Read the recipients in July of a year. With ``or_latest``, that of :func:`july_for` may stand in.

    Returns
    -------
    One row per area, with ``geoid``, ``name``, ``recipients`` and ``five_year_mean``. That is the mean of
    whichever figures the area has for the five Julys up to ``year``, and is NaN if ``recipients`` is.
    A blank or a dash is missing. So is 0, which is how the Bureau's workbook stores the dash.
    """
    reader = _open(where)
    columns = _columns_by_year(reader)
    july = july_for(list(columns), year) if or_latest else year
    if july is None or july not in columns:
        raise InputError(f"{where} has no column July {year}. Its years are {listing(years(where), 5)}.")
    area = AreaColumns.of(reader)
    recent_columns = [columns[recent] for recent in range(year, year - 5, -1) if recent in columns]
    cells = reader.read(area.names, recent_columns)
    counts = pd.DataFrame({column: cells.counts(column) for column in recent_columns}).replace(0, np.nan)
    recipients = counts[columns[july]]
    five_year_mean = counts.mean(axis=1).where(recipients.notna())
    return by_area(reader, area, cells, {"recipients": recipients, "five_year_mean": five_year_mean})
