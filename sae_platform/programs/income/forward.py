"""Moving a component on from BEA's county accounts of an earlier year, which is called the base year.

A county starts from its own figure, so whatever an indicator misses is kept. Only the change is estimated.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_platform.steps.flags import raise_flags

from .flags import IncomeFlag
from .series import SeriesLookup, is_mostly_known, of_own_state, state_sum
from .settings import COMPONENTS, MAY_BE_NEGATIVE, POPULATION, QCEW, IncomeSettings
from .uncovered import pay_in

# The ways to move a base: by adding an indicator's change, by its growth, or by the population's growth.
BY_DOLLARS = "dollars"
BY_RATIO = "ratio"
BY_POPULATION = "population"
# The QCEW's part of a state's wages moves by a point or two a year. More means that the files differ in
# their ownerships, and a part well over 1 that they differ from BEA's in their unit.
_MOST_SHIFT = 0.1
_MOST_COVERED = 1.1
# Farm income swings, so one year says little about the size of a county's farming.
_FARM_YEARS = 5
_NUMBERS = ["value", "direct", "shares_year", "indicator", "remainder_by", "base_year", "base", "then", "now"]
_NO_ROWS = pd.DataFrame(index=pd.Index([], dtype=str), columns=_NUMBERS, dtype=float).assign(
    flags="", moved_by=""
)


def to_state_totals(figures: pd.Series, totals: pd.Series, claims: pd.Series) -> pd.Series:
    """The counties' figures, each with a part of its state's gap in proportion to its claim."""
    gap = of_own_state(totals, figures.index) - state_sum(figures)
    return figures + gap * claims / state_sum(claims)


def population_in(series: SeriesLookup, counties: pd.Index, year: int) -> pd.Series:
    """The user's own populations, or else BEA's."""
    own = series.of("own", POPULATION, year, counties)
    return own.fillna(series.of("accounts", POPULATION, year, counties)).where(lambda people: people > 0)


def _state_ratio(above: pd.Series, below: pd.Series) -> pd.Series:
    """For each county, the ratio of two sums over those of its state's counties that have both figures."""
    has_both = above.notna() & below.notna()
    divisor = state_sum(below.where(has_both))
    return state_sum(above.where(has_both)) / divisor.where(divisor != 0)


