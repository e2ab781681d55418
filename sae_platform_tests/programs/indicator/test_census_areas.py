"""Indicators on the Census Bureau's areas: chosen states, fetched tables and shapefiles."""

import json
import shutil
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from sae_platform_tests.programs.indicator import towns
from sae_platform_tests.servers import web_server
from sae_platform_tests.shapes import square, write_shapefile, zip_up
from sae_platform_tests.world import World

NATIONAL_TRACTS = """
inputs.data = "acs/acs_data_2019-2023_tract.zip"
codes = "fips"
level = "tract"
name = "NAME"
period_years = 5
numerator = "B11002A_001E"
moe = "B11002A_001M"
denominator = "B11002_001E"
"""
RENTERS = """
acs_table = "B25003"
numerator = "B25003_003E"
moe = "B25003_003M"
denominator = "B25003_001E"
"""
SIDE = 6


def project(root, *block, data="raw"):
    top = ["format_version = 1", "first_year = 2018", "last_year = 2026", f"data = '{data}'"]
    root.mkdir(exist_ok=True)
    (root / "raw").mkdir()
    (root / "sae.toml").write_text("\n".join([*top, "[indicators.own]", *block]))
    return World(root, "own")


def tracts_of(state):
    return [f"{state}001{place + 1:04}00" for place in range(SIDE**2)]


