"""The shared cases of misread tables, and real Census Bureau downloads, as far as the areas' figures."""

import shutil

import pytest

from sae_platform.errors import InputError
from sae_platform.programs.indicator import raw
from sae_platform.programs.indicator.settings import IndicatorSettings
from sae_platform.sources.decoder import Location
from sae_platform_tests.world import World


@pytest.fixture
def case(shared, tmp_path):
    def tables(name, program, year, *overrides):
        if not (tmp_path / name).exists():
            shutil.copytree(shared / "cases/tables" / name, tmp_path / name)
        world = World(tmp_path / name, program)
        return world.tables(year, *(f"indicators.{program}.{each}" for each in overrides))

    return tables


def other(name):
    return f"inputs.data={{2024 = '../other/{name}.csv'}}"


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("subtotal-rows", []),
        ("subtotal-rows", [other("total_coded")]),
        ("subtotal-rows", [other("total_first"), "parents=[]"]),
        ("subtotal-rows", [other("all_towns"), "parents=[]"]),
        ("area-row-dropped", []),
        ("non-latin-level", []),
        ("percent-and-margin-signs", []),
        ("percent-and-margin-signs", [other("plusminus"), "rate=''", "numerator=jobless"]),
        ("year-as-column-name", ["predictors=LOG(`2023` / workers)"]),
    ],
)
def test_twelve_towns_and_no_others(case, name, overrides):
    areas = case(name, "jobless", 2024, *overrides)["direct_areas"].set_index("geoid")
    assert len(areas) == 12 and areas.universe.sum() == 141_200
    assert areas.rate["N1"] == pytest.approx(610 / 9200, abs=5e-4)
    assert areas.rate_variance["N1"] ** 0.5 == pytest.approx(95 / 9200, abs=5e-4)
    assert ("राज्य-North" in set(areas.parent)) == (name == "non-latin-level")


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("metros-published-as-counties", 5),
        ("nation-row-refused", 5),
        ("year-from-download-stamp", 5),
        ("tracts-with-a-place-row", 11),
        ("geo-id-not-found", 11),
        ("tidycensus-long", 11),
    ],
)
def test_thirty_areas_of_one_state(case, name, digits):
    codes = case(name, "poor", 2023)["direct_areas"].geoid
    assert len(codes) == 30 and codes.str.fullmatch(rf"37\d{{{digits - 2}}}").all()


@pytest.mark.parametrize(
    ("name", "program", "marked"),
    [
        ("controlled-margin", "poor", [[code, 0, "controlled"] for code in ("37001", "37003", "37005")]),
        ("top-coded-median", "median", [["37183050500", 250_000, "top_coded"]]),
        ("top-coded-median-tidycensus", "median", [["37183050500", 250_000, "top_coded"]]),
    ],
)
def test_marks(case, name, program, marked):
    figures = case(name, program, 2023)["raw_figures"].dropna(subset="mark")
    assert figures[["geoid", "value", "mark"]].to_numpy().tolist() == marked


def test_the_population_is_not_the_sample_size(case):
    area = case("columns-differ-in-case", "pay", 2024)["direct_areas"].set_index("geoid").loc["A"]
    assert (area.universe, area.sample_size) == (3100, 31)


def test_what_can_be_read_two_ways_is_refused(case):
    with pytest.raises(InputError, match="2023 could be a number or the column"):
        case("year-as-column-name", "jobless", 2024)
    with pytest.raises(InputError, match="named as the data for 2023, and not for 2024"):
        case("year-from-download-stamp", "poor", 2024)


def test_real_tracts_have_fifteen_top_coded_medians(shared):
    where = Location.parse("ACSST5Y2022.S1901-Data.csv.gz", shared / "recent/acs")
    settings = IndicatorSettings(
        codes="fips", level="tract", rate="S1901_C01_012E", moe="S1901_C01_012M", is_proportion=False
    )
    figures = raw.raw_figures.build.function(where, None, 2022, settings).tables[0]
    assert figures.geoid.nunique() == 2498
    assert list(figures.value[figures["mark"] == "top_coded"]) == [250_000] * 15