class Forward:
    """Moves components on to one year, whose counties have a ``population``."""

    def __init__(self, series: SeriesLookup, population: pd.Series, settings: IncomeSettings, year: int):
        self.series = series
        self.population = population
        self.settings = settings
        self.year = year

    def component(self, component: str, totals: pd.Series, earlier: Mapping[str, pd.Series]) -> pd.DataFrame:
        """The rows of ``model_components``, by county, in each state that has the history for them.

        ``totals`` are the states', and ``earlier`` has the year's components that come before this one.
        """
        parts = [_NO_ROWS]
        # A remainder asks for the paper's second form by name.
        if self.settings.method != "change" or getattr(self.settings.remainders, component):
            return _NO_ROWS
        left = self.population.index[of_own_state(totals, self.population.index).notna()]
        formula = getattr(self.settings.indicators, component)
        for base_year in reversed(range(self.year - self.settings.oldest_shares, self.year)):
            has_base = is_mostly_known(self.series.of("accounts", component, base_year, left))
            counties = left[has_base]
            left = left[~has_base]
            if counties.empty:
                continue
            rows = self.moved(component, counties, base_year, totals, earlier)
            # The level of the user's own indicator is trusted where it has no change. The QCEW's is not.
            has_level = is_mostly_known(self._now(formula, counties, earlier)) & (formula != QCEW)
            parts.append(rows[~(has_level & (rows.moved_by == BY_POPULATION))])
        return pd.concat(parts)

    def _now(self, formula: str, counties: pd.Index, earlier: Mapping[str, pd.Series]) -> pd.Series:
        return self.series.formula(formula, self.year, counties, {**earlier, POPULATION: self.population})

    def _indicator(
        self, component: str, counties: pd.Index, base_year: int, earlier: Mapping[str, pd.Series]
    ) -> tuple[pd.Series, pd.Series]:
        """The indicator in the base year and in this one."""
        formula = getattr(self.settings.indicators, component)
        before = COMPONENTS[: COMPONENTS.index(component)]
        given = {name: self.series.of("accounts", name, base_year, counties) for name in before}
        given[POPULATION] = population_in(self.series, counties, base_year)
        then = self.series.formula(formula, base_year, counties, given)
        now = self._now(formula, counties, earlier)
        if component != "wages":
            return then, now
        pay_then = pay_in(self.series, self.settings, counties, base_year, base_year)
        pay_now = pay_in(self.series, self.settings, counties, self.year, base_year)
        has_both = pay_then.notna() & pay_now.notna()
        return then + pay_then.where(has_both).sum(axis=1), now + pay_now.where(has_both).sum(axis=1)

    def _ways(
        self, component: str, base: pd.Series, then: pd.Series, now: pd.Series, totals: pd.Series
    ) -> pd.Series:
        """For each county, the way in which its state is moved."""
        if component == "wages" and self.settings.indicators.wages == QCEW:
            covered = _state_ratio(then, base)
            growth = of_own_state(totals, base.index) / state_sum(base)
            shift = covered * (_state_ratio(now, then) / growth - 1)
            is_usable = is_mostly_known(now - then) & (shift.abs() < _MOST_SHIFT) & (covered < _MOST_COVERED)
            return pd.Series(BY_DOLLARS, base.index).where(is_usable, BY_POPULATION)
        # An indicator with losses has no growth, and must be in dollars.
        has_losses = state_sum((then < 0) | (now < 0)) > 0
        ways = pd.Series(BY_RATIO, base.index).mask(has_losses, BY_DOLLARS)
        return ways.where(is_mostly_known(now - then) & (state_sum(then.abs()) > 0), BY_POPULATION)

    def _claims(self, component: str, rows: pd.DataFrame, base_year: int) -> pd.Series:
        """What the rest of the state's total is shared by."""
        claims = rows.indicator.abs()
        if component == "wages":
            # The rest is the change in what the indicator misses, so it goes where that was.
            missed = (rows.base - rows.then).abs().where(rows.moved_by == BY_DOLLARS)
            claims = missed.where(state_sum(missed) > 0, claims)
        if component == "farm":
            years = range(base_year - _FARM_YEARS + 1, base_year)
            before = [self.series.of("accounts", component, year, rows.index) for year in years]
            claims = pd.concat([rows.base, *before], axis=1).abs().mean(axis=1)
        return claims.where(state_sum(claims) > 0, self.population[rows.index])

    def moved(
        self,
        component: str,
        counties: pd.Index,
        base_year: int,
        totals: pd.Series,
        earlier: Mapping[str, pd.Series],
        *,
        with_indicator: bool = True,
    ) -> pd.DataFrame:
        """The rows of some whole states that share a base year."""
        people = self.population[counties]
        stated = self.series.of("accounts", component, base_year, counties)
        base = stated.fillna(people * _state_ratio(stated, people))
        then, now = self._indicator(component, counties, base_year, earlier)
        ways = self._ways(component, base, then, now, totals).where(
            with_indicator & base.notna(), BY_POPULATION
        )
        in_dollars = ways == BY_DOLLARS
        by_population = ways == BY_POPULATION
        is_known = (now - then).notna() & stated.notna() & (in_dollars | (then > 0)) & ~by_population
        direct = now.where(is_known & in_dollars & (component == "wages"))

        # A county that the indicator lacks moves as the rest of its state does.
        then = then.where(is_known)
        now = now.where(is_known)
        if component in MAY_BE_NEGATIVE:
            usual_then = base.abs().where(in_dollars, 1)
            usual_now = usual_then.where(in_dollars, _state_ratio(now, then))
        else:
            usual_then = (base * _state_ratio(then, base)).where(in_dollars, 1)
            usual_now = usual_then * _state_ratio(now, then)
        then = then.fillna(usual_then)
        now = now.fillna(usual_now)
        if component == "wages":
            # Where the QCEW has more than BEA accepted, its whole change could take away more than there is.
            accepted = (base / then).where(in_dollars & (then > base), 1)
            then = then * accepted
            now = now * accepted
        people_then = population_in(self.series, counties, base_year).where(stated.notna()).fillna(people)
        then = then.mask(by_population, people_then)
        now = now.mask(by_population, people)

        change = (now - then).where(in_dollars, base.abs() * (now / then - 1))
        rows = pd.DataFrame({"base": base, "moved_by": ways, "then": then, "now": now, "direct": direct})
        rows["indicator"] = base + change
        rows["remainder_by"] = self._claims(component, rows, base_year)
        rows["value"] = to_state_totals(rows.indicator, totals, rows.remainder_by)
        rows["base_year"] = base_year
        rows["shares_year"] = pd.Series(np.where(is_known, self.year, base_year), counties).where(
            stated.notna()
        )
        rows["flags"] = raise_flags(
            {
                IncomeFlag.EARLIER_SHARES: ~is_known & stated.notna(),
                IncomeFlag.POPULATION_SHARE: stated.isna(),
            }
        )
        return rows
