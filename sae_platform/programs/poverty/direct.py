"""The survey's own estimates: for counties, and for the states that they will be made to add up to."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.sources.agencies.acs import period_label
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, GEOID, PERIOD, amount, fraction

from . import survey_totals
from .settings import PovertySettings
from .survey_totals import SURVEY_COLUMNS

DESIGN_RATES = ("response_rate", "sampling_fraction", "followup_share")
_NATION_TOLERANCE = 0.005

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


def _placed(codes: Collection[str], geography: Geography, *, complete: bool) -> pd.Series:
    """The county that each code adds to, or None."""
    covered = sorted(code for code in set(codes) if geography.covers(code))
    if not covered:
        raise InputError("The survey has no county in the chosen states. See the setting geography.states.")
    return pd.Series(geography.place_samples(covered, complete=complete), dtype=object)


def _areas(placed: pd.Series) -> pd.Series:
    """A code that has no place stays an area of its own, marked with a star."""
    return placed.fillna(placed.index.to_series() + "*")


def _counties(frame: pd.DataFrame, placed: pd.Series, codes: int, period: str) -> Output:
    moved = set(placed[placed != placed.index].dropna())
    frame = frame.assign(
        geoid=frame.index.str[:5],
        placed=frame.index.str.len() == 5,
        period=period,
        flags=join_flags(None, delta_method=frame.delta_method, changed_code=frame.index.isin(moved)),
    )
    frame = frame.reindex(columns=DIRECT_ESTIMATES.names)
    notes = [f"{codes - len(placed):,} of the survey's counties are outside the states that are modelled."]
    figures = {
        "counties": int(frame.poor_children.notna().sum()),
        "zero_estimates": int((frame.poor_children == 0).sum()),
        "median_cv": float(np.sqrt(frame.log_variance).median()),
    }
    return Output([frame], notes * (codes > len(placed)), figures)


@table_asset(DIRECT_ESTIMATES)
def counties_from_tables(raw_acs_counties: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Adds the table's cells for ages 5 to 17, with variances from replicates or from margins of error."""
    cells = raw_acs_counties.frame()
    placed = _placed(cells.geoid, geography, complete=settings.sample_years == 5)
    frame = survey_totals.from_table(cells, _areas(placed))
    return _counties(
        frame, placed, cells.geoid.nunique(), period_label(geography.year, settings.sample_years)
    )


@check(blocking=False)
def five_year_table_is_there(direct_five_year: Table) -> Iterator[str]:
    """The 5-year table is there."""
    if not direct_five_year.rows:
        yield "it is not, so small counties have no sample. Add it, or set poverty.acs_period to 1"


@table_asset(FIVE_YEAR, checks=[five_year_table_is_there])
def five_year_estimates(raw_acs_five_year: Table, geography: Geography) -> Output:
    """Does the same for the 5-year table."""
    cells = raw_acs_five_year.frame()
    if cells.empty:
        return Output([FIVE_YEAR.empty()])
    placed = _placed(cells.geoid, geography, complete=True)
    return _counties(
        survey_totals.from_table(cells, _areas(placed)),
        placed,
        cells.geoid.nunique(),
        period_label(geography.year, 5),
    )


@table_asset(DIRECT_ESTIMATES)
def counties_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by county, with variances from replicate weights or from the stratified design."""
    codes = survey_totals.household_codes(raw_households)
    placed = _placed(codes, geography, complete=True)
    areas, smoothing = _areas(placed), settings.smoothing
    frame = survey_totals.from_households(raw_households, areas, settings.replicate_multiplier).join(
        survey_totals.sample_sizes(raw_households, areas)
    )
    if (
        smoothing.enabled
        and smoothing.degrees_of_freedom != "sqrt_n"
        and "replicate_1" in raw_households.columns
    ):
        frame["bootstrap_df"] = survey_totals.bootstrap_freedom(raw_households, areas)
    return _counties(frame, placed, len(codes), period_label(geography.year, settings.sample_years))


@check(blocking=True)
def states_add_up_to_the_nation(direct_controls: Table) -> Iterator[str]:
    """If the input has the nation and all its states, they agree within 0.5%."""
    totals = direct_controls.by_area().poor_children.dropna()
    if {NATION, *NATION_STATES} <= set(totals.index):
        states = totals[sorted(NATION_STATES)].sum()
        if abs(states - totals[NATION]) > _NATION_TOLERANCE * totals[NATION]:
            yield f"the states add up to {states:,.0f} and the nation has {totals[NATION]:,.0f}"


def _controls(frame: pd.DataFrame, geography: Geography, settings: PovertySettings) -> Output:
    known = set(frame.index[frame.poor_children.notna()])
    name = {"tables": "acs_states", "pums": "pums_persons"}.get(settings.control_source, "households")
    unusable = frame.index[(frame.poor_children == 0) | frame.variance.isna()]
    if states := sorted(known & set(unusable) & geography.states):
        raise InputError(
            f"In the input {name}, state {listing(states)} has no poor child or lacks a margin of error, "
            "so its counties cannot be benchmarked to it. See the setting poverty.controls."
        )
    if lacking := geography.states_without(known):
        raise InputError(
            f"The input {name} gives no total for state {listing(lacking)}. Add it, or choose the states "
            "to publish with the setting geography.states."
        )
    period = period_label(geography.year, settings.control_years)
    total = float(frame.poor_children[frame.index.isin(geography.states)].sum())
    frame = frame.drop(columns="delta_method").assign(period=period).reset_index()
    return Output([frame], figures={"poor_children": total})


@table_asset(DIRECT_CONTROLS, checks=[states_add_up_to_the_nation])
def controls_from_tables(raw_acs_states: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Adds the state table's cells for ages 5 to 17."""
    cells = raw_acs_states.frame()
    codes = cells.geoid.unique()
    return _controls(survey_totals.from_table(cells, pd.Series(codes, index=codes)), geography, settings)


@table_asset(DIRECT_CONTROLS)
def controls_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by state."""
    codes = pd.Index(survey_totals.household_codes(raw_households))
    frame = survey_totals.from_households(
        raw_households, pd.Series(codes.str[:2], index=codes), settings.replicate_multiplier
    )
    return _controls(frame, geography, settings)


@table_asset(DIRECT_CONTROLS)
def controls_from_pums(raw_pums: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Takes the state totals of the public microdata."""
    sums = raw_pums.frame().set_index(["quantity", "geoid"])
    frame = survey_totals.from_replicates(sums.loc["poor_children"], sums.loc["children"])
    return _controls(frame, geography, settings)
