"""The survey's own estimates: for counties, and for the states that they will be made to add up to."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, NATION_STATES, Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.acs import period_label
from sae_platform.steps.flags import CommonFlag, Flag, raise_flags
from sae_platform.steps.survey import has_replicate_weights
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, GEOID, PERIOD, amount, fraction

from . import survey_totals
from .flags import PovertyFlag
from .settings import PovertySettings
from .survey_totals import SURVEY_COLUMNS

DESIGN_RATES = ("response_rate", "sampling_fraction", "followup_share")
_NATION_TOLERANCE = 0.005
# A survey's code that fits none of the year's counties stays an area of its own, with this after it.
_UNPLACED = "*"
_CONTROL_INPUTS = {"tables": "acs_states", "pums": "pums_persons", "microdata": "households"}

DIRECT_ESTIMATES = Contract(
    "direct_estimates",
    "One row per county in the survey: its direct estimate and sampling variance.",
    ("geoid", "placed"),
    (
        COUNTY,
        Column("placed", "boolean", "False for a code whose sample fits none of this year's counties"),
        PERIOD,
        *SURVEY_COLUMNS,
        amount("sample_size", "Responding households; microdata only", "households"),
        fraction("response_rate", "The share of selected households that responded"),
        amount("sampling_fraction", "Responding households over all households", "fraction"),
        fraction("followup_share", "The share of responses that came from the follow-up"),
        amount("bootstrap_df", "The variance's degrees of freedom by the household bootstrap"),
        FLAGS,
    ),
)
FIVE_YEAR = replace(
    DIRECT_ESTIMATES,
    name="direct_five_year",
    description="One row per county in the 5-year table, if it is there.",
    may_be_empty=True,
)
DIRECT_CONTROLS = Contract(
    "direct_controls",
    "One row per state, and one for the nation if the input has it: the total that counties must add up to.",
    ("geoid",),
    (GEOID, PERIOD, *SURVEY_COLUMNS),
)


def placed_counties(direct_estimates: Table) -> pd.DataFrame:
    """The rows of direct_estimates, or of direct_five_year, that are for the year's counties, by county."""
    return direct_estimates.by_area().query("placed")


def _areas_of_codes(codes: Collection[str], geography: Geography, *, complete: bool) -> pd.Series:
    """The area that each of the survey's codes adds to. A ``complete`` survey omits no small county."""
    covered = sorted(code for code in codes if geography.covers(code))
    if not covered:
        raise InputError("The survey has no county in the chosen states. See the setting geography.states.")
    places = geography.place_samples(covered, complete=complete)
    return pd.Series({code: county or code + _UNPLACED for code, county in places.items()})


def _counties(totals: pd.DataFrame, areas: pd.Series, code_count: int, period: str) -> Output:
    """The rows of direct_estimates. ``code_count`` is the survey's number of codes, in any state."""
    is_placed = ~totals.index.str.endswith(_UNPLACED)
    has_other_code = totals.index.isin(areas[areas != areas.index])
    raised: dict[Flag, ArrayLike] = {
        PovertyFlag.DELTA_METHOD: totals.delta_method,
        CommonFlag.CHANGED_CODE: is_placed & has_other_code,
    }
    rows = totals.assign(
        geoid=totals.index.str.removesuffix(_UNPLACED),
        placed=is_placed,
        period=period,
        flags=raise_flags(raised),
    )
    notes = []
    outside = code_count - len(areas)
    if outside > 0:
        notes.append(f"{outside:,} of the survey's counties are outside the states that are modelled.")
    figures = {
        "counties": int(rows.poor_children.count()),
        "zero_estimates": int((rows.poor_children == 0).sum()),
        "median_cv": float((rows.log_variance**0.5).median()),
    }
    return Output([rows.reindex(columns=DIRECT_ESTIMATES.names)], notes, figures)


def _counties_of_table(table: Table, geography: Geography, years: int) -> Output:
    cells = table.by_area()
    codes = set(cells.index)
    areas = _areas_of_codes(codes, geography, complete=years == 5)
    totals = survey_totals.from_table(cells, areas)
    return _counties(totals, areas, len(codes), period_label(geography.year, years))


