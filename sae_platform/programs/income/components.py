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
from .forward import BY_POPULATION
from .raw import YEAR
from .series import SeriesLookup, is_mostly_known
from .settings import BY_PLACE_OF_WORK, COMPONENTS, POPULATION, IncomeSettings
from .uncovered import notes_on_gaps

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
        Column("direct", "number", "The part that was known in dollars", "dollars", optional=True),
        Column("shares_year", "integer", "The year that its indicator describes", optional=True),
        FLAGS,
        Column("indicator", "number", "What it was shared out by, with any gap filled", optional=True),
        Column("remainder_by", "number", "In the second form, what the rest was shared by", optional=True),
        Column("base_year", "integer", "The year of the accounts that it builds on, if any", optional=True),
        Column("base", "number", "Its figure in those accounts", "dollars", optional=True),
        Column("moved_by", "text", "What moved that: dollars, ratio or population", optional=True),
        Column("then", "number", "What moved it, in the base year", optional=True),
        Column("now", "number", "What moved it, in this year", optional=True),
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


def _of_published_states(rows: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """The year's own rows for the published counties, each with its ``state``."""
    rows = rows.assign(state=state_of(rows.geoid))
    return rows[(rows.estimate_year == geography.year) & rows.state.isin(geography.states)]


@check(blocking=True)
def every_state_has_an_indicator(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published state has an indicator of some component. Leave out others with geography.states."""
    figures = _of_published_states(model_components.frame(), geography).groupby("state").value.count()
    yield from (f"state {state} has none" for state in figures.index[figures == 0])


@check(blocking=False)
def every_indicator_is_current(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published county has each component, shared out by an indicator of the year itself."""
    published = _of_published_states(model_components.frame(), geography)
    for component, rows in published.groupby("component", sort=False):
        empty_states = listing(rows.state[rows.value.isna()].unique(), 3)
        if empty_states:
            yield f"{component} is left empty in state {empty_states}: give income.indicators.{component}"
        for year, count in rows.shares_year[rows.shares_year < geography.year].value_counts().items():
            yield f"{component} has the shares of {year:.0f} in {count:,} counties"
        by_population = has_flag(rows["flags"], IncomeFlag.POPULATION_SHARE).sum()
        if by_population:
            yield f"{component} is shared by population in {by_population:,} counties"


def _notes_on_method(
    rows: pd.DataFrame, series: SeriesLookup, settings: IncomeSettings, year: int
) -> Iterator[str]:
    """Where the published counties' ``rows`` did not get the method change as it is meant."""
    rows = rows[rows.value.notna()]
    by_level = rows[rows.base_year.isna() & rows.component.map(settings.remainders.model_dump()).eq("")]
    states_of = by_level.groupby("component", sort=False).state.agg(lambda states: listing(states.unique()))
    for states, components in states_of.groupby(states_of, sort=False):
        yield (
            f"In state {states}, {listing(components.index, 7)} had no earlier county accounts (CAINC4) to "
            "build on, or no indicator for their year. The paper's allocation by level was used instead. "
            "It is much less accurate, and has no intervals."
        )
    for base_year, old in rows[rows.base_year < year - 1].groupby("base_year"):
        yield f"In state {listing(old.state.unique())}, the county accounts built on are of {base_year:.0f}."
    unmoved = rows[(rows.component == "wages") & (rows.moved_by == BY_POPULATION)]
    unused = series.formula(settings.indicators.wages, year, pd.Index(unmoved.geoid))
    if is_mostly_known(unused).any():
        unused_in = state_of(unused.index[is_mostly_known(unused)]).unique()
        yield (
            f"In state {listing(unused_in)}, the QCEW of {year} was not used, and wages were moved by "
            "population. The QCEW is missing for the year of the accounts, or covers a very different part "
            "of wages then. Give both years, for the same ownerships and in dollars."
        )


@table_asset(
    MODEL_COMPONENTS,
    MODEL_STATES,
    checks=[counties_hold_their_state, every_state_has_an_indicator, every_indicator_is_current],
)
def model_components(
    counties: Table, direct_series: Table, settings: IncomeSettings, geography: Geography
) -> Output:
    """Moves each component on from BEA's earlier accounts, or else shares it out by its indicator.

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
    published = _of_published_states(tables[0], geography)
    notes = list(notes_on_gaps(series, settings, pd.Index(published.geoid.unique()), geography.year))
    if settings.method == "change":
        notes += _notes_on_method(published, series, settings, geography.year)
    return Output(tables, notes, stand_ins=stand_ins)


def components_in(model_components: Table, year: int) -> pd.DataFrame:
    """One year of ``model_components``, with a row for each county and a column for each component."""
    rows = model_components.frame()
    return rows[rows.estimate_year == year].pivot(index="geoid", columns="component", values="value")
