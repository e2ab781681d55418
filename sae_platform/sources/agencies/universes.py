"""Poverty universes: the people whose poverty status can be determined (the Census Bureau's allpovu)."""

import re
from typing import NamedTuple

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, Reader, normal, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

_COLUMNS = {
    "population": Need("Poverty Universe, All Ages", r"poverty universe,? all ages"),
    "children": Need("Poverty Universe, Age 5-17 related", r"poverty universe,? ages? 5.17( related)?"),
}
# The July 2005 population serves both 2005 (ACS-like) and income year 2004 (CPS-like), so a column's year
# is the one that its title says it is for.
_YEAR_SERVED = re.compile(r"for (?:iy )?(\d{4}) estimates")
# An ACS-like universe always serves the year of its own July.
_ACS_JULY = re.compile(r"july (\d{4}) acs.like")


class _Title(NamedTuple):
    """The year that a group of columns serves, and the year that its title claims."""

    year: int
    claimed: int


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are this product's."""
    return bool(re.search(r"universe,? all ages", head))


def find(folder: DataFolder) -> list[Location]:
    """The files that claim to be this product, by their names or else by their first rows."""
    return folder.recognised(r"povu|poverty[-_ ]?universe", looks_right)


def _titles_in(row: list[str]) -> dict[int, _Title]:
    """A row's titles by place. One that was copied for a new year may still claim the old one."""
    claims = {place: int(match[1]) for place, text in enumerate(row) if (match := _YEAR_SERVED.search(text))}
    titles = {}
    for place, claimed in claims.items():
        july = _ACS_JULY.search(row[place])
        is_claimed_twice = list(claims.values()).count(claimed) > 1
        if july and is_claimed_twice:
            titles[place] = _Title(int(july[1]), claimed)
        else:
            titles[place] = _Title(claimed, claimed)
    return titles


def _titles(reader: Reader) -> dict[int, _Title]:
    """The titles in the nearest row above the header that has any."""
    for row in reversed(reader.above):
        titles = _titles_in([normal(cell) for cell in row])
        if titles:
            return titles
    raise InputError(
        f"{reader.where} has no row above its header that gives each column's year, such as "
        "'July 2016 ACS-Like Poverty Universe for 2016 Estimates'."
    )


def _years_of_columns(reader: Reader) -> list[int | None]:
    """The year that each column serves. A title stands over the first column of its group."""
    titles = _titles(reader)
    column_years = []
    year = None
    for place in range(len(reader.header)):
        if place in titles:
            year = titles[place].year
        column_years.append(year)
    return column_years


def years(where: Location) -> list[int]:
    """The years that a file has columns for, the latest first."""
    reader = open_table(where, [AREA, *_COLUMNS.values()])
    return sorted({year for year in _years_of_columns(reader) if year}, reverse=True)


def read(where: Location, year: int) -> Extract:
    """Read the universes that serve one year's poverty estimates.

    Returns
    -------
    One row per area, with ``geoid``, ``name``, the ``population`` of all ages, and the related ``children``
    aged 5 to 17. Both are NaN for a county that did not exist in that year.
    """
    reader = open_table(where, [AREA, *_COLUMNS.values()], whole=True)
    column_years = _years_of_columns(reader)
    places_of_year = [place for place, served in enumerate(column_years) if served == year]
    columns = {}
    for name, need in _COLUMNS.items():
        places = [place for place in places_of_year if need.matches(reader.header[place])]
        if not places:
            raise InputError(
                f"{where} has no column {need.name} for {year}. Its years are {listing(years(where), 5)}."
            )
        # Every year's columns have the same titles, so this year's need names of their own.
        for place in places:
            reader.rename(place, f"{need.name} ({year})")
        columns[name] = reader.header[places[0]]
    area = AreaColumns.of(reader)
    cells = reader.read(area.names, list(columns.values()))
    values = {name: cells.counts(column) for name, column in columns.items()}
    has_too_many_children = values["children"] > values["population"]
    cells.refuse(has_too_many_children, columns["children"], "is more than the count of all ages.")
    extract = by_area(reader, area, cells, values)
    slips = [
        f"{where}: the columns of July {year} are titled 'for {title.claimed} Estimates', as others are. "
        f"They are read as those for {year}."
        for title in _titles(reader).values()
        if title.year == year and title.claimed != year
    ]
    return Extract(extract.frame, [*extract.notes, *slips])
