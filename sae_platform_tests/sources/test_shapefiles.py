"""Outlines from shapefiles, loose and zipped."""

import zipfile

import numpy as np
import pytest
import shapefile

from sae_platform.errors import InputError
from sae_platform.geography import Geography
from sae_platform.releases import maps
from sae_platform.sources import boundaries
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import DataFolder
from sae_platform_tests.shapes import in_a_row, square, write_shapefile, zip_up

TOWNS = ["A", "B", "C"]
OLD_CONNECTICUT = [f"090{number:02}" for number in range(1, 16, 2)]
NEW_CONNECTICUT = [f"091{number}0" for number in range(1, 10)]


def outlines(path, areas=TOWNS, year=None, part=None):
    where = Location(path, path.name, part)
    if year:
        return boundaries.outlines(where, areas, Geography(year))
    return boundaries.outlines(where, areas, None, "GEOID")


def pairs_of(shapes):
    pairs = boundaries.touching(shapes)
    return set(pairs.geoid + pairs.neighbour)


@pytest.fixture
def towns(tmp_path):
    return write_shapefile(tmp_path / "towns.shp", in_a_row(TOWNS))


@pytest.mark.parametrize("form", ["loose", "no index", "capitals", "zip", "folder in a zip"])
def test_each_form_gives_the_same_outlines(towns, tmp_path, form):
    if form == "no index":
        towns.with_suffix(".shx").unlink()
    elif form == "capitals":
        towns.with_suffix(".dbf").rename(tmp_path / "TOWNS.DBF")
        towns = towns.rename(tmp_path / "towns.SHP")
    elif form != "loose":
        towns = zip_up(tmp_path / "all.zip", towns, folder="" if form == "zip" else "maps/")
    shapes = outlines(towns).shapes
    assert np.array_equal(shapes["B"], [square(1)])
    assert pairs_of(shapes) == {"AB", "BA", "BC", "CB"}
    folder = DataFolder(tmp_path)
    assert len(folder.shapefiles) == 1
    assert folder.tables == []


def test_a_hole_and_an_island_are_rings_of_their_area(tmp_path):
    hole = square(1, 1)[::-1]
    drawn = {"A": [square(0, 0, 3), hole, square(10)], "B": [square(1, 1)], "C": [square(11)], "D": None}
    shapes = outlines(write_shapefile(tmp_path / "t.shp", drawn), list(drawn)).shapes
    assert pairs_of(shapes) == {"AB", "BA", "AC", "CA"}
    paths, _ = maps.paths(shapes, has_fips_codes=False)
    assert {area: path.count("M") for area, path in paths.items()} == {"A": 3, "B": 1, "C": 1}


@pytest.mark.parametrize(
    ("name", "encoding", "cpg"),
    [
        ("Doña Ana", "utf-8", None),
        ("Doña Ana", "cp1252", None),
        ("Doña Ana", "utf-8", "65001"),
        ("Doña Ana", "latin-1", "88591"),
        ("Łódź", "cp1250", "ANSI 1250\r\n"),
        ("東京", "shift_jis", "SJIS"),
    ],
)
def test_codes_are_read_in_the_files_encoding(tmp_path, name, encoding, cpg):
    shp = write_shapefile(tmp_path / "t.shp", in_a_row([name, "B"]), encoding=encoding)
    if cpg:
        shp.with_suffix(".cpg").write_text(cpg)
    assert list(outlines(shp, [name, "B"]).shapes) == [name, "B"]


def test_a_deleted_record_does_not_shift_the_others(towns):
    dbf = towns.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace(b"\r A ", b"\r*A "))
    shapes = outlines(towns).shapes
    assert list(shapes) == ["B", "C"]
    assert np.array_equal(shapes["C"], [square(2)])


def test_projected_coordinates_are_drawn_as_they_are(tmp_path):
    shp = write_shapefile(tmp_path / "t.shp", {"A": [square(0, 59, 2)]})
    assert not outlines(shp).is_projected
    shp.with_suffix(".prj").write_text('PROJCS["Grid",GEOGCS["Earth"],UNIT["Kilometer",1000.0]]')
    found = outlines(shp)
    paths, _ = maps.paths(found.shapes, has_fips_codes=False, is_projected=found.is_projected)
    assert paths == {"A": "M0 2400l0-2400 2400 0 0 2400-2400 0z"}


