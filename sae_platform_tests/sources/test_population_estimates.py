"""The workbook of housing units, the counties by age and sex, and other forms of these programs' files."""

import json
import zipfile

import numpy as np
import pytest
import xlsxwriter

from sae_platform.errors import InputError
from sae_platform.sources.agencies import census_housing, housing_rates, irs_migration, laus, pep, pep_ages
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import DataFolder
from sae_platform.sources.inspection import summarise
from sae_platform.steps.raw.postcensal import estimates_file
from sae_platform_tests.world import as_csv

COUNTIES = {
    "35013": "Doña Ana County",
    "51159": "Richmond County",
    "51760": "Richmond city",
    "37153": "Richmond County",
}
UNITS = [
    ["United States", 1000, 1004, 1040],
    [".Richmond city, Virginia", 100, 101, 110],
    ["Richmond County, Virginia", 200, 201, 210],
    [".Richmond County, North Carolina", 300, 301, 310],
    [".Dona Ana County, New Mexico", 400, 401, 410],
]
AGES = [513, 1417, 1824, 2529, 3034, 3539, 4044, 4564, 6569, 7074, 7579, 8084, "85PLUS"]
AGE_COLUMNS = ["UNDER5", *(f"AGE{ages}" for ages in AGES)]


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return Location.parse(name, folder)


def workbook(folder, name, rows):
    with xlsxwriter.Workbook(folder / name) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return Location.parse(name, folder)


def housing_workbook(folder, rows=UNITS, title="Housing units"):
    header = ["Geographic Area", "April 1, 2020\nEstimates Base", "Housing Unit Estimate (as of July 1)"]
    return workbook(
        folder, "CO-EST2021-HU.xlsx", [[title], header, ["", "", 2020, 2021], *rows, ["Note: made up."]]
    )


def components(folder, counties=COUNTIES):
    items = ["POPESTIMATE", "BIRTHS", "DEATHS", "INTERNATIONALMIG", "DOMESTICMIG", "GQESTIMATES"]
    figures = ["ESTIMATESBASE2020", "GQESTIMATESBASE2020"]
    figures += [f"{item}{year}" for item in items for year in (2020, 2021, 2022)]
    rows = [["050", code[:2], code[2:], name, *[5] * len(figures)] for code, name in counties.items()]
    header = ["SUMLEV", "STATE", "COUNTY", "CTYNAME", *figures]
    return write(folder, "co-est2022-alldata.csv", as_csv([header, *rows]))


def ages_file(folder, name, counties, codes):
    """Each of a county's columns has its size times the code of the year, and twice that for women."""
    header = ["SUMLEV", "STATE", "COUNTY", "CTYNAME", "YEAR", "POPESTIMATE"]
    header += [f"{age}_{sex}" for age in AGE_COLUMNS for sex in ("MALE", "FEM")]
    rows = []
    for geoid, size in counties.items():
        for code in range(1, codes + 1):
            counts = [size * code, 2 * size * code] * len(AGE_COLUMNS)
            rows.append(["050", geoid[:2], geoid[2:], f"County {geoid}", code, sum(counts), *counts])
    return write(folder, name, as_csv([header, *rows]))


def test_each_name_takes_its_own_countys_code(tmp_path):
    where = housing_workbook(tmp_path)
    assert pep.find(DataFolder(tmp_path), "housing", 2020) == [where]
    rows = pep.read_housing(where, components(tmp_path), 2020, 2021).frame.query("estimate_year == 2021")
    assert dict(zip(rows.geoid, rows.value, strict=True)) == {
        "51760": 110,
        "51159": 210,
        "37153": 310,
        "35013": 410,
    }


@pytest.mark.parametrize("other", [{"51760": "Richmond"}, {"51770": "RICHMOND CITY"}])
def test_a_name_that_is_no_countys_or_two_counties_is_refused(tmp_path, other):
    with pytest.raises(InputError, match=r"Richmond city, Virginia \(row 5\).*which is newer"):
        pep.read_housing(housing_workbook(tmp_path), components(tmp_path, COUNTIES | other), 2020, 2021)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (UNITS[:-1], "row 4: United States has 1,000 units in 2020, but its counties add up to 600"),
        ([*UNITS, UNITS[1]], "row 9.*is also in row 5"),
        ([*UNITS[:2], [".Richmond County", 1, 1, 1], *UNITS[2:]], "row 6.*is not a county with its state"),
    ],
)
def test_a_damaged_workbook_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        pep.require_readable(housing_workbook(tmp_path, rows), "housing", 2020, 2021)


