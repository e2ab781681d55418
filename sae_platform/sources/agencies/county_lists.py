"""Lists of areas: the Census Bureau's Gazetteer, its code lists, and the properties of a boundary file."""

import re

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.areas import AREA, NAME, AreaColumns
from sae_platform.sources.decoder import Location, head_text, headless_rows, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

# The 2010 code list has no header: AL,01,001,Autauga County,H1
_HEADLESS = re.compile(r'"?[a-z]{2}"?,"?\d{1,2}"?,"?\d{1,3}"?,')


def find(folder: DataFolder, year: int) -> list[Location]:
    """The files named as the Gazetteer of exactly this year. Another year's would list other counties."""
    return folder.named(rf"{year}_gaz_counties")


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are those of a list of areas."""
    if _HEADLESS.match(head):
        return True
    return bool(re.search(r"intptlat|countyns|statens|featurecollection", head[:2000]))


def _read_headless(where: Location) -> Extract:
    names: dict[str, str] = {}
    for row, cells in headless_rows(where):
        if len(cells) < 4 or not (cells[1].isdigit() and cells[2].isdigit()):
            raise InputError(f"{where}, row {row}: it is not of the form AL,01,001,Autauga County,H1.")
        _, state, county, name, *_ = cells
        geoid = state.zfill(2) + county.zfill(3)
        if geoid in names:
            raise InputError(f"{where}, row {row}: county {geoid} is a duplicate. Keep one.")
        names[geoid] = name
    return Extract(pd.DataFrame(sorted(names.items()), columns=["geoid", "name"]))


def read(where: Location) -> Extract:
    """Read a Gazetteer file, a list of FIPS codes, or any other table of codes and names.

    Returns
    -------
    One row per area, in order of code, with ``geoid`` and ``name``.
    """
    if _HEADLESS.match(head_text(where)):
        return _read_headless(where)
    reader = open_table(where, [AREA, NAME])
    area = AreaColumns.of(reader)
    cells = reader.read(area.names, [])
    return by_area(reader, area, cells, {})
