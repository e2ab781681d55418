"""The simulated counties' people and housing, year by year over two censuses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_platform.geography import state_of

from .nation import Nation

_SCHOOL_AGES = slice(6, 15)
SHARES = ("single_units", "large_buildings", "urban", "hispanic", "white")


@dataclass(frozen=True)
class History:
    """The truth. Each of ``series`` is (counties, years), and a census is taken on 1 July.

    ``effects`` has each county's ``SHARES`` at the last census, and their changes since. ``children`` has,
    for each census year, the (counties, 15) counts by single year of age.
    """

    nation: Nation
    series: dict[str, pd.DataFrame]
    effects: pd.DataFrame
    children: dict[int, np.ndarray]

    @property
    def censuses(self) -> list[int]:
        """The two census years."""
        return sorted(self.children)


def _people(nation: Nation, years: range) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray]]:
    """Households are born, die, age and move. The old and group quarters move on their own."""
    random = nation.generator("history")
    size = len(nation.counties)
    start = nation.totals.persons.to_numpy() * 0.95
    old = np.rint(start * random.beta(12, 60, size))
    young = np.rint(start) - old
    quarters = np.rint(start * random.beta(1.2, 40, size))
    fertility = random.lognormal(np.log(0.014), 0.15, size)
    trend = 0.007 * random.standard_t(6, size)
    retiring = random.normal(0, 0.01, size)
    families = random.normal(0, 0.003, size)
    children = random.poisson(young[:, None] * fertility[:, None], (size, 15)).astype(float)
    rows = []
    ages = {}
    for year in years:
        on = year > years[0]
        rate = on * (trend + random.normal(0, 0.004, size) + random.normal(0, 0.3, size) / np.sqrt(young))
        births = random.poisson(on * young * fertility)
        abroad = random.poisson(on * young * 0.001)
        early = random.poisson(on * young * 0.003)
        late = random.poisson(on * old * 0.045)
        turning = random.poisson(on * young * 0.012)
        moved = np.rint(rate * young)
        moved_old = np.rint(on * retiring * old)
        added = np.rint(on * quarters * 0.03 * random.standard_t(4, size)).clip(-quarters, None)
        if on:
            children = np.column_stack([births, children[:, :-1]]) * (1 + rate + families + 0.001)[:, None]
        young = young + births - early - turning + abroad + moved
        old = old + turning - late + moved_old
        quarters = quarters + added
        rows.append(
            {"households": young + old, "over_65": old, "group_quarters": quarters, "births": births}
            | {"deaths": early + late, "deaths_over_65": late, "turning_65": turning, "international": abroad}
            | {"domestic": moved + moved_old + added, "migration_rate": rate}
            | {"school_age": children[:, _SCHOOL_AGES].sum(axis=1)}
        )
        if year % 10 == 0:
            ages[year] = np.rint(children)
    return {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}, ages


def _effects(nation: Nation) -> pd.DataFrame:
    random = nation.generator("effects")
    count = len(nation.counties)
    city = np.log(nation.totals.persons.to_numpy() / 25_000)
    logits = (1 - 0.2 * city, -3 + 0.5 * city, -0.5 + 0.8 * city, np.full(count, -3), np.full(count, 1.3))
    centres = dict(zip(SHARES, logits, strict=True))
    shares = {name: expit(centre + random.normal(0, 0.6, count)) for name, centre in centres.items()}
    changes = {f"{name}_change": 0.15 * p * (1 - p) * random.normal(size=count) for name, p in shares.items()}
    return pd.DataFrame(shares | changes, index=nation.counties.geoid)


def _rates(nation: Nation, effects: pd.DataFrame, years: range) -> tuple[np.ndarray, np.ndarray]:
    """Occupancy and household size. States differ in a slope, and in how far counties stray."""
    random = nation.generator("rates")
    count = len(effects)
    state = pd.factorize(state_of(effects.index))[0]
    z = (effects - effects.mean()) / effects.std()
    since = (np.array(years) - years[-1] // 10 * 10)[None, :] / 4

    def change(signal: pd.Series, spread: float) -> np.ndarray:
        slope = random.normal(0, 0.4, state.max() + 1)
        stray = random.choice([0.3, 1, 1.3], state.max() + 1)
        now = spread * (signal + slope[state] * z.urban + stray[state] * 0.87 * random.standard_t(8, count))
        before = spread * random.normal(0, 0.7, count)
        return np.where(since > 0, now.to_numpy()[:, None], before[:, None]) * since

    occupancy = random.normal(logit(0.85), 0.35, count)[:, None]
    occupancy = expit(occupancy + change(0.6 * z.single_units_change - 0.4 * z.urban * z.white, 0.13))
    size = random.normal(2.5, 0.17, count)[:, None] + change(0.8 * z.hispanic_change + 0.3 * z.hispanic, 0.05)
    return occupancy, size.clip(1.2, None)


def draw_history(nation: Nation) -> History:
    """From the census before last to the nation's year."""
    years = range(nation.year // 10 * 10 - 10, nation.year + 1)
    values, children = _people(nation, years)
    effects = _effects(nation)
    occupancy, size = _rates(nation, effects, years)
    values["occupied"] = np.ceil(values["households"] / size)
    values["units"] = np.ceil(values["occupied"] / occupancy)
    values["population"] = values["households"] + values["group_quarters"]
    series = {name: pd.DataFrame(matrix, effects.index, years) for name, matrix in values.items()}
    return History(nation, series, effects, children)
