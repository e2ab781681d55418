"""Income against BEA, Minnesota corn against NASS, and the time that a whole nation's income takes.

python -m benchmarks.income_and_crops
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.estimators.accuracy import differences
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.sources.agencies import bea, nass
from sae_platform.sources.decoder import Location

from .projects import DATA, sae, tables


def counties(root: Path, program: str, year: int, measure: str, *overrides: str) -> pd.Series:
    """One measure of a year's release."""
    rows = tables(root, year, *overrides, program=program)["release"]
    return rows[(rows.level == "county") & (rows.measure == measure)].set_index("geoid").estimate


def against_bea(root: Path, year: int, item: str, *overrides: str) -> pd.DataFrame:
    """North Carolina's counties beside BEA's, as of November 2019."""
    path = DATA / "bea" / "CAINC4_NC_1969_2018.csv"
    theirs = bea.read([Location(path, path.name)], range(year, year + 1)).frame.query("item == @item")
    ours = counties(root, "income", year, item, "geography.states=NC", *overrides)
    return pd.DataFrame({"ours": ours, "theirs": theirs.set_index("geoid").value}).dropna()


def against_nass(root: Path, year: int, measure: str, *overrides: str) -> pd.DataFrame:
    """Minnesota's counties beside NASS's survey figures for the year."""
    path = DATA / "nass" / "quickstats_corn_mn_county_2000_2024.csv.gz"
    theirs = nass.read([Location(path, path.name)], ["corn"], range(year, year + 1)).frame
    theirs = theirs[(theirs.program == "survey") & (theirs.measure == measure)].groupby("geoid").value.first()
    ours = counties(root, "crops", year, measure, "geography.states=MN", *overrides)
    return pd.DataFrame({"ours": ours, "theirs": theirs}).dropna()


def relative_errors(rows: pd.DataFrame) -> pd.Series:
    """The size of each difference, over the official figure."""
    return (rows.ours / rows.theirs - 1).abs()


def computing_seconds(root: Path) -> tuple[int, int, float]:
    """Every step of 2009 for the nation, from the tidy inputs to the release's table, without the checks."""
    plan = Plan(load_project(root), PROGRAMS["income"], 2009)
    building.rehearse(plan)
    stored = {name: plan.store.staging.table(name) for step in plan.steps for name in step.tables}
    started = time.perf_counter()
    for step in [step for step in plan.steps if not step.name.startswith("raw_")]:
        step.build(plan.arguments(step) | stored)
    return stored["counties"].rows, stored["raw_commuting"].rows, time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        sae("init", root, "--data", DATA)
        for remainder in ("", "population"):
            errors = relative_errors(
                against_bea(root, 2009, "wages", f"income.remainders.wages='{remainder}'")
            )
            print(
                f"Wages, 2009, remainder {remainder!r}: mean error {errors.mean():.1%}, "
                f"median {errors.median():.1%}"
            )
        rows = against_bea(root, 2013, "residence_adjustment")
        signs = np.mean(np.sign(rows.ours) == np.sign(rows.theirs))
        print(
            f"Residence adjustment, 2013: correlation {rows.ours.corr(rows.theirs):.3f}, "
            f"same sign {signs:.0%}"
        )
        errors = relative_errors(against_bea(root, 2013, "per_capita_income"))
        print(f"Per capita income, 2013: mean error {errors.mean():.1%}, median {errors.median():.1%}")
        for measure in ("corn_harvested", "corn_production"):
            rows = against_nass(root, 2006, measure)
            gaps = ", ".join(
                f"{name} {value:,.0f}" for name, value in differences(rows.ours, rows.theirs).items()
            )
            print(
                f"{measure}, 2006, {len(rows)} counties: median error {relative_errors(rows).median():.1%}; "
                f"{gaps}"
            )
        print("{:,} areas and {:,} flows: {:.2f} s".format(*computing_seconds(root)))
