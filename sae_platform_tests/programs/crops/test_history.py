"""Shares that are smoothed over NASS's earlier surveys, and their intervals."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import crops as accuracy
from sae_platform.estimators.totals.share_history import spread_by_size
from sae_platform_tests.programs.crops.test_program import COUNTIES, project, published, put, quick_stats

PLANTED = "ACRES PLANTED"


def surveys(by_year, counties=COUNTIES):
    return [
        ("SURVEY", year, 10, code[2:], PLANTED, value)
        for year, values in by_year.items()
        for code, value in zip(counties, values, strict=True)
    ]


@pytest.fixture
def world(tmp_path):
    world = project(tmp_path)
    put(world, "crop_totals", state=[27], corn_planted=156_000)
    return world


EARLIER = {2019: [400, 200, 200, 200], 2020: [200, 600, 600, 600], 2021: [250, 250, 250, 250]}


def test_each_year_counts_for_less_than_the_next_and_later_years_for_nothing(world):
    census = [("CENSUS", 2017, 10, code[2:], PLANTED, 1 + 9 * (code == "27003")) for code in COUNTIES]
    quick_stats(world, *surveys(EARLIER), *census)
    rows = world.tables(2022)["release"]
    first = rows.set_index("geoid").loc["27003"]
    assert first.estimate == pytest.approx(100_000 * (0.25 + 0.4 * 0.1 + 0.16 * 0.4))
    assert first.method == "smoothed_composite" and np.isnan(first.se)
    paper = published(world, "crops.earlier_years=last")["27003"]
    assert paper == pytest.approx(156_000 * (0.75 / 4 + 0.25 * 10 / 13), abs=1)

    quick_stats(world, *surveys(EARLIER | {2022: [9, 1, 1, 1], 2023: [1, 9, 1, 1]}), *census)
    pd.testing.assert_frame_equal(world.tables(2022)["release"], rows)


def test_with_too_few_years_the_papers_method_is_used_and_named(world):
    quick_stats(world, *surveys({2020: EARLIER[2020], 2021: EARLIER[2021]}))
    result = world.run(2022)
    assert result.status == 0 and "The paper's composite is used there" in result.err
    rows = world.plan(2022).shelf.current().estimates().query("level == 'county'")
    assert set(rows.method) == {"composite"} and set(rows.estimate) == {39_000}


def test_intervals_hold_simulated_counties_unless_another_indication_is_mixed_in(world):
    random = np.random.default_rng(0)
    counties = [f"27{2 * place + 1:03d}" for place in range(400)]
    sizes = random.lognormal(9, 1, len(counties))
    figures = {year: (sizes * random.lognormal(0, 1.5 * sizes**-0.3)).round() for year in range(2015, 2023)}
    quick_stats(world, *surveys(figures, counties))
    put(world, "crop_totals", state=[27], corn_planted=figures[2022].sum())
    rows = world.tables(2022, "simulated=true")["release"].set_index("geoid").loc[counties]
    truth = pd.Series(figures[2022], counties)
    by_size = truth.between(rows.lower, rows.upper).groupby(sizes > np.median(sizes)).mean()
    assert by_size.between(0.85, 0.95).all()
    assert ((truth - rows.estimate) / rows.se).std() == pytest.approx(1, abs=0.1)

    put(world, "crop_counties", geoid=counties, corn_planted=sizes)
    assert world.tables(2022, "simulated=true")["release"].se.isna().all()


def test_the_spread_of_known_errors():
    random = np.random.default_rng(0)
    sizes = random.lognormal(0, 1.5, 20_000)
    spread = spread_by_size(random.normal(0, 0.1 * sizes**-0.3), sizes, np.array([0.1, 10, 0]))
    expected = 0.1 * np.array([0.1, 10, np.nan]) ** -0.3
    np.testing.assert_allclose(spread.root_mean_square, expected, rtol=0.03)
    np.testing.assert_allclose(spread.reach, 1.645 * expected, rtol=0.03)


@pytest.mark.study
@pytest.mark.usefixtures("shared")
def test_minnesotas_corn_beats_last_years_shares_and_its_intervals_hold():
    for score in accuracy.scores():
        assert score.error < score.baseline_error and 0.85 < score.coverage < 0.95, score