def test_the_workbook_is_read_as_pandas_saves_it(tmp_path):
    header = ["Geographic Area", "April 1, 2020 Estimates Base", "Housing Unit Estimate (as of July 1)", ""]
    where = write(tmp_path, "units.csv", as_csv([header, ["", "", "2020.0", "2021.0"], *UNITS]))
    rows = pep.read_housing(where, components(tmp_path), 2020, 2021).frame
    assert rows.query("estimate_year == 2021").value.sum() == 1040


def test_other_tables_under_the_same_header_are_not_taken_for_it(tmp_path):
    assert not pep.span(housing_workbook(tmp_path, title="Intercensal Estimates of Housing"), "housing")
    assert not pep.span(housing_workbook(tmp_path, [UNITS[0], ["Northeast", 1, 1, 1]]), "housing")


def test_housing_units_that_lag_the_year_are_done_without_and_named(tmp_path):
    step = estimates_file("units", "housing", optional=True, codes_from="people", if_late="none are used")
    files = {"units": housing_workbook(tmp_path), "people": components(tmp_path)}
    in_time = step.build(files | {"year": 2021})
    assert len(in_time.tables[0]) == 12 and not in_time.stand_ins
    late = step.build(files | {"year": 2022})
    assert late.tables[0].empty and "end in 2021, and lack 2022, so none are used" in late.stand_ins[0]


@pytest.mark.parametrize(
    ("vintage", "codes", "year", "code"),
    [
        (2024, 6, 2020, 2),
        (2024, 6, 2024, 6),
        (2019, 12, 2018, 11),
        (2020, 14, 2020, 14),
        (2020, 14, 2019, 12),
    ],
)
def test_the_code_of_a_year_follows_from_the_vintage(tmp_path, vintage, codes, year, code):
    where = ages_file(tmp_path, f"cc-est{vintage}-agesex-10.csv", {"10001": 1}, codes)
    people = pep_ages.read([where], year).frame.set_index(["sex", "age"]).value
    assert (people["male", "0-4"], people["female", "18-34"]) == (code, 6 * code)


def test_a_misnamed_or_edited_file_of_ages_is_refused(tmp_path):
    with pytest.raises(InputError, match="YEAR ends at 12, but it ends at 6"):
        pep_ages.read([ages_file(tmp_path, "cc-est2019-agesex-10.csv", {"10001": 1}, 6)], 2013)
    where = ages_file(tmp_path, "cc-est2021-agesex-10.csv", {"10001": 1}, 3)
    where.path.write_text(where.path.read_text().replace(",126,", ",127,"))
    with pytest.raises(InputError, match="row 4, column POPESTIMATE: '127' is not the sum"):
        pep_ages.read([where], 2021)


def test_a_row_of_dashes_under_the_header_of_ages_is_no_county(tmp_path):
    where = ages_file(tmp_path, "cc-est2021-agesex-10.csv", {"10001": 1}, 3)
    header, *rows = where.path.read_text().splitlines()
    dashes = ",-,,,," + ",".join("-" * (1 + 2 * len(AGE_COLUMNS)))
    where.path.write_text("\n".join([header, dashes, *rows]))
    with pytest.raises(InputError, match="row 2, column YEAR: the empty cell"):
        pep_ages.read([where], 2021)


def test_each_state_comes_from_its_latest_vintage(tmp_path):
    ages_file(tmp_path, "cc-est2021-agesex-all.csv", {"10001": 1, "11001": 1}, 3)
    ages_file(tmp_path, "cc-est2022-agesex-10.csv", {"10001": 5}, 4)
    extract = pep_ages.read(pep_ages.find(DataFolder(tmp_path), 2021), 2021)
    assert extract.frame.groupby("geoid").value.sum().to_dict() == {"10001": 630, "11001": 126}
    assert "cc-est2021-agesex-all.csv is older" in extract.notes[0]


