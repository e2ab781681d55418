"""The Census Bureau's counties by age and sex, which serve the ACS's table and the CDC's sample."""

from sae_platform.geography import Geography
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import pep_ages
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import serves
from sae_platform.steps.raw.matching import notes_on_other_years_codes
from sae_platform.warehouse import Contract
from sae_platform.warehouse.contracts import COUNTY, NAME, amount

from .classes import names_of
from .raw import CLASS, CLASS_POPULATION


def _has_own_population(search: Search) -> bool:
    """A user's own population takes the place of the Bureau's."""
    if search.settings.chosen_file(CLASS_POPULATION.name, search.year):
        return True
    return any(serves(where, search.year) for where in CLASS_POPULATION.find(search))


COUNTY_AGES = Input(
    "county_ages",
    "the Census Bureau's county population by age and sex, for the nation or for each state",
    "Download a file such as cc-est2024-agesex-all.csv from its Population Estimates, and keep its name.",
    lambda search: [] if _has_own_population(search) else pep_ages.find(search.folder, search.year),
    download=lambda search: [] if _has_own_population(search) else downloads.age_and_sex(search.year),
    optional=True,
    any_year=True,
    several=True,
)
RESIDENTS = Contract(
    "raw_county_ages",
    "One row per county and class of the Population Estimates.",
    ("geoid", "class"),
    (COUNTY, NAME, CLASS, amount("population", "Its residents on 1 July", optional=False)),
    may_be_empty=True,
)


@table_asset(
    RESIDENTS,
    inputs=[COUNTY_AGES],
    when=lambda settings: (
        settings.source == "brfss" or (settings.source == "tables" and settings.bureau_counties)
    ),
)
def raw_county_ages(county_ages: list[Location], geography: Geography) -> Output:
    """Adds the Bureau's ages up to the ACS's classes."""
    if not county_ages:
        return Output([RESIDENTS.empty()])
    extract = pep_ages.read(county_ages, geography.year)
    rows = extract.frame.rename(columns={"value": "population"})
    rows["class"] = names_of(rows, ["sex", "age"])
    notes = notes_on_other_years_codes(rows.geoid, COUNTY_AGES.name, geography)
    return Output([rows[RESIDENTS.names]], [*extract.notes, *notes])
