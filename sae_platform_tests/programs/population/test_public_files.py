"""Population on the public files, beside the 2020 census."""

import pandas as pd
import pytest

from benchmarks.accuracy import population as accuracy
from sae_platform_tests.world import World, sae


@pytest.fixture(scope="module")
def world(merged, tmp_path_factory):
    root = tmp_path_factory.mktemp("population")
    assert sae("init", root, "--data", merged).status == 0
    return World(root, "population")


@pytest.fixture(scope="module")
def release(world):
    return world.tables(2020)["release"]


def test_the_error_and_the_coverage_in_every_class_of_size(release):
    rows = accuracy.against_2020(release)
    scores = accuracy.summary(rows)
    assert scores.areas["county"] == 3135 and scores.error["county"] <= 0.0295
    assert scores.coverage.drop("state").between(0.86, 0.94).all()
    assert accuracy.method_errors(rows)["all"]["ratio_correlation"] <= 0.048
    assert release.query("level == 'county'").se.count() == 3142  # all but the District of Columbia


def test_nothing_from_the_2020_census_is_an_input(world):
    files = {record.file.rsplit("/")[-1] for record in world.plan(2020).input_records()}
    estimates = {"co-est2009-alldata.csv.gz", "co-est2020-alldata.csv.gz", "hu-est2010.csv", "hu-est2020.csv"}
    assert files == {*estimates, "list1_Jul_2023.csv"} | {
        name for name in files if name.endswith((".xls", ".zip"))
    }


def test_a_metropolitan_area_is_the_sum_of_its_counties_or_is_empty(release):
    rows = release.set_index("geoid")
    assert rows.estimate["metro-39580"] == rows.estimate[["37069", "37101", "37183"]].sum()
    # Hartford is made of planning regions, which were not counties in 2020.
    assert pd.isna(rows.estimate["metro-25540"]) and "incomplete_group" in rows["flags"]["metro-25540"]


@pytest.mark.parametrize("year", [2001, 2009])
def test_north_carolina_runs_from_tax_returns(world, year):
    tables = world.tables(year, "geography.states=NC", "first_year=2001")
    rows = tables["release"].query("level == 'county'")
    assert len(rows) == 100 and not rows["flags"].str.contains("bureau_migration|suppressed").any()
    if year == 2009:
        assert max(accuracy.north_carolina_error(rows, name) for name in ("component", "estimate")) <= 0.03
        charlotte = tables["release"].set_index("geoid").estimate["metro-16740"]
        assert charlotte == pytest.approx(
            accuracy.with_groups(accuracy.bureau(2009, "population", 2009))["metro-16740"], rel=0.03
        )


@pytest.mark.study
def test_the_parishes_that_a_hurricane_emptied_are_flagged(world):
    rows = world.tables(2006, "geography.states=LA", "population.publish_groups=false")["release"]
    flagged = set(rows.geoid[rows["flags"].str.contains("far_from_prediction")])
    assert {"22071", "22087"} <= flagged and len(flagged) < 16
    assert set(rows.level) == {"county", "state"}


@pytest.mark.study
def test_a_city_that_later_joined_a_county_is_in_its_metropolitan_area(world):
    rows = world.tables(2009, "geography.states=VA")["release"].set_index("geoid").estimate
    assert rows["metro-31340"] == rows[["51009", "51011", "51019", "51031", "51680", "51515"]].sum()


@pytest.mark.study
def test_estimated_states_beat_the_earlier_census(world):
    release = world.tables(2020, "population.states=estimated")["release"]
    states = accuracy.summary(accuracy.against_2020(release)).loc["state"]
    assert states.areas == 51 and states.error < 0.015 < states.baseline_error / 4
    assert states.coverage > 0.8
