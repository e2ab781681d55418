"""The program's inputs for 51 simulated states, whatever the nation's counties."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.geography import NATION_STATES
from sae_platform.simulation import Nation

from .settings import SIZES

# Each size of family, with its share of families and its median relative to that for four.
_FAMILIES = pd.DataFrame({"share": [0.42, 0.24, 0.22, 0.12], "scale": [0.78, 0.88, 1.0, 0.94]}, [2, 3, 4, 5])
_FAMILIES_PER_UNIT = 12
_STATES = pd.Index(sorted(NATION_STATES), name="state")


def _sample(state: str, medians: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """One state's families. Neighbourhoods are drawn two to a stratum, and their families are alike."""
    units = 2 * int(random.integers(20, 80))
    unit = np.repeat(np.arange(units), _FAMILIES_PER_UNIT)
    size = random.choice(_FAMILIES.index, unit.size, p=_FAMILIES.share)
    log_of_ratio = random.normal(0, 0.2, units)[unit] + random.normal(0, 0.6, unit.size)
    income = medians.T[state].loc[size].to_numpy() * np.exp(log_of_ratio)
    return pd.DataFrame(
        {
            "state": state,
            "stratum": 1000 * int(state) + unit // 2,
            "psu": unit % 2,
            "size": size,
            "income": income.round(),
            "weight": random.integers(800, 1600, unit.size),
        }
    )


def _write_survey(medians: pd.DataFrame, year: int, folder: Path, random: np.random.Generator) -> None:
    """A year's table B19119, as the Census API gives it. Small states have the wider margins."""
    relative_se = np.geomspace(0.01, 0.05, len(_STATES))
    table = pd.DataFrame(index=_STATES)
    for size in SIZES:
        se = relative_se * medians[size]
        table[f"B19119_00{size}E"] = random.normal(medians[size], se).round()
        table[f"B19119_00{size}M"] = (MARGIN_FACTOR * se).round()
    table.astype(int).to_csv(folder / f"simulated_acs1_{year}_B19119.csv")


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. Medians follow per capita income only in part."""
    random = nation.generator("median_income")
    census_years = [nation.year - 15, nation.year - 5]
    level = random.lognormal(0, 0.15, len(_STATES))
    per_capita = 32_000 * level * random.lognormal(0, 0.05, len(_STATES))
    accounts = pd.DataFrame(
        {
            "GeoFIPS": _STATES + "000",
            "GeoName": "Simulated",
            "Description": "Per capita personal income (dollars)",
        }
    )
    medians = {}
    for year in [*census_years, nation.year]:
        growth = random.lognormal(0.2, 0.06, len(_STATES))
        level = level * growth**0.9 * random.lognormal(0, 0.025, len(_STATES))
        per_capita = per_capita * growth
        accounts[str(year)] = per_capita.round()
        by_size = {
            size: 55_000 * scale * level * random.lognormal(0, 0.01, len(_STATES))
            for size, scale in _FAMILIES.scale.items()
        }
        medians[year] = pd.DataFrame(by_size, _STATES)
    censuses = [
        medians[year][[3, 4, 5]].add_prefix("median_").round().assign(year=year) for year in census_years
    ]
    pd.concat(censuses).to_csv(folder / "simulated_census_medians.csv")
    truth = medians[nation.year]
    families = pd.concat(_sample(state, truth, random) for state in _STATES)
    families.to_csv(folder / "simulated_families.csv", index=False)
    earlier = truth
    for year in range(nation.year - 1, nation.year - 4, -1):
        growth = random.lognormal(0.04, 0.012, len(_STATES))
        per_capita = per_capita / growth
        accounts[str(year)] = per_capita.round()
        earlier = earlier.div(growth**0.9 * random.lognormal(0, 0.011, len(_STATES)), axis=0)
        _write_survey(earlier, year, folder, random)
    accounts.to_csv(folder / "simulated_SAINC1.csv", index=False)
    return pd.DataFrame({"geoid": _STATES, "measure": "median_income_4", "value": truth[4].to_numpy()})
