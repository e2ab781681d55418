"""Each component, from the nation to states and from states to counties."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError
from sae_platform.estimators.totals.allocation import allocate, fill_gaps, has_both_signs
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.sources.agencies.qcew import ALL_INDUSTRIES
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, GEOID

from .raw import YEAR
from .settings import BY_PLACE_OF_WORK, COMPONENTS, MAY_BE_NEGATIVE, POPULATION, QCEW, IncomeSettings, terms

COMPONENT = Column("component", "text", "The component of income")
MODEL_COMPONENTS = Contract(
    "model_components",
    "One row per county and component, for the year and for any other commuting year.",
    ("geoid", "component", "estimate_year"),
    (
        COUNTY,
        COMPONENT,
        YEAR,
        Column("value", "number", "Its share of the state; empty with no indicator", "dollars", True),
        Column("direct", "number", "In the second form, the part that was known", "dollars", True),
        Column("shares_year", "integer", "The year that its indicator describes", optional=True),
        FLAGS,
    ),
)
MODEL_STATES = Contract(
    "model_states",
    "One row per state and component, for the same years.",
    ("geoid", "component", "estimate_year"),
    (GEOID, COMPONENT, YEAR, Column("value", "number", "Its share of the nation", "dollars", True), FLAGS),
)


class Series:
    """``direct_series``, looked up by source, item and year."""

    def __init__(self, table: Table) -> None:
        groups = table.frame().set_index("geoid").groupby(["source", "item", "estimate_year"]).value
        self._held = dict(iter(groups))

    def __call__(self, source: str, item: str, year: int, areas: pd.Index) -> pd.Series:
        held = self._held.get((source, item, year))
        return pd.Series(np.nan, areas) if held is None else held.reindex(areas)

    def years(self, source: str, item: str) -> list[int]:
        """The years that an item has."""
        return sorted(year for *key, year in self._held if key == [source, item])


class _Source(NamedTuple):
    """An indicator for counties and states, and the year that it describes."""

    values: pd.Series
    year: int


class _Year:
    """The allocation of one year. Each component can be the indicator of those after it."""

    def __init__(self, series: Series, people: pd.Series, settings: IncomeSettings, year: int) -> None:
        self.series, self.people, self.settings, self.year = series, people, settings, year
        self.members = {str(state): own.index for state, own in people.groupby(people.index.str[:2])}
        self.states = pd.Index(list(self.members), dtype=str)
        self.areas = people.index.append(self.states)
        self.sizes = self._with_states(people).to_numpy()
        self.rests: dict[str, np.ndarray] = {}
        self.done: dict[str, pd.DataFrame] = {}

    def _named(self, name: str, year: int) -> pd.Series:
        if name in self.done:
            return self.done[name].value.reindex(self.areas) * (1 if year == self.year else np.nan)
        if name == POPULATION:
            return self.people.reindex(self.areas)
        source, item = ("qcew", ALL_INDUSTRIES) if name == QCEW else ("own", name)
        return self.series(source, item, year, self.areas)

    def _formula(self, formula: str, year: int) -> pd.Series:
        products = [np.prod([self._named(name, year) for name in term], axis=0) for term in terms(formula)]
        return pd.Series(np.sum(products, axis=0), self.areas)

    def _sources(self, component: str) -> list[_Source]:
        """This year's indicator, and then each earlier year's shares, the newest first."""
        formula = getattr(self.settings.indicators, component)
        found = [_Source(self._formula(formula, self.year), self.year)]
        for year in range(self.year - 1, self.year - 1 - self.settings.oldest_shares, -1):
            earlier = [self.series(source, component, year, self.areas) for source in ("release", "accounts")]
            found += [
                _Source(each, year) for each in (*earlier, self._formula(formula, year)) if each.notna().any()
            ]
        return found

    def _share(
        self, component: str, whole: str, total: float, sources: list[_Source], parts: pd.Index
    ) -> pd.DataFrame:
        """One total among its parts."""
        places = self.areas.get_indexer(parts)
        values, origin = fill_gaps(
            [source.values.to_numpy()[places] for source in sources], self.sizes[places]
        )
        by = None
        if component in self.rests and (origin == 0).any():
            by = self.rests[component][places]
            if np.isnan(by).any():
                raise InputError(
                    f"income.remainders.{component} has no figure in {self.year} for "
                    f"{listing(parts[np.isnan(by)])}."
                )
        usable = not (np.isnan(values).any() or np.isnan(total))
        try:
            shared = allocate(total, values, by) if usable else np.full(len(parts), np.nan)
        except EstimationError as error:
            raise InputError(
                f"{component} cannot be shared out in "
                f"{'the nation' if whole == NATION else f'state {whole}'} for "
                f"{self.year}: {error}. See income.indicators.{component}."
            ) from None
        if component not in MAY_BE_NEGATIVE and (shared < 0).any():
            raise InputError(
                f"{component} would be negative in {listing(parts[shared < 0])} for {self.year}. Its "
                f"indicator is negative there, or exceeds the total. See income.indicators.{component} and "
                "its units."
            )
        years = np.array([*(source.year for source in sources), np.nan, np.nan])[origin]
        flags = join_flags(
            None,
            no_indicator=np.isnan(shared),
            known_exceeds_total=np.full(
                len(parts), by is not None and component not in MAY_BE_NEGATIVE and values.sum() > total
            ),
            earlier_shares=years < self.year,
            population_share=origin == len(sources),
            gains_and_losses=np.full(len(parts), by is None and has_both_signs(values)),
        )
        direct = np.where((origin == 0) & (by is not None), values, np.nan)
        return pd.DataFrame({"value": shared, "direct": direct, "shares_year": years, "flags": flags}, parts)

    def _with_states(self, values: pd.Series) -> pd.Series:
        """A state with no row of its own has the sum of its counties, any few gaps filled by population."""
        values = values.reindex(self.areas)
        for state, own in self.members.items():
            if np.isnan(values[state]):
                values[state] = fill_gaps([values[own].to_numpy()], self.people[own].to_numpy())[0].sum()
        return values

    def _states(self, component: str, sources: list[_Source]) -> pd.DataFrame:
        everywhere = pd.Index(sorted({NATION, *NATION_STATES, *self.states}))
        stated = self.series("accounts", component, self.year, everywhere)
        nation, rows = stated[NATION], stated[sorted(NATION_STATES)]
        if self.settings.states_by == "accounts":
            if rows.notna().all() and not np.isnan(nation):
                stated[rows.index] = allocate(nation, rows.to_numpy())
            return pd.DataFrame({"value": stated[self.states], "flags": ""})
        # A simulated nation has fewer states, and its table has a row for none of the others.
        if (
            np.isnan(nation)
            or set(rows.dropna().index) - set(self.states)
            or (rows.isna().all() and len(self.states) < len(rows))
        ):
            raise InputError(
                "income.states_by is indicators, "
                f"so {component} needs the nation's total for {self.year} and "
                "the counties of every state. Keep geography.fit_on at all."
            )
        within = self.states[self.states.isin(NATION_STATES)]
        summed = [_Source(self._with_states(source.values), source.year) for source in sources]
        return (
            self._share(component, NATION, nation, summed, within).reindex(self.states).fillna({"flags": ""})
        )

    def add(self, component: str) -> None:
        """Allocate one component."""
        sources, remainder = self._sources(component), getattr(self.settings.remainders, component)
        if remainder:
            self.rests[component] = self._with_states(self._formula(remainder, self.year)).to_numpy()
        states = self._states(component, sources)
        parts = [
            self._share(component, state, states.value[state], sources, own)
            for state, own in self.members.items()
        ]
        rows = pd.concat([*parts, states])
        # What is shared by another component is as old as that one's shares.
        formula = f"{getattr(self.settings.indicators, component)}+{remainder}"
        for name in sorted({name for term in terms(formula) for name in term} & set(self.done)):
            used = self.done[name].reindex(rows.index)[rows.shares_year == self.year].reindex(rows.index)
            borrowed = {
                flag: used["flags"].str.contains(flag, na=False)
                for flag in ("earlier_shares", "population_share")
            }
            rows = rows.assign(
                flags=join_flags(rows["flags"], **borrowed),
                shares_year=np.fmin(rows.shares_year, used.shares_year),
            )
        self.done[component] = rows


@check(blocking=True)
def counties_hold_their_state(model_components: Table, model_states: Table) -> Iterator[str]:
    """Where a component has been shared out, the counties add up to the state."""
    rows, key = model_components.frame(), list(MODEL_STATES.key)
    sums = rows.assign(geoid=rows.geoid.str[:2]).groupby(key).value.sum(min_count=1).dropna()
    totals = model_states.frame().set_index(key).value.reindex(sums.index)
    for state, component, year in sums.index[~((sums - totals).abs() < 1 + 1e-9 * totals.abs())]:
        yield f"{component} of state {state} in {year}"


@check(blocking=True)
def every_state_has_an_indicator(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published state has an indicator of some component. Leave out others with geography.states."""
    rows = model_components.frame()
    rows = rows[(rows.estimate_year == geography.year) & rows.geoid.str[:2].isin(geography.states)]
    figures = rows.value.groupby(rows.geoid.str[:2]).count()
    yield from (f"state {state} has none" for state in figures.index[figures == 0])


