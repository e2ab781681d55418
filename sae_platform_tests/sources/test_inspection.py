"""What sae inspect calls each file, and the totals that it finds."""

import re
import zipfile

import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location
from sae_platform.sources.inspection import summarise

# The start of what a real file is called, by the first pattern that its path has.
PRODUCTS = {
    r"SVI": "CDC Social Vulnerability Index, ACS 20",
    r"vacancy_household_size": "Occupancy or household size",
    r"sovi_": "A table of areas from Social Explorer",
    r"saevws|four_person|corn_state": "A table of areas",
    r"_tract\.zip": "Table B11002, B11002A, B11002B, ACS 2019-2023",
    r"S0101": "Table S0101",
    r"PCT049": "Table PCT049, Census 2000",
    r"GCTPH1": "A table of Census 2010",
    r"(B\d{5}|S\d{4}|DP04)": r"Table \1, ACS 20",
    r"Footnotes": "Footnotes",
    r"([CS]AINC\d+N?)": r"BEA table \1, ",
    r"commuting/": "Commuting flows",
    r"DEC_00_SF1": "Census 2000 counts of housing units",
    r"decennial/\D*(\d{4})": r"Census \1 counts of housing units",
    r"geojson": "Boundaries, as GeoJSON",
    r"/cb_": "Boundaries, as a shapefile",
    r"list1": "Delineation of metropolitan",
    r"geography/": "A list of areas",
    r"places_": "CDC PLACES",
    r"wonder_": "CDC WONDER",
    r"(\d\d)incyallnoagi": r"IRS county income data, tax year 20\1",
    r"irs\.csv": "State tax exemptions, 1989 to 2022",
    r"irs_migration/": "IRS county migration",
    r"laucnty(\d\d)": r"LAUS county annual averages, 20\1",
    r"ststdnsadata": "LAUS state monthly series",
    r"eta539|ui_claims": "Unemployment insurance claims",
    r"nass/": "NASS Quick Stats",
    r"est(\d{4})-agesex": r"Population Estimates by age and sex; totals for \1",
    r"alldata": "Population Estimates with components of change",
    r"pep_housing/": "Housing unit estimates",
    r"Dictionary": "PUMS data dictionary",
    r"pums/": "PUMS housing records",
    r"qcew/": "QCEW annual wages",
    r"allpovu": "Poverty universes",
    r"saipe/": "Official SAIPE estimates",
    r"snap/": "County SNAP recipients",
}


def summary_of(path, *columns):
    return summarise(Location(path, path.name), columns)


def figure(summary, areas, quantity):
    row = summary.totals.set_index(["areas", "quantity"]).loc[areas, quantity]
    return row.rows, row.total


@pytest.mark.parametrize("folder", ["recent", "data"])
def test_every_real_file_is_named_rightly(shared, folder):
    paths = sorted((shared / folder).glob("*/*"))
    assert len(paths) > 20
    for path in paths:
        name = path.relative_to(shared / folder).as_posix()
        pattern = next(pattern for pattern in PRODUCTS if re.search(pattern, name))
        summary = summary_of(path)
        assert summary.product.startswith(re.search(pattern, name).expand(PRODUCTS[pattern])), name
        assert len(summary.totals), name


@pytest.mark.parametrize(
    ("name", "areas", "quantity", "rows", "total"),
    [
        ("pep_housing/CO-EST2024-HU.xlsx", "county", "units", 3144, 146_770_711),
        ("pep_age/cc-est2024-agesex-all.csv.gz", "county", "ages 5-17", 3144, 54_533_406),
        ("bea/CAINC1.zip", "state", "personal_income", 51, 23_380_269_000),
        ("bea/CAINC4_OR_1969_2023.csv", "county", "personal_income", 36, 287_182_452),
        ("nass/nass_qs_1902_to_2025.csv.gz", "state", "corn_production, 2025 survey", 1, 2_409_000_000),
        ("acs/ACSST5Y2022.S1901-Data.csv.gz", "tract", "s1901_c01_001e", 2498, 3_363_093),
        ("decennial/DEC_00_SF1_DP1_with_ann.csv.gz", "county", "occupied", 3141, 105_480_101),
    ],
)
def test_the_recent_files_give_their_control_totals(shared, name, areas, quantity, rows, total):
    assert figure(summary_of(shared / "recent" / name), areas, quantity) == (rows, total)


