"""Status calls a year ready only if its run can start. Each verdict is held against the run's own steps."""

import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration.status import status
from sae_platform.orchestration.watching import watch
from sae_platform_tests.world import World

COUNTIES = ("10001", "10003", "10005")
LINES = {
    "Population": 100,
    "Per capita personal income": 50,
    "Wages and salaries": 3000,
    "Supplements to wages and salaries": 600,
    "Contributions for government social insurance": 400,
    "Farm proprietors' income": 50,
    "Nonfarm proprietors' income": 350,
    "Dividends, interest and rent": 800,
    "Personal current transfer receipts": 600,
}


def project(root, program, *settings):
    world = World(root, program)
    world.data.mkdir()
    top = ["format_version = 1", "first_year = 2021", "last_year = 2024", 'geography.states = "DE"']
    (root / "sae.toml").write_text("\n".join([*top, *settings]))
    return world


def put(world, name, *lines):
    (world.data / name).write_text("\n".join(lines) + "\n")


def can_run(world, year, *overrides):
    try:
        return "release" in world.tables(year, *overrides)
    except InputError:
        return False


def ready_years(world, *overrides):
    """Every other year must lack inputs."""
    states = {year: status(world.plan(year, *overrides)).state for year in range(2021, 2025)}
    assert set(states.values()) <= {"ready", "inputs missing"}
    ready = [year for year, state in states.items() if state == "ready"]
    assert ready == [year for year in states if can_run(world, year, *overrides)]
    return ready


def put_quick_stats(world, *state_years):
    head = "Program,Year,Period,Geo Level,State ANSI,Ag District,Ag District Code,County,County ANSI"
    item = "CORN - ACRES PLANTED,TOTAL"
    counties = [f"SURVEY,2022,YEAR,COUNTY,10,ALL,20,A,{code[2:]},{item},40000" for code in COUNTIES]
    states = [f"SURVEY,{year},YEAR,STATE,10,,,,,{item},130000" for year in state_years]
    put(world, "export.csv", f"{head},Data Item,Domain,Value", *counties, *states)


def test_crops_needs_the_years_total_and_last_years_counties(tmp_path):
    world = project(tmp_path, "crops")
    put_quick_stats(world)
    assert ready_years(world) == []
    put_quick_stats(world, 2022, 2023, 2024)
    assert ready_years(world) == [2023]
    assert ready_years(world, "geography.states=DE,VT") == []


def test_crops_needs_counties_for_each_measure_that_has_a_total(tmp_path):
    world = project(tmp_path, "crops")
    put_quick_stats(world, 2023)
    put(world, "crop_totals.csv", "state,year,corn_harvested", "DE,2023,120000")
    assert ready_years(world) == []
    assert "corn_harvested in state 10" in status(world.plan(2023)).reasons[0]
    assert ready_years(world, "crops.measures=planted") == [2023]


def test_a_sample_without_its_frame_is_a_missing_input(tmp_path):
    world = project(tmp_path, "crops")
    put_quick_stats(world, 2023)
    put(world, "list_survey.csv", "geoid,corn_planted", "10001,5")
    assert ready_years(world) == []
    assert "list_frame" in status(world.plan(2023)).reasons[0]


def test_income_needs_the_year_an_earlier_one_and_every_published_state(tmp_path):
    world = project(tmp_path, "income")
    rows = [
        f'{code},Area {code},"{line}",Thousands of dollars,{value * size},{value * size}'
        for code, size in [("10000", 3), *((code, 1) for code in COUNTIES)]
        for line, value in LINES.items()
    ]
    put(world, "CAINC4.csv", "GeoFIPS,GeoName,Description,Unit,2021,2022", *rows)
    put(world, "commuting.csv", "home,work,workers", *(f"{code},{code},40" for code in COUNTIES))
    assert ready_years(world) == [2022]
    assert ready_years(world, "geography.states=DE,VT") == []

    memory = {}
    verdict = [watch(world.plan(2024), memory, now) for now in (0, 100)][-1]
    assert not verdict.run and "accounts lacks" in verdict.waiting_for


@pytest.fixture
def indicator(tmp_path):
    settings = ['area = "town"', 'numerator = "jobless"', 'se = "se"', 'denominator = "workers"']
    world = project(tmp_path, "jobless", "[indicators.jobless]", *settings)
    rows = [f"Town {chr(65 + place)},2022,{100 + place**2},20,1000" for place in range(12)]
    put(world, "jobless.csv", "town,year,jobless,se,workers", *rows)
    return world


def test_a_file_with_a_column_year_serves_only_its_years(indicator):
    assert ready_years(indicator) == [2022]


def test_a_small_file_that_its_reader_refuses_is_not_ready(indicator):
    indicator.edit("jobless.csv", ",workers", ",people")
    found = status(indicator.plan(2022))
    assert found.state == "failed" and "workers" in found.reasons[0]
