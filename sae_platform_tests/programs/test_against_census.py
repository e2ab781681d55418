"""Housing and population on the public files, beside the 2020 census."""

import pytest

from benchmarks import against_census
from sae_platform_tests.world import World, sae


@pytest.fixture(scope="module")
def root(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    assert sae("init", folder, "--data", shared / "data").status == 0
    return folder


def counties(tables, measure):
    return tables["release"].query("level == 'county' and measure == @measure").set_index("geoid")


def test_housing(root):
    tables = World(root, "housing").tables(2020)
    rows = counties(tables, "household_population")
    assert rows.estimate.count() == 3143 and set(rows.survey_period) == {"2014-2018"}
    assert {"changed_code", "no_sample"} <= set(rows["flags"]["02063"].split(";"))
    assert rows.estimate["02066"] == pytest.approx(
        2919, rel=0.1
    )  # a divided county, near the Bureau's figure
    assert all("no_state_model" in rows["flags"][geoid] for geoid in ("10001", "11001", "15001", "44001"))
    errors = against_census.housing_errors(tables, against_census.census_2020())
    assert errors.household_population["model, controlled"] <= 4.0


def test_an_earlier_year_takes_an_earlier_period_and_warns_of_its_overlap(root):
    tables = World(root, "housing").tables(2017)
    assert set(counties(tables, "occupancy_rate").period) == {"2012-2016"}
    assert tables["faults"]["periods_do_not_overlap"] == ["2008-2012 and 2012-2016 overlap"]


def test_population(root):
    tables = World(root, "population").tables(2020)
    assert counties(tables, "population").se.count() == 3142  # all but the District of Columbia
    errors = against_census.population_errors(tables["release"], against_census.census_2020())["all"]
    assert errors["ratio_correlation"] <= 4.8 and errors["combined"] <= 3.3


@pytest.mark.parametrize("program", ["housing", "population"])
def test_nothing_from_the_2020_census_is_an_input(root, program):
    files = " ".join(record.file for record in World(root, program).plan(2020).input_records())
    assert "co-est2020" in files and "DECENNIALPL2020" not in files and "co-est2023" not in files


@pytest.mark.parametrize("year", [2001, 2009])
def test_north_carolina_runs_from_tax_returns(root, year):
    tables = World(root, "population").tables(year, "geography.states=NC", "first_year=2001")
    rows = counties(tables, "population")
    assert len(rows) == 100 and not rows["flags"].str.contains("bureau_migration|suppressed").any()
    if year == 2009:
        assert (
            max(against_census.north_carolina_error(tables["release"], c) for c in ("component", "estimate"))
            <= 3
        )
