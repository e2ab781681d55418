"""Four ways to carry counties' census counts forward (Statistical Policy Working Paper 21, chapter 4).

Each is applied to a :class:`Decade` of series, and gives NaN for a county that lacks a series that it needs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arguments import Floats, Index, Mask
from .demography import component_method, ratio_correlation, share_ratios

# The names of the series of school enrollment, and of the census's children by single year of age.
SCHOOL = "school_enrollment"
AGES = tuple(f"age_{age}" for age in range(15))

_SCHOOL_AGES = range(6, 15)
# Births and deaths in a small county are mostly chance, so they are averaged over a few years.
_EVENT_YEARS = 3
_COUNTIES_PER_TERM = 8


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


@dataclass(frozen=True)
class Decade:
    """Each county's series from a ``census`` to the ``last`` year.

    Attributes
    ----------
    states : (counties,) each county's state
    series : the (counties,) values of each item and year that is given
    """

    census: int
    last: int
    states: NDArray[Any]
    series: Mapping[tuple[str, int], Floats]

    @property
    def years(self) -> range:
        """The full years. The census year itself has only April to June."""
        return range(self.census + 1, self.last + 1)

    @cached_property
    def state_number(self) -> Index:
        """(counties,) each county's state, numbered from 0."""
        return np.unique_inverse(self.states).inverse_indices

    def at(self, item: str, year: int | None = None) -> Floats:
        """(counties,) an item in one year, by default the census's. It is NaN if it is not given."""
        return self.series.get((item, year or self.census), np.full(len(self.states), np.nan))

    def over(self, item: str, years: Sequence[int]) -> Floats:
        """(counties, years) an item in several years."""
        return np.column_stack([self.at(item, year) for year in years])

    def since_census(self, item: str) -> Floats:
        """(counties, 1 + years) an item in the census year and in each full year."""
        return self.over(item, [self.census, *self.years])

    def total(self, item: str) -> Floats:
        """(counties,) the sum of an item since the census."""
        return self.since_census(item).sum(axis=1)

    def state_total(self, values: Floats) -> Floats:
        """(counties,) the sum of the values that are known in each county's state."""
        return np.bincount(self.state_number, np.nan_to_num(values))[self.state_number].astype(float)

    @property
    def households(self) -> Floats:
        """(counties,) the household population at the census."""
        return self.at("base") - self.at("group_quarters_base")


class _Over65(NamedTuple):
    """People over 65 at each year's start, and their net migration in it. Both are 0 unless ``is_known``."""

    people: Floats
    migration: Floats
    is_known: Mask


def _over_65(decade: Decade) -> _Over65:
    """They change as Medicare enrollment does. What ageing and deaths do not explain is their migration."""
    # No county has nobody enrolled, so a zero is a gap.
    enrolled = _positive(decade.since_census("medicare"))
    people = decade.at("over_65")[:, None] + enrolled - enrolled[:, :1]
    migration = (
        np.diff(people)
        - decade.over("turning_65", decade.years)
        + decade.over("deaths_over_65", decade.years)
    )
    is_known = np.asarray(~np.isnan(migration).any(axis=1))
    return _Over65(
        np.where(is_known[:, None], people[:, :-1], 0), np.where(is_known[:, None], migration, 0), is_known
    )


class ComponentEstimate(NamedTuple):
    """The component method's (counties,) estimates, and where their migration came from.

    Attributes
    ----------
    uses_returns : it is from tax returns, and not from the Census Bureau's component
    lacks_a_flow : it is from tax returns, but the Bureau's figure stood in for some year
    pools_over_65 : it is from tax returns, whose rate was applied to people over 65 too
    by_returns : (counties, years) that year's is from tax returns
    rates, apart : (counties, years) the returns' net migration rate, and the people that it does not move
    migration : (counties, years) the migration that is counted and not taken from that rate
    """

    estimate: Floats
    uses_returns: Mask
    lacks_a_flow: Mask
    pools_over_65: Mask
    by_returns: Mask
    rates: Floats
    apart: Floats
    migration: Floats


def tax_flows(decade: Decade) -> tuple[Floats, Floats]:
    """(counties, years) the net inflow of exemptions, and those matched at the year's start: equation 4.2."""
    outflow = decade.over("outflow", decade.years)
    net = decade.over("inflow", decade.years) - outflow
    return net, _positive(decade.over("stayed", decade.years) + outflow)


def component(decade: Decade, *, prefer_returns: bool) -> ComponentEstimate:
    """Equations 4.1 and 4.2. With ``prefer_returns``, a state that has tax returns for every year uses them.

    The Bureau's domestic component already counts the old and group quarters. Tax returns move only the
    household population under 65, and the change in the other two is added.
    """
    years = decade.years
    net, matched = tax_flows(decade)
    rate = net / matched
    has_rate = ~np.isnan(rate)
    state_has_rate = [decade.state_total(in_year) > 0 for in_year in has_rate.T]
    uses_returns = np.all(state_has_rate, axis=0) & prefer_returns
    by_returns = uses_returns[:, None] & has_rate

    quarters = decade.since_census("group_quarters")
    old = _over_65(decade)
    counted = (
        decade.over("births", years) - decade.over("deaths", years) + decade.over("international", years)
    )
    migration = np.where(by_returns, np.diff(quarters) + old.migration, decade.over("domestic", years))
    first_july = (
        decade.at("base")
        + decade.at("births")
        - decade.at("deaths")
        + decade.at("international")
        + decade.at("domestic")
    )
    rates = np.where(by_returns, rate, 0)
    apart = quarters[:, :-1] + old.people
    estimate = component_method(first_july, counted + migration, rates, apart)
    return ComponentEstimate(
        estimate,
        uses_returns,
        lacks_a_flow=uses_returns & ~has_rate.all(axis=1),
        pools_over_65=uses_returns & ~old.is_known,
        by_returns=by_returns,
        rates=rates,
        apart=apart,
        migration=migration,
    )


