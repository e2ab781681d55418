"""The housing stock from building permits. The files here are made up, in the survey's layout."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError, MissingInputError
from sae_platform.estimators.demography import permit_shares
from sae_platform.programs.population import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform.sources.agencies import permits
from sae_platform.sources.decoder import Location
from sae_platform_tests.world import World, sae

BY_PERMITS = "population.housing_stock=permits"
FILE = (
    "Survey,FIPS,FIPS,Region,Division,County,,1-unit,,,2-units,,,3-4 units,,,5+ units,,,1-unit rep,,,"
    "2-units rep,,,3-4 units rep,,, 5+units rep\n"
    "Date,State,County,Code,Code,Name" + ",Bldgs,Units,Value" * 8 + "\n \n"
    "2021,01,001,3,6,One County     ,30,30,900,2,4,80,1,3,70,2,50,600,20,20,600,0,0,0,0,0,0,1,25,300\n"
    "2021,02,000,4,9,Balance of State,13,13,200,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n"
    "2021,02,013,4,9,Two Borough    ,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n"
)


def saved(folder, text):
    (folder / "co2021a.txt").write_text(text)
    return Location.parse("co2021a.txt", folder)


def test_the_estimated_units_of_every_size_are_read(tmp_path):
    extract = permits.read(saved(tmp_path, FILE))
    assert extract.frame.to_numpy().tolist() == [["01001", 2021, 87], ["02013", 2021, 0]]
    assert "13 unit(s) are in the balance of a state" in extract.notes[-1]
    assert "Building permits, 2021" in sae("inspect", tmp_path / "co2021a.txt").out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2021,", "202112,", "row 4.*annual file"),
        ("2021,02,013", "2020,02,013", "row 6.*annual file"),
        ("02,013", "01,001", "row 6.*01001"),
        (",2,50,", ",2,,", r"row 4.*5\+ units.*missing"),
        ("State,County", "State,ID", "lacks the header"),
    ],
)
def test_a_file_that_would_mislead_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        permits.read(saved(tmp_path, FILE.replace(old, new)))


@pytest.mark.parametrize("lag", [0, 3, 6, 14, 36])
def test_the_shares_of_each_year_are_those_of_a_count_by_month(lag):
    issued = pd.period_range("2015-01", "2025-12", freq="M")
    counted = issued[(issued + lag >= "2020-04") & (issued + lag < "2023-07")]
    assert permit_shares(2020, 2023, lag) == pytest.approx((counted.year.value_counts() / 12).to_dict())


@pytest.fixture
def world(tmp_path):
    simulate(tmp_path, draw_nation(60, 6000, seed=2), PROGRAM)
    return World(tmp_path, "population")


def test_the_stock_is_equation_4_4_and_needs_only_the_censuss_units(world):
    path = world.data / "estimates/simulated_hu-est2024.csv"
    units = pd.read_csv(path, dtype={"STATE": str, "COUNTY": str})
    units.drop(columns=[f"HUESTIMATE{year}" for year in range(2021, 2025)]).to_csv(path, index=False)
    true = units.set_index(units.STATE + units.COUNTY).HUESTIMATE2024
    tables = world.tables(2024, BY_PERMITS)
    stock = tables["direct_stock"].query("census_year == 2020").set_index("geoid")
    # The simulated census is in July, so the permits for April to June are the one thing in excess.
    issued = tables["raw_permits"].pivot(index="geoid", columns="permit_year", values="value")
    np.testing.assert_allclose(stock.units - 0.98 * issued[2019] / 4, true[stock.index], rtol=0.002, atol=6)

    series = (
        tables["direct_series"].query("census_year == 2020").set_index(["item", "geoid", "estimate_year"])
    )
    at = series.value.unstack()
    households = at.loc["base"][2020] - at.loc["group_quarters_base"][2020]
    expected = households * stock.units / stock.base + at.loc["group_quarters"][2024]
    np.testing.assert_allclose(tables["model_estimates"].housing_unit, expected)
    assert not tables["release"]["flags"].str.contains("provisional").any()
    assert set(tables["direct_stock"].census_year) == {2010, 2020}


@pytest.mark.study
def test_own_permits_fill_a_gap_and_a_county_without_any_lacks_the_method(world):
    before = world.tables(2024, BY_PERMITS)
    path = world.data / "population/simulated_co2022a.txt"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:3] + lines[5:]))
    filled, lacking = before["raw_permits"].query("permit_year == 2022").iloc[:2].itertuples()
    path = world.data / "population/simulated_population_indicators.csv"
    own = pd.read_csv(path, dtype=str)
    own.loc[(own.geoid == filled.geoid) & (own.year == "2022"), "permits"] = str(int(filled.value) + 100)
    own.to_csv(path, index=False)
    after = world.tables(2024, BY_PERMITS)
    old, new = (
        each["direct_stock"].query("census_year == 2020").set_index("geoid") for each in (before, after)
    )
    assert new.units[filled.geoid] - old.units[filled.geoid] == pytest.approx(98)
    assert np.isnan(after["release"].set_index("geoid").housing_unit[lacking.geoid])


def test_own_permits_need_no_file_of_the_survey(world):
    for path in world.data.glob("population/simulated_co20*a.txt"):
        path.unlink()
    path = world.data / "population/simulated_population_indicators.csv"
    own = pd.read_csv(path, dtype=str).query("year >= '2019'")
    own.assign(permits=100, mobile_homes=3, conversions=2, demolitions=1).to_csv(path, index=False)
    stock = world.tables(2024, BY_PERMITS)["direct_stock"]
    assert set(stock.census_year) == {2020}
    np.testing.assert_allclose(stock.units - stock.base, 0.98 * 425 + 5 * (3 + 2 - 1))


@pytest.mark.study
def test_a_missing_year_is_refused_and_a_later_one_is_no_input(world):
    before = world.tables(2022, BY_PERMITS, "first_year=2021")["release"]
    (world.data / "population/simulated_co2022a.txt").unlink()
    path = world.data / "population/simulated_population_indicators.csv"
    pd.read_csv(path, dtype=str).query("year <= '2022'").to_csv(path, index=False)
    pd.testing.assert_frame_equal(world.tables(2022, BY_PERMITS, "first_year=2021")["release"], before)
    with pytest.raises(MissingInputError, match="no building permits for 2022"):
        world.tables(2024, BY_PERMITS)
    path.unlink()
    assert "no building permits for 2022" in world.sae("status", "--json", "--set", BY_PERMITS).out
