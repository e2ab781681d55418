"""The survey's own estimates for the states, which the counties will be made to add up to."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import NATION, NATION_STATES, Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.acs import period_label
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import GEOID, PERIOD

from . import survey_totals
from .periods import years_of_state_file
from .settings import PovertySettings
from .survey_totals import SURVEY_COLUMNS

_NATION_TOLERANCE = 0.005
_CONTROL_INPUTS = {"tables": "acs_states", "pums": "pums_persons", "microdata": "households"}

DIRECT_CONTROLS = Contract(
    "direct_controls",
    "One row per state, and one for the nation if the input has it: the total that counties must add up to.",
    ("geoid",),
    (GEOID, PERIOD, *SURVEY_COLUMNS),
)


@check(blocking=True)
def states_add_up_to_the_nation(direct_controls: Table) -> Iterator[str]:
    """If the input has the nation and all its states, they agree within 0.5%."""
    totals = direct_controls.by_area().poor_children.dropna()
    if not {NATION, *NATION_STATES} <= set(totals.index):
        raise NothingToTest("the input lacks the nation or some of its states")
    states = totals[sorted(NATION_STATES)].sum()
    if abs(states - totals[NATION]) > _NATION_TOLERANCE * totals[NATION]:
        yield f"the states add up to {states:,.0f} and the nation has {totals[NATION]:,.0f}"


def _controls(frame: pd.DataFrame, geography: Geography, settings: PovertySettings, years: int) -> Output:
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
    period = period_label(geography.year, years)
    total = float(frame.poor_children[frame.index.isin(geography.states)].sum())
    frame = frame.drop(columns="delta_method").assign(period=period).reset_index()
    return Output([frame], figures={"poor_children": total})


def _sums_of_counties(five_year: Table, geography: Geography) -> pd.DataFrame:
    """Each state as the sum of its counties. The ACS samples each county apart, so their variances add."""
    cells = five_year.by_area()
    cells = cells[cells.index.map(geography.covers).to_numpy(dtype=bool)]
    blank = cells.index[cells.estimate.isna()].unique()
    if len(blank):
        raise InputError(
            f"The 5-year table has no estimate for county {listing(blank)}, so its counties cannot be summed "
            "to states. Add table B17001 for the states."
        )
    lacking = geography.states_without(cells.index)
    if lacking:
        raise InputError(
            f"There is no state table, and the 5-year table has no county of state {listing(lacking)}. Add "
            "them, or choose the states to publish with the setting geography.states."
        )
    return survey_totals.from_table(cells, state_of(cells.index.unique().to_series()))


@table_asset(
    DIRECT_CONTROLS,
    when=lambda settings: settings.control_source == "tables",
    checks=[states_add_up_to_the_nation],
)
def controls_from_tables(
    raw_acs_states: Table,
    acs_states: Location | None,
    geography: Geography,
    settings: PovertySettings,
    raw_acs_counties: Table | None = None,
    raw_acs_five_year: Table | None = None,
) -> Output:
    """Adds the state table's cells for ages 5 to 17, or else those of the 5-year table's counties."""
    if acs_states is not None:
        cells = raw_acs_states.by_area()
        frame = survey_totals.from_table(cells, cells.index.unique().to_series())
        return _controls(frame, geography, settings, years_of_state_file(acs_states, settings))
    # A 1-year table leaves out the small counties, so it is never summed.
    five_year = raw_acs_counties if settings.acs_period == 5 else raw_acs_five_year
    if five_year is None:
        raise InputError(f"The input acs_states for {geography.year} is missing.")
    return _controls(_sums_of_counties(five_year, geography), geography, settings, 5)


@table_asset(DIRECT_CONTROLS, when=lambda settings: settings.control_source == "microdata")
def controls_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by state."""
    codes = pd.Index(survey_totals.household_codes(raw_households))
    frame = survey_totals.from_households(
        raw_households, state_of(codes.to_series()), settings.replicate_multiplier
    )
    return _controls(frame, geography, settings, settings.control_years)


@table_asset(DIRECT_CONTROLS, when=lambda settings: settings.control_source == "pums")
def controls_from_pums(raw_pums: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Takes the state totals of the public microdata."""
    sums = raw_pums.by_area()
    figures = sums.drop(columns="quantity")
    poor = figures[sums.quantity == "poor_children"]
    children = figures[sums.quantity == "children"]
    frame = survey_totals.from_replicates(poor, children)
    return _controls(frame, geography, settings, settings.control_years)
