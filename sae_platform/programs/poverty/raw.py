"""The first floor: each input file as a tidy table, on the file's own codes."""

from dataclasses import replace

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import Level, is_county, level_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.sources.agencies import acs, county_lists, pums, taxes
from sae_platform.sources.agencies import snap as snap_file
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import own_table
from sae_platform.steps.raw.households import household_sample
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from . import inputs
from .periods import years_of_state_file
from .settings import PovertySettings

# The 1-year ACS covers the 850 or so counties of 65,000 people or more.
_MOST_ONE_YEAR_COUNTIES = 1500

_LINE = Column("line", "integer", "The table's line")
_ESTIMATE = amount("estimate", "The published estimate; empty if suppressed", "persons")
_REPLICATES = Column("replicate", "number", "The same under each replicate", optional=True, numbered=True)
_CELLS = (GEOID, NAME, _LINE, _ESTIMATE, amount("margin", "Its 90% margin of error", "persons"), _REPLICATES)
_BY_LINE = ("geoid", "line")

ACS_COUNTIES = Contract(
    "raw_acs_counties",
    "One row per county and line of ACS B17001. It is empty if the 5-year table stands in.",
    _BY_LINE,
    _CELLS,
    may_be_empty=True,
)
ACS_STATES = Contract(
    "raw_acs_states",
    "One row per state and line of ACS B17001. It is empty if the sums of counties stand in.",
    _BY_LINE,
    _CELLS,
    may_be_empty=True,
)
FIVE_YEAR = Contract(
    "raw_acs_five_year",
    "One row per county and line of the 5-year B17001, if it is there.",
    _BY_LINE,
    _CELLS,
    may_be_empty=True,
)
STATE_TAXES = Contract(
    "raw_state_taxes",
    "One row per state of the table of tax exemptions, if it is there.",
    ("geoid",),
    (
        GEOID,
        NAME,
        amount("child_exemptions", "Exemptions for children"),
        amount("poor_child_exemptions", "Those on returns below the poverty line"),
    ),
    may_be_empty=True,
)
COUNTY_TAXES = Contract(
    "raw_county_taxes",
    "One row per county of the IRS's income data, if it is there.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        *(
            amount(name, f"The IRS's column {column.upper()}; empty if the year has none")
            for name, column in taxes.COUNTY_COLUMNS.items()
        ),
    ),
    may_be_empty=True,
)
CENSUS = Contract(
    "raw_census", "One row per county and line of census PCT049.", _BY_LINE, (COUNTY, NAME, _LINE, _ESTIMATE)
)
SNAP = Contract(
    "raw_snap",
    "One row per county of the SNAP file.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        amount("recipients", "SNAP recipients in July", "persons"),
        amount("five_year_mean", "Their mean in the last five Julys", "persons"),
    ),
)
COUNTY_LIST = Contract(
    "raw_county_list",
    "One row per listed county, if there is a list.",
    ("geoid",),
    (COUNTY, NAME),
    may_be_empty=True,
)
OWN_PREDICTORS = Contract(
    "raw_own_predictors",
    "One row per county and column of the user's own predictors.",
    ("geoid", "predictor"),
    (COUNTY, NAME, Column("predictor", "text", "The column's name"), amount("value", "Its count")),
)
PUMS = Contract(
    "raw_pums",
    "One row per state and quantity, summed from PUMS person records.",
    ("geoid", "quantity"),
    (GEOID, Column("quantity", "text", "Who is counted"), _ESTIMATE, _REPLICATES),
)


def rows_at(extract: Extract, where: Location, *levels: Level) -> Output:
    """The rows at some levels. A file may mix levels, and the others are counted in a note."""
    frame = extract.frame
    wanted = frame.geoid.map(level_of).isin(levels)
    if not wanted.any():
        raise InputError(f"{where} has no rows for any {levels[0]}.")
    notes = list(extract.notes)
    others = frame.geoid[~wanted].nunique()
    if others:
        notes.append(
            f"{where}: {others:,} area(s) at other levels than {' or '.join(levels)} are not used from it."
        )
    return Output([frame[wanted]], notes, {"areas": frame.geoid[wanted].nunique()})


def _survey(where: Location, settings: PovertySettings) -> Extract:
    """The cells of table B17001, with any replicates if they are wanted."""
    extract = acs.read(where, inputs.SURVEY_TABLE)
    if settings.use_replicate_tables:
        return extract
    return Extract(extract.frame.drop(columns=extract.frame.filter(like="replicate_").columns), extract.notes)


@table_asset(ACS_COUNTIES, inputs=[inputs.ACS_COUNTIES], when=lambda settings: settings.source == "tables")
def raw_acs_counties(acs_counties: Location | None, year: int, settings: PovertySettings) -> Output:
    """Reads the lines for ages 5 to 17 from the county table."""
    if acs_counties is None:
        if not settings.combines_periods:
            raise InputError(f"The input acs_counties for {year} is missing. {inputs.ACS_COUNTIES.source}")
        stand_in = (
            f"There is no 1-year table B17001 of counties for {year}, so the 5-year table is used alone. "
            f"The counties' figures describe {acs.period_label(year, 5)}."
        )
        return Output([ACS_COUNTIES.empty().drop(columns="replicate")], stand_ins=[stand_in])
    extract = _survey(acs_counties, settings)
    frame = extract.frame
    count = frame.geoid[frame.estimate.notna() & is_county(frame.geoid)].nunique()
    if settings.sample_years == 1 and count > _MOST_ONE_YEAR_COUNTIES:
        raise InputError(
            f"{acs_counties} has estimates for {count:,} counties, so it is no 1-year table. "
            "If it is a 5-year table, name it so and set poverty.acs_period to 5."
        )
    return rows_at(extract, acs_counties, "county")


