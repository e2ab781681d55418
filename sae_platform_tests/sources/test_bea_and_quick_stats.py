"""BEA's zips and releases, Quick Stats's JSON, and the Census Bureau's table of commuting flows."""

import json
import zipfile

import pytest
import xlsxwriter

from sae_platform.errors import InputError
from sae_platform.sources.agencies import bea, commuting, nass
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import DataFolder
from sae_platform.sources.inspection import summarise
from sae_platform_tests.world import as_csv

YEAR = range(2023, 2024)
THOUSANDS = ("Personal income", "Thousands of dollars")
MILLIONS = ("Personal income", "Millions of dollars")
PEOPLE = ("Population (persons) 1/", "Number of persons")
PER_HEAD = ("Per capita personal income (dollars) 2/", "Dollars")
VERMONT = ("50000", "Vermont")
ESSEX = ("50009", "Essex, VT")


def table(*rows, updated="November 14, 2024"):
    footer = [["Note: made up."], [f"Last updated: {updated}-- revised statistics."]] if updated else []
    return as_csv([["GeoFIPS", "GeoName", "Description", "Unit", "2023"], *rows, *footer])


def read(folder, overlap="newest", **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return bea.read(bea.find(DataFolder(folder)), YEAR, overlap)


def test_only_the_whole_table_of_a_zip_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "CAINC1.zip", "w") as archive:
        archive.writestr(
            "CAINC1__ALL_AREAS_1969_2023.csv", table((*VERMONT, *PEOPLE, 9), (*ESSEX, *PEOPLE, 4))
        )
        for part in ("VT", "MSA", "MIC", "MDIV", "CSA", "PORT"):
            archive.writestr(f"CAINC1_{part}_1969_2023.csv", table((*VERMONT, *PEOPLE, 1)))
        archive.writestr("SASUMMARY__ALL_AREAS_1998_2023.csv", table((*VERMONT, *THOUSANDS, 1)))
    found = bea.find(DataFolder(tmp_path))
    assert [where.part for where in found] == ["CAINC1__ALL_AREAS_1969_2023.csv"]
    for files in (found, [Location.parse("CAINC1.zip", tmp_path)]):
        assert bea.read(files, YEAR).frame.set_index("geoid").value.to_dict() == {"50": 9, "50009": 4}


@pytest.mark.parametrize(
    "area",
    [
        ("50000", "Town, GA (Micropolitan Statistical Area)"),
        ("50420", "City, OH (Metropolitan Statistical Area) *"),
        ("50124", "City, NY (Metropolitan Division)"),
        ("50999", "Vermont (Nonmetropolitan Portion)"),
    ],
)
def test_other_kinds_of_area_are_known_by_name_in_any_file(tmp_path, area):
    extract = read(tmp_path, CAINC1=table((*VERMONT, *PEOPLE, 9), (*area, *PEOPLE, 4)))
    assert extract.frame.value.tolist() == [9]
    assert "1 row(s) are for other kinds of area" in extract.notes[-1]


def test_releases_that_end_in_one_year_are_kept_apart_and_put_in_order(tmp_path):
    older = table((*VERMONT, *PEOPLE, 9), updated="September 27, 2024")
    extract = read(tmp_path, SAINC1=older, CAINC1=table((*VERMONT, *PEOPLE, 8)))
    assert extract.frame.set_index("released").value.to_dict() == {"2024-09-27": 9, "2024-11-14": 8}
    assert (
        "From the oldest, they are: SAINC1.csv (to 2023, last updated 2024-09-27); CAINC1" in extract.notes[0]
    )
    assert read(tmp_path, "smallest").frame.value.tolist() == [8]


@pytest.mark.parametrize("line", [PEOPLE, PER_HEAD, THOUSANDS])
@pytest.mark.parametrize(
    ("updated", "cause"),
    [("November 14, 2024", "Both were last updated"), ("", "'Last updated' in SAINC1.csv")],
)
def test_tables_of_one_release_must_agree_to_their_last_digit(tmp_path, line, updated, cause):
    with pytest.raises(
        InputError, match=f"CAINC1.csv and SAINC1.csv differ on .* of area 50 in 2023.*{cause}"
    ):
        read(
            tmp_path,
            CAINC1=table((*VERMONT, *line, 700)),
            SAINC1=table((*VERMONT, *line, 701), updated=updated),
        )


def test_the_less_rounded_figure_is_kept(tmp_path):
    states = table((*VERMONT, *MILLIONS, 41.2), (*VERMONT, *PEOPLE, 9))
    counties = table((*VERMONT, *THOUSANDS, 41_249), (*VERMONT, *PEOPLE, "(NA)"))
    assert read(tmp_path, SAINC1=states, CAINC1=counties).frame.value.tolist() == [41_249_000, 9]
    with pytest.raises(InputError, match="41,290,000 and 41,200,000"):
        read(tmp_path, CAINC1=table((*VERMONT, *THOUSANDS, 41_290)))


