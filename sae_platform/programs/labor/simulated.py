"""The program's inputs for some of the simulated nation's states."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from sae_platform.simulation import Nation
from sae_platform.simulation.rotation import weakened

from .settings import EMPLOYMENT, OTHER_STATES, RATE, LaborSettings, RateSettings

_STATES, _YEARS = 10, 8
SETTINGS = LaborSettings(
    outlier_months=(), unemployment_rate=RateSettings(regressors=(OTHER_STATES, "claims_rate"))
)


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. States share a business cycle, and each has one of its own."""
    random, people = nation.generator("labor"), nation.totals.persons
    people = people[people.index.str[:2].isin(people.index.str[:2].unique()[:_STATES])]
    months = pd.period_range(f"{nation.year - _YEARS + 1}-01", periods=12 * _YEARS, freq="M").astype(str)
    angle = np.arange(len(months)) * np.pi / 6

    def cycle(spread: float) -> np.ndarray:
        return np.asarray(
            scipy.signal.lfilter([1], [1, -1.7, 0.71], random.normal(0, spread, len(months) + 60))[60:]
        )

    shared, parts = cycle(0.007), []
    for state, size in people.groupby(people.index.str[:2]).sum().items():
        slack = shared * random.uniform(0.7, 1.3) + cycle(0.004)
        season = random.uniform(0.04, 0.12) * np.cos(angle + random.normal(0, 0.4)) + 0.04 * np.cos(2 * angle)
        rate = 0.055 * np.exp(random.normal(0, 0.2) + slack + season + random.normal(0, 0.01, len(months)))
        employed = 0.47 * size * np.exp(0.001 * np.arange(len(months)) - 0.07 * slack - 0.15 * season)
        claims = 0.02 * np.exp(slack + cycle(0.004) + 1.5 * season)
        parts.append(
            pd.DataFrame(
                {"geoid": state, "period": months, RATE: rate, EMPLOYMENT: employed, "claims_rate": claims}
            )
        )
    true = pd.concat(parts, ignore_index=True)
    survey = weakened(true, int(random.integers(2**31)))
    survey = survey.assign(year=survey.period.str[:4], month=survey.period.str[5:]).drop(columns="period")
    survey.to_csv(folder / "simulated_labor_survey.csv", index=False)
    employed = 0.5 * people * random.lognormal(0, 0.04, len(people))
    counties = pd.DataFrame(
        {"name": nation.counties.set_index("geoid").name[people.index], EMPLOYMENT: employed.round()}
    )
    counties.assign(unemployment=(employed * random.lognormal(-2.9, 0.3, len(people))).round()).to_csv(
        folder / "simulated_labor_counties.csv"
    )
    return true[true.period >= str(nation.year)].melt(["geoid", "period"], [RATE, EMPLOYMENT], "measure")
