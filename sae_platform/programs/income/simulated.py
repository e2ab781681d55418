"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation

from .benchmarking import TOTAL
from .release import PER_CAPITA
from .settings import BY_PLACE_OF_WORK, SIGNS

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
    rows = values.rename_axis(index="geoid", columns="item").stack().rename("value").reset_index()
    is_money = rows["item"] != "population"
    table = {
        "GeoFIPS": rows.geoid.str.ljust(5, "0"),
        "GeoName": rows.geoid.map(names).fillna("Simulated total"),
        "Description": rows["item"].map(_LINES),
        "Unit": np.where(is_money, "Thousands of dollars", "Number of persons"),
        str(year): (rows.value / np.where(is_money, 1000, 1)).round().astype(int),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. No indicator is exactly proportional to its component."""
    random, people, year = nation.generator("income"), nation.totals.persons, nation.year
    names, state = nation.counties.set_index("geoid").name, people.index.str[:2]

    def noise(spread: float) -> np.ndarray:
        return random.lognormal(0, spread, len(people))

    flows = _commuting(people, random)
    true = pd.DataFrame({"population": people, "wages": flows.groupby("work").earned.sum()})
    true = true.assign(
        supplements=0.22 * true.wages * noise(0.08), contributions=0.15 * true.wages * noise(0.04)
    )
    true["farm"] = 1e5 * np.sqrt(people) * random.normal(1, 0.9, len(people))
    for name, each in {"nonfarm": 4000, "property": 11_000, "transfers": 12_000}.items():
        true[name] = each * people * noise(0.2)
    subject = sum(SIGNS[name] * true[name] for name in BY_PLACE_OF_WORK)
    at_home = (flows.earned * flows.work.map(subject / true.wages)).groupby(flows.home).sum()
    income = sum(sign * true[name] for name, sign in SIGNS.items()) - subject + at_home

    totals = true.groupby(state).sum()
    totals.loc["00"] = totals.sum()
    _write_accounts(totals, names, year, folder / "simulated_SAINC4.csv")
    _write_accounts(true[["population"]], names, year, folder / "simulated_CAINC1.csv")
    reported = pd.concat(
        pd.DataFrame(
            {"area_fips": people.index, "year": then, "total_annual_wages": share * true.wages * noise(0.04)}
        )
        for then, share in ((year - 1, 0.9), (year, 0.94))
    )
    withheld = (reported.year == year) & (random.random(len(reported)) < 0.01)
    reported.assign(
        own_code=0,
        disclosure_code=np.where(withheld, "N", ""),
        total_annual_wages=reported.total_annual_wages.mask(withheld, 0).astype(int),
    ).to_csv(folder / "simulated_qcew.csv", index=False)
    own = {name: true[name] * 0.9 * noise(0.1) for name in ("farm", "nonfarm", "property", "transfers")}
    own |= {"resident_wages": at_home * noise(0.03), "census_wages": at_home * noise(0.03)}
    pd.DataFrame(own).round().assign(year=year).rename_axis("geoid").to_csv(
        folder / "simulated_income_indicators.csv"
    )
    seen = flows.assign(workers=10 * random.poisson(flows.workers / 10))
    seen[seen.workers > 0].drop(columns="earned").to_csv(folder / "simulated_commuting.csv", index=False)
    place = np.arange(len(people))
    metro = pd.Series([f"Simulated {n // 40 + 1}" for n in place], people.index, name="metro")
    metro[place % 40 < 5].to_csv(folder / "simulated_groupings.csv")
    truth = pd.DataFrame({PER_CAPITA: income / people, TOTAL: income})
    return truth.rename_axis(index="geoid", columns="measure").stack().rename("value").reset_index()
