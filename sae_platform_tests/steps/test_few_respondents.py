"""No release gives the survey's own figure for one or two respondents, even by subtraction."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.orchestration.explaining.respondents import too_few
from sae_platform.programs import PROGRAMS
from sae_platform.simulation import draw_nation
from sae_platform_tests.programs.indicator import towns
from sae_platform_tests.world import World

YEAR = 2024


@pytest.mark.parametrize("seed", range(40))
def test_no_sum_of_too_few_respondents_follows_from_the_figures_shown(seed):
    """What a reader can work out is the span of the shown sums, so small sets of counties must be outside."""
    random = np.random.default_rng(seed)
    counties = pd.Series(random.choice([0, 1, 2, 3, 8], 9), [f"c{number}" for number in range(9)])
    parents = pd.Series([f"s{state}" for state in random.integers(0, 4, 9)], counties.index)
    parents = pd.concat([parents, pd.Series("nation", parents.unique())])
    hidden = too_few(counties, parents)

    sampled = counties[counties > 0]
    sums = {county: sampled.index == county for county in sampled.index}
    sums |= {state: parents[sampled.index] == state for state in parents[sampled.index]}
    sums["nation"] = sampled > 0
    shown = np.array([row for area, row in sums.items() if area not in hidden], dtype=float)
    rank = np.linalg.matrix_rank(shown)
    small_sets = [
        sampled.index.isin([one, other])
        for one in sampled.index
        for other in sampled.index
        if sampled[list({one, other})].sum() < 3
    ]
    assert all(np.linalg.matrix_rank(np.vstack([shown, members])) > rank for members in small_sets)
    assert bool(hidden) == bool(small_sets)


def test_a_state_counts_its_respondents_who_are_in_no_county():
    parents = pd.Series({"a": "s", "b": "s"})
    assert too_few(pd.Series({"a": 2, "b": 40, "s": 90}), parents) == {"a"}
    assert too_few(pd.Series({"a": 30, "b": 40, "s": 71}), parents) == {"a"}


def assert_withheld(world, area, cover=0):
    """Only the area and its cover lose their direct figures, and a setting brings them back."""
    table = f"indicators.{world.program}" if world.program == "jobless" else world.program
    more = ["health.min_records=2"] if world.program == "health" else []
    tables = world.tables(YEAR, *more)
    rows = tables["release"]
    old = world.tables(YEAR, *more, f"{table}.min_respondents=1")["release"]
    is_withheld = rows["flags"].str.contains("direct_withheld")
    assert area in set(rows.geoid[is_withheld]) and rows.geoid[is_withheld].nunique() == 1 + cover
    assert rows.loc[is_withheld, ["direct", "direct_se"]].isna().all(axis=None)
    assert not rows["flags"][is_withheld].str.contains("zero_estimate").any()
    assert old.direct[old.geoid == area].notna().any() and not old["flags"].str.contains("withheld").any()
    pd.testing.assert_frame_equal(rows[~is_withheld], old[~is_withheld])
    pd.testing.assert_series_equal(rows.estimate, old.estimate)


@pytest.mark.parametrize(
    ("program", "file", "cover"),
    [
        ("poverty", "*households_2024*", 1),
        ("housing", "*housing_sample_2024*", 0),
        ("health", "*persons*", 1),
    ],
)
def test_a_county_with_two_respondents_has_no_direct_figure(tmp_path, program, file, cover):
    simulate(tmp_path, draw_nation(45, seed=3), PROGRAMS[program])
    world = World(tmp_path, program)
    (path,) = world.data.rglob(file)
    is_csv = path.suffix == ".csv"
    records = pd.read_csv(path, dtype={"geoid": str}) if is_csv else pd.read_parquet(path)
    sizes = records.geoid.value_counts()
    county = sizes[sizes > 10].idxmin()
    own = records[(records.geoid == county) & records.get("responded", True)]
    own = own[own.get("children", own.get("persons", own.index + 1)) > 0]
    kept = own.head(2) if "stratum" not in own else own[own.stratum == own.stratum.iloc[0]].head(2)
    thinned = pd.concat([records[records.geoid != county], kept])
    thinned.to_csv(path, index=False) if is_csv else thinned.to_parquet(path)
    assert_withheld(world, county, cover)


def test_the_same_for_an_indicator_and_a_sample_with_no_case(tmp_path):
    world = towns.make(tmp_path)
    rows = towns.towns()
    rows.loc[(rows.Code == "T005") & (rows.year == YEAR), ["interviews", "jobless"]] = [2, 0]
    rows.to_csv(world.data / "jobless.csv", index=False)
    assert_withheld(world, "T005", cover=1)
