"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.estimators.postcensal import AGES, SCHOOL
from sae_platform.geography import state_of
from sae_platform.simulation import Nation
from sae_platform.simulation.estimates_files import write_estimates
from sae_platform.simulation.history import History, draw_history

from .release import MEASURE
from .simulated_permits import write_permits
from .simulated_places import write_places


def _flow_file(
    counties: pd.Index, moved: np.ndarray, stayed: np.ndarray, here: str, there: str
) -> pd.DataFrame:
    """One of the IRS's national files, in which a flow of under 20 is suppressed.

    ``here`` starts the names of the columns for the county itself, and ``there`` those for the far end.
    """
    states = state_of(counties)
    within_state = [county.removeprefix(state) for county, state in zip(counties, states, strict=True)]

    def rows(far_state: object, far_county: object, name: str, exemptions: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(
            {
                f"{here}_statefips": states,
                f"{here}_countyfips": within_state,
                f"{there}_statefips": far_state,
                f"{there}_countyfips": far_county,
                f"{there}_state": "SM",
                f"{there}_countyname": name,
                "n1": exemptions // 2,
                "n2": exemptions,
                "agi": exemptions * 30,
            }
        )

    migrants = rows(97, 0, "Total Migration-US", np.where(moved < 20, -1, moved))
    return pd.concat([migrants, rows(states, within_state, "Non-migrants", stayed)])


def _write_returns(history: History, folder: Path) -> None:
    """Filers always move a little differently from others."""
    random = history.nation.generator("returns")
    counties = history.effects.index
    under_65 = history.series["households"] - history.series["over_65"]
    bias = random.normal(0, 0.003, len(counties))
    for year in range(history.censuses[0] + 1, history.nation.year + 1):
        filers = 0.8 * under_65[year - 1].to_numpy()
        rate = history.series["migration_rate"][year].to_numpy() + bias
        outflow = random.poisson(filers * (0.05 - rate / 2).clip(0.001, 0.5))
        inflow = random.poisson(filers * (0.05 + rate / 2).clip(0.001, 0.5))
        stayed = np.rint(filers).astype(int) - outflow
        ending = f"{year % 100 - 1}{year % 100}.csv"
        _flow_file(counties, outflow, stayed, "y1", "y2").to_csv(
            folder / f"simulated_countyoutflow{ending}", index=False
        )
        _flow_file(counties, inflow, stayed, "y2", "y1").to_csv(
            folder / f"simulated_countyinflow{ending}", index=False
        )


def _write_indicators(history: History, stock_changes: dict[str, pd.DataFrame], folder: Path) -> None:
    """Schools and Medicare each cover a share of their people that drifts."""
    random = history.nation.generator("indicators")
    series = history.series

    def covered(name: str, drift: float) -> pd.DataFrame:
        return series[name] * 0.95 * np.exp(random.normal(0, drift, series[name].shape).cumsum(axis=1))

    columns = {
        SCHOOL: covered("school_age", 0.006),
        "medicare": covered("over_65", 0.002),
        "deaths_over_65": series["deaths_over_65"],
        "turning_65": series["turning_65"],
        "over_65": series["over_65"][history.censuses],
        **stock_changes,
    }
    adults = series["households"] - series["school_age"] - series["over_65"]
    columns["tax_returns"] = 0.6 * adults * np.exp(random.normal(0, 0.003, adults.shape).cumsum(axis=1))
    for age, name in enumerate(AGES):
        by_census = {census: children[:, age] for census, children in history.children.items()}
        columns[name] = pd.DataFrame(by_census, history.effects.index)
    table = pd.DataFrame({name: values.stack() for name, values in columns.items()})
    table = table.rename_axis(["geoid", "year"]).round().astype("Int64")
    table.to_csv(folder / "simulated_population_indicators.csv")


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    history = draw_history(nation)
    write_estimates(history, folder.parent / "estimates")
    _write_returns(history, folder)
    _write_indicators(history, write_permits(history, folder), folder)
    places = write_places(history, folder)
    truth = pd.concat([history.series["population"][nation.year], places])
    return truth.rename("value").rename_axis("geoid").reset_index().assign(measure=MEASURE)