def grid(codes):
    return {code: [square(place % SIDE - 100, place // SIDE + 40)] for place, code in enumerate(codes)}


def api_reply(state):
    """A group of variables as the Census API gives it, with an empty annotation beside each."""
    random = np.random.default_rng(int(state))
    variables = [f"B25003_{line}{kind}" for line in ("001", "003") for kind in ("E", "EA", "M", "MA")]
    rows = [[*variables, "GEO_ID", "NAME", "state", "county", "tract"]]
    for geoid in tracts_of(state):
        households = random.integers(1000, 2000)
        renters = round(households * random.uniform(0.2, 0.5))
        figures = [households, 150, renters, random.integers(60, 110)]
        cells = [cell for figure in figures for cell in (str(figure), None)]
        rows.append([*cells, f"1400000US{geoid}", f"Tract {geoid}", state, geoid[2:5], geoid[5:]])
    return rows


@pytest.fixture
def bureau(tmp_path, monkeypatch):
    """A server with the tracts of Oregon and Washington for 2023. Yields the requests that it got."""
    files = {}
    for extent, codes in {"41": tracts_of("41"), "us": tracts_of("41") + tracts_of("53")}.items():
        shp = write_shapefile(tmp_path / f"cb_2023_{extent}_tract_500k.shp", grid(codes))
        archive = zip_up(shp.with_suffix(".zip"), shp)
        files[f"/geo/tiger/GENZ2023/shp/{archive.name}"] = archive.read_bytes()

    def answer(address):
        path = urlsplit(address).path
        query = parse_qs(urlsplit(address).query)
        if path in files:
            return 200, {}, files[path]
        if path == "/data/2023/acs/acs5" and query["get"] == ["group(B25003)"]:
            return 200, {}, json.dumps(api_reply(query["in"][0].removeprefix("state:"))).encode()
        return 404, {}, b""

    with web_server(answer) as (address, requests):
        monkeypatch.setenv("SAE_CENSUS_API_URL", address)
        monkeypatch.setenv("SAE_CENSUS_FILES_URL", address)
        monkeypatch.setenv("CENSUS_API_KEY", "made-up")
        yield requests


def test_a_named_table_is_fetched_and_published_with_a_map(tmp_path, bureau):
    own = project(tmp_path / "project", RENTERS, 'level = "tract"', 'states = ["OR"]')
    assert "Get it with sae fetch own" in own.run(2023).err
    fetched = own.sae("fetch", "own", "--year", 2023)
    assert fetched.status == 0, fetched.err
    assert len(bureau) == 2
    assert own.sae("fetch", "own", "--year", 2023).status == 0
    assert len(bureau) == 2

    result = own.run(2023)
    assert result.status == 0, result.err
    release = own.plan(2023).shelf.current()
    counts = release.estimates().query("measure == 'own_count' and level == 'tract'").set_index("geoid")
    assert list(counts.index) == tracts_of("41")
    assert list(counts.direct) == pytest.approx([int(row[4]) for row in api_reply("41")[1:]])
    report = (release.folder / "report.html").read_text(encoding="utf-8")
    assert "The boundaries are from geography/cb_2023_41_tract_500k.zip" in report


def test_a_spatial_indicator_of_two_states_needs_only_a_fetch(tmp_path, bureau):
    own = project(
        tmp_path / "project", RENTERS, 'level = "tract"', 'states = "WA,OR"', 'model.kind = "spatial"'
    )
    fetched = own.sae("fetch", "own", "--year", 2023)
    assert fetched.status == 0, fetched.err
    tables = own.tables(2023)
    assert set(tables["direct_neighbours"].geoid) == {*tracts_of("41"), *tracts_of("53")}
    assert set(tables["release"].query("level == 'state'").geoid) == {"41", "53"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('states = ["Oz"]', "Oz"),
        ('codes = "own"', "need fips codes"),
        ("period_years = 2", "period_years is 1 or 5"),
        ('level = "tract"\nperiod_years = 1', "tracts only in its 5-year tables"),
    ],
)
def test_a_table_that_the_acs_cannot_have_is_refused(tmp_path, line, message):
    result = project(tmp_path, RENTERS, line).run(2023)
    assert result.status == 2
    assert message in result.err


def test_a_loose_shapefiles_companions_are_part_of_the_release(tmp_path):
    own = towns.make(tmp_path)
    (own.data / "town_boundaries.geojson").unlink()
    codes = [f"T{place:03d}" for place in range(towns.SIDE**2)]
    outlines = {code: [square(place % towns.SIDE, place // towns.SIDE)] for place, code in enumerate(codes)}
    shp = write_shapefile(own.data / "town_boundaries.shp", outlines)
    spatial = "indicators.jobless.model.kind=spatial"
    result = own.run(2024, spatial)
    assert result.status == 0, result.err
    manifest = own.plan(2024).shelf.current().manifest
    kept = {record.file for record in manifest.inputs if record.name == "neighbours"}
    assert kept == {f"town_boundaries.{suffix}" for suffix in ("shp", "dbf", "shx")}

    dbf = shp.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace(b"T000", b"T999"))
    assert own.plan(2024, spatial).fingerprint() != manifest.fingerprint
    shutil.rmtree(own.data)
    verified = own.sae("verify", "jobless", "--year", 2024)
    assert verified.status == 0, verified.err


def test_the_terminal_names_boundaries_of_another_vintage(world):
    counties = [geoid for geoid in world.counts(2022).index if len(geoid) == 5 and not geoid.startswith("09")]
    old_connecticut = [f"090{number:02}" for number in range(1, 16, 2)]
    write_shapefile(world.data / "counties.shp", grid([*counties, *old_connecticut]))
    result = world.run(2022)
    assert result.status == 0, result.err
    assert "counties.shp is of another vintage: its boundaries are older" in result.out + result.err


def test_oregons_tracts_come_from_the_national_zip(merged, tmp_path):
    tables = project(tmp_path, NATIONAL_TRACTS, 'states = "OR"', data=merged).tables(2023)
    counts = tables["release"].query("measure == 'own_count' and level == 'tract'")
    assert len(counts) == 1_001
    assert counts.direct.sum() == pytest.approx(3_268_340)
    assert counts.estimate.sum() == pytest.approx(3_268_340, rel=0.02)
    (fault,) = tables["faults"]["sums_agree_with_the_survey"]
    assert fault.startswith("41 has") and "the survey 3,268,340" in fault


def test_neighbours_come_from_californias_zipped_shapefile(merged, tmp_path):
    """The table has Los Angeles County's tracts of 2020, and the shapefile has those of 2010."""
    block = [
        'inputs.data = "acs/ACSST5Y2022.S1901-Data.csv.gz"',
        'codes = "fips"\nlevel = "tract"\nperiod_years = 5\nis_proportion = false',
        'rate = "S1901_C01_012E"\nmoe = "S1901_C01_012M"\nmodel.kind = "spatial"',
    ]
    own = project(tmp_path, *block, data=merged)
    (found,) = own.plan(2022).resolution("neighbours").files
    assert found.name == "geography/cb_2019_06_tract_500k.zip"
    tables = own.tables(2022)
    assert len(tables["release"]) == 2_498
    pairs = tables["direct_neighbours"]
    assert pairs.geoid.nunique() > 2_000
    assert 5 < len(pairs) / pairs.geoid.nunique() < 7
