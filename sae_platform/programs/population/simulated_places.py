"""Towns in some of the simulated nation's counties, with the user's table of them."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation.history import History

from .place_series import BALANCE

# A fourth of the counties have towns, so that counties stay the commonest kind of area.
_EVERY = 4


def _county(history: History, county: str, random: np.random.Generator) -> pd.DataFrame:
    """Two towns and the rest of the county, whose shares of it drift. Each row has the true population."""
    years = history.series["population"].columns
    number = history.effects.index.get_loc(county)
    codes = [f"{number:04d}1", f"{number:04d}2", BALANCE]
    steps = random.normal(0, 0.01, (3, 1)) + random.normal(0, 0.005, (3, len(years)))
    weights = random.dirichlet([4, 2, 6])[:, None] * np.exp(steps.cumsum(axis=1))
    shares = weights / weights.sum(axis=0)

    def shared(name: str) -> np.ndarray:
        return shares * history.series[name].loc[[county]].to_numpy()

    people = shared("population")
    events = {name: shared(name) for name in ("births", "deaths", "international")}
    last_year = np.column_stack([people[:, 0], people[:, :-1]])
    moved = people - last_year - events["births"] + events["deaths"] - events["international"]
    # Filers always move a little differently from others.
    rate = moved / last_year + random.normal(0, 0.003, (3, 1))
    outflow = random.poisson(0.8 * last_year * (0.08 - rate / 2).clip(0.001, 0.5))
    inflow = random.poisson(0.8 * last_year * (0.08 + rate / 2).clip(0.001, 0.5))
    columns = events | {
        "population": people,
        "housing_units": shared("units") * np.exp(random.normal(0, 0.01, shares.shape).cumsum(axis=1)),
        "inflow": inflow,
        "outflow": outflow,
        "stayed": np.maximum(0.8 * last_year - outflow, 0),
    }
    index = pd.MultiIndex.from_product([[county], codes, years], names=["county", "place", "year"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).round()


def write_places(history: History, folder: Path) -> pd.Series:
    """Write the table, which has populations for the censuses alone. Return each part's true population."""
    random = history.nation.generator("places")
    counties = history.effects.index[::_EVERY]
    rows = pd.concat(_county(history, county, random) for county in counties).astype("Int64").reset_index()
    rows.insert(2, "name", ("Simulated Town " + rows.place).mask(rows.place == BALANCE, "Balance"))
    counted = rows.assign(population=rows.population.where(rows.year.isin(history.censuses)))
    counted.to_csv(folder / "simulated_population_places.csv", index=False)
    now = rows[rows.year == history.nation.year]
    return now.population.astype(float).set_axis("place_part-" + now.county + now.place)
