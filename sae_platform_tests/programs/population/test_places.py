"""Places, from a small table that can be worked by hand, and from the simulated one."""

import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.programs.population import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

YEAR = 2022
FILE = "population/simulated_population_places.csv"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = tmp_path_factory.mktemp("places")
    truth = simulate(root, draw_nation(200, 6000, seed=3), PROGRAM).set_index("geoid").value
    world = World(root, "population")
    return (
        world,
        truth,
        pd.read_csv(world.data / FILE, dtype={"county": str, "place": str}),
        world.tables(2024),
    )


def built(project, rows, *settings, year=YEAR):
    world = project[0]
    rows.to_csv(world.data / FILE, index=False)
    return world.tables(year, "first_year=2021", *settings)


@pytest.fixture
def by_hand(project):
    """A town that lies in two counties. It has flows in the first, and housing units in the second."""
    census = project[3]["counties"].set_index("geoid").census
    first, second = census.index[census > 10_000][:2]
    text = f"""county,place,year,population,group_quarters,births,inflow,outflow,stayed,housing_units
{first},100,2020,1100,100,,,,,
{first},100,2021,,,20,150,50,450,
{first},100,2022,,300,30,,,,
{first},99990,2020,{census[first] - 1100},0,,,,,
{first},99990,2021,,,0,70,70,5000,
{first},99990,2022,,0,0,40,100,5900,
{second},100,2020,2000,,,,,,800
{second},100,2022,,,,,,,1000
{second},99990,2020,{census[second] - 2000},,,,,,4000
{second},99990,2022,,,,,,,4000"""
    return pd.read_csv(io.StringIO(text), dtype={"county": str, "place": str}), first, second, census


def test_a_town_in_two_counties_worked_by_hand(project, by_hand):
    rows, first, second, census = by_hand
    release = built(project, rows)["release"].set_index("geoid")
    # In 2022 the town has no flows, and loses 1% as the rest of its county does.
    town = (1000 * 1.2 + 20) * 0.99 + 30 + 300
    rest = (census[first] - 1100) * 0.99
    one, other = release.loc[f"place_part-{first}00100"], release.loc[f"place_part-{second}00100"]
    assert one.estimate == pytest.approx(release.estimate[first] * town / (town + rest), abs=1)
    assert other.estimate == pytest.approx(release.estimate[second] * 2500 / (census[second] + 500), abs=1)
    assert (one.method, other.method) == ("place_component", "place_housing_unit")
    assert "county_migration" in one["flags"] and "county_migration" not in other["flags"]
    assert release.query("level == 'place'").estimate.to_dict() == {
        "place-0100100": one.estimate + other.estimate
    }
    assert one.estimate + release.estimate[f"place_part-{first}99990"] == release.estimate[first]
    assert np.isnan(one.se) and "no_interval" in one["flags"]


def test_a_county_with_only_a_census_keeps_its_shares(project, by_hand):
    rows, first, _, census = by_hand
    release = built(project, rows.query("year == 2020").drop(columns="group_quarters"))["release"].set_index(
        "geoid"
    )
    town = release.loc[f"place_part-{first}00100"]
    assert town.estimate == pytest.approx(release.estimate[first] * 1100 / census[first], abs=1)
    assert town.method == "place_share" and "census_share" in town["flags"]


@pytest.mark.parametrize(
    ("spoil", "setting", "message"),
    [
        (lambda rows: rows.query("place == '100'"), "auto", "1,100 people in its places.*place 99990"),
        (lambda rows: rows.drop(0), "auto", "no population in 2020 for the place 00100"),
        (lambda rows: rows.assign(births=rows.births.replace(20, np.nan)), "auto", "births for only some"),
        (lambda rows: rows.replace(rows.county[0], "01998"), "auto", "01998 is none of the year's counties"),
        (lambda rows: pd.concat([rows, rows[:1]]), "auto", "row 12.*00100"),
        (lambda rows: rows.replace(100, 1200), "auto", "row 2.*more than the population"),
        (lambda rows: rows, "component", "place_method is component.*county 01"),
    ],
)
def test_a_table_that_would_mislead_is_refused(project, by_hand, spoil, setting, message):
    with pytest.raises(InputError, match=message):
        built(project, spoil(by_hand[0]), f"population.place_method={setting}")


def test_simulated_places_add_up_beat_their_census_shares_and_are_covered(project):
    _, truth, _, tables = project
    release = tables["release"].set_index("geoid")
    parts = tables["benchmarked_places"].set_index("geoid").query("level == 'place_part'")
    sums = parts.groupby("county").estimate.sum()
    assert len(sums) == 50 and (sums == release.estimate[sums.index]).all()
    held = parts.census * parts.county.map(sums / parts.groupby("county").census.sum())
    true = truth[parts.index]
    assert (parts.estimate / true - 1).abs().mean() < 0.7 * (held / true - 1).abs().mean()
    assert 0.87 < true.between(release.lower[parts.index], release.upper[parts.index]).mean() < 1


@pytest.mark.study
def test_later_rows_and_later_counts_are_no_input(project):
    rows = project[2]
    changed = rows.query("year <= @YEAR").copy()
    changed.loc[changed.year == YEAR, "population"] = 7
    pd.testing.assert_frame_equal(built(project, rows)["release"], built(project, changed)["release"])
