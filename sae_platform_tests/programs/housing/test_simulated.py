"""The paper's method on simulated samples."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.geography import state_of
from sae_platform.programs import load_project
from sae_platform.programs.housing import PROGRAM
from sae_platform.programs.housing.fitting import candidate_terms
from sae_platform.project.writing import write_project
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.checks import first_row
from sae_platform_tests.world import World

YEAR, SAMPLE = 2024, "housing/simulated_housing_sample_2024.parquet"
RATES = ["occupancy_rate", "persons_per_household"]


def make(root, counties=300, seed=1):
    truth = simulate(root, draw_nation(counties, seed=seed), PROGRAM)
    write_project(load_project(root, ["housing.adjustment=additive"]))
    return World(root, "housing"), truth


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world, _ = make(tmp_path_factory.mktemp("housing"))
    return world, world.tables(YEAR)


def wide(table, column):
    return table.pivot(index="geoid", columns="measure", values=column)


def test_the_change_is_survey_less_survey_and_is_added_to_the_census(usual):
    world, tables = usual
    direct = tables["direct_estimates"].set_index(["time", "measure", "geoid"]).sort_index()
    changes = tables["direct_changes"].set_index(["measure", "geoid"]).sort_index()
    np.testing.assert_allclose(changes.change, direct.estimate["current"] - direct.estimate["base"])
    np.testing.assert_allclose(changes.variance, direct.variance["current"] + direct.variance["base"])
    census, modelled = tables["counties"].set_index("geoid"), wide(tables["model_changes"], "full_bayes")
    free = world.tables(YEAR, "housing.controls=none")["release"].query("level == 'county'")
    published = wide(free, "estimate")
    np.testing.assert_allclose(published[RATES], census[RATES] + modelled, rtol=1e-7)
    np.testing.assert_allclose(
        published.household_population, census.units * published[RATES].prod(axis=1), atol=1.5
    )


def test_counties_add_up_to_the_states_less_group_quarters(usual):
    world, tables = usual
    states = pd.read_csv(world.data / "estimates/simulated_co-est2024.csv").query("SUMLEV == 40")
    people = tables["release"].query("level == 'county' and measure == 'household_population'")
    sums = people.groupby(state_of(people.geoid)).estimate.sum()
    assert sums.tolist() == (states.POPESTIMATE2024 - states.GQESTIMATES2024).tolist()


def test_the_scaled_adjustment_uses_the_states_ratio_of_census_to_survey(usual):
    world, tables = usual
    census = tables["counties"].set_index("geoid").filter(regex="^01", axis=0)
    base = wide(tables["direct_changes"], "base").loc[census.index]
    factor = census.census_units @ census[RATES] / (census.census_units @ base)
    expected = census[RATES] + factor * wide(tables["model_changes"], "change").loc[census.index]
    scaled = wide(world.tables(YEAR, "housing.adjustment=scaled")["release"], "estimate")
    np.testing.assert_allclose(scaled.loc[census.index, RATES], expected, rtol=1e-7)


def test_the_candidates_are_the_papers_table_2(usual):
    effects = usual[1]["predictors"].pivot(index="geoid", columns="predictor", values="value")
    assert candidate_terms(effects, interactions=True).shape[1] == 10 + 8 + 21 + 8


def test_terms_are_capped_and_small_states_use_the_national_model(usual):
    tables = usual[0].tables(YEAR, "housing.model.publish=state")
    models, rows = (
        tables["model_diagnostics"],
        tables["release"].query("level == 'county' and measure in @RATES"),
    )
    assert (models.terms <= models.counties // 15).all()
    small = rows.groupby(state_of(rows.geoid)).geoid.transform("nunique") < 8
    assert small.any() and (rows["flags"].str.contains("no_state_model") == small).all()
    assert (rows.method == np.where(small, "national_model", "state_model")).all()


def test_the_papers_reduction_stands_beside_the_real_one(usual):
    tables = usual[1]
    rows = (
        tables["model_reductions"]
        .query("model == 'state'")
        .merge(tables["model_diagnostics"], on=["measure", "area"])
    )
    np.testing.assert_allclose(rows.paper_reduction, rows.variance / (rows.model_variance + rows.variance))
    assert (rows.mse_reduction < rows.paper_reduction).all() and (rows.paper_reduction == 1).any()


@pytest.mark.parametrize(
    "setting", ["model.full_bayes=false", "model.method=ml", "smoothing.enabled=false", "size_variance=paper"]
)
def test_each_setting_gives_other_but_similar_estimates(usual, setting):
    world, tables = usual
    extra = ["housing.model.full_bayes=false"] if "method" in setting else []
    change = (
        world.tables(YEAR, f"housing.{setting}", *extra)["release"].estimate / tables["release"].estimate - 1
    ).abs()
    assert change.max() > 0 and change.median() < 0.01


def test_thin_empty_and_absent_samples_are_flagged(tmp_path):
    world, _ = make(tmp_path, 60)
    sample = pd.read_parquet(world.data / SAMPLE)
    small, first = sample.stratum == "a", ~sample.duplicated(["geoid", "stratum"])
    gone = (
        (small & ~first & (sample.geoid == "01001"))
        | (small & (sample.geoid == "01002"))
        | (sample.geoid == "01003")
    )
    sample[~gone].to_parquet(world.data / SAMPLE)
    rows = world.tables(YEAR)["release"].query("measure == 'occupancy_rate'").set_index("geoid")
    for geoid, flag in {"01001": "collapsed_stratum", "01002": "empty_stratum", "01003": "no_sample"}.items():
        assert list(rows.index[rows["flags"].str.contains(flag)]) == [geoid] and rows.se[geoid] > 0


def test_replicate_weights_match_brute_force(tmp_path):
    world, _ = make(tmp_path, 60)
    sample = pd.read_parquet(world.data / SAMPLE).query("responded")[["geoid", "persons"]]
    weights = (
        30 * np.c_[np.ones(len(sample)), np.random.default_rng(0).choice([0.3, 1, 1.7], (len(sample), 8))]
    )
    sample[["weight", *(f"rep{number}" for number in range(1, 9))]] = weights
    sample.to_parquet(world.data / SAMPLE)
    own = (sample.geoid == "01001").to_numpy()
    sizes = sample.persons[own] @ weights[own] / ((sample.persons[own] > 0) @ weights[own])
    row = (
        world.tables(YEAR)["direct_estimates"]
        .set_index(["geoid", "measure", "time"])
        .loc["01001", RATES[1], "current"]
    )
    assert (row.estimate, row.variance) == pytest.approx((sizes[0], 4 * np.mean((sizes[1:] - sizes[0]) ** 2)))


def test_rates_are_held_to_what_is_possible(tmp_path):
    world, _ = make(tmp_path, 60)
    path = world.data / "housing/simulated_census_2020.csv"
    census = pd.read_csv(path, dtype={"geoid": str})
    census.loc[:9, "census_occupied"] = census.census_units
    census.loc[:9, "census_population"] = 0
    census.to_csv(path, index=False)
    rows = world.tables(YEAR)["release"].set_index(["measure", "geoid"])
    assert rows.estimate[RATES[0]].max() == 1 == rows.estimate[RATES[1]].min()
    assert "at_bound" in rows["flags"][RATES[0], rows.estimate[RATES[0]].idxmax()]


def test_an_estimates_file_that_was_cut_short_is_refused(tmp_path):
    world, _ = make(tmp_path, 60)
    path = world.data / "estimates/simulated_hu-est2024.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="do not add up"):
        world.tables(YEAR)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("housing/simulated_census_2020.csv", lambda f: f[f.geoid > "02"], r"in state 01 \(0%\)"),
        (
            "housing/simulated_census_2020.csv",
            lambda f: f.assign(census_units=f.census_units + "0"),
            "census of 2020",
        ),
        (
            "estimates/simulated_hu-est2024.csv",
            first_row("HUESTIMATE2024", lambda v: "9"),
            "01 in units of 2024",
        ),
        (
            "estimates/simulated_hu-est2024.csv",
            first_row("COUNTY", lambda v: "777"),
            "01001, 01777 is in only one",
        ),
    ],
)
def test_inputs_that_disagree_are_refused(tmp_path, name, change, message):
    world, _ = make(tmp_path, 60)
    change(pd.read_csv(world.data / name, dtype=str)).to_csv(world.data / name, index=False)
    with pytest.raises(InputError, match=message):
        world.tables(YEAR)


@pytest.mark.study
def test_intervals_cover_the_truth_and_the_model_beats_the_survey(tmp_path):
    world, truth = make(tmp_path, 1500, seed=21)
    rows = against_truth(world.tables(YEAR)["release"], truth).groupby("measure")
    assert rows.covered.mean().between(0.86, 0.94).all()
    assert (rows.model_error.median() < 0.75 * rows.direct_error.median())[RATES].all()
