"""County SNAP recipients, as the Census Bureau's SAIPE program publishes them (cntysnap)."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, Reader, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

# A spreadsheet may have taken "July 2016" for a date and saved it as Jul-16 or 2016-07-01.
_JULY = r"july? ?(\d{4})|jul-(\d\d)|(\d{4})-07-01.*|0?7/0?1/(\d{4})"


def looks_right(head: str) -> bool:
    """Whether a file's first rows are this product's."""
    titled = "snap" in head and re.search(_JULY, head)
    return "county" in head and bool(titled or re.search(r"july \d{4}\W+july \d{4}", head))


def find(folder: DataFolder) -> list[Location]:
    """The files that claim to be this product."""
    return folder.recognised(r"(cnty|county)[-_ ]?snap|snap[-_ ]?(cnty|count)", looks_right)


def _year(column: str) -> int | None:
    match = re.fullmatch(_JULY, column)
    year = int(next(filter(None, match.groups()))) if match else None
    return year if year is None or year > 100 else year + (1900 if year >= 80 else 2000)


def _open(where: Location) -> tuple[Reader, dict[int, str]]:
    reader = open_table(where, [AREA, Need("July <year>", _JULY)], whole=True)
    return reader, {year: column for column in reader.header if (year := _year(column))}


def years(where: Location) -> list[int]:
    """The years that a file has columns for, the latest first."""
    return sorted(_open(where)[1], reverse=True)


def read(where: Location, year: int) -> Extract:
    """``recipients`` in July of the year, and their ``five_year_mean`` over the Julys up to it that it has.

    A blank or a dash is missing. So is 0, which is how the Bureau's workbook stores the dash.
    """
    reader, columns = _open(where)
    if year not in columns:
        raise InputError(f"{where} has no column July {year}. Its years are {listing(years(where), 5)}.")
    area = AreaColumns.of(reader)
    recent = [columns[each] for each in range(year, year - 5, -1) if each in columns]
    cells = reader.read(area.names, recent)
    counts = pd.DataFrame({column: cells.counts(column) for column in recent}).replace(0, np.nan)
    values = {
        "recipients": counts[recent[0]],
        "five_year_mean": counts.mean(axis=1).where(counts[recent[0]].notna()),
    }
    return by_area(reader, area, cells, dict(values))
