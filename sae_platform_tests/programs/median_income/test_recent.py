"""The base of recent surveys, and the limit that keeps an unusual state near its own."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import median_income as accuracy
from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.programs.median_income import PROGRAM
from sae_platform.programs.median_income.model import model_estimates
from sae_platform.programs.median_income.recent import recent_base
from sae_platform.programs.median_income.settings import MedianIncomeSettings
from sae_platform.simulation import draw_nation
from sae_platform_tests.one_step import run_step
from sae_platform_tests.programs.median_income.test_formulas import made_up_states
from sae_platform_tests.world import World, sae

YEARS = [2015, 2016, 2017]
ACCOUNTS = pd.DataFrame({"geoid": "23", "income_year": YEARS, "per_capita_income": [2, 4, 5]})


def surveys(medians, se):
    return pd.DataFrame(
        {"geoid": "23", "income_year": YEARS, "size": 4, "median": medians, "margin": 1.645 * se}
    )


def test_the_base_is_the_mean_of_the_grown_surveys_and_varies_as_that_does():
    se = np.array([900.0, 500.0, 1500.0])
    base = recent_base(surveys([20e3, 44e3, 48e3], se), ACCOUNTS).iloc[0]
    assert (base["median"], base.income_year) == (pytest.approx(51e3), 2017)
    errors = np.random.default_rng(1).normal(0, se, (200_000, 3)) * [2.5, 1.25, 1]
    assert base.margin / 1.645 == pytest.approx(errors.mean(axis=1).std(), rel=0.01)


def test_a_year_without_a_median_is_left_out_and_one_without_income_is_refused():
    rows = surveys([20e3, 44e3, np.nan], np.array([400.0, 600.0, 1500.0]))
    base = recent_base(rows, ACCOUNTS).iloc[0]
    assert (base["median"], base.margin / 1.645) == pytest.approx((52_500, 625))
    with pytest.raises(InputError, match="lacks some per capita income of state 23"):
        recent_base(rows, ACCOUNTS[1:])


def test_an_unusual_state_is_held_to_its_margin_and_its_error_grows_by_the_move(tmp_path):
    rows = made_up_states(51, 1200)
    rows.loc[0, ["four", "four_variance"]] = rows.four[0] + 40_000, 8000.0**2
    free, held = (
        run_step(
            model_estimates,
            tmp_path,
            direct_estimates=rows.assign(method=method),
            settings=MedianIncomeSettings(),
        )["model_estimates"].iloc[0]
        for method in ("bivariate", "recent")
    )
    assert held.estimate == pytest.approx(rows.four[0] - 1.645 * 8000)
    assert held.estimate > free.estimate + 10_000
    assert held.mse == pytest.approx(free.mse + (held.estimate - free.estimate) ** 2)
    assert (free["flags"], held["flags"]) == ("far_from_regression", "far_from_regression;held_to_margin")


def test_without_recent_surveys_the_papers_method_is_used_and_named(tmp_path):
    simulate(tmp_path, draw_nation(20, seed=2), PROGRAM)
    world = World(tmp_path, "median_income")
    assert set(world.tables(2024)["release"].method) == {"recent", "schedule"}
    papers = world.tables(2024, "median_income.method=bivariate")["release"]
    files = sorted(world.data.rglob("*B19119*"))
    second = shutil.copy(files[1], files[1].with_stem(files[1].stem + "_again"))
    with pytest.raises(InputError, match="2 files claim the input acs_recent for 2022"):
        world.tables(2024)
    for path in [*files, second]:
        path.unlink()
    pd.testing.assert_frame_equal(world.tables(2024)["release"], papers)
    assert world.run(2024).status == 0
    manifest = json.loads((tmp_path / "published/median_income/2024/r001/manifest.json").read_text())
    assert "so the paper's method, bivariate, is used" in " ".join(manifest["notes"])


def test_later_figures_change_nothing(shared, real, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    for year in range(2005, 2013):
        shutil.copy(shared / f"data/median_income/acs1_{year}_B19119_state.csv", data)
    name = "SAINC1__ALL_AREAS_1929_2021.csv"
    accounts = pd.read_csv(shared / "data/bea" / name, dtype=str, encoding="latin-1")
    accounts.loc[accounts.LineCode.notna(), "2013":] = "7"
    accounts.to_csv(data / name, index=False)
    assert sae("init", tmp_path / "project", "--data", data).status == 0
    then, now = (World(root, "median_income").tables(2012) for root in (tmp_path / "project", real))
    pd.testing.assert_frame_equal(then["release"], now["release"])


def test_comparing_two_years_says_that_they_share_errors(real):
    world = World(real, "median_income")
    assert world.run(2013).status == world.run(2014).status == 0
    compare = ("compare", "median_income", "--year", 2014, "--area", "DC")
    assert "share the sampling errors" in world.sae(*compare, "--other-year", 2013).out
    assert "share the sampling errors" not in world.sae(*compare, "--other-area", "MD").out


@pytest.mark.study
@pytest.mark.usefixtures("shared")
def test_the_district_keeps_its_level_and_the_next_survey_is_better_predicted():
    assert abs(accuracy.district_gap("recent")) < 0.1
    (score,) = accuracy.scores()
    assert score.error < accuracy.next_year("bivariate")[0] < score.baseline_error
    assert 0.85 < score.coverage < 0.95
