"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.geography import Hierarchy
from sae_platform.simulation import Nation
from sae_platform.steps.rollup import roll_up

from .settings import ADJUSTMENT, BY_PLACE_OF_WORK, PER_CAPITA, SIGNS, TOTAL

_LINES = {
    "population": "Population (persons)",
    "wages": "Wages and salaries",
    "supplements": "Supplements to wages and salaries",
    "contributions": "Less: Contributions for government social insurance",
    "farm": "Farm proprietors' income",
    "nonfarm": "Nonfarm proprietors' income",
    "property": "Plus: Dividends, interest, and rent",
    "transfers": "Plus: Personal current transfer receipts",
    ADJUSTMENT: "Plus: Adjustment for residence",
}
_EARLIER_YEARS = 5
# The spread of a year's change in a county of 25,000, beside that of its wages where it follows them.
_YEARLY_CHANGE = {
    "wages": 0.03,
    "supplements": 0.015,
    "contributions": 0.01,
    "farm": 0.3,
    "nonfarm": 0.08,
    "property": 0.03,
    "transfers": 0.015,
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


def _write_accounts(by_year: dict[int, pd.DataFrame], names: pd.Series, path: Path) -> None:
    """In BEA's layout and units."""
    figures = pd.DataFrame({str(year): by_year[year].stack() for year in sorted(by_year)})
    geoids = figures.index.get_level_values(0)
    items = figures.index.get_level_values(1)
    is_money = items != "population"
    lines = {
        "GeoFIPS": geoids.str.ljust(5, "0"),
        "GeoName": geoids.map(names.to_dict()).fillna("Simulated total"),
        "Description": items.map(_LINES),
        "Unit": np.where(is_money, "Thousands of dollars", "Number of persons"),
    }
    in_units = figures.div(np.where(is_money, 1000, 1), axis=0).round().astype(int)
    pd.concat([pd.DataFrame(lines), in_units.reset_index(drop=True)], axis=1).to_csv(path, index=False)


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


def _year_before(true: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Each component was smaller, by an amount that varies most among small counties."""
    unsteady = (true.population / 25_000) ** -0.2
    people = true.population * random.lognormal(-0.005, 0.008, len(true))
    steps = random.normal(size=(len(true), len(_YEARLY_CHANGE))) * list(_YEARLY_CHANGE.values())
    changes = pd.DataFrame(np.exp(steps * unsteady.to_numpy()[:, None]), true.index, list(_YEARLY_CHANGE))
    changes[["supplements", "contributions"]] = changes[["supplements", "contributions"]].mul(
        changes.wages, axis=0
    )
    return (true * changes).mul(0.97 * people / true.population, axis=0).assign(population=people.round())


def _adjustment(true: pd.DataFrame, flows: pd.DataFrame) -> pd.Series:
    """Each workplace's earnings go home in the shares of the flows."""
    at_work = true[list(BY_PLACE_OF_WORK)].mul(pd.Series(SIGNS)).sum(axis=1)
    part_of_workplace = flows.earned / flows.groupby("work").earned.transform("sum")
    return (part_of_workplace * flows.work.map(at_work)).groupby(flows.home).sum() - at_work


def _qcew(history: dict[int, pd.DataFrame], year: int, random: np.random.Generator) -> pd.DataFrame:
    """The wages that employers reported, which miss a lasting part. A few of the last year's are withheld."""
    covered = random.beta(30, 3, len(history[year]))
    by_year = {when: _noisy(covered * true.wages, 0.008, random) for when, true in history.items()}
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
    history = {nation.year: true}
    for year in reversed(range(nation.year - _EARLIER_YEARS, nation.year)):
        history[year] = _year_before(history[year + 1], random)
    for amounts in history.values():
        amounts[ADJUSTMENT] = _adjustment(amounts, flows)
    signed = true[list(SIGNS)].mul(pd.Series(SIGNS))
    at_home = signed[list(BY_PLACE_OF_WORK)].sum(axis=1) + true[ADJUSTMENT]
    income = signed.sum(axis=1) + true[ADJUSTMENT]

    names = nation.counties.set_index("geoid")["name"]
    totals = roll_up(true, Hierarchy.of_states(true.index, has_nation=True))
    earlier = {year: amounts for year, amounts in history.items() if year < nation.year}
    _write_accounts({nation.year: totals}, names, folder / "simulated_SAINC4.csv")
    _write_accounts({nation.year: true[["population"]]}, names, folder / "simulated_CAINC1.csv")
    _write_accounts(earlier, names, folder / "simulated_CAINC4.csv")
    _qcew(history, nation.year, random).to_csv(folder / "simulated_qcew.csv", index=False)

    own = ["farm", "nonfarm", "property", "transfers"]
    lasting_error = random.lognormal(np.log(0.9), 0.1, (len(true), len(own)))
    indicators = {
        year: (amounts[own] * lasting_error).apply(_noisy, args=(0.015, random)).assign(year=year)
        for year, amounts in history.items()
    }
    indicators[nation.year]["resident_wages"] = _noisy(at_home, 0.03, random)
    indicators[nation.year]["census_wages"] = _noisy(at_home, 0.03, random)
    pd.concat(indicators.values()).round().to_csv(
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
