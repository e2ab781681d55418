"""The program's inputs for some of the simulated nation's states."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from sae_platform.geography import state_of
from sae_platform.simulation import Nation
from sae_platform.simulation.rotation import weakened

from .measures import EMPLOYMENT, RATE, SERIES
from .settings import OTHER_STATES, LaborSettings, RateSettings

_STATES = 10
_MONTHS = 8 * 12
# A cycle is run for this many months before the first, so that it does not start at rest.
_WARM_UP = 60
SETTINGS = LaborSettings(
    outlier_months=(), unemployment_rate=RateSettings(regressors=(OTHER_STATES, "claims_rate"))
)


def _cycle(spread: float, random: np.random.Generator) -> np.ndarray:
    """A slow business cycle, as a second-order autoregression whose shocks have some standard deviation."""
    shocks = random.normal(0, spread, _WARM_UP + _MONTHS)
    return np.asarray(scipy.signal.lfilter([1], [1, -1.7, 0.71], shocks)[_WARM_UP:])


def _true_series(persons: float, national_cycle: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """One state's true rate and employment, and a rate of claims that follows them."""
    month = np.arange(_MONTHS)
    angle = month * np.pi / 6
    slack = national_cycle * random.uniform(0.7, 1.3) + _cycle(0.004, random)
    season = random.uniform(0.04, 0.12) * np.cos(angle + random.normal(0, 0.4)) + 0.04 * np.cos(2 * angle)
    return pd.DataFrame(
        {
            RATE: 0.055 * np.exp(random.normal(0, 0.2) + slack + season + random.normal(0, 0.01, _MONTHS)),
            EMPLOYMENT: 0.47 * persons * np.exp(0.001 * month - 0.07 * slack - 0.15 * season),
            "claims_rate": 0.02 * np.exp(slack + _cycle(0.004, random) + 1.5 * season),
        }
    )


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. States share a business cycle, and each has one of its own."""
    random = nation.generator("labor")
    states = state_of(nation.totals.index)
    people = nation.totals.persons[states.isin(states.unique()[:_STATES])]
    months = pd.period_range(end=f"{nation.year}-12", periods=_MONTHS, freq="M").astype(str)
    national_cycle = _cycle(0.007, random)
    series = [
        _true_series(persons, national_cycle, random).assign(geoid=str(state), period=months)
        for state, persons in people.groupby(state_of(people.index)).sum().items()
    ]
    truth = pd.concat(series, ignore_index=True)[["geoid", "period", *SERIES, "claims_rate"]]
    survey = weakened(truth, int(random.integers(2**31)))
    survey[["year", "month"]] = survey.pop("period").str.split("-", expand=True)
    survey.to_csv(folder / "simulated_labor_survey.csv", index=False)

    employed = 0.5 * people * random.lognormal(0, 0.04, len(people))
    unemployed = employed * random.lognormal(-2.9, 0.3, len(people))
    counties = nation.counties.set_index("geoid").loc[people.index, ["name"]]
    counties = counties.assign(employment=employed.round(), unemployment=unemployed.round())
    counties.to_csv(folder / "simulated_labor_counties.csv")
    return truth[truth.period >= str(nation.year)].melt(["geoid", "period"], SERIES, "measure")