def residual(decade: Decade) -> Floats:
    """(counties,) the part of the Bureau's own estimate that its components do not explain."""
    gained = decade.total("births") + decade.total("international") + decade.total("domestic")
    return decade.at("population", decade.last) - (decade.at("base") + gained - decade.total("deaths"))


def at_next_census(decade: Decade) -> Floats:
    """(counties,) the Bureau's last estimate, carried from July to the next April at its state's growth."""
    last = decade.at("population", decade.last)
    change = last - decade.at("population", decade.last - 1)
    return last * (1 + 0.75 * decade.state_total(change) / np.maximum(decade.state_total(last), 1))


def school_migration(decade: Decade) -> Floats:
    """The net migration rate of school-age children: those implied by enrollment over those expected.

    The expected are the census's children and the births since, grown older. Few of them die.
    """
    elapsed = decade.last - decade.census
    expected = np.zeros(len(decade.states))
    for age in _SCHOOL_AGES:
        if age >= elapsed:
            expected += decade.at(AGES[age - elapsed])
        else:
            expected += decade.at("births", decade.last - age)
    at_census = np.sum([decade.at(AGES[age]) for age in _SCHOOL_AGES], axis=0)
    implied = at_census * decade.at(SCHOOL, decade.last) / _positive(decade.at(SCHOOL))
    return implied / _positive(expected) - 1


def without_migrants(decade: Decade) -> tuple[Floats, Floats]:
    """The population had nobody in households under 65 moved, and how many of those the census counted."""
    old = _over_65(decade)
    stayed = decade.households + decade.total("births") - decade.total("deaths") + old.migration.sum(axis=1)
    under_65 = np.maximum(decade.households - old.people[:, 0], 1)
    return stayed + decade.at("group_quarters", decade.last), under_65


def migration_gap(decade: Decade, counted: Floats) -> Floats:
    """(counties,) by how much a year the migration rate of all exceeded that of school-age children.

    ``counted`` is the true population in the decade's last year, as the next census showed it.
    """
    stayed, under_65 = without_migrants(decade)
    return ((counted - stayed) / under_65 - school_migration(decade)) / len(decade.years)


def component_ii(decade: Decade, gap: Floats | float) -> Floats:
    """(counties,) component method II: all move as schoolchildren do, and by the last decade's ``gap``."""
    stayed, under_65 = without_migrants(decade)
    return stayed + under_65 * (school_migration(decade) + gap * len(decade.years))


def housing_unit(decade: Decade) -> Floats:
    """(counties,) equations 4.5 and 4.6, without their national trends, which state controls cancel."""
    growth = decade.at("housing_units", decade.last) / _positive(decade.at("housing_base"))
    return decade.households * growth + decade.at("group_quarters", decade.last)


def indicator_ratios(decade: Decade, indicators: Sequence[str]) -> Floats:
    """(counties, indicators) each county's share of its state at the decade's end over that at its start."""
    ratios = np.empty((len(decade.states), len(indicators)))
    for column, name in enumerate(indicators):
        if name in ("births", "deaths"):
            span = max(1, min(_EVENT_YEARS, len(decade.years) // 2))
            start = decade.over(name, decade.years[:span]).sum(axis=1)
            end = decade.over(name, decade.years[-span:]).sum(axis=1)
        else:
            start = decade.at("housing_base" if name == "housing_units" else name)
            end = decade.at(name, decade.last)
        ratios[:, column] = share_ratios(start, end, decade.state_number)
    return ratios


class RegressionEstimate(NamedTuple):
    """The ratio-correlation method's result.

    Attributes
    ----------
    estimate : (counties,) for the current decade's last year
    trial : (counties,) for the last census, from a regression that leaves the county out
    coefficients : each regression's intercept and slopes, under its state, or under None for the nation's
    """

    estimate: Floats
    trial: Floats
    coefficients: dict[str | None, Floats]


def by_regression(
    now: Decade, before: Decade, counted: Floats, indicators: Sequence[str], *, by_state: bool
) -> RegressionEstimate:
    """Ratio-correlation: equation 4.3 is fitted to the decade ``before``, and applied to the current one.

    Parameters
    ----------
    counted : (counties,) the census that ended the decade before; NaN for a county that changed shape
    indicators : the series whose changes of share predict that of the population
    by_state : whether a state with enough counties has its own regression, in place of the nation's
    """
    outcome = share_ratios(before.at("base"), counted, before.state_number)
    earlier = indicator_ratios(before, indicators)
    later = indicator_ratios(now, indicators)
    is_usable = ~np.isnan(outcome) & ~np.isnan(earlier).any(axis=1)
    regions: dict[str | None, Mask] = {None: np.ones(len(outcome), dtype=bool)}
    if by_state:
        regions |= {state: now.states == state for state in np.unique(now.states)}

    predicted = np.full(len(outcome), np.nan)
    left_out = np.full(len(outcome), np.nan)
    coefficients = {}
    for region, is_within in regions.items():
        in_fit = is_usable & is_within
        if not indicators or in_fit.sum() < _COUNTIES_PER_TERM * (1 + len(indicators)):
            continue
        fit = ratio_correlation(outcome[in_fit], earlier[in_fit])
        if fit is not None:
            predicted[is_within] = fit.predict(later[is_within])
            left_out[in_fit] = fit.left_out
            coefficients[region] = fit.coefficients
    return RegressionEstimate(predicted * now.at("base"), left_out * before.at("base"), coefficients)
