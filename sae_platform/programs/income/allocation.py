"""Sharing one year's components out, from the nation to states and from states to counties."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError
from sae_platform.estimators.totals.allocation import allocate, fill_gaps, has_both_signs
from sae_platform.geography import NATION, NATION_STATES, state_of
from sae_platform.steps.flags import has_flag, raise_flags

from .flags import BORROWED_SHARES, IncomeFlag
from .forward import Forward
from .series import SeriesLookup
from .settings import MAY_BE_NEGATIVE, POPULATION, IncomeSettings
from .uncovered import pay_in


class _Indicator(NamedTuple):
    """What a component can be shared out by, for every county and state, and the year that it describes."""

    values: np.ndarray
    year: int


class Allocation:
    """The allocation of one year. Each component can be the indicator of those that are added after it.

    Attributes
    ----------
    areas : the counties and then the states. Every indicator is an array in this order.
    allocated : the rows of each component so far, by area
    recoded : the counties whose indicators may be on other codes, so that population can stand in for all
    """

    def __init__(
        self,
        series: SeriesLookup,
        population: pd.Series,
        settings: IncomeSettings,
        year: int,
        recoded: pd.Index,
    ) -> None:
        self.series = series
        self.population = population
        self.settings = settings
        self.year = year
        self.recoded = recoded
        self.states = state_of(population.index).unique()
        self.areas = population.index.append(self.states)
        self.allocated: dict[str, pd.DataFrame] = {}
        self._forward = Forward(series, population, settings, year)
        # The places in ``areas`` of each state's counties.
        county_states = state_of(population.index)
        self._counties = {state: np.flatnonzero(county_states == state) for state in self.states}
        self._sizes = self._with_states(self._formula(POPULATION, year))
        # For each component in the second form, what the rest of its total is shared out by.
        self._remainders: dict[str, np.ndarray] = {}

    def _formula(self, formula: str, year: int) -> np.ndarray:
        # A component that has been allocated is known for this year alone.
        given = {
            name: rows.value if year == self.year else rows.value * np.nan
            for name, rows in self.allocated.items()
        }
        given[POPULATION] = self.population
        return self.series.formula(formula, year, self.areas, given).to_numpy()

    def _indicators(self, component: str) -> list[_Indicator]:
        """This year's indicator, and then each earlier year's shares, the newest first."""
        formula = getattr(self.settings.indicators, component)
        current = self._formula(formula, self.year)
        if component == "wages":
            uncovered = pay_in(self.series, self.settings, self.population.index, self.year)
            current = current + uncovered.sum(axis=1).reindex(self.areas, fill_value=0).to_numpy()
        indicators = [_Indicator(current, self.year)]
        for year in reversed(range(self.year - self.settings.oldest_shares, self.year)):
            earlier = [
                self.series.of("release", component, year, self.areas).to_numpy(),
                self.series.of("accounts", component, year, self.areas).to_numpy(),
                self._formula(formula, year),
            ]
            indicators += [_Indicator(values, year) for values in earlier if not np.isnan(values).all()]
        return indicators

    def _with_states(self, values: np.ndarray) -> np.ndarray:
        """A state with no figure of its own takes its counties' sum, any few gaps filled by population."""
        values = values.copy()
        for place, counties in enumerate(self._counties.values(), start=len(self.population)):
            if np.isnan(values[place]):
                filled, _ = fill_gaps([values[counties]], self.population.to_numpy()[counties])
                values[place] = filled.sum()
        return values

    def _remainder(self, component: str, places: np.ndarray) -> np.ndarray:
        remainder = self._remainders[component][places]
        lacking = self.areas[places][np.isnan(remainder)]
        if len(lacking):
            raise InputError(
                f"income.remainders.{component} has no figure in {self.year} for {listing(lacking)}."
            )
        return remainder

    def _share(
        self, component: str, whole: str, total: float, indicators: list[_Indicator], places: np.ndarray
    ) -> pd.DataFrame:
        """Share the total of a ``whole``, such as "state 37", among the areas at some places."""
        parts = self.areas[places]
        values, origin = fill_gaps(
            [indicator.values[places] for indicator in indicators], self._sizes[places]
        )
        if np.isnan(values).all() and parts.isin(self.recoded).all():
            values = self._sizes[places]
            origin = np.full(len(parts), len(indicators))
        # Only the year's own indicator can be taken as known dollars.
        is_second_form = component in self._remainders and bool((origin == 0).any())
        remainder = self._remainder(component, places) if is_second_form else None
        shares = np.full(len(parts), np.nan)
        try:
            if not (np.isnan(values).any() or np.isnan(total)):
                shares = allocate(total, values, remainder)
        except EstimationError as error:
            raise InputError(
                f"{component} cannot be shared out in {whole} for {self.year}: {error}. "
                f"See income.indicators.{component}."
            ) from None
        # An area that was filled by population, or not at all, has no year.
        year_of_origin = {place: indicator.year for place, indicator in enumerate(indicators)}
        shares_year = np.array([year_of_origin.get(place, np.nan) for place in origin], dtype=float)
        exceeds_total = is_second_form and component not in MAY_BE_NEGATIVE and values.sum() > total
        flags = {
            IncomeFlag.NO_INDICATOR: np.isnan(shares),
            IncomeFlag.KNOWN_EXCEEDS_TOTAL: np.full(len(parts), exceeds_total),
            IncomeFlag.EARLIER_SHARES: shares_year < self.year,
            IncomeFlag.POPULATION_SHARE: origin == len(indicators),
            IncomeFlag.GAINS_AND_LOSSES: np.full(len(parts), not is_second_form and has_both_signs(values)),
        }
        known = np.where((origin == 0) & is_second_form, values, np.nan)
        columns = {
            "value": shares,
            "direct": known,
            "shares_year": shares_year,
            "flags": raise_flags(flags),
            "indicator": values,
            "remainder_by": np.nan if remainder is None else remainder,
        }
        return pd.DataFrame(columns, parts)

    def _states(self, component: str, indicators: list[_Indicator]) -> pd.DataFrame:
        """Each state's share of the nation, by BEA's own rows or by the indicators."""
        everywhere = pd.Index(sorted({NATION, *NATION_STATES, *self.states}))
        stated = self.series.of("accounts", component, self.year, everywhere)
        nation = stated[NATION]
        in_nation = stated[sorted(NATION_STATES)]
        if self.settings.states_by == "accounts":
            if in_nation.notna().all() and not np.isnan(nation):
                stated[in_nation.index] = allocate(nation, in_nation.to_numpy())
            return pd.DataFrame({"value": stated[self.states], "flags": ""})
        # A simulated nation has fewer states, and its table has a row for none of the others.
        if in_nation.notna().any():
            lacks_a_state = not in_nation.dropna().index.isin(self.states).all()
        else:
            lacks_a_state = len(self.states) < len(NATION_STATES)
        if np.isnan(nation) or lacks_a_state:
            raise InputError(
                f"income.states_by is indicators, so {component} needs the nation's total for {self.year} "
                "and the counties of every state. Keep geography.fit_on at all."
            )
        summed = [_Indicator(self._with_states(values), year) for values, year in indicators]
        places = np.flatnonzero(self.areas.isin(NATION_STATES))
        shares = self._share(component, "the nation", nation, summed, places)
        return shares.reindex(self.states).fillna({"flags": ""})

    def _inherit(self, rows: pd.DataFrame, indicators: list[pd.DataFrame]) -> pd.DataFrame:
        """What is shared out by other components is as old as their oldest shares, and takes their flags."""
        inherits = rows.shares_year == self.year
        for indicator in indicators:
            flags = {flag: inherits & has_flag(indicator["flags"], flag) for flag in BORROWED_SHARES}
            rows = rows.assign(
                flags=raise_flags(flags, after=rows["flags"]),
                shares_year=np.fmin(rows.shares_year, indicator.shares_year.where(inherits)),
            )
        return rows

    def late_states(self, component: str) -> list[str]:
        """The states in which a component's indicator has an earlier year, but nothing for this one."""
        formula = getattr(self.settings.indicators, component)
        is_known = np.isfinite(self._formula(formula, self.year))
        was_known = np.zeros(len(self.areas), dtype=bool)
        for year in range(self.year - self.settings.oldest_shares, self.year):
            was_known |= np.isfinite(self._formula(formula, year))
        return [
            state
            for state, places in self._counties.items()
            if was_known[places].any() and not is_known[places].any()
        ]

    def add(self, component: str) -> pd.DataFrame:
        """Allocate a component. Each county and state has a value, direct, shares_year and flags."""
        remainder = getattr(self.settings.remainders, component)
        if remainder:
            self._remainders[component] = self._with_states(self._formula(remainder, self.year))
        indicators = self._indicators(component)
        states = self._states(component, indicators)
        earlier = {name: rows.value for name, rows in self.allocated.items()}
        carried = self._forward.component(component, states.value, earlier)
        carried_states = set(state_of(carried.index))
        counties = [
            self._share(component, f"state {state}", states.value[state], indicators, places)
            for state, places in self._counties.items()
            if state not in carried_states
        ]
        rows = pd.concat([carried, *counties, states]).reindex(self.areas)
        if component not in MAY_BE_NEGATIVE and (rows.value < 0).any():
            raise InputError(
                f"{component} would be negative in {listing(rows.index[rows.value < 0])} for {self.year}. "
                f"Its indicator is negative there, or exceeds the total. See income.indicators.{component} "
                "and its units."
            )
        named = sorted(self.allocated.keys() & self.settings.names_in(component))
        rows = self._inherit(rows, [self.allocated[name] for name in named])
        self.allocated[component] = rows
        return rows
