"""A decennial census's county counts of housing units and people (tables H1, P1 and P2 of P.L. 94-171)."""

import re

import numpy as np

from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, normal, open_table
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
# Census 2000's profile DP-1 numbers its columns as other profiles do, so they are known by their labels.
_PROFILE_LABELS = {
    "units": "number; housing occupancy - total housing units",
    "occupied": "number; housing occupancy - total housing units - occupied housing units",
    "population": "number; total population",
    "hispanic": "number; hispanic or latino and race - total population - hispanic or latino (of any race)",
    "white": "number; hispanic or latino and race - total population - not hispanic or latino - white alone",
}
COLUMNS = (*_REQUIRED, *_OPTIONAL)


def years_named(where: Location) -> list[int]:
    """The census years in a file's folders and name, in that order. A download's date is not counted."""
    name = re.sub(r"20\d\d-\d\d-\d\d", " ", str(where))
    # FactFinder's names have only two digits of the year.
    name = re.sub(r"DEC_([01]0)_", r"DEC_20\1_", name, flags=re.IGNORECASE)
    return [int(year) for year in re.findall(r"(?<!\d)((?:19|20)\d0)(?!\d)", name)]


def _is_profile(head: str) -> bool:
    return _PROFILE_LABELS["occupied"] in head


def looks_right(head: str) -> bool:
    """Whether some first rows have a census's column of occupied units."""
    return bool(re.search(rf"\b({_REQUIRED['occupied'].pattern})\b", head)) or _is_profile(head)


def find(folder: DataFolder, census: int) -> list[Location]:
    """The files that are named after the year of a census, and have a column of its occupied units."""
    files = []
    for where in folder.tables:
        years = years_named(where)
        if years and years[-1] == census and looks_right(head_text(where)):
            files.append(where)
    return files


def _profile_needs(where: Location) -> dict[str, Need]:
    """The profile's column of each quantity. Its labels are under the header, and are found by reading on."""
    reader = open_table(where, [AREA], whole=True)
    reader.read(AreaColumns.of(reader).names, reader.header[-1:])
    labels = map(normal, reader.labels[0] if reader.labels else [])
    column_of = dict(zip(labels, reader.header, strict=False))
    return {name: Need(column_of.get(label, label)) for name, label in _PROFILE_LABELS.items()}


def read(where: Location) -> Extract:
    """Read a table of the census's redistricting data, or Census 2000's profile DP-1.

    Returns
    -------
    One row per area, with ``geoid``, ``name``, its housing ``units`` and those ``occupied``. It also has the
    ``population``, those who are ``hispanic``, those who are ``white`` alone and not Hispanic, and the
    ``land_area``, each of which is NaN if the file lacks it.
    """
    needs = _profile_needs(where) if _is_profile(head_text(where)) else _REQUIRED | _OPTIONAL
    reader = open_table(where, [AREA, *(needs[name] for name in _REQUIRED)], whole=True)
    area = AreaColumns.of(reader)
    columns = {}
    for name, need in needs.items():
        column = reader.find(need)
        if column:
            columns[name] = column
    cells = reader.read(area.names, list(columns.values()))
    values = {name: np.full(len(cells), np.nan) for name in COLUMNS}
    for name, column in columns.items():
        values[name] = cells.counts(column)
    cells.refuse(values["occupied"] > values["units"], columns["occupied"], "is more than the housing units.")
    return by_area(reader, area, cells, values)