def test_the_lines_of_a_bea_table_are_kept_apart(tmp_path):
    lines = ["GeoFIPS,GeoName,TableName,LineCode,Description,Unit,2022,2023"]
    for code, income, people in [("50001", 900, 30), ("50003", 400, 10)]:
        start = f"{code},County {code},CAINC1"
        lines += [
            f"{start},1,Personal income,Thousands of dollars,1,{income}",
            f"{start},2,Population,Number of persons,1,{people}",
            f"{start},3,Per capita personal income,Dollars,1,{1000 * income // people}",
        ]
    (tmp_path / "download.csv").write_text("\n".join(lines))
    summary = summary_of(tmp_path / "download.csv")
    assert summary.product.startswith("BEA table CAINC1, 2022 to 2023; totals for 2023")
    assert list(summary.totals.quantity) == ["personal_income", "population"]
    assert figure(summary, "county", "personal_income") == (2, 1300)
    assert figure(summary, "county", "population") == (2, 40)


def test_an_export_of_quick_stats_gives_its_last_year_by_crop(tmp_path):
    head = "Program,Year,Period,Geo Level,State ANSI,Ag District,Ag District Code,County,County ANSI"
    lines = [f"{head},Data Item,Domain,Value"]
    for year, county, acres in [(2022, "001", 5), (2023, "001", 70), (2023, "003", 20), (2023, "", 4)]:
        lines.append(f"SURVEY,{year},YEAR,COUNTY,50,ALL,10,A,{county},OATS - ACRES PLANTED,TOTAL,{acres}")
    (tmp_path / "export.csv").write_text("\n".join(lines))
    summary = summary_of(tmp_path / "export.csv")
    assert figure(summary, "county", "oats_planted, 2023 survey") == (2, 90)
    assert figure(summary, "combined counties", "oats_planted, 2023 survey") == (1, 4)


def test_several_rows_of_an_area_are_not_added_up_unasked(tmp_path):
    path = tmp_path / "visits.csv"
    path.write_text("geoid,year,estimate\n50001,2022,1\n50001,2023,2\n50003,2023,4\n")
    assert summary_of(path).totals.to_dict("records") == [{"areas": "county", "rows": 2}]
    asked = summary_of(path, "estimate")
    assert figure(asked, "county", "estimate") == (3, 7)
    assert "several rows" in asked.notes[-1]


def test_a_table_with_its_own_codes_is_described_and_a_damaged_one_refused(tmp_path):
    path = tmp_path / "towns.csv"
    path.write_text("town,jobless\nAsh,3\nOak,4\n")
    assert summary_of(path).totals.to_dict("records") == [{"rows": 2, "columns": 2}]
    assert summary_of(path, "jobless").totals.total.tolist() == [7]
    with pytest.raises(InputError, match="absent"):
        summary_of(path, "absent")
    damaged = tmp_path / "ACSDT1Y2023.B17001-Data.csv"
    damaged.write_text("GEO_ID,B17001_001E\n0400000US50,12\n0400000US10,1x3\n")
    with pytest.raises(InputError, match="row 3"):
        summary_of(damaged)


def test_each_table_of_a_zip_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "inputs.zip", "w") as archive:
        archive.writestr("commuting.csv", "home,work,workers\n50001,50001,5\n")
        archive.writestr("towns.csv", "town,jobless\nAsh,3\nOak,4\n")
    products = summary_of(tmp_path / "inputs.zip").totals["product"]
    assert list(products) == ["Commuting flows, by county of residence", "A table of your own"]
