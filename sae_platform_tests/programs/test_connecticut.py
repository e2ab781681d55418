"""Connecticut's planning regions, and its former counties, in housing, health and labor."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.geography import Geography
from sae_platform.programs.housing.counties import moved_census
from sae_platform.programs.labor.counties import benchmarked_counties
from sae_platform.programs.labor.settings import LaborSettings
from sae_platform_tests.one_step import run_step
from sae_platform_tests.sources.test_population_estimates import ages_file
from sae_platform_tests.world import NEW_CONNECTICUT, OLD_CONNECTICUT, World, as_csv


def project(root, program):
    world = World(root, program)
    world.data.mkdir()
    (root / "sae.toml").write_text(
        'format_version = 1\nfirst_year = 2021\nlast_year = 2024\ngeography.states = "CT"'
    )
    return world


def put_estimates(world, name, figures):
    rows = [["050", "09", code[2:], code, *figures.values()] for code in NEW_CONNECTICUT]
    state = ["040", "09", "000", "Connecticut", *(9 * value for value in figures.values())]
    (world.data / name).write_text(as_csv([["SUMLEV", "STATE", "COUNTY", "CTYNAME", *figures], state, *rows]))


@pytest.fixture
def housing(tmp_path):
    """The census has the former counties, with an occupancy of 0.95."""
    world = project(tmp_path, "housing")
    years = range(2020, 2024)
    put_estimates(world, "hu.csv", {"HUESTIMATESBASE2020": 800} | {f"HUESTIMATE{y}": 800 for y in years})
    items = {"POPESTIMATE": 2000, "GQESTIMATES": 100, "BIRTHS": 0, "DEATHS": 0}
    items |= {"INTERNATIONALMIG": 0, "DOMESTICMIG": 0}
    bases = {"ESTIMATESBASE2020": 2000, "GQESTIMATESBASE2020": 100}
    put_estimates(world, "co.csv", bases | {f"{item}{y}": n for item, n in items.items() for y in years})
    census = [[code, 900, 855] for code in OLD_CONNECTICUT]
    (world.data / "census_2020.csv").write_text(as_csv([["geoid", "H1_001N", "H1_002N"], *census]))
    header = ["geoid", "occupancy_rate", "occupancy_rate_se", "household_size", "household_size_se"]
    for year in (2022, 2023):
        noise = np.random.default_rng(year).normal(0, 0.005, 9)
        rows = [[c, 0.93 + e, 0.01, 2.5 + e, 0.02] for c, e in zip(NEW_CONNECTICUT, noise, strict=True)]
        (world.data / f"acs5_{year}_rates.csv").write_text(as_csv([header, *rows]))
    return world


def test_housings_regions_take_the_former_counties_occupancy_and_are_flagged(housing):
    tables = housing.tables(2023)
    assert tables["counties"].occupancy_rate.tolist() == pytest.approx([0.95] * 9)
    assert tables["counties"].persons_per_household.tolist() == pytest.approx([1900 / 760] * 9)
    rows = tables["release"].query("level == 'county'")
    assert set(rows.geoid) == set(NEW_CONNECTICUT) and rows.se.isna().all()
    assert rows["flags"].str.contains("no_census").all()


@pytest.mark.parametrize("year", [2021, 2023])
def test_a_crosswalk_moves_the_census_onto_the_regions_even_before_their_year(housing, year):
    census = [[code, 900, 810 + 9 * place] for place, code in enumerate(OLD_CONNECTICUT)]
    (housing.data / "census_2020.csv").write_text(as_csv([["geoid", "H1_001N", "H1_002N"], *census]))
    shares = [[old, new, 8 / 9] for old, new in zip(OLD_CONNECTICUT, NEW_CONNECTICUT, strict=False)]
    shares += [[old, NEW_CONNECTICUT[-1], 1 / 9] for old in OLD_CONNECTICUT]
    rows = [[*row, 2022] for row in shares]
    (housing.data / "regions.csv").write_text(as_csv([["from", "to", "share", "year"], *rows]))
    geography = housing.plan(year, "geography.crosswalk=regions.csv").geography
    counts = pd.DataFrame(census, columns=["geoid", "units", "occupied"]).set_index("geoid")
    moved = moved_census(counts, pd.DataFrame({"census_units": 800}, NEW_CONNECTICUT), geography).frame
    assert (moved.occupied / moved.units).tolist() == pytest.approx([*np.arange(90, 98) / 100, 0.935])


def test_a_census_that_lacks_a_former_county_is_still_refused(housing):
    housing.edit("census_2020.csv", "09015,900,855\n", "")
    with pytest.raises(InputError, match=r"state 09 \(88%\)"):
        housing.tables(2023)


@pytest.mark.parametrize(
    ("year", "period", "words"),
    [(2022, 5, "first year possible is 2023"), (2024, 5, "wanted is 2020-2024"), (2024, 1, "no 1-year")],
)
def test_a_missing_period_is_named(tmp_path, year, period, words):
    plan = project(tmp_path, "housing").plan(year, f"housing.acs_period={period}")
    assert words in plan.resolution("current_size").problem


@pytest.fixture
def health(tmp_path):
    """The ACS has a tenth fewer people over 74 than the Bureau's counties, and as many in other classes."""
    world = project(tmp_path, "health")
    ages_file(world.data, "cc-est2024-agesex-09.csv", dict.fromkeys(NEW_CONNECTICUT, 100), 6)
    cells = {"GEO_ID": "0400000US09"}
    for first_line, persons in [(3, 5400), (22, 10_800)]:
        for place, columns in enumerate([1, 2, 3, 3, 2, 2.7]):
            line = first_line + 3 * place
            cells[f"B18101_{line:03d}E"] = round(persons * columns)
            cells[f"B18101_{line + 1:03d}E"] = round(persons * columns / 10)
            cells |= {f"B18101_{line:03d}M": 9, f"B18101_{line + 1:03d}M": 9}
    (world.data / "acs1_2024_B18101.csv").write_text(as_csv([cells, cells.values()]))
    return world


