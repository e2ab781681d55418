"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.geography import Hierarchy
from sae_platform.simulation import Nation
from sae_platform.steps.rollup import roll_up

from .release import PER_CAPITA
from .settings import BY_PLACE_OF_WORK, SIGNS, TOTAL

_LINES = {
    "population": "Population (persons)",
    "wages": "Wages and salaries",
    "supplements": "Supplements to wages and salaries",
    "contributions": "Less: Contributions for government social insurance",
    "farm": "Farm proprietors' income",
    "nonfarm": "Nonfarm proprietors' income",
    "property": "Plus: Dividends, interest, and rent",
    "transfers": "Plus: Personal current transfer receipts",
}
_NEIGHBOURS = 22


def _commuting(people: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Counties lie on a ring. Workers go to near and large ones, and those who go far earn more."""
    reach = min(_NEIGHBOURS, (len(people) - 1) // 2)
    steps = np.arange(-reach, reach + 1)
    work = (np.arange(len(people))[:, None] + steps) % len(people)
    pull = people.to_numpy()[work] ** 0.7 * np.where(steps == 0, 12, 1 / (1 + steps**2))
    workers = random.multinomial((0.45 * people).astype(int), pull / pull.sum(axis=1, keepdims=True))
    pay = 42_000 * (people.to_numpy() / 25_000) ** 0.08 * random.lognormal(0, 0.1, len(people))
    earned = workers * pay[work] * np.where(steps == 0, 1, random.lognormal(0.08, 0.1, work.shape))
    columns = {"home": people.index.repeat(steps.size), "work": people.index[work.ravel()]}
    return pd.DataFrame(columns | {"workers": workers.ravel(), "earned": earned.ravel()})


def _write_accounts(values: pd.DataFrame, names: pd.Series, year: int, path: Path) -> None:
    """In BEA's layout and units."""
    rows = (
        values.reset_index(names="geoid").melt("geoid", var_name="item").sort_values("geoid", kind="stable")
    )
    is_money = rows["item"] != "population"
    table = {
        "GeoFIPS": rows.geoid.str.ljust(5, "0"),
        "GeoName": rows.geoid.map(names).fillna("Simulated total"),
        "Description": rows["item"].map(_LINES),
        "Unit": np.where(is_money, "Thousands of dollars", "Number of persons"),
        str(year): (rows.value / np.where(is_money, 1000, 1)).round().astype(int),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def _noisy(values: pd.Series, spread: float, random: np.random.Generator) -> pd.Series:
    return values * random.lognormal(0, spread, len(values))


def _true_components(people: pd.Series, flows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    wages = flows.groupby("work").earned.sum()
    return pd.DataFrame(
        {
            "population": people,
            "wages": wages,
            "supplements": _noisy(0.22 * wages, 0.08, random),
            "contributions": _noisy(0.15 * wages, 0.04, random),
            "farm": 1e5 * np.sqrt(people) * random.normal(1, 0.9, len(people)),
            "nonfarm": _noisy(4000 * people, 0.2, random),
            "property": _noisy(11_000 * people, 0.2, random),
            "transfers": _noisy(12_000 * people, 0.2, random),
        }
    )


def _qcew(wages: pd.Series, year: int, random: np.random.Generator) -> pd.DataFrame:
    """The wages that employers reported in two years. A few of the later year's are withheld."""
    by_year = {year - 1: _noisy(0.9 * wages, 0.04, random), year: _noisy(0.94 * wages, 0.04, random)}
    reported = pd.DataFrame(by_year).reset_index(names="area_fips").melt("area_fips", var_name="year")
    is_withheld = (reported.year == year) & (random.random(len(reported)) < 0.01)
    return reported[["area_fips", "year"]].assign(
        total_annual_wages=reported.value.mask(is_withheld, 0).astype(int),
        own_code=0,
        disclosure_code=np.where(is_withheld, "N", ""),
    )


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. No indicator is exactly proportional to its component."""
    random = nation.generator("income")
    people = nation.totals.persons
    flows = _commuting(people, random)
    true = _true_components(people, flows, random)
    signed = true[list(SIGNS)].mul(pd.Series(SIGNS))
    at_work = signed[list(BY_PLACE_OF_WORK)].sum(axis=1)
    at_home = (flows.earned * flows.work.map(at_work / true.wages)).groupby(flows.home).sum()
    income = signed.sum(axis=1) - at_work + at_home

    names = nation.counties.set_index("geoid")["name"]
    totals = roll_up(true, Hierarchy.of_states(true.index, has_nation=True))
    _write_accounts(totals, names, nation.year, folder / "simulated_SAINC4.csv")
    _write_accounts(true[["population"]], names, nation.year, folder / "simulated_CAINC1.csv")
    _qcew(true.wages, nation.year, random).to_csv(folder / "simulated_qcew.csv", index=False)

    indicators = pd.DataFrame(
        {name: _noisy(0.9 * true[name], 0.1, random) for name in ("farm", "nonfarm", "property", "transfers")}
    )
    indicators["resident_wages"] = _noisy(at_home, 0.03, random)
    indicators["census_wages"] = _noisy(at_home, 0.03, random)
    indicators.round().assign(year=nation.year).to_csv(
        folder / "simulated_income_indicators.csv", index_label="geoid"
    )
    # The survey of commuting sees a tenth of the workers.
    surveyed = flows[["home", "work"]].assign(workers=10 * random.poisson(flows.workers / 10))
    surveyed[surveyed.workers > 0].to_csv(folder / "simulated_commuting.csv", index=False)
    # The first five of every forty counties make up a metropolitan area.
    block, place = np.divmod(np.arange(len(people)), 40)
    metro = pd.Series([f"Simulated {number + 1}" for number in block], people.index, name="metro")
    metro[place < 5].to_csv(folder / "simulated_groupings.csv")
    truth = pd.DataFrame({PER_CAPITA: income / people, TOTAL: income})
    return truth.reset_index(names="geoid").melt("geoid", var_name="measure")
