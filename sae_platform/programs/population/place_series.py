"""The user's table of places, and what it must hold for a county's places to be estimated."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.postcensal import Decade
from sae_platform.estimators.postcensal_places import EVENTS
from sae_platform.orchestration import Output, own_input, table_asset
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import places as places_file
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY

# The Census Bureau's code for the part of a county that is in no place.
BALANCE = "99990"
# Counts are corrected after a census, so a county's parts may miss its count by this share.
_TOLERANCE = 0.01

PLACES_FILE = own_input(
    "places", "your own counts by year for the places within counties", "population_places", optional=True
)
PLACES = Contract(
    "raw_places",
    "One row per county, place, item and year of the user's own counts.",
    ("geoid", "place", "item", "estimate_year"),
    (
        COUNTY,
        Column("place", "text", "The place's code within its state"),
        Column("name", "text", "The place's name"),
        Column("item", "text", "The column"),
        Column("estimate_year", "integer", "The year"),
        Column("value", "number", "The count"),
    ),
    may_be_empty=True,
)


@table_asset(PLACES, inputs=[PLACES_FILE])
def raw_places(places: Location | None) -> Output:
    """Reads each part of a place that lies in one county."""
    if places is None:
        return Output([PLACES.empty()])
    extract = places_file.read(places)
    return Output([extract.frame], extract.notes)


def parts_in(rows: pd.DataFrame, census: int, last: int) -> tuple[pd.DataFrame, Decade]:
    """The ``county``, ``place`` and ``name`` of each part that has rows in a decade, and their series."""
    rows = rows[rows.estimate_year.between(census, last)]
    # A later census is what the estimates are judged by.
    rows = rows[(rows["item"] != "population") | (rows.estimate_year == census)]
    rows = rows.assign(part="place_part-" + rows.geoid + rows.place, name=rows["name"].replace("", None))
    by_part = rows.sort_values("estimate_year").groupby("part")
    parts = by_part.agg(county=("geoid", "first"), place=("place", "first"), name=("name", "last"))
    parts["name"] = parts["name"].fillna(parts.place)
    series = {
        (str(item), int(str(year))): given.set_index("part").value.reindex(parts.index).to_numpy()
        for (item, year), given in rows.groupby(["item", "estimate_year"])
    }
    return parts, Decade(census, last, parts.county.to_numpy(), series)


def faults(parts: pd.DataFrame, decade: Decade, counts: pd.Series) -> Iterator[tuple[str, str]]:
    """Each county whose places cannot be estimated, with why. ``counts`` is the counties' census."""
    people = decade.at("population")
    for part in parts[np.isnan(people)].itertuples():
        yield str(part.county), f"has no population in {decade.census} for the place {part.place}"
    sums = pd.Series(people, parts.index).groupby(parts.county).sum()
    for county, total in sums.items():
        count = counts.get(county, np.nan)
        if np.isnan(count):
            yield str(county), "is none of the year's counties"
        elif abs(total - count) > _TOLERANCE * count:
            why = f"has {total:,.0f} people in its places in {decade.census}, and {count:,.0f} in the census"
            yield str(county), f"{why}. List every part once, with the rest of the county as place {BALANCE}"

    years_needed = {item: list(decade.years) for item in EVENTS}
    years_needed["group_quarters"] = [decade.census, decade.last]
    for item, years in years_needed.items():
        is_given = pd.DataFrame(decade.over(item, years), parts.index).notna()
        share_given = is_given.mean(axis=1).groupby(parts.county).mean()
        for county in share_given.index[(share_given > 0) & (share_given < 1)]:
            yield county, f"has {item} for only some of its places in {listing(years, 10)}. Give all or none"


def require_sound(parts: pd.DataFrame, decade: Decade, counts: pd.Series) -> None:
    """Refuse the first county whose places cannot be estimated."""
    for county, why in faults(parts, decade, counts):
        raise InputError(f"In the input places, county {county} {why}.")
