"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation
from sae_platform.simulation.estimates_files import write_estimates
from sae_platform.simulation.history import SHARES, History, draw_history

from .raw import OCCUPANCY, PEOPLE, SIZE
from .settings import HousingSettings

# The calibrated method only shows the samples. With them, the paper's method can be run by its setting.
SETTINGS = HousingSettings(
    source="microdata", predictors=(), own_predictors=(*SHARES, *(f"{name}_change" for name in SHARES))
)


def _strata(history: History, year: int) -> pd.DataFrame:
    """Two strata in each county. The smaller has more vacancy, a higher sampling rate and less response."""
    units = history.series["units"][year]
    occupied = history.series["occupied"][year]
    vacant = units - occupied
    counties = pd.DataFrame(
        {"allocation": units**0.5, "mean_size": history.series["households"][year] / occupied}
    )
    small = counties.assign(stratum="a", units=np.rint(0.3 * units), response_rate=0.8)
    small["vacant"] = np.minimum(np.rint(0.45 * vacant), small.units)
    large = counties.assign(
        stratum="b", units=units - small.units, vacant=vacant - small.vacant, response_rate=0.93
    )
    strata = pd.concat([small, large]).reset_index().astype({"units": int, "vacant": int})
    allocated = history.nation.sample_size * strata.allocation / strata.allocation.sum()
    return strata.assign(sampled=allocated.round().clip(1, strata.units // 4 + 1).astype(int))


def _sample(history: History, year: int, draw: int) -> pd.DataFrame:
    """A row for each sampled unit. Only an occupied one can fail to respond."""
    random = history.nation.generator(f"housing sample {year} {draw}")
    strata = _strata(history, year)
    strata["sampled_vacant"] = random.hypergeometric(
        strata.vacant, strata.units - strata.vacant, strata.sampled
    )
    sample = strata.loc[strata.index.repeat(strata.sampled)]
    # The vacant units come first in each stratum.
    is_occupied = sample.groupby(level=0).cumcount() >= sample.sampled_vacant
    responded = ~is_occupied | (random.random(len(sample)) < sample.response_rate)
    persons = np.where(is_occupied, 1 + random.poisson(sample.mean_size - 1), 0)
    sample = sample[["geoid", "stratum"]].assign(
        stratum_size=sample.units, responded=responded, persons=np.where(responded, persons, np.nan)
    )
    return sample.reset_index(drop=True)


def write_samples(history: History, folder: Path, draw: int = 0) -> None:
    """One of the pairs of samples that the survey could take."""
    for year in (history.censuses[-1], history.nation.year):
        _sample(history, year, draw).to_parquet(folder / f"simulated_housing_sample_{year}.parquet")


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    history = draw_history(nation)
    write_estimates(history, folder.parent / "estimates")
    write_samples(history, folder)
    history.effects.round(5).to_csv(folder / "simulated_housing_effects.csv")
    for census in history.censuses:
        counts = pd.DataFrame(
            {name: history.series[name][census] for name in ("units", "occupied", "population")}
        )
        counts.astype(int).add_prefix("census_").to_csv(folder / f"simulated_census_{census}.csv")
    now = pd.DataFrame(
        {name: history.series[name][nation.year] for name in ("units", "occupied", "households")}
    )
    truth = pd.DataFrame(
        {PEOPLE: now.households, OCCUPANCY: now.occupied / now.units, SIZE: now.households / now.occupied}
    )
    return truth.reset_index().melt("geoid", var_name="measure")