@table_asset(DIRECT_ESTIMATES, when=lambda settings: settings.source == "tables")
def counties_from_tables(raw_acs_counties: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Adds the table's cells for ages 5 to 17, with variances from replicates or from margins of error."""
    return _counties_of_table(raw_acs_counties, geography, settings.sample_years)


@check(blocking=False)
def five_year_table_is_there(direct_five_year: Table) -> Iterator[str]:
    """The 5-year table is there."""
    if not direct_five_year.rows:
        yield "it is not, so small counties have no sample. Add it, or set poverty.acs_period to 1"


@table_asset(FIVE_YEAR, when=lambda settings: settings.combines_periods, checks=[five_year_table_is_there])
def five_year_estimates(raw_acs_five_year: Table, geography: Geography) -> Output:
    """Adds the 5-year table's cells for ages 5 to 17, if that table is there."""
    if not raw_acs_five_year.rows:
        return Output([FIVE_YEAR.empty()])
    return _counties_of_table(raw_acs_five_year, geography, 5)


@table_asset(DIRECT_ESTIMATES, when=lambda settings: settings.source == "microdata")
def counties_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by county, with variances from replicate weights or from the stratified design."""
    codes = survey_totals.household_codes(raw_households)
    areas = _areas_of_codes(codes, geography, complete=True)
    totals = survey_totals.from_households(raw_households, areas, settings.replicate_multiplier)
    totals = totals.join(survey_totals.sample_sizes(raw_households, areas))
    wants_bootstrap = settings.smoothing.enabled and settings.smoothing.degrees_of_freedom != "sqrt_n"
    if wants_bootstrap and has_replicate_weights(raw_households):
        totals["bootstrap_df"] = survey_totals.bootstrap_freedom(raw_households, areas)
    return _counties(totals, areas, len(codes), period_label(geography.year, settings.sample_years))


@check(blocking=True)
def states_add_up_to_the_nation(direct_controls: Table) -> Iterator[str]:
    """If the input has the nation and all its states, they agree within 0.5%."""
    totals = direct_controls.by_area().poor_children.dropna()
    if {NATION, *NATION_STATES} <= set(totals.index):
        states = totals[sorted(NATION_STATES)].sum()
        if abs(states - totals[NATION]) > _NATION_TOLERANCE * totals[NATION]:
            yield f"the states add up to {states:,.0f} and the nation has {totals[NATION]:,.0f}"


def _controls(frame: pd.DataFrame, geography: Geography, settings: PovertySettings) -> Output:
    """The rows of direct_controls, once every published state is known to have a usable total."""
    name = _CONTROL_INPUTS[settings.control_source]
    known = frame.dropna(subset="poor_children")
    unusable = known.index[(known.poor_children == 0) | known.variance.isna()]
    states = sorted(geography.states.intersection(unusable))
    if states:
        raise InputError(
            f"In the input {name}, state {listing(states)} has no poor child or lacks a margin of error, "
            "so its counties cannot be benchmarked to it. See the setting poverty.controls."
        )
    lacking = geography.states_without(known.index)
    if lacking:
        raise InputError(
            f"The input {name} gives no total for state {listing(lacking)}. Add it, or choose the states "
            "to publish with the setting geography.states."
        )
    period = period_label(geography.year, settings.control_years)
    total = float(frame.poor_children[frame.index.isin(geography.states)].sum())
    frame = frame.drop(columns="delta_method").assign(period=period).reset_index()
    return Output([frame], figures={"poor_children": total})


@table_asset(
    DIRECT_CONTROLS,
    when=lambda settings: settings.control_source == "tables",
    checks=[states_add_up_to_the_nation],
)
def controls_from_tables(raw_acs_states: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Adds the state table's cells for ages 5 to 17."""
    cells = raw_acs_states.by_area()
    return _controls(survey_totals.from_table(cells, cells.index.unique().to_series()), geography, settings)


@table_asset(DIRECT_CONTROLS, when=lambda settings: settings.control_source == "microdata")
def controls_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by state."""
    codes = pd.Index(survey_totals.household_codes(raw_households))
    frame = survey_totals.from_households(
        raw_households, state_of(codes.to_series()), settings.replicate_multiplier
    )
    return _controls(frame, geography, settings)


@table_asset(DIRECT_CONTROLS, when=lambda settings: settings.control_source == "pums")
def controls_from_pums(raw_pums: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Takes the state totals of the public microdata."""
    sums = raw_pums.by_area()
    figures = sums.drop(columns="quantity")
    poor = figures[sums.quantity == "poor_children"]
    children = figures[sums.quantity == "children"]
    frame = survey_totals.from_replicates(poor, children)
    return _controls(frame, geography, settings)