def test_healths_regions_share_out_each_class_of_the_acs(health):
    tables = health.tables(2024)
    cells = tables["direct_cells"].set_index(["geoid", "class"]).population
    assert (cells["09110", "male | 0-4"], cells["09110", "male | 75+"]) == pytest.approx((600, 1620))
    counts = tables["release"].query("measure == 'disability_count'").set_index("geoid").estimate
    assert counts.to_dict() == {"09": 22_194} | dict.fromkeys(NEW_CONNECTICUT, 2466)
    assert set(health.tables(2024, "health.bureau_counties=false")["release"].geoid) == {"09"}


def test_health_refuses_a_state_that_lacks_a_region(health):
    ages_file(health.data, "cc-est2024-agesex-09.csv", dict.fromkeys(NEW_CONNECTICUT[1:], 100), 6)
    with pytest.raises(InputError, match="county_ages lacks some county of state 09"):
        health.tables(2024)


@pytest.mark.parametrize("year", [2021, 2023])
@pytest.mark.parametrize(
    ("codes", "total"), [(OLD_CONNECTICUT, 720), (NEW_CONNECTICUT, 720), (NEW_CONNECTICUT[1:], 0)]
)
def test_labor_controls_either_whole_set_of_counties_and_no_part_of_one(tmp_path, year, codes, total):
    common = {"period": str(year)}
    counties = pd.DataFrame({"geoid": codes, "name": "", "employment": 85.0, "unemployment": 85.0} | common)
    state = pd.DataFrame(
        {"geoid": "09", "measure": ["employment", "unemployment"], "estimate": 720.0} | common
    )
    tables = run_step(
        benchmarked_counties,
        tmp_path,
        raw_counties=counties,
        raw_earlier_counties=counties[:0],
        benchmarked_estimates=state.assign(se=1.0),
        settings=LaborSettings(),
        geography=Geography(year),
    )
    assert tables["benchmarked_counties"].employment.sum() == total