def test_the_irs_older_headings_are_read_in_both_directions(tmp_path):
    to, start = "State_Code_Dest,County_Code_Dest", "State_Code_Origin,County_Code_Origin"
    rows = "Return_Num,Exmpt_Num\n10,3,97,0,1,{}\n10,3,10,3,9,800\n10,3,10,5,1,7\n"
    write(tmp_path, "countyinflow0910.csv", f"{to},{start},{rows.format(30)}")
    write(tmp_path, "countyoutflow0910.csv", f"{start},{to},{rows.format(50)}")
    write(tmp_path, "stateinflow0910.csv", f"{to},{start},{rows.format(70)}")
    files = irs_migration.find(DataFolder(tmp_path), range(2010, 2011))
    assert irs_migration.read(files).frame.to_numpy().tolist() == [["10003", 2010, 30, 50, 800]]


def test_inspect_says_that_a_file_of_migration_needs_its_name(tmp_path):
    text = "y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,n2\n10,3,97,0,30\n"
    with pytest.raises(InputError, match="does not say which years and direction it holds"):
        summarise(write(tmp_path, "movers.csv", text))


def test_the_apis_answers_are_found_and_read(tmp_path):
    def answer(name, cells):
        cells |= {"NAME": "Kent County, Delaware", "state": "10", "county": "001"}
        return write(tmp_path, name, json.dumps([list(cells), list(cells.values())]))

    census = answer("pl_2020_H1_county.json", {"H1_001N": "100", "H1_002N": "90", "P1_001N": "250"})
    size = {"B25010_001E": "2.5", "B25010_001EA": None, "B25010_001M": "0.1645", "B25010_001MA": None}
    sizes = answer("acs5_2023_B25010_county.json", size | {"GEO_ID": "0500000US10001"})
    lines = {"B25002_001E": "100", "B25002_001M": "-555555555", "B25002_002E": "80", "B25002_002M": "16.45"}
    occupancy = answer("acs5_2023_B25002_county.json", lines)
    folder = DataFolder(tmp_path)
    assert census_housing.find(folder, 2020) == [census]
    assert census_housing.read(census).frame.loc[0, ["geoid", "occupied"]].tolist() == ["10001", 90]
    for rate, where, estimate in [("occupancy", occupancy, 0.8), ("household_size", sizes, 2.5)]:
        assert housing_rates.find(folder, rate, 5) == {2023: [where]}
        row = housing_rates.read(where, rate).frame.iloc[0]
        assert (row.estimate, row.variance) == pytest.approx((estimate, 0.01))


def test_the_zipped_state_series_that_reaches_furthest_is_read(tmp_path):
    header = [
        ["States, not seasonally adjusted"],
        ["FIPS Code", "State and area", "Period", "", "Employment", "Unemployment"],
        ["", "", "Year", "Month", "Total", "Total", "Rate"],
    ]
    months = [["10", "Delaware", "2025", "09", 500, 25, 4.8], ["10", "Delaware", "2025", "10", *"\u2013" * 3]]
    for year, rows in [("2023", months[:1]), ("2024", months), ("2025", months)]:
        (tmp_path / "raw" / year).mkdir(parents=True)
        with zipfile.ZipFile(tmp_path / "raw" / year / "ststdnsadata.zip", "w") as archive:
            archive.write(workbook(tmp_path, "series.xlsx", header + rows).path, "ststdnsadata.xlsx")
    (where,) = laus.find_states(DataFolder(tmp_path / "raw"))
    np.testing.assert_array_equal(laus.read_states(where).frame.employment, [500, np.nan])


def test_the_recent_files_give_their_stated_totals(shared):
    folder = DataFolder(shared / "recent")
    people = folder.locate("pep_components/co-est2024-alldata.csv.gz")
    units = pep.read_housing(folder.locate("pep_housing/CO-EST2024-HU.xlsx"), people, 2020, 2024).frame
    units = units[units.estimate_year == 2024]
    assert (units.geoid.nunique(), units.value.sum()) == (3144, 146_770_711)
    ages = pep_ages.read(pep_ages.find(folder, 2024), 2024).frame
    assert (ages.value.sum(), ages.value[ages.age == "5-17"].sum()) == (340_110_988, 54_533_406)
    census = census_housing.read(folder.locate("decennial/DEC_00_SF1_DP1_with_ann.csv.gz")).frame
    assert (census.units.sum(), census.occupied.sum()) == (115_904_641, 105_480_101)
