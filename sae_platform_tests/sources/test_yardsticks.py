import pytest

from sae_platform.sources import yardsticks
from sae_platform.sources.decoder import Location


@pytest.mark.parametrize(
    ("name", "year", "geoid", "measure", "value"),
    [
        ("bea/CAINC1__ALL_AREAS_1969_2019.csv.gz", 2019, "00", "per_capita_income", 56_490),
        ("laus/laucnty10.txt", 2010, "01001", "unemployment", 2282),
        ("pep_components/co-est2023-alldata.csv.gz", 2020, "01001", "population", 58_809),
        ("decennial/DECENNIALPL2020.H1-Data.csv", 2020, "01001", "occupancy_rate", 22_412 / 24_350),
    ],
)
def test_agencies_files_are_recognised(shared, name, year, geoid, measure, value):
    rows = yardsticks.read(Location.parse(name, shared / "data"), year, [measure], [geoid])
    assert rows.set_index(["geoid", "measure"]).value[geoid, measure] == pytest.approx(value, rel=1e-3)


def test_quick_stats_gives_the_surveys_counties(shared):
    where = Location.parse("nass/quickstats_corn_mn_county_2000_2024.csv.gz", shared / "data")
    rows = yardsticks.read(where, 2006, ["corn_harvested"], []).query("measure == 'corn_harvested'")
    assert len(rows) > 70 and 6.7e6 < rows.value.sum() <= 6.85e6
