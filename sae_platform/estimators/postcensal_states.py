"""The composite method for states (Statistical Policy Working Paper 21, section 4.3.3)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arguments import Floats
from .postcensal import AGES, Decade, by_regression, school_migration

_FLOWS = ("inflow", "outflow", "stayed")


def summed_to_states(counties: Decade) -> Decade:
    """The same series by state, in order of code. A state lacks a figure that any of its counties lacks.

    Tax flows are the exception: a county with a suppressed flow is left out of that year's three sums. A move
    within the state is in both the inflow and the outflow, and so leaves the net rate as it should be.
    """
    series = {}
    for (item, year), values in counties.series.items():
        if item in _FLOWS:
            is_whole = ~np.isnan([counties.at(flow, year) for flow in _FLOWS]).any(axis=0)
            series[item, year] = np.bincount(counties.state_number, np.where(is_whole, values, 0))
        else:
            series[item, year] = np.bincount(counties.state_number, values)
    floats = {key: values.astype(float) for key, values in series.items()}
    return Decade(counties.census, counties.last, np.unique(counties.states), floats)


def under_15(decade: Decade) -> Floats:
    """The census's children who are still under 15, and those born since, moved as schoolchildren were."""
    still_children = AGES[: len(AGES) - len(decade.years)]
    counted = np.sum([decade.at(age) for age in still_children], axis=0)
    born = decade.over("births", decade.years).sum(axis=1)
    return np.asarray((counted + born) * (1 + school_migration(decade)))


def over_65(decade: Decade) -> Floats:
    """The census's people of 65 and over, and the change in Medicare enrollment since."""
    return decade.at("over_65") + decade.at("medicare", decade.last) - decade.at("medicare")


def _working_ages(decade: Decade) -> Decade:
    """The states as the parts of one nation, with the census's households aged 15 to 64 as their base."""
    children = np.sum([decade.at(age) for age in AGES], axis=0)
    base = {("base", decade.census): decade.households - children - decade.at("over_65")}
    return replace(decade, states=np.zeros(len(decade.states)), series={**decade.series, **base})


class Composite(NamedTuple):
    """The (states,) parts of the composite method."""

    under_15: Floats
    working_ages: Floats
    over_65: Floats
    group_quarters: Floats

    @property
    def total(self) -> Floats:
        """The whole population, which is NaN if any part is."""
        return self.under_15 + self.working_ages + self.over_65 + self.group_quarters


def _composite(decade: Decade, predicted: Floats, totals: Floats) -> Composite:
    """The regression gives only shares. They divide what the other parts leave of the states' joint total."""
    parts = Composite(under_15(decade), predicted, over_65(decade), decade.at("group_quarters", decade.last))
    is_known = ~np.isnan(parts.total + totals)
    if not is_known.any():
        return parts._replace(working_ages=np.full(len(totals), np.nan))
    left = (totals - parts.total + predicted)[is_known].sum()
    return parts._replace(working_ages=predicted * left / predicted[is_known].sum())


def composite(
    now: Decade, before: Decade, indicators: Sequence[str], totals: Floats, trial_totals: Floats
) -> tuple[Composite, Composite]:
    """The composite method for the current year, and its trial on the decade before.

    Parameters
    ----------
    now, before : the two decades, by state
    indicators : the series of the ratio-correlation for ages 15 to 64
    totals, trial_totals : (states,) another method's estimates, controlled to the nation. Only their sum is
        used, over the states that have every series.
    """
    adults = _working_ages(now)
    regression = by_regression(adults, _working_ages(before), adults.at("base"), indicators, by_state=False)
    return _composite(now, regression.estimate, totals), _composite(before, regression.trial, trial_totals)
