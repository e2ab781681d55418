"""The population program on a simulated history."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.geography import state_of
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.programs.population import PROGRAM
from sae_platform.programs.population.settings import METHODS
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

YEAR, YEARS = 2024, range(2021, 2025)


def make(root, counties=150):
    return World(root, "population"), simulate(root, draw_nation(counties, seed=2), PROGRAM)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world, truth = make(tmp_path_factory.mktemp("population"))
    return world, world.tables(YEAR), truth


def test_each_method_matches_the_papers_arithmetic_for_one_county(usual):
    world, tables, _ = usual
    geoid = tables["counties"].set_index("geoid").census.idxmax()
    series = tables["direct_series"].query("geoid == @geoid and census_year == 2020")
    at = series.set_index(["item", "estimate_year"]).value.to_dict()
    ours = tables["model_estimates"].set_index("geoid").loc[geoid]
    households = at["base", 2020] - at["group_quarters_base", 2020]
    young = households - at["over_65", 2020]
    for year in YEARS:
        rate = (at["inflow", year] - at["outflow", year]) / (at["stayed", year] + at["outflow", year])
        early_deaths = at["deaths", year] - at["deaths_over_65", year]
        young += (
            rate * young
            + at["births", year]
            - early_deaths
            - at["turning_65", year]
            + at["international", year]
        )
    old = at["over_65", 2020] + at["medicare", YEAR] - at["medicare", 2020]
    assert ours.component == pytest.approx(young + old + at["group_quarters", YEAR])
    growth = at["housing_units", YEAR] / at["housing_base", 2020]
    assert ours.housing_unit == pytest.approx(households * growth + at["group_quarters", YEAR])

    bureau = (
        world.tables(YEAR, "population.migration=bureau")["model_estimates"].set_index("geoid").loc[geoid]
    )
    signs = {"births": 1, "deaths": -1, "international": 1, "domestic": 1}
    assert bureau.component == at["base", 2020] + sum(
        s * at[item, y] for item, s in signs.items() for y in YEARS
    )
    assert "bureau_migration" in bureau["flags"] and "bureau_migration" not in ours["flags"]


def test_the_flow_methods_are_close_to_the_truth_and_the_average_is_closest(usual):
    _, tables, truth = usual
    rows = against_truth(tables["release"], truth).merge(tables["counties"][["geoid", "census"]])
    errors = (rows[[*METHODS, "estimate", "census"]].div(rows.value, axis=0) - 1).abs().mean()
    assert errors.idxmin() == "estimate" and max(errors.component, errors.component_ii) < errors.census / 2
    assert rows.covered.mean() > 0.87


def test_the_users_weights_are_used(usual):
    tables = usual[0].tables(YEAR, "population.weights.component=3", "population.weights.housing_unit=1")
    rows = tables["benchmarked_estimates"]
    np.testing.assert_allclose(rows.estimate, 0.75 * rows.component + 0.25 * rows.housing_unit, atol=1)
    span = rows[list(METHODS)].max(axis=1) - rows[list(METHODS)].min(axis=1)
    assert (rows["flags"].str.contains("methods_disagree") == (span > 0.1 * rows.estimate)).all()


def test_an_own_indicator_enters_ratio_correlation(usual):
    terms = usual[0].tables(YEAR, "population.indicators=births,school_enrollment")["model_coefficients"]
    assert terms.set_index(["area", "term"]).coefficient["00", "school_enrollment"] > 0.2


def test_a_suppressed_flow_takes_the_bureaus_figure_and_a_flag(tmp_path):
    world, _ = make(tmp_path, 60)
    before = world.tables(YEAR)["model_estimates"].set_index("geoid")
    geoid = before.component.idxmax()
    path = world.data / "population/simulated_countyinflow2122.csv"
    flows = pd.read_csv(path, dtype=str)
    flows.loc[(flows.y2_statefips + flows.y2_countyfips == geoid) & (flows.y1_statefips == "97"), "n2"] = "d"
    flows.to_csv(path, index=False)
    after = world.tables(YEAR)["model_estimates"].set_index("geoid")
    assert "suppressed_flow" in after["flags"][geoid] and "suppressed_flow" not in before["flags"][geoid]
    assert 0 < abs(after.component[geoid] / before.component[geoid] - 1) < 0.02


def test_a_large_residual_in_the_bureaus_estimate_is_flagged(tmp_path):
    world, _ = make(tmp_path, 60)
    path = world.data / "estimates/simulated_co-est2024.csv"
    rows = pd.read_csv(path)
    first, second = rows[(rows.SUMLEV == 50) & (rows.STATE == 1)].POPESTIMATE2024.sort_values().index[[0, -1]]
    moved = round(0.015 * rows.POPESTIMATE2024[first])
    rows.loc[[first, second], "POPESTIMATE2024"] += [moved, -moved]
    rows.to_csv(path, index=False)
    found = world.tables(YEAR)["release"].loc[lambda release: state_of(release.geoid) == "01"]
    flagged = set(found.geoid[found["flags"].str.contains("large_residual")])
    assert flagged == {f"01{rows.COUNTY[first]:03d}"}


def test_without_the_decade_before_there_are_equal_weights_and_no_intervals(tmp_path):
    world, _ = make(tmp_path, 60)
    (world.data / "estimates/simulated_co-est2019.csv").unlink()
    tables = world.tables(YEAR)
    rows = tables["release"].query("level == 'county'")
    assert rows.se.isna().all() and rows["flags"].str.contains("no_interval").all()
    np.testing.assert_allclose(rows.estimate, rows[list(METHODS)].mean(axis=1), atol=2)
    assert "methods_were_tried" in tables["faults"]
    with pytest.raises(InputError, match="ratio_correlation, which lacks"):
        world.tables(YEAR, "population.weights.ratio_correlation=1")


def test_an_interval_is_not_borrowed_from_another_method(tmp_path):
    world, _ = make(tmp_path, 60)
    path = world.data / "population/simulated_population_indicators.csv"
    pd.read_csv(path, dtype=str).query("year >= '2020'").to_csv(path, index=False)
    (world.data / "population/simulated_countyinflow1415.csv").unlink()
    rows = world.tables(YEAR, "population.weights.component_ii=1")["release"].query("level == 'county'")
    assert rows.se.isna().all() and rows["flags"].str.contains("untried_migration").all()


def test_the_housing_unit_method_can_take_the_housing_release(tmp_path):
    world, _ = make(tmp_path, 60)
    simulate(tmp_path, draw_nation(60, seed=2), PROGRAMS["housing"])
    setting = "population.housing_rates=housing"
    assert "Run housing first" in world.run(YEAR, setting).err
    assert world.sae("run", "housing", "population", "--year", YEAR, "--set", setting).status == 0
    housing = pd.read_parquet(tmp_path / "published/housing/2024/r001/estimates.parquet")
    people = housing.query("level == 'county' and measure == 'household_population'").estimate.to_numpy()
    quarters = (
        pd.read_csv(world.data / "estimates/simulated_co-est2024.csv").query("SUMLEV == 50").GQESTIMATES2024
    )
    np.testing.assert_allclose(
        world.plan(YEAR).store.table("model_estimates").frame().housing_unit, people + quarters
    )
    assert world.sae("verify", "population", "--year", YEAR).status == 0
    graph = build_definitions(load_project(tmp_path, [setting]), PROGRAMS, load_project).resolve_asset_graph()
    (node,) = (node for node in graph.asset_nodes if node.key.path[1] == "raw_housing_release")
    assert [key.path for key in node.parent_keys] == [["housing", "release"]]
