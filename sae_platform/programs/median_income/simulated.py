"""The program's inputs for 51 simulated states, whatever the nation's counties."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.geography import NATION_STATES
from sae_platform.simulation import Nation

# Each size of family, with its share of families and its median relative to that for four.
_FAMILIES = {2: (0.42, 0.78), 3: (0.24, 0.88), 4: (0.22, 1.0), 5: (0.12, 0.94)}
_FAMILIES_PER_UNIT = 12


def _sample(state: str, medians: dict[int, float], units: int, random: np.random.Generator) -> pd.DataFrame:
    """Neighbourhoods are drawn two to a stratum, and their families are alike."""
    unit = np.repeat(np.arange(units), _FAMILIES_PER_UNIT)
    size = random.choice(list(_FAMILIES), unit.size, p=[share for share, _ in _FAMILIES.values()])
    income = pd.Series(size).map(medians) * np.exp(
        random.normal(0, 0.2, units)[unit] + random.normal(0, 0.6, unit.size)
    )
    design = {"state": state, "stratum": 1000 * int(state) + unit // 2, "psu": unit % 2}
    return pd.DataFrame(
        design | {"size": size, "income": income.round(), "weight": random.integers(800, 1600, unit.size)}
    )


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. Medians follow per capita income only in part."""
    random, states = nation.generator("median_income"), pd.Index(sorted(NATION_STATES), name="state")
    years = [nation.year - 15, nation.year - 5, nation.year]
    level, medians, income = random.lognormal(0, 0.15, len(states)), {}, {}
    per_capita = 32_000 * level * random.lognormal(0, 0.05, len(states))
    for year in years:
        growth = random.lognormal(0.2, 0.06, len(states))
        level, per_capita = level * growth**0.9 * random.lognormal(0, 0.025, len(states)), per_capita * growth
        own = {
            size: 55_000 * scale * level * random.lognormal(0, 0.01, len(states))
            for size, (_, scale) in _FAMILIES.items()
        }
        medians[year], income[str(year)] = pd.DataFrame(own, states), per_capita.round()
    census = pd.concat(
        medians[year][[3, 4, 5]].add_prefix("median_").round().assign(year=year) for year in years[:2]
    )
    census.to_csv(folder / "simulated_census_medians.csv")
    about = {
        "GeoFIPS": states + "000",
        "GeoName": "Simulated",
        "Description": "Per capita personal income (dollars)",
    }
    pd.DataFrame(about | income).to_csv(folder / "simulated_SAINC1.csv", index=False)
    now = medians[nation.year]
    parts = (
        _sample(state, now.loc[state].to_dict(), 2 * int(random.integers(20, 80)), random) for state in states
    )
    pd.concat(parts).to_csv(folder / "simulated_families.csv", index=False)
    return pd.DataFrame({"geoid": states, "measure": "median_income_4", "value": now[4].to_numpy()})
