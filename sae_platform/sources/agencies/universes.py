"""Poverty universes: the people whose poverty status can be determined (the Census Bureau's allpovu)."""

import re

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, Reader, normal, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

_COLUMNS = {
    "population": Need("Poverty Universe, All Ages", r"poverty universe,? all ages"),
    "children": Need("Poverty Universe, Age 5-17 related", r"poverty universe,? ages? 5.17( related)?"),
}


def looks_right(head: str) -> bool:
    """Whether a file's first rows are this product's."""
    return bool(re.search(r"universe,? all ages", head))


def find(folder: DataFolder) -> list[Location]:
    """The files that claim to be this product."""
    return folder.recognised(r"povu|poverty[-_ ]?universe", looks_right)


def _years(reader: Reader) -> list[int | None]:
    """The year that each column serves, from the titles over each group of columns.

    The July 2005 population serves both 2005 (ACS-like) and income year 2004 (CPS-like).
    """
    for row in reversed(reader.above):
        titles = [re.search(r"for (?:iy )?(\d{4}) estimates", normal(cell)) for cell in row]
        if any(titles):
            years: list[int | None] = []
            for title in [*titles, *[None] * len(reader.header)][: len(reader.header)]:
                years.append(int(title[1]) if title else years[-1] if years else None)
            return years
    raise InputError(
        f"{reader.where} has no row above its header that gives each column's year, such as "
        "'July 2016 ACS-Like Poverty Universe for 2016 Estimates'."
    )


def years(where: Location) -> list[int]:
    """The years that a file has columns for, the latest first."""
    return sorted(filter(None, set(_years(open_table(where, [AREA, *_COLUMNS.values()])))), reverse=True)


def read(where: Location, year: int) -> Extract:
    """``population`` of all ages and related ``children`` aged 5 to 17. Blank if a county did not exist."""
    reader = open_table(where, [AREA, *_COLUMNS.values()], whole=True)
    served, columns = _years(reader), {}
    for name, need in _COLUMNS.items():
        places = [i for i, column in enumerate(reader.header) if served[i] == year and need.matches(column)]
        if not places:
            held = years(where)
            raise InputError(
                f"{where} has no column {need.name} for {year}. Its years are {listing(held, 5)}."
            )
        for place in places:
            reader.rename(place, f"{need.name} ({year})")
        columns[name] = reader.header[places[0]]
    area = AreaColumns.of(reader)
    cells = reader.read(area.names, list(columns.values()))
    values = {name: cells.counts(column) for name, column in columns.items()}
    cells.refuse(
        values["children"] > values["population"], columns["children"], "is more than the count of all ages."
    )
    return by_area(reader, area, cells, dict(values))
