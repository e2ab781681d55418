"""The spatial model's neighbours, from a list of pairs or a boundary file."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Input, Output, check, table_asset
from sae_platform.sources import boundaries
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Table

from .settings import AreaModelSettings
from .tables import NEIGHBOURS, this_year

INPUT = Input(
    "neighbours",
    "the spatial model's neighbours: a GeoJSON boundary file, or a list of pairs with the columns area and "
    "neighbour",
    "Put neighbours in the list's name.",
    lambda search: (
        search.folder.named("neighbou?rs") or boundaries.find(search.folder, search.settings.has_fips_codes)
    ),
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
    if boundaries.is_geojson(neighbours):
        fips_geography = geography if settings.has_fips_codes else None
        shapes = boundaries.read(neighbours, areas, fips_geography, settings.own_codes)
        pairs = boundaries.touching(shapes)
        notes = []
        unmatched = [area for area in areas if area not in shapes]
        if unmatched:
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
