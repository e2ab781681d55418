"""Each component, from the nation to states and from states to counties."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography, is_county, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import has_flag
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, GEOID

from .allocation import Allocation
from .flags import IncomeFlag
from .raw import YEAR
from .series import SeriesLookup
from .settings import BY_PLACE_OF_WORK, COMPONENTS, POPULATION, IncomeSettings

COMPONENT = Column("component", "text", "The component of income")
MODEL_COMPONENTS = Contract(
    "model_components",
    "One row per county and component, for the year and for any other commuting year.",
    ("geoid", "component", "estimate_year"),
    (
        COUNTY,
        COMPONENT,
        YEAR,
        Column(
            "value", "number", "Its share of the state; empty with no indicator", "dollars", optional=True
        ),
        Column("direct", "number", "In the second form, the part that was known", "dollars", optional=True),
        Column("shares_year", "integer", "The year that its indicator describes", optional=True),
        FLAGS,
        Column("indicator", "number", "What it was shared out by, with any gap filled", optional=True),
        Column("remainder_by", "number", "In the second form, what the rest was shared by", optional=True),
    ),
)
MODEL_STATES = Contract(
    "model_states",
    "One row per state and component, for the same years.",
    ("geoid", "component", "estimate_year"),
    (
        GEOID,
        COMPONENT,
        YEAR,
        Column("value", "number", "Its share of the nation", "dollars", optional=True),
        FLAGS,
    ),
)


@check(blocking=True)
def counties_hold_their_state(model_components: Table, model_states: Table) -> Iterator[str]:
    """Where a component has been shared out, the counties add up to the state."""
    rows = model_components.frame()
    if rows.value.isna().all():
        raise NothingToTest("no component was shared out")
    tables: dict[str, Table | pd.DataFrame] = {
        "counties": rows.assign(state=state_of(rows.geoid)),
        "states": model_states,
    }
    for row in query("income/unequal_states", tables).to_pylist():
        yield f"{row['component']} of state {row['state']} in {row['estimate_year']}"


def _published_rows(model_components: Table, geography: Geography) -> pd.DataFrame:
    """The year's own rows for the published counties, each with its ``state``."""
    rows = model_components.frame()
    rows["state"] = state_of(rows.geoid)
    return rows[(rows.estimate_year == geography.year) & rows.state.isin(geography.states)]


@check(blocking=True)
def every_state_has_an_indicator(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published state has an indicator of some component. Leave out others with geography.states."""
    figures = _published_rows(model_components, geography).groupby("state").value.count()
    yield from (f"state {state} has none" for state in figures.index[figures == 0])


@check(blocking=False)
def every_indicator_is_current(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published county has each component, shared out by an indicator of the year itself."""
    for component, rows in _published_rows(model_components, geography).groupby("component", sort=False):
        empty_states = listing(rows.state[rows.value.isna()].unique(), 3)
        if empty_states:
            yield f"{component} is left empty in state {empty_states}: give income.indicators.{component}"
        for year, count in rows.shares_year[rows.shares_year < geography.year].value_counts().items():
            yield f"{component} has the shares of {year:.0f} in {count:,} counties"
        by_population = has_flag(rows["flags"], IncomeFlag.POPULATION_SHARE).sum()
        if by_population:
            yield f"{component} is shared by population in {by_population:,} counties"


@table_asset(
    MODEL_COMPONENTS,
    MODEL_STATES,
    checks=[counties_hold_their_state, every_state_has_an_indicator, every_indicator_is_current],
)
def model_components(
    counties: Table, direct_series: Table, settings: IncomeSettings, geography: Geography
) -> Output:
    """Shares each component out by its own indicator.

    Where that is late, an earlier year's shares stand in.
    """
    series = SeriesLookup(direct_series)
    areas = counties.by_area()
    parts = []
    stand_ins = []
    for year in dict.fromkeys([settings.commuting_year or geography.year, geography.year]):
        allocation = Allocation(series, areas[POPULATION], settings, year, areas.index[areas.is_recoded])
        # The year of the commuting flows needs only the earnings that commuters take home.
        for component in COMPONENTS if year == geography.year else BY_PLACE_OF_WORK:
            shares = allocation.add(component)
            lacking = shares.index[shares.index.isin(geography.states) & shares.value.isna()]
            if settings.states_by == "accounts" and len(lacking):
                raise InputError(
                    f"The input accounts has no {component} for state {listing(lacking)} in {year}. "
                    "Add BEA's table SAINC4, or set income.states_by to indicators."
                )
            parts.append(shares.assign(component=component, estimate_year=year))
            late = sorted(geography.states.intersection(allocation.late_states(component)))
            if late and year == geography.year and settings.late_is_provisional:
                stand_ins.append(
                    f"The indicator of {component} has nothing for {year} in state {listing(late)}, so an "
                    "earlier year's shares stand in."
                )
    rows = pd.concat(parts).reset_index(names="geoid")
    tables = [rows[is_county(rows.geoid)], rows.loc[~is_county(rows.geoid), MODEL_STATES.names]]
    return Output(tables, stand_ins=stand_ins)


def components_in(model_components: Table, year: int) -> pd.DataFrame:
    """One year of ``model_components``, with a row for each county and a column for each component."""
    rows = model_components.frame()
    return rows[rows.estimate_year == year].pivot(index="geoid", columns="component", values="value")
