"""Median income against the next year's survey, and in simulation.

python -m benchmarks.accuracy.median_income [real | simulated]
"""

import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.projects import DATA, sae, simulate, tables
from sae_platform.estimators.area_level.scales import Z90
from sae_platform.programs import PROGRAMS
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation

from . import Score

YEARS = range(2012, 2019)
DISTRICT = "11"


@cache
def real_years(method: str) -> pd.DataFrame:
    """Each year's medians for four, with the next year's survey and the growth of per capita income to it."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        sae("init", root, "--data", DATA)
        built = [
            tables(root, year, f"median_income.method={method}", program="median_income") for year in YEARS
        ]
    rows = pd.concat(found["release"] for found in built).query("measure == 'median_income_4'")
    income = built[-1]["raw_accounts"].rename(columns={"income_year": "year"})
    rows = rows.merge(income).sort_values(["geoid", "year"])
    following = rows.groupby("geoid")[["direct", "direct_se", "per_capita_income"]].shift(-1)
    return rows.assign(
        next_direct=following.direct,
        next_se=following.direct_se,
        growth=following.per_capita_income / rows.per_capita_income,
    )


def growth_error() -> float:
    """The relative error of growing a median by a year's per capita income, from the surveys alone."""
    rows = real_years("recent").dropna(subset="next_direct")
    squared_gap = (rows.direct * rows.growth - rows.next_direct) ** 2
    sampling = (rows.direct_se * rows.growth) ** 2 + rows.next_se**2
    return float(((squared_gap - sampling) / rows.next_direct**2).mean() ** 0.5)


def next_year(method: str, figure: str = "estimate", se: str = "se") -> tuple[float, float, float]:
    """A figure's mean error as a prediction of the next year's survey, and its intervals' coverage.

    The figure is grown by the state's per capita income. The first interval allows for the figure's error and
    the next survey's, and the second also for the error of that growth.
    """
    rows = real_years(method).dropna(subset="next_direct")
    gap = (rows[figure] * rows.growth - rows.next_direct).abs()
    narrow = np.hypot(rows[se] * rows.growth, rows.next_se)
    wide = np.hypot(narrow, growth_error() * rows[figure] * rows.growth)
    return float((gap / rows.next_direct).mean()), (gap <= Z90 * narrow).mean(), (gap <= Z90 * wide).mean()


def district_gap(method: str) -> float:
    """The mean of the District of Columbia's estimate over its survey, less 1."""
    rows = real_years(method)
    rows = rows[rows.geoid == DISTRICT]
    return float((rows.estimate / rows.direct - 1).mean())


def scores() -> list[Score]:
    """The default method, beside the survey's own median."""
    error, _, coverage = next_year("recent")
    return [
        Score(
            "median_income",
            "States' median for four in 2012 to 2017, grown a year",
            "The next year's ACS",
            "The year's ACS, grown alike",
            next_year("recent", "direct", "direct_se")[0],
            error,
            coverage,
        )
    ]


def real() -> None:
    """The paper's base and the recent one, on the ACS."""
    error, narrow, wide = next_year("recent", "direct", "direct_se")
    print(f"The survey: next year's error {error:.2%}, coverage {narrow:.1%} and {wide:.1%}")
    print(f"A year's growth has an error of {growth_error():.1%}")
    for method in ("bivariate", "recent"):
        rows = real_years(method)
        error, narrow, wide = next_year(method)
        print(
            f"{method}: next year's error {error:.2%}, coverage {narrow:.1%} and {wide:.1%}, the District "
            f"{district_gap(method):+.1%}, se over the survey's {(rows.se / rows.direct_se).mean():.2f}, "
            f"{rows['flags'].str.contains('held_to_margin').sum()} of {len(rows)} held to the margin"
        )
        print(rows.loc[rows.geoid == DISTRICT, ["year", "estimate", "se", "direct", "direct_se"]])


def simulated(nations: int = 40) -> None:
    """Each method against the truth of simulated states."""
    settings = [
        *(f"method={name}" for name in ("recent", "bivariate", "limited")),
        *(f"covariance_method={name}" for name in ("multiple", "projected")),
    ]
    parts = []
    for seed in range(nations):
        with tempfile.TemporaryDirectory() as scratch:
            truth = simulate(Path(scratch), draw_nation(20, seed=seed), PROGRAMS["median_income"])
            for setting in settings:
                found = tables(Path(scratch), 2024, f"median_income.{setting}", program="median_income")
                parts.append(against_truth(found["release"], truth).assign(setting=setting))
    for setting, rows in pd.concat(parts).groupby("setting", sort=False):
        print(
            f"{setting}: coverage {rows.covered.mean():.1%}, median error {rows.model_error.median():.2%}, "
            f"direct {rows.direct_error.median():.2%}"
        )


def main() -> None:
    """Print the figures of docs/accuracy.md."""
    for study in (real, simulated):
        if sys.argv[1:] in ([], [study.__name__]):
            study()


if __name__ == "__main__":
    main()