@table_asset(FIVE_YEAR, inputs=[inputs.ACS_FIVE_YEAR], when=lambda settings: settings.combines_periods)
def raw_acs_five_year(acs_five_year: Location | None, settings: PovertySettings) -> Output:
    """Reads the same lines from the 5-year county table, which is optional."""
    if acs_five_year is None:
        return Output([FIVE_YEAR.empty().drop(columns="replicate")])
    return rows_at(_survey(acs_five_year, settings), acs_five_year, "county")


@table_asset(STATE_TAXES, inputs=[inputs.STATE_TAXES], when=lambda settings: settings.models_states)
def raw_state_taxes(state_taxes: Location | None, year: int) -> Output:
    """Reads the year's rows of the state tax table, which is optional."""
    if state_taxes is None:
        return Output([STATE_TAXES.empty()])
    return rows_at(taxes.read_states(state_taxes, year), state_taxes, "state")


@table_asset(COUNTY_TAXES, inputs=[inputs.COUNTY_TAXES], when=lambda settings: settings.tax_predictors)
def raw_county_taxes(county_taxes: Location | None) -> Output:
    """Reads the county tax file, which is optional."""
    if county_taxes is None:
        return Output([COUNTY_TAXES.empty()])
    extract = taxes.read_counties(county_taxes)
    every_column = Extract(extract.frame.reindex(columns=COUNTY_TAXES.names), extract.notes)
    return rows_at(every_column, county_taxes, "county")


@table_asset(
    ACS_STATES, inputs=[inputs.ACS_STATES], when=lambda settings: settings.control_source == "tables"
)
def raw_acs_states(acs_states: Location | None, year: int, settings: PovertySettings) -> Output:
    """Reads the same lines from the state table."""
    five_years = acs.period_label(year, 5)
    if acs_states is None:
        stand_in = (
            f"There is no table B17001 of states for {year}, so each state's total is the sum of its "
            f"counties in the 5-year table, and describes {five_years}."
        )
        return Output([ACS_STATES.empty().drop(columns="replicate")], stand_ins=[stand_in])
    output = rows_at(_survey(acs_states, settings), acs_states, "state", "nation")
    if years_of_state_file(acs_states, settings) == settings.control_period:
        return output
    stand_in = f"There is no 1-year table B17001 of states for {year}, so that for {five_years} stands in."
    return replace(output, stand_ins=[stand_in])


@table_asset(
    CENSUS,
    inputs=[inputs.CENSUS],
    when=lambda settings: any(name.startswith("census") for name in settings.predictors),
)
def raw_census(census: Location) -> Output:
    """Reads the lines for ages 5 to 17 from the census table."""
    return rows_at(acs.read(census, inputs.CENSUS_TABLE), census, "county")


@table_asset(SNAP, inputs=[inputs.SNAP], when=lambda settings: "snap" in settings.predictors)
def raw_snap(snap: Location, year: int) -> Output:
    """Reads the year's column of the SNAP file, or its latest if it ends a year or two before."""
    output = rows_at(snap_file.read(snap, year, or_latest=True), snap, "county")
    july = snap_file.july_for(snap_file.years(snap), year)
    if july == year:
        return output
    stand_in = f"{snap} has no SNAP recipients for July {year}, so those of July {july} stand in."
    return replace(output, stand_ins=[stand_in])


@table_asset(COUNTY_LIST, inputs=[inputs.COUNTY_LIST])
def raw_county_list(county_list: Location | None) -> Output:
    """Reads the list of counties, which is optional."""
    if county_list is None:
        return Output([pd.DataFrame({"geoid": [], "name": []}, dtype=str)])
    return rows_at(county_lists.read(county_list), county_list, "county")


@table_asset(OWN_PREDICTORS, inputs=[inputs.OWN_PREDICTORS], when=lambda settings: settings.own_predictors)
def raw_own_predictors(own_predictors: Location, year: int, settings: PovertySettings) -> Output:
    """Reads the chosen columns of the user's table."""
    extract = own_table.read(own_predictors, year, settings.own_predictors)
    parts = [
        extract.frame[["geoid", "name"]].assign(predictor=name, value=extract.frame[name])
        for name in settings.own_predictors
    ]
    return rows_at(Extract(pd.concat(parts, ignore_index=True), extract.notes), own_predictors, "county")


@table_asset(PUMS, inputs=[inputs.PUMS_PERSONS], when=lambda settings: settings.control_source == "pums")
def raw_pums(pums_persons: list[Location], year: int, settings: PovertySettings) -> Output:
    """Sums person records to states under each replicate weight."""
    extract = pums.read(pums_persons, pums.PERSONS, range(year - settings.control_period + 1, year + 1))
    return Output([extract.frame], extract.notes)


raw_households = household_sample(
    inputs.HOUSEHOLDS,
    [
        amount("children", "Its children aged 5 to 17", "children", optional=False),
        amount("poor_children", "Those of them in poverty", "children", optional=False),
    ],
    check_name="households_are_listed_once",
    when=lambda settings: settings.source == "microdata",
)
