"""The first floor: each input file as a tidy table, on the file's own codes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies import census_housing, housing_rates
from sae_platform.sources.agencies.acs import period_label
from sae_platform.sources.agencies.housing_rates import Rate
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import own_table
from sae_platform.sources.user.households import Households
from sae_platform.steps.raw.matching import repeated_households
from sae_platform.steps.raw.postcensal import estimates_contract, read_estimates
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, PERIOD, amount, household_contract

from .settings import HousingSettings

OCCUPANCY, SIZE = MEASURES = ("occupancy_rate", "persons_per_household")
MEASURE = Column("measure", "text", "The rate", pattern="|".join(MEASURES))
SURVEY_COLUMNS = (
    COUNTY,
    MEASURE,
    Column("time", "text", "The survey at the census, or the current one", pattern="base|current"),
    PERIOD,
    amount("estimate", "The survey's figure"),
    amount("variance", "Its sampling variance"),
    amount("sample_size", "Sampled units, where known", "housing units"),
)
SURVEY_KEY = ("geoid", "measure", "time")

TABLES = Contract(
    "raw_acs", "One row per county, rate and period of the ACS tables.", SURVEY_KEY, SURVEY_COLUMNS
)
CENSUS = Contract(
    "raw_census",
    "One row per area of the last census.",
    ("geoid",),
    (
        GEOID,
        NAME,
        amount("units", "Housing units"),
        amount("occupied", "Occupied housing units"),
        amount("population", "People, if the file has them"),
        amount("hispanic", "Hispanic people"),
        amount("white", "White people who are not Hispanic"),
        amount("land_area", "Land area"),
    ),
)
OWN_PREDICTORS = Contract(
    "raw_own_predictors",
    "One row per area and column of the user's own predictors.",
    ("geoid", "predictor"),
    (
        GEOID,
        Column("predictor", "text", "The column's name"),
        Column("value", "number", "Its value", optional=True),
    ),
)
_PERSONS = amount("persons", "Its residents; 0 if it is vacant or did not respond", "persons", optional=False)


@table_asset(TABLES)
def raw_acs(
    base_occupancy: Location, base_size: Location, current_occupancy: Location, current_size: Location
) -> Output:
    """Reads both rates for both periods."""
    if housing_rates.period_of(current_occupancy) != housing_rates.period_of(current_size):
        raise InputError(f"{current_occupancy} and {current_size} are for different periods.")
    files: list[tuple[str, str, Rate, Location]] = [
        ("base", OCCUPANCY, "occupancy", base_occupancy),
        ("base", SIZE, "household_size", base_size),
        ("current", OCCUPANCY, "occupancy", current_occupancy),
        ("current", SIZE, "household_size", current_size),
    ]
    parts, notes, periods = [], list[str](), {}
    for time, measure, rate, where in files:
        extract, (end, length) = housing_rates.read(where, rate), housing_rates.period_of(where)
        periods[f"{time}_period"] = period = period_label(end or 0, length or 0)
        counties = extract.frame[extract.frame.geoid.str.len() == 5].drop(columns="name")
        if counties.empty:
            raise InputError(f"{where} has no rows for any county.")
        parts.append(counties.assign(measure=measure, time=time, period=period))
        notes += extract.notes
    return Output([pd.concat(parts)], list(dict.fromkeys(notes)), periods)


def _units(where: Location) -> Output:
    reader = Households(where, ["persons"])
    return Output([reader.batches()], reader.notes)


@check(blocking=True)
def base_units_are_listed_once(raw_base_sample: Table) -> Iterator[str]:
    """No household identifier is repeated within a county."""
    yield from repeated_households(raw_base_sample)


@table_asset(household_contract("raw_base_sample", _PERSONS), checks=[base_units_are_listed_once])
def raw_base_sample(base_sample: Location) -> Output:
    """Streams the census year's sample into the warehouse."""
    return _units(base_sample)


@check(blocking=True)
def current_units_are_listed_once(raw_current_sample: Table) -> Iterator[str]:
    """No household identifier is repeated within a county."""
    yield from repeated_households(raw_current_sample)


@table_asset(household_contract("raw_current_sample", _PERSONS), checks=[current_units_are_listed_once])
def raw_current_sample(current_sample: Location) -> Output:
    """Streams the year's sample into the warehouse."""
    return _units(current_sample)


@table_asset(CENSUS)
def raw_census(census: Location) -> Output:
    """Reads the census's counts."""
    extract = census_housing.read(census)
    return Output([extract.frame], extract.notes)


@table_asset(estimates_contract("raw_housing_units"))
def raw_housing_units(housing_units: Location, year: int) -> Output:
    """Reads the housing unit estimates up to the year."""
    return read_estimates(housing_units, "housing", year)


@table_asset(estimates_contract("raw_components"))
def raw_components(components: Location, year: int) -> Output:
    """Reads the population estimates, for their group quarters and state totals."""
    return read_estimates(components, "components", year)


@table_asset(OWN_PREDICTORS)
def raw_own_predictors(own_predictors: Location, year: int, settings: HousingSettings) -> Output:
    """Reads the chosen columns of the user's table."""
    extract = own_table.read(own_predictors, year, settings.own_predictors, signed=True)
    return Output([extract.frame.drop(columns="name").melt("geoid", var_name="predictor")], extract.notes)
