"""The spatial model's neighbours, from a list of pairs or a boundary file."""

import re
from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.hierarchy import DIGITS
from sae_platform.orchestration import Input, Output, Search, check, table_asset
from sae_platform.sources import boundaries
from sae_platform.sources.dating import dating_of
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import own_name
from sae_platform.warehouse import Table

from .settings import AreaModelSettings
from .tables import NEIGHBOURS, this_year

_NAME = "neighbou?rs"


def _level_of(where: Location, wanted: str) -> str | None:
    try:
        return boundaries.fips_level(where)
    except InputError:
        return wanted  # it may be the file that is meant, and reading it will say what is wrong


def _has_only_larger_areas(where: Location, wanted: str) -> bool:
    level = _level_of(where, wanted)
    return level is not None and DIGITS[level] < DIGITS[wanted]


def _is_of_another_state(shp: Location, states: tuple[str, ...]) -> bool:
    """The Census Bureau names a file of one state like cb_2023_41_tract_500k."""
    named = re.match(r"(?:cb|tl)_\d{4}_(\d\d)_", own_name(shp))
    return bool(named and states and named[1] not in states)


def _find(search: Search) -> list[Location]:
    """A file named for neighbours, or else GeoJSON, or else shapefiles of the right kind of area."""
    folder = search.folder
    named_shapefiles = [where for where in folder.shapefiles if re.search(_NAME, own_name(where))]
    named = [*folder.named(_NAME), *named_shapefiles]
    if named:
        return named
    has_fips_codes = search.settings.has_fips_codes
    level = search.settings.smallest_level
    found = boundaries.find_geojson(folder, has_fips_codes)
    if has_fips_codes:
        found = [where for where in found if not _has_only_larger_areas(where, level)]
    if found:
        return found
    found = boundaries.find_shapefiles(folder, has_fips_codes)
    if has_fips_codes:
        found = [where for where in found if not _is_of_another_state(where, search.states)]
        found = [where for where in found if _level_of(where, level) == level]
    return [where for where in found if search.year in dating_of(where).years] or found


INPUT = Input(
    "neighbours",
    "the spatial model's neighbours: a shapefile or GeoJSON file of boundaries, or a list of pairs with the "
    "columns area and neighbour",
    "Put neighbours in the list's name. With FIPS codes, sae fetch gets the boundaries.",
    _find,
)


@check(blocking=False)
def every_area_has_a_neighbour(direct_neighbours: Table, direct_areas: Table) -> Iterator[str]:
    """Every published area has a neighbour. One that has none gets an effect of its own."""
    published = this_year(direct_areas).query("is_published").index
    yield from published.difference(direct_neighbours.by_area().index)


@table_asset(
    NEIGHBOURS,
    inputs=[INPUT],
    when=lambda settings: settings.model.chosen_kind.needs_neighbours,
    checks=[every_area_has_a_neighbour],
)
def direct_neighbours(
    neighbours: Location, direct_areas: Table, settings: AreaModelSettings, geography: Geography
) -> Output:
    """Takes areas as neighbours if they are listed so, or if their boundaries share a point."""
    areas = list(this_year(direct_areas).index)
    if boundaries.has_outlines(neighbours):
        fips_geography = geography if settings.has_fips_codes else None
        outlines = boundaries.outlines(neighbours, areas, fips_geography, settings.own_codes)
        pairs = boundaries.touching(outlines.shapes)
        notes = []
        unmatched = [area for area in areas if area not in outlines.shapes]
        if outlines.warning:
            notes.append(outlines.warning)
        elif unmatched:
            notes.append(f"{neighbours} has no outline for {listing(unmatched, 20)}.")
    else:
        extract = boundaries.read_pairs(neighbours, areas)
        pairs = extract.frame
        notes = list(extract.notes)
    if 2 * pairs.geoid.nunique() < len(areas):
        error = InputError(
            f"{neighbours} gives neighbours to only {pairs.geoid.nunique():,} of {len(areas):,} areas. Are "
            f"its codes those of {areas[0]} and the rest?"
        )
        for note in notes:
            error.add_note(note)
        raise error
    return Output([pd.DataFrame(pairs)], notes, {"pairs": len(pairs)})
