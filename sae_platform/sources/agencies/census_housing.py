"""A decennial census's county counts of housing units and people (tables H1, P1 and P2 of P.L. 94-171)."""

import re

import numpy as np

from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

_REQUIRED = {
    "units": Need("H1_001N", r"h0010001|h001001|h1_001n|census_units"),
    "occupied": Need("H1_002N", r"h0010002|h001002|h1_002n|census_occupied"),
}
_OPTIONAL = {
    "population": Need("P1_001N", r"p0010001|p001001|p1_001n|census_population"),
    "hispanic": Need("P2_002N", r"p0020002|p002002|p2_002n|census_hispanic"),
    "white": Need("P2_005N", r"p0020005|p002005|p2_005n|census_white"),
    "land_area": Need("AREALAND", r"arealand|aland|land_area"),
}
COLUMNS = (*_REQUIRED, *_OPTIONAL)


def years_named(where: Location) -> list[int]:
    """The census years in a file's name or folders. A download's time stamp is none."""
    name = re.sub(r"20\d\d-\d\d-\d\d", " ", str(where))
    return [int(year) for year in re.findall(r"(?<!\d)((?:19|20)\d0)(?!\d)", name)]


def find(folder: DataFolder, census: int) -> list[Location]:
    """Files that name the census and have its occupied units."""
    named = [where for where in folder.tables if years_named(where)[-1:] == [census]]
    return [
        where for where in named if re.search(rf"\b({_REQUIRED['occupied'].pattern})\b", head_text(where))
    ]


def read(where: Location) -> Extract:
    """One row per area, with ``COLUMNS``. An optional one that the file lacks is empty."""
    reader = open_table(where, [AREA, *_REQUIRED.values()], whole=True)
    area = AreaColumns.of(reader)
    columns = {
        name: column for name, need in (_REQUIRED | _OPTIONAL).items() if (column := reader.find(need))
    }
    cells = reader.read(area.names, list(columns.values()))
    values = {n: cells.counts(columns[n]) if n in columns else np.full(len(cells), np.nan) for n in COLUMNS}
    cells.refuse(values["occupied"] > values["units"], columns["occupied"], "is more than the housing units.")
    return by_area(reader, area, cells, dict(values))
