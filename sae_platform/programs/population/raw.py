"""The program's input files, and each as a tidy table."""

from sae_platform.errors import InputError
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources.agencies import irs_migration
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import indicators as indicator_file
from sae_platform.steps.raw.postcensal import base_census, estimates_contract, estimates_input, read_estimates
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, amount

from .settings import PUBLIC_INDICATORS, PopulationSettings

OVER_65 = ("over_65", "medicare", "deaths_over_65", "turning_65")
AGES = tuple(f"age_{age}" for age in range(15))
SCHOOL = "school_enrollment"


def _find_migration(search: Search) -> list[Location]:
    years = range(base_census(search.year) - 9, search.year + 1)
    return irs_migration.find(search.folder, years) if search.settings.migration == "auto" else []


INPUTS = (
    estimates_input("components", "components"),
    estimates_input("previous_components", "components", previous=True, optional=True),
    estimates_input("housing_units", "housing", optional=True),
    estimates_input("previous_housing_units", "housing", previous=True, optional=True),
    Input(
        "migration",
        "the IRS's county-to-county migration, inflow and outflow, for each year",
        "Download the files from its Statistics of Income pages.",
        _find_migration,
        optional=True,
        several=True,
    ),
    Input(
        "indicators",
        "your own county counts by year, such as school and Medicare enrollment",
        "Put population_indicators in its name.",
        lambda search: search.folder.named(r"population[-_ ]?indicators"),
        optional=True,
    ),
    Input(
        "housing_release",
        "the housing program's release for the year",
        "Run housing first, or set population.housing_rates to census.",
        release_of="housing",
    ),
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


@table_asset(estimates_contract("raw_components"))
def raw_components(components: Location, year: int) -> Output:
    """Reads the census base and the components of change up to the year."""
    return read_estimates(components, "components", year)


@table_asset(estimates_contract("raw_previous_components", optional=True))
def raw_previous_components(previous_components: Location | None, year: int) -> Output:
    """Reads the same for the decade before, on which the methods are fitted and tried."""
    return read_estimates(previous_components, "components", year, previous=True)


@table_asset(estimates_contract("raw_housing_units", optional=True))
def raw_housing_units(housing_units: Location | None, year: int) -> Output:
    """Reads the housing unit estimates up to the year."""
    return read_estimates(housing_units, "housing", year)


@table_asset(estimates_contract("raw_previous_housing_units", optional=True))
def raw_previous_housing_units(previous_housing_units: Location | None, year: int) -> Output:
    """Reads the same for the decade before."""
    return read_estimates(previous_housing_units, "housing", year, previous=True)


@table_asset(MIGRATION)
def raw_migration(migration: list[Location]) -> Output:
    """Reads each county's totals of movers and stayers."""
    return Output([irs_migration.read(migration).frame])


@table_asset(INDICATORS)
def raw_indicators(indicators: Location | None, settings: PopulationSettings) -> Output:
    """Reads the columns that some method can use."""
    own = [name for name in settings.indicators if name not in PUBLIC_INDICATORS]
    if indicators is None:
        if own:
            raise InputError(
                f"population.indicators has {own[0]!r}, but there is no input indicators to hold it."
            )
        return Output([INDICATORS.empty()])
    extract = indicator_file.read(indicators, own, [SCHOOL, *OVER_65, *AGES])
    return Output([extract.frame], extract.notes)


@table_asset(HOUSING)
def raw_housing_release(housing_release: Location) -> Output:
    """Takes the household population that the housing program published."""
    rows = (
        Table(housing_release.path).frame().query("level == 'county' and measure == 'household_population'")
    )
    return Output([rows[["geoid"]].assign(household_population=rows.estimate)])
