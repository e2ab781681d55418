"""The rule that turns the Bureau's estimates into a change since the census, fitted on an earlier decade.

The signal is the change in the log of the Bureau's household population per housing unit. Part of it is a
real change in occupancy, part a real change in household size, and the rest is error in the estimates.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sae_platform.geography import state_of
from sae_platform.warehouse import Column

from .raw import PEOPLE

LEVEL = 0.9
DECADE = 10
LEAST_COUNTIES = 30
SIGNALS = (
    Column(
        "signal", "number", "The change in the log of the Bureau's persons per housing unit", optional=True
    ),
    Column("national_signal", "number", "The same for all the counties together"),
)


def years_since(census: int, year: int) -> float:
    """A census is for 1 April, and an estimate for 1 July."""
    return year - census + 0.25


def log_ratio(numerator: pd.Series, denominator: pd.Series) -> pd.Series:
    """It is empty unless both are positive."""
    return (numerator / denominator).where((numerator > 0) & (denominator > 0)).apply(np.log)


@dataclass(frozen=True)
class Rule:
    """One measure's rule. The margins are shares of the estimate, ten years after a census.

    Attributes
    ----------
    slope : the change in the measure's log for each unit of the signal
    least_margin : the margin of error of a very large county
    size_margin : what is added to that, once it is divided by the root of the county's housing units
    """

    slope: float
    least_margin: float
    size_margin: float

    def margin(self, units: pd.Series, years: float = DECADE) -> pd.Series:
        """Each county's margin of error. Its square grows in step with the years, as in a random walk."""
        after_a_decade = self.least_margin + self.size_margin / units.clip(lower=1) ** 0.5
        return after_a_decade * np.sqrt(years / DECADE)


def signals_of(counts: pd.DataFrame) -> pd.DataFrame:
    """Each county's ``signal``, and the ``national_signal`` of all that have one, taken together.

    ``counts`` has the Bureau's ``people`` and ``units``, and the ``base_people`` and ``base_units`` that they
    start from.
    """
    signal = log_ratio(counts.people, counts.base_people) - log_ratio(counts.units, counts.base_units)
    totals = counts[signal.notna()].sum()
    national = np.log(totals.people / totals.base_people) - np.log(totals.units / totals.base_units)
    return pd.DataFrame({"signal": signal, "national_signal": national})


def usable_signal(signals: pd.DataFrame, measure: str) -> pd.Series:
    """The signal as a measure's slope multiplies it.

    The rates take only a county's difference from the nation. How the nation's change divides between them is
    seen once in a decade, which is too seldom to learn from. Household population needs no such division.
    """
    if measure == PEOPLE:
        return signals.signal
    return signals.signal - signals.national_signal


def trial_errors(trial: pd.DataFrame, measure: str, slope: float, *, controlled: bool) -> pd.Series:
    """The later census over what a slope would have published for it, less 1.

    ``trial`` has one measure's rows of the table ``calibration_counties``, indexed by county.
    """
    estimate = trial.held * np.exp(slope * usable_signal(trial, measure))
    if controlled and measure == PEOPLE:
        state = state_of(trial.index)
        bureau = trial.held * np.exp(trial.signal)
        estimate *= bureau.groupby(state).transform("sum") / estimate.groupby(state).transform("sum")
    return trial.counted / estimate - 1


def fit_rule(trial: pd.DataFrame, measure: str, *, controlled: bool) -> Rule:
    """Least squares gives the slope, and how errors fall with size. The margins hold 90% of the errors."""
    design = np.column_stack([np.ones(len(trial)), trial.signal])
    _, slope = np.linalg.lstsq(design, np.log(trial.counted / trial.held))[0]

    errors = trial_errors(trial, measure, slope, controlled=controlled).abs().to_numpy()
    sizes = np.column_stack([np.ones(len(trial)), trial.units**-0.5])
    shape, _ = nnls(sizes, errors)
    if not shape.any():
        return Rule(float(slope), 0.0, 0.0)
    # This quantile is the one that holds a new county's error 90% of the time, however few there are.
    multiple = np.quantile(errors / (sizes @ shape), LEVEL, method="weibull")
    return Rule(float(slope), float(multiple * shape[0]), float(multiple * shape[1]))


def held_out(trial: pd.DataFrame, measure: str, *, controlled: bool) -> pd.DataFrame:
    """Each county's ``error`` and ``margin`` under the rule that is fitted without its state.

    Both are empty if the other states have too few counties.
    """
    results = pd.DataFrame(np.nan, trial.index, ["error", "margin"])
    states = state_of(trial.index)
    for state in states.unique():
        is_inside = states == state
        if (~is_inside).sum() >= LEAST_COUNTIES:
            rule = fit_rule(trial[~is_inside], measure, controlled=controlled)
            errors = trial_errors(trial, measure, rule.slope, controlled=controlled)
            results.loc[is_inside, "error"] = errors[is_inside]
            results.loc[is_inside, "margin"] = rule.margin(trial.units[is_inside])
    return results
