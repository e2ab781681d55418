"""The first floor: each input file as a tidy table, on the file's own codes."""

from dataclasses import replace

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import is_county
from sae_platform.orchestration import Output, table_asset
from sae_platform.sources.agencies import census_housing, housing_rates
from sae_platform.sources.agencies.acs import period_label
from sae_platform.sources.agencies.housing_rates import Rate
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import own_table
from sae_platform.steps.raw.households import household_sample
from sae_platform.steps.raw.postcensal import estimates_file
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, PERIOD, amount

from . import inputs
from .settings import HousingSettings, asks_for_calibration

OCCUPANCY = "occupancy_rate"
SIZE = "persons_per_household"
PEOPLE = "household_population"
MEASURES = (OCCUPANCY, SIZE)
MEASURE = Column("measure", "text", "The rate", pattern="|".join(MEASURES))
ANY_MEASURE = Column("measure", "text", "The measure", pattern="|".join([*MEASURES, PEOPLE]))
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
    "raw_acs",
    "One row per county, rate and period of the ACS tables. Empty unless both periods are there.",
    SURVEY_KEY,
    SURVEY_COLUMNS,
    may_be_empty=True,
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
PREVIOUS_CENSUS = Contract(
    "raw_previous_census",
    "One row per area of the census before the last.",
    CENSUS.key,
    CENSUS.columns,
    may_be_empty=True,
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


raw_housing_units = estimates_file("housing_units", "housing", codes_from="components")
# The population estimates give the group quarters and the states' totals.
raw_components = estimates_file("components", "components")
raw_previous_components = replace(
    estimates_file("previous_components", "components", previous=True, optional=True),
    when=asks_for_calibration,
)
raw_previous_housing_units = replace(
    estimates_file(
        "previous_housing_units", "housing", previous=True, optional=True, codes_from="previous_components"
    ),
    when=asks_for_calibration,
)
raw_base_sample = household_sample(
    inputs.BASE_SAMPLE,
    [_PERSONS],
    check_name="base_units_are_listed_once",
    when=lambda settings: settings.source == "microdata",
)
raw_current_sample = household_sample(
    inputs.CURRENT_SAMPLE,
    [_PERSONS],
    check_name="current_units_are_listed_once",
    when=lambda settings: settings.source == "microdata",
)


@table_asset(TABLES, inputs=inputs.ACS_RATES, when=lambda settings: settings.source == "tables")
def raw_acs(
    base_occupancy: Location | None,
    base_size: Location | None,
    current_occupancy: Location | None,
    current_size: Location | None,
) -> Output:
    """Reads both rates for both periods."""
    if not (base_occupancy and base_size and current_occupancy and current_size):
        note = "The ACS tables do not give both rates for a pair of periods, so the column direct is empty."
        return Output([TABLES.empty()], [note])
    if housing_rates.period_of(current_occupancy) != housing_rates.period_of(current_size):
        raise InputError(f"{current_occupancy} and {current_size} are for different periods.")
    files: list[tuple[str, str, Rate, Location]] = [
        ("base", OCCUPANCY, "occupancy", base_occupancy),
        ("base", SIZE, "household_size", base_size),
        ("current", OCCUPANCY, "occupancy", current_occupancy),
        ("current", SIZE, "household_size", current_size),
    ]
    parts = []
    notes: list[str] = []
    periods = {}
    for time, measure, rate, where in files:
        extract = housing_rates.read(where, rate)
        counties = extract.frame[is_county(extract.frame.geoid)].drop(columns="name")
        if counties.empty:
            raise InputError(f"{where} has no rows for any county.")
        end, length = housing_rates.period_of(where)
        period = period_label(end or 0, length or 0)
        parts.append(counties.assign(measure=measure, time=time, period=period))
        notes += extract.notes
        periods[f"{time}_period"] = period
    # One file can hold both rates, and its notes are then given twice.
    return Output([pd.concat(parts)], list(dict.fromkeys(notes)), periods)


@table_asset(CENSUS, inputs=[inputs.CENSUS])
def raw_census(census: Location) -> Output:
    """Reads the census's counts."""
    extract = census_housing.read(census)
    return Output([extract.frame], extract.notes)


@table_asset(PREVIOUS_CENSUS, inputs=[inputs.PREVIOUS_CENSUS], when=asks_for_calibration)
def raw_previous_census(previous_census: Location | None) -> Output:
    """Reads the counts of the census before that."""
    if previous_census is None:
        return Output([PREVIOUS_CENSUS.empty()])
    extract = census_housing.read(previous_census)
    return Output([extract.frame], extract.notes)


@table_asset(OWN_PREDICTORS, inputs=[inputs.OWN_PREDICTORS], when=lambda settings: settings.own_predictors)
def raw_own_predictors(own_predictors: Location, year: int, settings: HousingSettings) -> Output:
    """Reads the chosen columns of the user's table."""
    extract = own_table.read(own_predictors, year, settings.own_predictors, signed=True)
    return Output([extract.frame.drop(columns="name").melt("geoid", var_name="predictor")], extract.notes)
