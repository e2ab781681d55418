"""How each method's estimate of one county was made, before it is controlled to the state."""

import numpy as np

from sae_platform.estimators import postcensal
from sae_platform.geography import NATION, state_of
from sae_platform.orchestration.explaining import Case, Chain
from sae_platform.steps.explaining import regression
from sae_platform.steps.raw.postcensal import base_census

from .model import decade_of, last_decades_gap


class Methods:
    """Each method is a function of that name, which adds its steps to an empty chain."""

    def __init__(self, case: Case) -> None:
        self.case = case
        counties = case.by_area("counties").index
        self.place = list(counties).index(case.area)
        self.decade = decade_of(case.frame("direct_series"), counties, base_census(case.year), case.year)

    def _at(self, item: str, year: int | None = None) -> float:
        return float(self.decade.at(item, year)[self.place])

    def component(self, chain: Chain) -> None:
        """The census, with each year's births, deaths and migration."""
        decade = self.decade
        parts = postcensal.component(decade, prefer_returns=self.case.settings.migration == "auto")
        chain.start(f"The population at the census of {decade.census}", self._at("base"))
        for column, year in enumerate([decade.census, *decade.years], start=-1):
            change = Chain(f"The change in the year to July {year}")
            change.start("Births", self._at("births", year)).minus("Deaths", self._at("deaths", year))
            change.plus("Net international migration", self._at("international", year))
            if year == decade.census:
                change.title = f"The change from April to July {year}"
            if year == decade.census or not parts.by_returns[self.place, column]:
                change.plus("Net domestic migration, by the Census Bureau", self._at("domestic", year))
            else:
                label = "The change in group quarters, and the net migration of people over 65"
                change.plus(label, parts.migration[self.place, column])
                movers = max(chain.value - parts.apart[self.place, column], 0)
                label = "The net migration rate of tax returns, times the people that it applies to"
                change.plus(label, parts.rates[self.place, column], movers)
            chain.plus(change.title, change)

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
            chain.times("Housing units now", self._at("housing_units", year))
            chain.divide("Housing units at the census", self._at("housing_base"))
        chain.plus("Those now in group quarters", self._at("group_quarters", year))
