"""The simulated nation's building permits, in the layout of the Census Bureau's annual files of counties."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.geography.hierarchy import within_state
from sae_platform.simulation.history import History

from .settings import Permits

_SIZES = ("1-unit", "2-units", "3-4 units", "5+ units")
_HEADER = (
    "Survey,FIPS,FIPS,Region,Division,County,,"
    + ",,,".join([*_SIZES, *(f"{size} rep" for size in _SIZES)])
    + "\nDate,State,County,Code,Code,Name"
    + ",Bldgs,Units,Value" * 8
    + "\n \n"
)


def _write_year(year: int, units: pd.Series, folder: Path) -> None:
    """Each county's whole fives of a quarter of its units are in large buildings, and the rest are houses."""
    lines = []
    for county, total in zip(units.index, units, strict=True):
        buildings = total // 20
        houses = total - 5 * buildings
        figures = [houses, houses, houses * 200_000, *[0] * 6, buildings, 5 * buildings, buildings * 600_000]
        cells = [year, state_of(county), within_state(county), 1, 1, "Simulated County", *figures, *figures]
        lines.append(",".join(map(str, cells)) + "\n")
    (folder / f"simulated_co{year}a.txt").write_text(_HEADER + "".join(lines), encoding="utf-8")


def write_permits(history: History, folder: Path) -> dict[str, pd.DataFrame]:
    """Write the permits that lead to the true stock, and return the mobile homes and demolitions.

    A home is finished in the year to the July after its permit's year. Some permits are never used.
    """
    random = history.nation.generator("permits")
    units = history.series["units"]
    gained = units.diff(axis=1).fillna(0)
    mobile_homes = (0.1 * gained.clip(lower=0)).round()
    demolitions = (-gained).clip(lower=0)
    finished = gained - mobile_homes + demolitions
    unused = random.poisson(finished * (1 / Permits().completion_rate - 1))
    permitted = (finished + unused).astype(int)
    for year in units.columns:
        _write_year(int(year) - 1, permitted[year], folder)
    # A census year's row has only April to June, and the simulated census is in July.
    is_counted = np.array([year not in history.censuses for year in units.columns])
    return {"mobile_homes": mobile_homes * is_counted, "demolitions": demolitions * is_counted}
