"""The four methods, each applied to one decade's series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.estimators.demography import component_method, share_ratios

from .raw import AGES, SCHOOL
from .settings import PopulationSettings

_SCHOOL_AGES = range(6, 15)
# Births and deaths in a small county are mostly chance, so they are averaged over a few years.
_EVENT_YEARS = 3


@dataclass(frozen=True)
class Decade:
    """Each county's series from a census to the ``last`` year, with a column for each item and year."""

    census: int
    last: int
    values: pd.DataFrame

    @classmethod
    def of(cls, series: pd.DataFrame, counties: pd.Index, census: int, last: int) -> "Decade":
        """From the rows of ``direct_series``."""
        rows = series[series.census_year == census]
        wide = rows.pivot(index="geoid", columns=["item", "estimate_year"], values="value")
        return cls(census, last, wide.reindex(counties).sort_index(axis=1))

    @property
    def years(self) -> range:
        """The full years. The census year itself has only April to June."""
        return range(self.census + 1, self.last + 1)

    @property
    def state(self) -> np.ndarray:
        """Each county's state, as a number."""
        return np.asarray(pd.factorize(self.values.index.str[:2])[0])

    def over(self, item: str, years: range) -> np.ndarray:
        """(counties, years), with NaN for what is not given."""
        return np.asarray(self.values.reindex(columns=[(item, year) for year in years]), dtype=float)

    def at(self, item: str, year: int | None = None) -> np.ndarray:
        """(counties,) in one year, by default the census's."""
        year = self.census if year is None else year
        return self.over(item, range(year, year + 1))[:, 0]

    def total(self, item: str) -> np.ndarray:
        """(counties,) since the census."""
        return np.asarray(self.over(item, range(self.census, self.last + 1)).sum(axis=1))

    @property
    def households(self) -> np.ndarray:
        """The household population at the census."""
        return self.at("base") - self.at("group_quarters_base")

    def over_65(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """People over 65 at each year's start, their net migration in it, and where both are known.

        They change as Medicare enrollment does. What ageing and deaths do not explain is their migration.
        """
        enrolled = self.over("medicare", range(self.census, self.last + 1))
        enrolled = np.where(enrolled > 0, enrolled, np.nan)  # no county has none, so a zero is a gap
        people = self.at("over_65")[:, None] + enrolled - enrolled[:, :1]
        moved = (
            np.diff(people) - self.over("turning_65", self.years) + self.over("deaths_over_65", self.years)
        )
        known = ~np.isnan(moved).any(axis=1)
        return np.where(known[:, None], people[:, :-1], 0), np.where(known[:, None], moved, 0), known


def component(decade: Decade, settings: PopulationSettings) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Equations 4.1 and 4.2, with the flags that say where migration came from.

    The Bureau's domestic component already counts the old and group quarters. Tax returns move only the
    household population under 65, and the change in the other two is added.
    """
    years, state = decade.years, decade.state
    inflow, outflow, stayed = (decade.over(name, years) for name in ("inflow", "outflow", "stayed"))
    rate = (inflow - outflow) / np.where(stayed + outflow > 0, stayed + outflow, np.nan)
    by_state = pd.DataFrame(~np.isnan(rate)).groupby(state).any().all(axis=1).to_numpy()
    has_returns = by_state[state] & (settings.migration == "auto")
    by_returns = has_returns[:, None] & ~np.isnan(rate)

    quarters = decade.over("group_quarters", range(decade.census, decade.last + 1))
    old, old_moved, has_old = decade.over_65()
    counted = (
        decade.over("births", years) - decade.over("deaths", years) + decade.over("international", years)
    )
    migration = np.where(by_returns, np.diff(quarters) + old_moved, decade.over("domestic", years))
    first_july = decade.at("base") + decade.at("births") - decade.at("deaths")
    first_july = first_july + decade.at("international") + decade.at("domestic")
    estimate = component_method(
        first_july, counted + migration, np.where(by_returns, rate, 0), quarters[:, :-1] + old
    )
    return estimate, {
        "bureau_migration": ~has_returns,
        "suppressed_flow": has_returns & ~by_returns.all(axis=1),
        "over_65_not_apart": has_returns & ~has_old,
    }


def residual(decade: Decade) -> np.ndarray:
    """The part of the Bureau's own estimate that its components do not explain."""
    change = sum(decade.total(item) for item in ("births", "international", "domestic"))
    return decade.at("population", decade.last) - (decade.at("base") + change - decade.total("deaths"))


def school_migration(decade: Decade) -> np.ndarray:
    """The net migration rate of school-age children: those implied by enrollment over those expected.

    The expected are the census's children and the births since, grown older. Few of them die.
    """
    elapsed = decade.last - decade.census
    cohorts = (
        decade.at(AGES[age - elapsed]) if age >= elapsed else decade.at("births", decade.last - age)
        for age in _SCHOOL_AGES
    )
    expected, at_census = sum(cohorts), sum(decade.at(AGES[age]) for age in _SCHOOL_AGES)
    enrolled = np.where(decade.at(SCHOOL) > 0, decade.at(SCHOOL), np.nan)
    implied = at_census * decade.at(SCHOOL, decade.last) / enrolled
    return np.asarray(implied / np.where(np.asarray(expected) > 0, expected, np.nan) - 1)


def _without_migrants(decade: Decade) -> tuple[np.ndarray, np.ndarray]:
    """The population had nobody in households under 65 moved, and how many of those the census counted."""
    old, old_moved, _ = decade.over_65()
    stayed = decade.households + decade.total("births") - decade.total("deaths") + old_moved.sum(axis=1)
    return stayed + decade.at("group_quarters", decade.last), np.maximum(decade.households - old[:, 0], 1)


def migration_gap(decade: Decade, counted: np.ndarray) -> np.ndarray:
    """By how much a year the migration of all exceeded that of school-age children, as a census showed."""
    stayed, exposed = _without_migrants(decade)
    return ((counted - stayed) / exposed - school_migration(decade)) / len(decade.years)


def component_ii(decade: Decade, gap: np.ndarray | float) -> np.ndarray:
    """Component method II: everyone moves as schoolchildren do, and by the last decade's gap."""
    stayed, exposed = _without_migrants(decade)
    return stayed + exposed * (school_migration(decade) + gap * len(decade.years))


def housing_unit(decade: Decade) -> np.ndarray:
    """Equations 4.5 and 4.6. Their national trends are left out, since state controls cancel them."""
    units = np.where(decade.at("housing_base") > 0, decade.at("housing_base"), np.nan)
    growth = decade.at("housing_units", decade.last) / units
    return decade.households * growth + decade.at("group_quarters", decade.last)


def indicator_ratios(decade: Decade, names: tuple[str, ...]) -> np.ndarray:
    """(counties, indicators) ratios of each county's share of its state, now to then."""
    columns = []
    for name in names:
        if name in ("births", "deaths"):
            span = max(1, min(_EVENT_YEARS, len(decade.years) // 2))
            start, end = (
                decade.over(name, part).sum(axis=1) for part in (decade.years[:span], decade.years[-span:])
            )
        else:
            start, end = (
                decade.at("housing_base" if name == "housing_units" else name),
                decade.at(name, decade.last),
            )
        columns.append(share_ratios(start, end, decade.state))
    return np.column_stack(columns) if columns else np.empty((len(decade.values), 0))
