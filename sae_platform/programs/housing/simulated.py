"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation
from sae_platform.simulation.estimates_files import write_estimates
from sae_platform.simulation.history import SHARES, History, draw_history

from .raw import OCCUPANCY, SIZE
from .release import PEOPLE
from .settings import HousingSettings

SETTINGS = HousingSettings(
    source="microdata", predictors=(), own_predictors=(*SHARES, *(f"{name}_change" for name in SHARES))
)


def _sample(history: History, year: int, draw: int) -> pd.DataFrame:
    """Two strata in each county. The smaller has more vacancy, a higher sampling rate and less response."""
    random = history.nation.generator(f"housing sample {year} {draw}")
    units, occupied, people = (
        history.series[name][year].to_numpy() for name in ("units", "occupied", "households")
    )
    small = np.rint(0.3 * units)
    empty = np.minimum(np.rint(0.45 * (units - occupied)), small)
    size, vacant = np.r_[small, units - small].astype(int), np.r_[empty, units - occupied - empty].astype(int)
    wanted = np.tile(units**0.5, 2)
    sampled = np.clip(np.rint(history.nation.sample_size * wanted / wanted.sum()), 1, size // 4 + 1).astype(
        int
    )
    sampled_vacant = random.hypergeometric(vacant, size - vacant, sampled)
    stratum = np.repeat(np.arange(len(size)), sampled)
    is_occupied = np.arange(len(stratum)) - (np.cumsum(sampled) - sampled)[stratum] >= sampled_vacant[stratum]
    county, is_small = stratum % len(units), stratum < len(units)
    responded = ~is_occupied | (random.random(len(stratum)) < np.where(is_small, 0.8, 0.93))
    persons = is_occupied * (1 + random.poisson((people / occupied - 1)[county]))
    columns = {
        "geoid": history.effects.index[county],
        "stratum": np.where(is_small, "a", "b"),
        "stratum_size": size[stratum],
        "responded": responded,
        "persons": np.where(responded, persons, np.nan),
    }
    return pd.DataFrame(columns)


def write_samples(history: History, folder: Path, draw: int = 0) -> None:
    """One of the pairs of samples that the survey could take."""
    for year in (history.censuses[-1], history.nation.year):
        _sample(history, year, draw).to_parquet(folder / f"simulated_housing_sample_{year}.parquet")


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    history = draw_history(nation)
    series, census = history.series, history.censuses[-1]
    write_estimates(history, folder.parent / "estimates")
    write_samples(history, folder)
    history.effects.round(5).to_csv(folder / "simulated_housing_effects.csv")
    counts = {
        f"census_{name}": series[name][census].astype(int) for name in ("units", "occupied", "population")
    }
    pd.DataFrame(counts).to_csv(folder / f"simulated_census_{census}.csv")
    units, occupied, people = (series[name][nation.year] for name in ("units", "occupied", "households"))
    truth = pd.DataFrame({PEOPLE: people, OCCUPANCY: occupied / units, SIZE: people / occupied})
    return truth.reset_index().melt("geoid", var_name="measure")
