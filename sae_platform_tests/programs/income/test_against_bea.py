"""The default method against BEA's own counties, and the errors that it states."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import income as accuracy
from sae_platform.estimators.past_errors import spread_from
from sae_platform_tests.world import World

WITHOUT_INTERVALS = "income.error_years=0"


@pytest.fixture
def carolina(shared, tmp_path):
    return World(accuracy.project(tmp_path), "income")


def test_no_county_figure_of_the_year_and_nothing_later_is_an_input(carolina):
    few = "income.error_years=3"
    before = carolina.tables(2009, few)["release"]
    path = carolina.data / accuracy.CAROLINA.name
    table = pd.read_csv(path, dtype=str, skipinitialspace=True).dropna(subset="Description")
    is_county = table.GeoFIPS != "37000"
    is_population = table.Description.str.contains("Population")
    random = np.random.default_rng(1)
    for year in range(2010, 2024):
        table[str(year)] = random.integers(1, 10**6, len(table)).astype(str)
    table.loc[is_county & ~is_population, "2009"] = "7"
    table.to_csv(path, index=False)
    pd.testing.assert_frame_equal(carolina.tables(2009, few)["release"], before)

    # The year's population divides income, but wages do not even use that.
    people = table.loc[is_county & is_population, "2009"]
    table.loc[people.index, "2009"] = random.permutation(people.to_numpy())
    table.to_csv(path, index=False)
    after = carolina.tables(2009, WITHOUT_INTERVALS)["release"]
    assert after.query("measure == 'wages'").estimate.equals(before.query("measure == 'wages'").estimate)
    wages = before.query("measure == 'wages'").set_index("geoid")
    assert "pay_mostly_missed" in wages["flags"]["37133"] and wages["flags"]["37183"] == ""


@pytest.mark.study
def test_north_carolina_beats_last_year_in_each_year_and_its_intervals_hold(carolina):
    rows = accuracy.compared(carolina.root, range(2002, 2010))
    yearly = rows.groupby(["measure", "year"])[["program", "shares", "unchanged"]].mean()
    assert (yearly.program["wages"] < yearly.shares["wages"]).all()
    assert yearly.program["wages", 2009] < 0.02
    means = yearly.groupby("measure").mean()
    assert (means.program < means.shares).all() and (means.program < means.unchanged).all()
    assert rows.groupby("measure").covered.mean().between(0.8, 0.95).all()
    assert (rows.standardised**2).groupby(rows.measure).mean().pow(0.5).between(0.75, 1.35).all()


def test_oregon_in_2023_beats_last_year(shared, tmp_path):
    root = accuracy.project(tmp_path, accuracy.OREGON)
    rows = accuracy.compared(root, [2023], WITHOUT_INTERVALS, accounts=accuracy.OREGON)
    errors = rows[rows.measure == "per_capita_income"][["program", "shares", "unchanged"]].mean()
    assert errors.idxmin() == "program"


def test_past_errors_give_the_spread_of_each_size():
    random = np.random.default_rng(3)
    size = random.uniform(7, 14, (200_000, 1))
    errors = random.laplace(0, np.exp(-0.4 * size[:, 0]))
    spread = spread_from(errors, size, np.array([[8.0], [13.0], [30.0]]))
    # A Laplace law's standard deviation is root 2 times its scale, and its margin is log 10 times that scale.
    scale = np.exp(-0.4 * np.array([8, 13, 14]))
    np.testing.assert_allclose(spread.se, np.sqrt(2) * scale, rtol=0.04)
    np.testing.assert_allclose(spread.margin, np.log(10) * scale, rtol=0.04)
