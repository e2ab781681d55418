"""How each method's estimate of one county was made, before it is controlled to the state."""

import numpy as np

from sae_platform.estimators import postcensal
from sae_platform.geography import NATION, state_of
from sae_platform.orchestration.explaining import Case, Chain
from sae_platform.steps.explaining import regression
from sae_platform.steps.raw.postcensal import base_census

from .model import decade_of, last_decades_gap, series_with_stock


def component_steps(
    chain: Chain, decade: postcensal.Decade, parts: postcensal.ComponentEstimate, place: int
) -> None:
    """Add the steps of the component method for the county or state at some place in a decade."""

    def at(item: str, year: int | None = None) -> float:
        return float(decade.at(item, year)[place])

    chain.start(f"The population at the census of {decade.census}", at("base"))
    for column, year in enumerate([decade.census, *decade.years], start=-1):
        change = Chain(f"The change in the year to July {year}")
        change.start("Births", at("births", year)).minus("Deaths", at("deaths", year))
        change.plus("Net international migration", at("international", year))
        if year == decade.census:
            change.title = f"The change from April to July {year}"
        if year == decade.census or not parts.by_returns[place, column]:
            change.plus("Net domestic migration, by the Census Bureau", at("domestic", year))
        else:
            label = "The change in group quarters, and the net migration of people over 65"
            change.plus(label, parts.migration[place, column])
            movers = max(chain.value - parts.apart[place, column], 0)
            label = "The net migration rate of tax returns, times the people that it applies to"
            change.plus(label, parts.rates[place, column], movers)
        chain.plus(change.title, change)


class Methods:
    """Each method is a function of that name, which adds its steps to an empty chain."""

    def __init__(self, case: Case) -> None:
        self.case = case
        counties = case.by_area("counties").index
        self.place = list(counties).index(case.area)
        stock = case.table("direct_stock") if case.has("direct_stock") else None
        series = series_with_stock(case.table("direct_series"), stock)
        self.decade = decade_of(series, counties, base_census(case.year), case.year)

    def _at(self, item: str, year: int | None = None) -> float:
        return float(self.decade.at(item, year)[self.place])

    def _units(self) -> float | Chain:
        if not self.case.has("direct_stock"):
            return self._at("housing_units", self.case.year)
        stock = self.case.row("direct_stock", census_year=self.decade.census)
        chain = Chain("The housing stock").start("Housing units at the census", stock.base)
        chain.plus("The permitted units that have been finished", stock.completed)
        chain.plus("Mobile homes placed", stock.mobile_homes).plus(
            "Units gained by conversion", stock.conversions
        )
        return chain.minus("Units demolished", stock.demolitions).within("Never below zero", 0)

    def component(self, chain: Chain) -> None:
        """The census, with each year's births, deaths and migration."""
        decade = self.decade
        parts = postcensal.component(decade, prefer_returns=self.case.settings.migration == "auto")
        component_steps(chain, decade, parts, self.place)

    def component_ii(self, chain: Chain) -> None:
        """The census, with migration at the rate of schoolchildren."""
        case = self.case
        areas = case.by_area("counties")
        census = self.decade.census
        before = decade_of(case.frame("direct_series"), areas.index, census - 10, census - 1)
        gap = np.nan_to_num(last_decades_gap(before, areas))[self.place]
        stayed, under_65 = (values[self.place] for values in postcensal.without_migrants(self.decade))
        rate = Chain("The net migration rate since the census")
        rate.start("That of school-age children", postcensal.school_migration(self.decade)[self.place])
        rate.plus(
            "By how much others exceeded it each year last decade, times the years", gap, case.year - census
        )
        chain.start("The population, had nobody in households under 65 moved", stayed)
        chain.plus("Those people at the census, times their net migration rate", under_65, rate)

    def ratio_correlation(self, chain: Chain) -> None:
        """The census, times the change in the county's share of its state that the indicators predict."""
        names = self.case.settings.indicators
        terms = self.case.frame("model_coefficients")
        state = state_of(self.case.area)
        terms = terms[terms.area == (state if state in set(terms.area) else NATION)]
        ratios = dict(zip(names, postcensal.indicator_ratios(self.decade, names)[self.place], strict=True))
        title = "The regression on each indicator's share of the state now, over its share at the census"
        predicted = regression(title, dict(zip(terms.term, terms.coefficient, strict=True)), ratios)
        chain.start("The population at the census", self._at("base"))
        chain.times("The predicted change in its share of the state", predicted)

    def housing_unit(self, chain: Chain) -> None:
        """The people in households, who follow the housing units, and those in group quarters."""
        year = self.case.year
        if self.case.has("raw_housing_release"):
            households = self.case.row("raw_housing_release").household_population
            chain.start("The household population in the release of housing", households)
        else:
            chain.start("The population at the census", self._at("base"))
            chain.minus("Those then in group quarters", self._at("group_quarters_base"))
            chain.times("Housing units now", self._units())
            chain.divide("Housing units at the census", self._at("housing_base"))
        chain.plus("Those now in group quarters", self._at("group_quarters", year))