def test_the_date_is_found_under_many_footnotes(tmp_path):
    footnotes = [[f"{number}/ A footnote on one of the lines."] for number in range(1, 31)]
    older = table((*VERMONT, *PEOPLE, 9), *footnotes, updated="September 27, 2024")
    extract = read(tmp_path, SAINC1=older, CAINC1=table((*VERMONT, *PEOPLE, 8)))
    assert extract.frame.set_index("released").value.to_dict() == {"2024-09-27": 9, "2024-11-14": 8}


def test_a_table_with_moved_columns_and_a_retyped_line_is_still_beas(tmp_path):
    rows = [["Description", "GeoName", "GeoFIPS", "2023"], ["Population.", "Vermont", "50000", 9]]
    (tmp_path / "CAINC1.csv").write_text(as_csv(rows))
    summary = summarise(Location.parse("CAINC1.csv", tmp_path))
    assert summary.product.startswith("BEA table CAINC1")
    assert summary.totals.total.tolist() == [9]


def test_beas_real_zip(shared):
    rows = bea.read([Location.parse("bea/CAINC1.zip", shared / "recent")], YEAR).frame
    income = rows[rows["item"] == "personal_income"].set_index("geoid").value
    assert income["00"] == income[income.index.str.len() == 5].sum() == 23_380_269_000_000
    assert set(rows.released) == {"2024-11-14"}


def test_the_json_of_quick_stats(tmp_path):
    record = {"source_desc": "SURVEY", "year": 2023, "reference_period_desc": "YEAR", "domain_desc": "TOTAL"}
    record |= {"agg_level_desc": "COUNTY", "state_ansi": "19", "county_ansi": "003", "county_name": "ADAMS"}
    record |= {"asd_code": "70", "asd_desc": "SOUTHWEST", "short_desc": "CORN - ACRES PLANTED"}
    records = [record | {"Value": "64,500"}, record | {"county_ansi": "", "Value": "   (D)"}]
    (tmp_path / "reply.json").write_text(json.dumps({"data": records}))
    rows = nass.read(nass.find(DataFolder(tmp_path)), ["corn"], YEAR).frame
    assert rows.set_index("geoid").value.fillna(-1).to_dict() == {"19003": 64_500, "19998": -1}
    (tmp_path / "error.json").write_text(json.dumps({"error": ["exceeds limit"]}))
    with pytest.raises(InputError, match="may be a service's error reply"):
        nass.read([Location.parse("error.json", tmp_path)], ["corn"], YEAR)


def export(folder, *areas, item="CORN - ACRES PLANTED"):
    """Each area is its level, its state's and its county's codes, its name and its value."""
    header = ["Program", "Year", "Period", "Domain", "Data Item", "Ag District", "Ag District Code"]
    header += ["Geo Level", "State ANSI", "County ANSI", "County", "Value"]
    rows = [["SURVEY", 2023, "YEAR", "TOTAL", item, "", "", *area] for area in areas]
    (folder / "export.csv").write_text(as_csv([header, *rows]), encoding="utf-8")
    return nass.read([Location.parse("export.csv", folder)], ["corn"], YEAR)


def test_a_county_without_its_state_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2, column State ANSI: the empty cell leaves a county without"):
        export(tmp_path, ("COUNTY", "", "003", "ADAMS", 5))


def test_states_without_a_code_are_counted_and_left_out(tmp_path):
    extract = export(tmp_path, ("STATE", "19", "", "", 70), ("STATE", "", "", "", 5))
    assert extract.frame.geoid.tolist() == ["19"]
    assert "1 row(s) are for other kinds of area" in extract.notes[0]


def test_a_named_county_without_a_code_is_named_in_a_note(tmp_path):
    extract = export(tmp_path, ("COUNTY", "19", "", "ADAMS", 5), ("COUNTY", "27", "", "OTHER COUNTIES", 7))
    (note,) = extract.notes
    assert "no county code for Adams (row 2), whose figures" in note


@pytest.mark.parametrize("item", ["CORN \u2013 ACRES PLANTED", "Corn - acres planted."])
def test_retyped_labels_are_read(tmp_path, item):
    rows = export(tmp_path, ("County.", "19", "003", "ADAMS", 5), item=item).frame
    assert rows[["measure", "value"]].to_numpy().tolist() == [["corn_planted", 5]]


def test_the_commuting_table_is_found_under_the_bureaus_name(tmp_path):
    side = ["State FIPS Code", "County FIPS Code", "State Name", "County Name"]
    rows = [
        ["Table 1. Residence County to Workplace County Commuting Flows"],
        ["Universe: Workers 16 years and over."],
        [],
        ["Residence", None, None, None, "Place of Work", None, None, None, "Commuting Flow"],
        [*side, *side, "Workers in Commuting Flow", "Margin of Error"],
        ["09", "110", "Connecticut", "Capitol", "009", "130", "Connecticut", "Lower Valley", 120, 9],
    ]
    with xlsxwriter.Workbook(tmp_path / "table1.xlsx") as book:
        sheet = book.add_worksheet()
        for place, row in enumerate(rows):
            sheet.write_row(place, 0, row)
    (tmp_path / "table1.csv").write_text("state,rate\n09,1\n")
    (where,) = commuting.find(DataFolder(tmp_path))
    assert commuting.read(where).frame[["home", "work", "workers"]].to_numpy().tolist() == [
        ["09110", "09130", 120]
    ]
