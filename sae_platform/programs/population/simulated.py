"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation
from sae_platform.simulation.estimates_files import write_estimates
from sae_platform.simulation.history import History, draw_history

from .raw import AGES, SCHOOL
from .release import MEASURE


def _write_returns(history: History, folder: Path) -> None:
    """In the layout of the IRS's national files. Filers always move a little differently from others."""
    random, series = history.nation.generator("returns"), history.series
    codes = history.effects.index
    bias = random.normal(0, 0.003, len(codes))
    for year in series["households"].columns[1:]:
        filers = 0.8 * (series["households"] - series["over_65"])[year - 1].to_numpy()
        rate = series["migration_rate"][year].to_numpy() + bias
        outflow = random.poisson(filers * (0.05 - rate / 2).clip(0.001, 0.5))
        flows = {"outflow": outflow, "inflow": random.poisson(filers * (0.05 + rate / 2).clip(0.001, 0.5))}
        for direction, moved in flows.items():
            own, other = ("y2", "y1") if direction == "inflow" else ("y1", "y2")
            place = {f"{own}_statefips": codes.str[:2], f"{own}_countyfips": codes.str[2:]}
            rows = [
                (97, 0, "Total Migration-US", np.where(moved < 20, -1, moved)),
                (codes.str[:2], codes.str[2:], "Non-migrants", np.rint(filers).astype(int) - outflow),
            ]
            table = pd.concat(
                pd.DataFrame(
                    place
                    | {f"{other}_statefips": state, f"{other}_countyfips": county, f"{other}_state": "SM"}
                    | {f"{other}_countyname": name, "n1": count // 2, "n2": count, "agi": count * 30}
                )
                for state, county, name, count in rows
            )
            table.to_csv(folder / f"simulated_county{direction}{year % 100 - 1}{year % 100}.csv", index=False)


def _write_indicators(history: History, folder: Path) -> None:
    """Schools and Medicare each cover a share of their people that drifts."""
    random, series = history.nation.generator("indicators"), history.series

    def covered(name: str, drift: float) -> pd.DataFrame:
        return series[name] * 0.95 * np.exp(random.normal(0, drift, series[name].shape).cumsum(axis=1))

    columns = {SCHOOL: covered("school_age", 0.006), "medicare": covered("over_65", 0.002)}
    columns |= {name: series[name] for name in ("deaths_over_65", "turning_65")}
    columns["over_65"] = series["over_65"][history.censuses]
    for age, name in enumerate(AGES):
        columns[name] = pd.DataFrame(
            {y: ages[:, age] for y, ages in history.children.items()}, history.effects.index
        )
    table = pd.DataFrame({name: values.stack() for name, values in columns.items()}).rename_axis(
        ["geoid", "year"]
    )
    table.round().astype("Int64").to_csv(folder / "simulated_population_indicators.csv")


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    history = draw_history(nation)
    write_estimates(history, folder.parent / "estimates")
    _write_returns(history, folder)
    _write_indicators(history, folder)
    return history.series["population"][nation.year].rename("value").reset_index().assign(measure=MEASURE)
