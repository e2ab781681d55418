"""In season, Quick Stats gives its latest forecast as the figure for the year."""

import pytest

from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location
from sae_platform_tests.world import World

HEAD = (
    "Program,Year,Period,Geo Level,State ANSI,Ag District,Ag District Code,County,County ANSI,"
    "Data Item,Domain,Value"
)


def export(total):
    """Delaware's counties for 2022, and for 2023 a forecast of 130,000 acres and the year's figure."""
    item = "CORN - ACRES PLANTED,TOTAL"
    counties = [f"SURVEY,2022,YEAR,COUNTY,10,ALL,20,A,{code},{item},40000" for code in ("001", "003", "005")]
    periods = {"YEAR - JUN ACREAGE": 130_000, "YEAR": total}
    states = [f"SURVEY,2023,{period},STATE,10,,,,,{item},{acres}" for period, acres in periods.items()]
    return "\n".join([HEAD, *counties, *states]) + "\n"


def test_only_the_unfinished_year_of_a_real_export_is_a_forecast(shared):
    """It was made in November 2025. In most earlier years the final acres planted equal a forecast too."""
    where = Location(shared / "recent/nass/nass_qs_1902_to_2025.csv.gz", "export.csv.gz")
    found = {year: nass.forecast_states(where, "corn", year) for year in range(2012, 2027)}
    assert {year: states for year, states in found.items() if states} == {2025: {"17"}}


@pytest.mark.parametrize(
    ("total", "is_own", "overrides", "is_provisional"),
    [
        (130_000, False, [], True),
        (125_000, False, [], False),
        (130_000, True, [], False),
        (130_000, False, ["crops.late_is_provisional=false"], False),
    ],
)
def test_a_release_on_a_forecast_is_provisional(tmp_path, total, is_own, overrides, is_provisional):
    world = World(tmp_path, "crops")
    world.data.mkdir()
    top = ["format_version = 1", "first_year = 2022", "last_year = 2024", 'geography.states = "DE"']
    (tmp_path / "sae.toml").write_text("\n".join(top))
    (world.data / "export.csv").write_text(export(total))
    if is_own:
        (world.data / "crop_totals.csv").write_text(f"state,corn_planted\nDE,{total}\n")
    release = world.tables(2023, *overrides)["release"]
    assert release.estimate[release.geoid == "10"].tolist() == [total]
    assert set(release["flags"].str.contains("provisional")) == {is_provisional}
