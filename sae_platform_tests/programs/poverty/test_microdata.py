"""The poverty program on simulated household microdata."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import projects
from sae_platform.errors import InputError
from sae_platform.programs.poverty import PROGRAM
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

YEAR, FILE = 2024, "poverty/simulated_households_2024.parquet"
QUICK = "poverty.smoothing.degrees_of_freedom=sqrt_n"


def simulate(root, nation):
    return World(root), projects.simulate(root, nation, PROGRAM)


@pytest.fixture
def small(tmp_path):
    world, _ = simulate(tmp_path, draw_nation(45, seed=3))
    return world, pd.read_parquet(world.data / FILE)


def test_direct_estimates_match_brute_force(small):
    world, households = small
    tables = world.tables(YEAR)
    direct = tables["direct_estimates"].set_index("geoid")
    geoid = direct.sample_size.idxmax()
    selected = households[households.geoid == geoid]
    rows = selected[selected.responded]
    weights = rows.filter(regex=r"^(weight|rep\d+)$").to_numpy()
    poor, children = (rows[name].to_numpy(float) @ weights for name in ("poor_children", "children"))
    expected = {
        "poor_children": poor[0],
        "sample_size": len(rows),
        "response_rate": len(rows) / len(selected),
    }
    for name, values in {
        "variance": poor,
        "log_variance": np.log(poor),
        "rate_variance": poor / children,
    }.items():
        expected[name] = 4 / 80 * ((values[1:] - values[0]) ** 2).sum()
    assert direct.loc[geoid, list(expected)].to_dict() == pytest.approx(expected)
    states = tables["direct_controls"].set_index("geoid").poor_children
    assert states.to_dict() == pytest.approx(
        direct.poor_children.groupby(direct.index.str[:2]).sum().to_dict()
    )
    assert len(tables["smoothed_candidates"]) == 18
    assert tables["release"]["flags"].str.contains("simulated").all()


def test_the_file_format_and_row_order_change_nothing(small):
    world, households = small
    before = world.counts(YEAR)
    (world.data / FILE).unlink()
    households.sample(frac=1, random_state=0).to_csv(world.data / "households_2024.csv.gz", index=False)
    pd.testing.assert_frame_equal(world.counts(YEAR), before, rtol=1e-5)


def test_a_stratified_sample_needs_no_replicates(small):
    world, households = small
    households = households[["geoid", "children", "poor_children", "responded"]]
    households.assign(stratum=households.geoid, stratum_size=20_000).to_parquet(world.data / FILE)
    values = households[households.responded].groupby("geoid").poor_children
    direct = world.tables(YEAR)["direct_estimates"].set_index("geoid").query("poor_children > 0")
    variance = 20_000**2 * (1 - values.size() / 20_000) * values.var() / values.size()
    np.testing.assert_allclose(direct.poor_children, 20_000 * values.mean()[direct.index].astype(float))
    np.testing.assert_allclose(direct.variance, variance[direct.index].astype(float))


def test_weights_that_a_stratified_design_would_ignore_are_refused(small):
    world, households = small
    households = households[["geoid", "children", "poor_children", "responded", "weight"]]
    households.assign(stratum=households.geoid, stratum_size=20_000).to_parquet(world.data / FILE)
    with pytest.raises(InputError, match="not stratum_size over the sample size"):
        world.tables(YEAR)


def test_the_replicate_multiplier_is_a_setting(small):
    world, _ = small
    usual, other = (world.tables(YEAR, QUICK, f"poverty.replicate_multiplier={m}") for m in (4, 1))
    for table in ("direct_estimates", "direct_controls"):
        np.testing.assert_allclose(
            usual[table].filter(like="variance"), 4 * other[table].filter(like="variance")
        )


def test_a_file_that_counts_every_household_twice_stops_the_run(small):
    world, households = small
    pd.concat([households, households]).to_parquet(world.data / FILE)
    tables = world.tables(YEAR, QUICK)
    assert "counties_cover_their_states" in tables["faults"] and "release" not in tables


def test_a_household_listed_twice_stops_the_run_without_showing_it(small):
    world, households = small
    identifiers = [f"secret{number}" for number in [0, *range(len(households) - 1)]]
    households.assign(household=identifiers).to_parquet(world.data / FILE)
    assert world.tables(YEAR)["faults"] == {"households_are_listed_once": ["row 2 repeats row 1"]}


def test_an_error_names_the_row_and_not_the_value(small):
    world, households = small
    households.loc[7, ["responded", "children", "poor_children"]] = True, 1, 77
    households.to_parquet(world.data / FILE)
    with pytest.raises(InputError, match="row 8, column poor_children: the value is more than") as caught:
        world.tables(YEAR)
    assert "77" not in str(caught.value)


@pytest.mark.study
def test_intervals_cover_the_truth_and_the_model_beats_the_survey(tmp_path):
    """A short version of benchmarks/simulation_study.py, with wider limits for its fewer draws."""
    scored = []
    for seed in (11, 12, 13):
        world, truth = simulate(tmp_path / str(seed), draw_nation(600, 400_000, seed))
        scored.append(against_truth(world.tables(YEAR, QUICK)["release"], truth))
    rows = pd.concat(scored).query("measure == 'poor_children'")
    assert 0.85 < rows.covered.mean() < 0.95
    assert 0.84 < rows.covered[rows.third == "smallest third"].mean() < 0.96
    assert rows.model_error.median() < 0.5 * rows.direct_error.median()
