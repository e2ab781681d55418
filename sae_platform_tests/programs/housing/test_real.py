"""Housing on the public files."""

import pytest

from benchmarks.accuracy import housing
from sae_platform_tests.world import NEW_CONNECTICUT, World, sae

PEOPLE = "household_population"


def project(folder, data):
    assert sae("init", folder, "--data", data).status == 0
    return World(folder, "housing")


@pytest.fixture(scope="module")
def world(merged, tmp_path_factory):
    return project(tmp_path_factory.mktemp("merged_housing"), merged)


@pytest.fixture(scope="module")
def older_world(shared, tmp_path_factory):
    """These files lack Census 2000."""
    return project(tmp_path_factory.mktemp("older_housing"), shared / "data")


@pytest.fixture(scope="module")
def built_2020(world):
    return world.tables(2020)


def counties(tables, measure):
    return tables["release"].query("level == 'county' and measure == @measure").set_index("geoid")


def test_2020_is_near_its_census_and_its_intervals_hold(built_2020):
    means = housing.against_census(built_2020, housing.census_2020()).mean()
    assert means["error"].tolist() == pytest.approx([0.0258, 0.0188, 0.0304], abs=1e-4)
    assert means["covered"].tolist() == pytest.approx([0.906, 0.942, 0.894], abs=2e-3)
    assert set(built_2020["calibration"].decade) == {"2000-2010"}
    assert counties(built_2020, PEOPLE).se.count() == 3143


def test_no_file_that_2020_reads_rests_on_its_census(world, built_2020):
    assert {record.file.split("/")[-1] for record in world.plan(2020).input_records()} == {
        "acs5_2012_vacancy_household_size.csv",
        "SVI2018_US_COUNTY.csv.gz",
        "DEC_00_SF1_DP1_with_ann.csv.gz",
        "us_counties_2010.csv.gz",
        "co-est2009-alldata.csv.gz",
        "co-est2020-alldata.csv.gz",
        "hu-est2010.csv",
        "hu-est2020.csv",
    }
    # The Bureau made its vintage of 2020 without the census, which found two million more people.
    estimates = built_2020["raw_components"].query("item == 'population' and estimate_year == 2020")
    assert estimates.value[estimates.geoid.str.len() == 5].sum() == 329_484_123


@pytest.mark.parametrize(
    "year", [2021, *(pytest.param(year, marks=pytest.mark.study) for year in (2022, 2023)), 2024]
)
def test_every_year_of_the_2020s_is_made_with_no_survey(world, year):
    tables = world.tables(year)
    people = counties(tables, PEOPLE)
    assert len(people) == people.se.count() == 3144 and set(people.method) == {"calibrated_controlled"}
    assert set(tables["calibration"].decade) == {"2010-2020"}
    assert list(tables["faults"]) == ["every_code_is_matched"]  # Connecticut's former counties
    regions = counties(tables, "occupancy_rate").filter(regex="^09", axis=0)
    assert list(regions.index) == NEW_CONNECTICUT and regions.se.isna().all()
    assert regions["flags"].str.contains("no_census").all()
    if year == 2024:
        assert people.housing_units.sum() == 146_770_711


def test_without_census_2000_the_papers_method_is_used(older_world):
    tables = older_world.tables(2020)
    rows = counties(tables, PEOPLE)
    assert rows.estimate.count() == 3143 and set(rows.survey_period) == {"2014-2018"}
    assert {"changed_code", "no_sample"} <= set(rows["flags"]["02063"].split(";"))
    # This is a divided county, and that is the Bureau's figure.
    assert rows.estimate["02066"] == pytest.approx(2919, rel=0.1)
    assert all("no_state_model" in rows["flags"][geoid] for geoid in ("10001", "11001", "15001", "44001"))
    errors = housing.against_census(tables, housing.census_2020()).mean()["error"]
    assert errors.tolist() == pytest.approx([0.0333, 0.0259, 0.0381], abs=1e-4)


def test_an_earlier_year_takes_an_earlier_period_and_warns_of_its_overlap(older_world):
    tables = older_world.tables(2017)
    assert set(counties(tables, "occupancy_rate").period) == {"2012-2016"}
    assert tables["faults"]["periods_do_not_overlap"] == ["2008-2012 and 2012-2016 overlap"]
