"""County income against BEA's own figures, which are no input for their year.

python -m benchmarks.accuracy.income
"""

import shutil
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from benchmarks.projects import DATA, sae, tables
from sae_platform.geography import NATION_STATES
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.programs.income.industries import SECTORS
from sae_platform.sources.agencies import bea
from sae_platform.sources.decoder import Location

from . import Score

CAROLINA = DATA / "bea" / "CAINC4_NC_1969_2023.csv"
INDUSTRIES = DATA / "bea" / "CAINC5N_NC_2001_2018.tsv.gz"
OREGON = DATA.parent / "recent" / "bea" / "CAINC4_OR_1969_2023.csv"
_STATES = {CAROLINA: "37", OREGON: "41"}
PER_CAPITA = "per_capita_income"
ADJUSTMENT = "residence_adjustment"


def project(root: Path, accounts: Path = CAROLINA) -> Path:
    """A project with one state's rows of the real files, which builds much faster than the nation."""
    state = _STATES[accounts]
    raw = root / "raw"
    raw.mkdir(parents=True)
    shutil.copyfile(accounts, raw / accounts.name)
    qcew = pd.read_csv(DATA / "qcew" / "qcew_county_private_1983_2009.csv.gz", dtype=str)
    qcew[qcew.state == state].to_csv(raw / "qcew.csv", index=False)
    flows = pd.read_csv(DATA / "commuting" / "acs_2011_2015_county_flows.csv.gz", dtype=str)
    states = flows.filter(regex="(?i)state").apply(pd.to_numeric, errors="coerce")
    flows[(states == int(state)).any(axis=1)].to_csv(raw / "commuting.csv", index=False)
    settings = [
        "format_version = 1",
        "first_year = 1984",
        "last_year = 2023",
        f'geography.states = "{state}"',
    ]
    (root / "sae.toml").write_text("\n".join(settings))
    return root


def official(path: Path, year: int) -> pd.DataFrame:
    """BEA's counties in a year, with a column for each line."""
    rows = bea.read([Location(path, path.name)], range(year, year + 1)).frame
    return rows[rows.geoid.str.len() == 5].pivot(index="geoid", columns="item", values="value")


def compared(root: Path, years: Iterable[int], *overrides: str, accounts: Path = CAROLINA) -> pd.DataFrame:
    """Each county's wages, adjustment and income per head, with the errors of the program and the baselines.

    The baselines are last year's figure ``unchanged``, last year's ``shares`` of the state's total, and
    last year's figure ``per_head`` times the population, scaled to that total. The adjustment's errors are
    parts of personal income.
    """
    parts = []
    for year in years:
        release = tables(root, year, *overrides, program="income")["release"].query("level == 'county'")
        now = official(accounts, year)
        then = official(accounts, year - 1)
        for measure in ("wages", ADJUSTMENT, PER_CAPITA):
            rows = release[release.measure == measure].set_index("geoid")
            amount = "personal_income" if measure == PER_CAPITA else measure
            people = now.population if measure == PER_CAPITA else 1
            truth = now[amount] / people
            grown = then[amount] * now.population / then.population
            whole = "personal_income" if measure == ADJUSTMENT else amount
            guesses = {
                "program": rows.estimate,
                "unchanged": then[measure],
                "shares": then[amount] * now[whole].sum() / then[whole].sum() / people,
                "per_head": grown * now[whole].sum() / (then[whole] * now.population / then.population).sum(),
            }
            guesses["per_head"] = guesses["per_head"] / people
            errors = pd.DataFrame(guesses).sub(truth, axis=0).div(now[whole] / people, axis=0)
            is_covered = truth.between(rows.lower, rows.upper).astype(float).where(rows.lower.notna())
            size = pd.qcut(now.population, 3, labels=["small", "middle", "large"])
            parts.append(
                errors.abs().assign(
                    covered=is_covered,
                    standardised=(rows.estimate - truth) / rows.se,
                    flags=rows["flags"],
                    size=size,
                    measure=measure,
                    year=year,
                )
            )
    return pd.concat(parts)