@check(blocking=False)
def every_indicator_is_current(model_components: Table, geography: Geography) -> Iterator[str]:
    """Every published county has each component, shared out by an indicator of the year itself."""
    rows = model_components.frame()
    rows = rows[(rows.estimate_year == geography.year) & rows.geoid.str[:2].isin(geography.states)]
    for component, own in rows.groupby("component", sort=False):
        if (empty := own.geoid[own.value.isna()].str[:2].unique()).size:
            yield (
                f"{component} is left empty in state {listing(empty, 3)}: give income.indicators.{component}"
            )
        for year, count in own.shares_year[own.shares_year < geography.year].value_counts().items():
            yield f"{component} has the shares of {year:.0f} in {count:,} counties"
        if count := own["flags"].str.contains("population_share").sum():
            yield f"{component} is shared by population in {count:,} counties"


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
    series, people = Series(direct_series), counties.by_area()[POPULATION]
    parts = []
    for year, wanted in (
        {settings.commuting_year or geography.year: BY_PLACE_OF_WORK} | {geography.year: COMPONENTS}
    ).items():
        allocation = _Year(series, people, settings, year)
        for component in wanted:
            allocation.add(component)
            rows = allocation.done[component].assign(component=component, estimate_year=year)
            published = rows.value[allocation.states[allocation.states.isin(geography.states)]]
            if settings.states_by == "accounts" and published.isna().any():
                raise InputError(
                    f"The input accounts has no {component} for state "
                    f"{listing(published.index[published.isna()])} in {year}. Add BEA's table SAINC4, or "
                    "set income.states_by to indicators."
                )
            parts.append(rows.rename_axis("geoid").reset_index())
    rows = pd.concat(parts)
    is_county = rows.geoid.str.len() == 5
    return Output([rows[is_county], rows.loc[~is_county, MODEL_STATES.names]])
