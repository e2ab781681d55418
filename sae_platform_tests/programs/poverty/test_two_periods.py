"""The 1-year and 5-year tables together, where the one's sample is a fifth of the other's."""

import numpy as np
import pandas as pd
import pytest

from sae_platform_tests import world as made
from sae_platform_tests.world import LINES, POOR, World


def cells(poor, se, children):
    margin = 1.645 * se / np.sqrt(1.5 * len(POOR))
    return {line: (round((poor if line in POOR else children - poor) / 10), round(margin)) for line in LINES}


@pytest.mark.study
def test_both_tables_beat_either_and_cover_the_last_year(tmp_path):
    world, errors, covered = World.make(tmp_path / "project", years=[2021]), {"both": [], 1: [], 5: []}, []
    geoids = made.counties_of(2021)
    people, children, rate = np.array([made.county(geoid) for geoid in geoids]).T
    for seed in range(4):
        random = np.random.default_rng(seed)
        steps = random.normal(0, 0.07, (len(geoids), 5)).cumsum(axis=1) + random.normal(
            0, 0.12, (len(geoids), 1)
        )
        true = (children * rate)[:, None] * np.exp(steps)
        se = 9 * np.sqrt(true.mean(axis=1))
        seen = random.normal(true, se[:, None])
        every = {g: cells(*row) for g, *row in zip(geoids, seen[:, -1], se, children, strict=True)}
        large = {g: every[g] for g, size in zip(geoids, people, strict=True) if size > 65_000}
        five = {
            g: cells(*row) for g, *row in zip(geoids, seen.mean(axis=1), se / 5**0.5, children, strict=True)
        }
        for name, table in {"2021/ACSDT1Y2021": large | made.states_of(every), "ACSDT5Y2021": five}.items():
            (world.data / f"{name}.B17001-Data.csv").write_bytes(made.data_census_gov(table, 2021)[1])
        for period, found in errors.items():
            rows = world.counts(2021, f"poverty.acs_period={period}", "poverty.predictors=snap,children").loc[
                geoids
            ]
            found.append(np.log(rows.estimate / true[:, -1]) ** 2)
            if period == "both":
                covered.append((rows.lower < true[:, -1]) & (true[:, -1] < rows.upper))
                assert set(rows.index[rows["flags"].str.contains("five_year_only")]) == set(geoids) - set(
                    large
                )
    mse = {period: pd.concat(found).mean() for period, found in errors.items()}
    assert mse["both"] < 0.95 * min(mse[1], mse[5]) and 0.85 < pd.concat(covered).mean() < 0.96