def test_one_of_several_layers_must_be_named(towns, tmp_path):
    other = write_shapefile(tmp_path / "wards.shp", in_a_row(TOWNS[::-1]))
    both = zip_up(tmp_path / "all.zip", towns, other)
    with pytest.raises(InputError, match=r"holds 2 shapefiles.*all.zip#towns.shp, all.zip#wards.shp"):
        outlines(both)
    assert np.array_equal(outlines(both, part="wards.shp").shapes["A"], [square(2)])


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".dbf", None, "has no .dbf"),
        (".dbf", lambda data: data[:-30], "its .dbf is damaged"),
        (".dbf", lambda data: b"", "its .dbf is damaged"),
        (".shp", lambda data: data[:-30], "cut short"),
        (".shp", lambda data: b"<html>Sign in</html>", "is not a shapefile"),
        (".dbf", lambda data: data[:4] + b"\x02" + data[5:], "3 shapes, but its .dbf has 2 records"),
    ],
)
def test_a_damaged_shapefile_is_refused(towns, suffix, damage, message):
    piece = towns.with_suffix(suffix)
    if damage:
        piece.write_bytes(damage(piece.read_bytes()))
    else:
        piece.unlink()
    with pytest.raises(InputError, match=message):
        outlines(towns)


def test_an_unknown_encoding_is_refused(towns):
    towns.with_suffix(".cpg").write_text("runes")
    with pytest.raises(InputError, match="names the encoding 'runes'"):
        outlines(towns)


def test_points_are_refused(tmp_path):
    with shapefile.Writer(tmp_path / "t.shp") as writer:
        writer.field("GEOID", "C", 5)
        writer.record("A")
        writer.point(1, 2)
    with pytest.raises(InputError, match="of the kind point"):
        outlines(tmp_path / "t.shp")


def test_a_zip_cannot_unpack_past_the_limit(towns, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(towns, "t.shp")
        archive.writestr("t.dbf", bytes(13 * 2**20))
    with pytest.raises(InputError, match=r"t.zip#t.dbf unpacks to more than 200 times"):
        outlines(tmp_path / "t.zip")


def test_districts_are_not_taken_for_the_counties_whose_codes_they_share(tmp_path):
    with shapefile.Writer(tmp_path / "t.shp") as writer:
        writer.field("GEOID", "C", 5)
        writer.field("SLDLST", "C", 3)
        writer.record("37001", "001")
        writer.poly([square(0)])
    assert outlines(tmp_path / "t.shp", ["37001"], 2023).shapes == {}


@pytest.mark.parametrize(
    ("drawn", "areas", "year", "age"),
    [
        (OLD_CONNECTICUT, NEW_CONNECTICUT, 2024, "older"),
        (NEW_CONNECTICUT, OLD_CONNECTICUT, 2019, "newer"),
        (["09001010101"], ["09190010101"], 2023, "older"),
    ],
)
def test_connecticut_of_another_vintage_is_named(tmp_path, drawn, areas, year, age):
    warning = outlines(write_shapefile(tmp_path / "t.shp", in_a_row(drawn)), areas, year).warning
    assert f"its boundaries are {age} than the areas of {year}" in warning
    assert f"no outline for {', '.join(areas)}, and has {', '.join(drawn)} instead" in warning


@pytest.mark.parametrize(("name", "is_older"), [("cb_2019_tract.shp", True), ("cb_2022_tract.shp", False)])
def test_tracts_are_of_another_vintage_if_named_for_another_decade(tmp_path, name, is_older):
    shp = write_shapefile(tmp_path / name, in_a_row(["41001950100", "41001950200"]))
    warning = outlines(shp, ["41001950100", "41001950201"], 2023).warning
    assert ("older than the areas of 2023" in warning) == is_older


def test_a_renumbered_county_keeps_its_outline_without_a_warning(tmp_path):
    shp = write_shapefile(tmp_path / "t.shp", in_a_row(["46113", "46111", "37001"]))
    found = outlines(shp, ["46102", "46111", "46003"], 2023)
    assert list(found.shapes) == ["46102", "46111"]
    assert found.warning == ""


def test_the_bureaus_counties_zipped_on_a_mac(shared):
    path = shared / "recent/geography/cb_2018_us_county_20m.zip"
    found = outlines(path, ["35013", "35017", "35029", "35051", "46102", *NEW_CONNECTICUT], 2024)
    pairs = boundaries.touching(found.shapes)
    assert set(pairs.neighbour[pairs.geoid == "35013"]) == {"35029", "35051"}
    assert "older than the areas of 2024" in found.warning
