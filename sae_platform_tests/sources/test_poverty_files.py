"""The forms that poverty's files take from year to year, and the table view of data.census.gov."""

import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.agencies import acs, snap, taxes, universes
from sae_platform.sources.agencies.acs import table_view
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import DataFolder
from sae_platform_tests.world import as_csv

FAMILIES = acs.Lines("B19119", {2: "2-person", 3: "3-person"})
VIEW = "ACSDT1Y2023.B19119-2025-01-02T030405.csv"


@pytest.fixture
def write(tmp_path):
    def write_rows(name, rows):
        (tmp_path / name).write_text(as_csv(rows), encoding="utf-8-sig")
        return Location(tmp_path / name, name)

    return write_rows


def view_of(*areas):
    titles = [f"{area}!!{kind}" for area in areas for kind in ("Estimate", "Margin of Error")]
    rows = [["Label (Grouping)", *titles]]
    for line, label in enumerate(["Total:", "\xa0\xa02-person families", "\xa0\xa03-person families"], 1):
        pairs = [(f"{line}{place},500", f"±{line},00{place}") for place in range(len(areas))]
        rows.append([label, *(cell for pair in pairs for cell in pair)])
    return rows


def test_the_table_view_gives_states_and_the_nation(write):
    extract = acs.read(write(VIEW, view_of("Utah", "United States", "Provo city, Utah")), FAMILIES)
    assert extract.frame.drop(columns="name").to_numpy().tolist() == [
        ["00", 2, 21500, 2001],
        ["00", 3, 31500, 3001],
        ["49", 2, 20500, 2000],
        ["49", 3, 30500, 3000],
    ]
    assert "1 area(s) are not states" in extract.notes[-1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (view_of("Kent County, Delaware"), "table view.*no code for 'Kent County, Delaware'.*ZIP"),
        (view_of("Utah")[:-1], "ends before line 3"),
        ([row[:2] for row in view_of("Utah")], "no margins of error for Utah"),
        ([view_of("Utah")[place] for place in (0, 2, 3, 1)], "line 2 is labelled '3-person"),
        (view_of("Utah!!Total", "Utah!!Male"), "several columns of estimates for Utah"),
        ([["Label (Grouping)", "Total:"], ["Utah", "5"]], "table view.*ZIP"),
    ],
)
def test_a_table_view_that_cannot_serve_is_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        acs.read(write(VIEW, rows), FAMILIES)


def test_the_table_view_is_found_unless_the_download_is_there_too(write, tmp_path):
    view = write(VIEW, view_of("Utah", "Kane County, Utah"))
    assert acs.find(DataFolder(tmp_path), "B19119", 2023, 1, "state") == [view]
    with pytest.raises(InputError, match="ZIP"):
        acs.find(DataFolder(tmp_path), "B19119", 2023, 1, "county")
    download = write("ACSDT1Y2023.B19119-Data.csv", [["GEO_ID", "B19119_002E"], ["0400000US49", 5]])
    assert acs.find(DataFolder(tmp_path), "B19119", 2023, 1, "state") == [download]


def test_a_real_table_view_equals_the_download(shared):
    name = "ACSST1Y2023.S1701-2025-08-04T104942_2023.csv"
    view = table_view.first_line(Location(shared / "recent/acs" / name, name)).frame.set_index("geoid")
    download = pd.read_csv(shared / "data/acs/ACSST1Y2023.S1701-Data.csv", skiprows=[1]).set_index("NAME")
    assert len(view) >= 51 and view["Below poverty level"]["01"] == 773_166
    assert view["Below poverty level"].tolist() == download.S1701_C02_001E[view.name].tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("July 20{}", "Jul-20{}", "Jul-{}", "Jul 20{}", "July-{}", "July_20{}", "1-Jul-{}", "July 1, 20{}"),
        *("20{}-Jul", "20{}-07", "20{}-07-01 00:00:00", "7/1/20{}", "7/1/{}", "07/20{}"),
    ],
)
def test_july_is_read_however_a_spreadsheet_wrote_it(write, form):
    head = ["State FIPS code", "County FIPS code", "Name", form.format(22), form.format(21)]
    where = write("cntysnap.csv", [["County SNAP recipients"], head, ["10", "001", "Kent", 120, 80]])
    assert snap.looks_right(as_csv([["County SNAP recipients"], head]).lower())
    assert snap.read(where, 2022).frame.iloc[0].tolist() == ["10001", "Kent", 120, 100]


def test_the_latest_july_stands_in_for_two_years_and_only_on_request(write):
    head = ["State", "County", "Name", "July 2022", "July 2020", "July 2019"]
    where = write("cntysnap.csv", [head, ["10", "001", "Kent", 120, 80, 7]])
    assert snap.read(where, 2024, or_latest=True).frame.iloc[0].tolist() == ["10001", "Kent", 120, 100]
    for year, or_latest in [(2023, False), (2025, True), (2021, True)]:
        with pytest.raises(InputError, match=f"no column July {year}"):
            snap.read(where, year, or_latest=or_latest)


def test_two_columns_for_one_july_are_refused(write):
    where = write("cntysnap.csv", [["State", "County", "July 2022", "Jul-22"], ["10", "001", 1, 2]])
    with pytest.raises(InputError, match="two columns for July 2022"):
        snap.read(where, 2022)


def test_the_irs_columns_that_a_year_has_are_read(write):
    rows = [["STATEFIPS", "COUNTYFIPS", "N2", "A00100", "N59660", "N11070"], [37, 1, 40, 900, 6, 3]]
    extract = taxes.read_counties(write("21incyallnoagi.csv", rows))
    assert extract.frame.iloc[0].tolist() == ["37001", "", 40, 900, 6, 3]
    assert "no column NUMDEP, MARS4" in extract.notes[-1]
    with pytest.raises(InputError, match="not the IRS's county income data"):
        taxes.read_counties(write("21incyallnoagi.csv", [row[:2] for row in rows]))


def test_a_title_that_was_copied_from_last_year_goes_by_its_july(write):
    titles = ["", ""]
    for july, kind, claim in [(2021, "ACS", 2020), (2020, "ACS", 2020), (2005, "CPS", "IY 2004")]:
        titles += [f"July {july} {kind}-Like Poverty Universe for {claim} Estimates", ""]
    head = ["State FIPS code", "County FIPS code"]
    head += ["Poverty Universe, All Ages", "Poverty Universe, Age 5-17 related"] * 3
    where = write("allpovu.csv", [titles, head, [10, 1, 900, 90, 800, 80, 700, 70]])
    extracts = {year: universes.read(where, year) for year in universes.years(where)}
    assert {year: each.frame.children[0] for year, each in extracts.items()} == {2021: 90, 2020: 80, 2004: 70}
    assert "titled 'for 2020 Estimates'" in extracts[2021].notes[-1]
    assert not any("They are read as" in note for note in extracts[2020].notes)
