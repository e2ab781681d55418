"""The program's input files, and each as a tidy table."""

from dataclasses import replace

from sae_platform.errors import MissingInputError
from sae_platform.estimators.postcensal import AGES, SCHOOL
from sae_platform.orchestration import Input, Output, Search, own_input, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import irs_migration
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import indicators as indicator_file
from sae_platform.steps.raw.postcensal import base_census, estimates_file
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, amount

from .settings import PUBLIC_INDICATORS, STOCK_CHANGES, PopulationSettings

_OVER_65 = ("over_65", "medicare", "deaths_over_65", "turning_65")


def _flow_years(search: Search) -> range:
    """The years of this decade and the last, or none if tax returns are not wanted."""
    if search.settings.migration == "bureau":
        return range(0)
    return range(base_census(search.year) - 9, search.year + 1)


def _find_migration(search: Search) -> list[Location]:
    years = _flow_years(search)
    return irs_migration.find(search.folder, years) if years else []


TAX_FLOWS = Input(
    "migration",
    "the IRS's county-to-county migration, inflow and outflow, for each year, as its files or a zip of them",
    "Download the files from its Statistics of Income pages.",
    _find_migration,
    download=lambda search: downloads.migration(_flow_years(search)),
    optional=True,
    several=True,
)
OWN_COUNTS = own_input(
    "indicators",
    "your own county counts by year, such as school and Medicare enrollment",
    "population_indicators",
    optional=True,
)
HOUSING_RELEASE = Input(
    "housing_release",
    "the housing program's release for the year",
    "Run housing first, or set population.housing_rates to census.",
    release_of="housing",
)

MIGRATION = Contract(
    "raw_migration",
    "One row per county and year of the IRS's files: exemptions on matched returns.",
    ("geoid", "flow_year"),
    (
        COUNTY,
        Column("flow_year", "integer", "The second of the two filing years"),
        amount("inflow", "Moved in from another county; empty if suppressed", "exemptions"),
        amount("outflow", "Moved out to another county; empty if suppressed", "exemptions"),
        amount("stayed", "Did not move", "exemptions"),
    ),
    may_be_empty=True,
)
INDICATORS = Contract(
    "raw_indicators",
    "One row per county, item and year of the user's own counts.",
    ("geoid", "item", "estimate_year"),
    (
        COUNTY,
        Column("item", "text", "The column"),
        Column("estimate_year", "integer", "The year"),
        amount("value", "The count"),
    ),
    may_be_empty=True,
)
HOUSING = Contract(
    "raw_housing_release",
    "One row per county of the housing program's release.",
    ("geoid",),
    (COUNTY, amount("household_population", "Its estimate", "persons", optional=False)),
)


raw_components = estimates_file("components", "components")
raw_housing_units = replace(
    estimates_file(
        "housing_units",
        "housing",
        optional=True,
        codes_from="components",
        if_late="the methods that need housing units are left out",
    ),
    when=lambda settings: settings.housing_stock == "bureau",
)
# The methods are fitted and tried on the decade before the census.
raw_previous_components = estimates_file("previous_components", "components", previous=True, optional=True)
raw_previous_housing_units = estimates_file(
    "previous_housing_units", "housing", previous=True, optional=True, codes_from="previous_components"
)


@table_asset(MIGRATION, inputs=[TAX_FLOWS])
def raw_migration(migration: list[Location]) -> Output:
    """Reads each county's totals of movers and stayers."""
    return Output([irs_migration.read(migration).frame])


@table_asset(INDICATORS, inputs=[OWN_COUNTS])
def raw_indicators(indicators: Location | None, settings: PopulationSettings) -> Output:
    """Reads the columns that some method can use."""
    required = [name for name in settings.indicators if name not in PUBLIC_INDICATORS]
    if indicators is None:
        if required:
            raise MissingInputError(
                f"population.indicators has {required[0]!r}, but there is no input indicators to hold it."
            )
        return Output([INDICATORS.empty()])
    for_states = [name for name in settings.state_indicators if name not in PUBLIC_INDICATORS]
    optional = [SCHOOL, *_OVER_65, *AGES, *for_states, "permits", *STOCK_CHANGES]
    extract = indicator_file.read(indicators, required, optional)
    return Output([extract.frame], extract.notes)


@table_asset(HOUSING, inputs=[HOUSING_RELEASE], when=lambda settings: settings.housing_rates == "housing")
def raw_housing_release(housing_release: Location) -> Output:
    """Takes the household population that the housing program published."""
    release = Table(housing_release.path).frame()
    rows = release[(release.level == "county") & (release.measure == "household_population")]
    return Output([rows[["geoid"]].assign(household_population=rows.estimate)])