def industry_gaps(release: pd.DataFrame, year: int) -> pd.DataFrame:
    """Each sector's part of a county's wages, against its part of the year's earnings where BEA shows that.

    The columns ``program`` and ``state_mix`` are the sizes of the gaps to that ``truth``.
    """
    rows = release[release.level == "county"].set_index(["measure", "geoid"])
    earnings = official(INDUSTRIES, year)
    whole = earnings.earnings - earnings.farm
    parts = []
    for code, name in SECTORS.items():
        if bea.INDUSTRY + code not in earnings:
            continue
        sector = rows.loc[f"wages_{name}"]
        truth = earnings[bea.INDUSTRY + code] / whole
        gaps = {
            "truth": truth,
            "program": (sector.estimate / rows.estimate["wages"] - truth).abs(),
            "state_mix": (sector.estimate.sum() / rows.estimate["wages"].sum() - truth).abs(),
            "was_withheld": sector["flags"].str.contains("industry_withheld"),
        }
        parts.append(pd.DataFrame(gaps).dropna())
    return pd.concat(parts)


def _score(rows: pd.DataFrame, measure: str, figure: str) -> Score:
    rows = rows[rows.measure == measure]
    baseline = "Last year's shares of the state"
    return Score(
        "Income", figure, "BEA", baseline, rows.shares.mean(), rows.program.mean(), rows.covered.mean()
    )


def _all_years() -> dict[str, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as scratch:
        carolina = project(Path(scratch) / "carolina")
        oregon = project(Path(scratch) / "oregon", OREGON)
        return {
            "North Carolina, 2002 to 2009": compared(carolina, range(2002, 2010)),
            "North Carolina, 2010 to 2023, with no QCEW": compared(carolina, range(2010, 2024)),
            "Oregon, 2002 to 2009": compared(oregon, range(2002, 2010), accounts=OREGON),
            "Oregon, 2010 to 2023, with no QCEW": compared(oregon, range(2010, 2024), accounts=OREGON),
        }


def scores() -> list[Score]:
    """Wages and income per head in the years that have the QCEW, and income per head in those that do not."""
    found = _all_years()
    first, later, oregon, _ = found
    return [
        _score(found[first], "wages", f"Wages, {first}"),
        _score(found[oregon], "wages", f"Wages, {oregon}"),
        _score(found[first], PER_CAPITA, f"Per capita income, {first}"),
        _score(found[later], PER_CAPITA, f"Per capita income, {later}"),
    ]


def computing_seconds(root: Path) -> tuple[int, int, float]:
    """Every step of 2009 for the nation, from the tidy inputs to the release's table, without the checks."""
    # The QCEW's extract lacks Alaska and Hawaii.
    states = ",".join(sorted(NATION_STATES - {"02", "15"}))
    plan = Plan(load_project(root, [f"geography.states={states}"]), PROGRAMS["income"], 2009)
    building.rehearse(plan)
    stored = {name: plan.store.staging.table(name) for step in plan.steps for name in step.tables}
    started = time.process_time()
    for step in [step for step in plan.steps if not step.name.startswith("raw_")]:
        step.build(plan.arguments(step) | stored)
    return stored["counties"].rows, stored["raw_commuting"].rows, time.process_time() - started


def _print(title: str, rows: pd.DataFrame, by: list[str]) -> None:
    columns = ["program", "unchanged", "shares", "per_head", "covered"]
    print(f"\n{title}, in percent\n{(100 * rows.groupby(by)[columns].mean()).round(2).to_string()}")


def main() -> None:
    """Print each year's errors and coverage, and those of the other methods."""
    found = _all_years()
    for title, rows in found.items():
        _print(title, rows, ["measure"])
        _print(title, rows[rows.measure != ADJUSTMENT], ["measure", "year"])
    everything = pd.concat(found.values())
    _print("Both states in all years", everything, ["measure", "size"])
    print(everything.groupby("measure").standardised.agg(lambda z: (z**2).mean() ** 0.5).round(2))
    with tempfile.TemporaryDirectory() as scratch:
        root = project(Path(scratch))
        _print("By level", compared(root, [2009, 2013], "income.method=level"), ["measure", "year"])
        shutil.copyfile(INDUSTRIES, root / "raw" / INDUSTRIES.name)
        rows = compared(root, range(2002, 2010), "income.uncovered.military=accounts", "income.error_years=0")
        _print("With military pay from CAINC5N", rows, ["measure"])
        gaps = industry_gaps(tables(root, 2009, "income.industries=true", program="income")["release"], 2009)
        print(f"\nIndustries in 2009, in points\n{(100 * gaps.groupby('was_withheld').mean()).round(2)}")
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        print("{:,} areas and {:,} flows: {:.2f} s".format(*computing_seconds(Path(scratch))))


if __name__ == "__main__":
    main()
