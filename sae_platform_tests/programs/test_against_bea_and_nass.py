"""Income and crops from the real files."""

from sae_platform.sources.agencies import bea, commuting, nass, qcew
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import groupings
from sae_platform_tests.world import as_csv


def at(folder, name):
    return Location(folder / name, name)


def test_the_real_files_read_with_their_stated_figures(shared):
    data = shared / "data"
    flows = commuting.read(at(data, "commuting/acs_2011_2015_county_flows.csv.gz")).frame
    assert flows.workers[flows.home < "72"].sum() == 143_621_171
    morrow = (
        qcew.read([at(data, "qcew/qcew_2020_a_area_39117.csv")], range(2020, 2021))
        .frame.set_index("industry")
        .value
    )
    assert morrow["10"] == 201_436_127 and morrow.isna().any() and not (morrow == 0).any()
    tables = [at(data, "bea/CAINC5N_NC_2001_2018.tsv.gz"), at(data, "bea/CAINC1__ALL_AREAS_1969_2019.csv.gz")]
    rows = (
        bea.read(tables, range(2013, 2020))
        .frame.set_index(["geoid", "item", "estimate_year", "vintage"])
        .value
    )
    assert rows["00", "per_capita_income", 2019, 2019] == 56_490
    assert (
        rows["37001", "industry 31-33", 2013, 2018] == 497_982_000
        and rows.xs("industry 21", level=1).isna().any()
    )
    exports = [at(data, f"nass/{path.name}") for path in (data / "nass").glob("quickstats*")]
    corn = nass.read(exports, ["corn"], range(2002, 2020)).frame.query(
        "measure == 'corn_harvested' and geoid.str.startswith('27')"
    )
    assert corn.query("program == 'survey' and estimate_year == 2006").value.sum() == 6_850_000
    assert corn.query("program == 'census' and estimate_year == 2002").value.isna().sum() == 3


def test_the_census_bureaus_own_layouts_of_flows_and_metropolitan_areas(tmp_path):
    side = ["State FIPS Code", "County FIPS Code", "State Name", "County Name"]
    rows = [
        ["Table 1. Residence County to Workplace County Commuting Flows"],
        ["Residence", "", "", "", "Place of Work"],
    ]
    rows += [[*side, *side, "Workers in Commuting Flow", "Margin of Error"]]
    rows += [
        ["01", "001", "A", "B", "001", "003", "A", "C", "8,828", "7"],
        ["01", "001", "A", "B", "301", "", "Canada", "", "7", "1"],
    ]
    (tmp_path / "flows.csv").write_text(as_csv(rows))
    found = commuting.read(at(tmp_path, "flows.csv")).frame
    assert found[["home", "work", "workers"]].to_numpy().tolist() == [
        ["01001", "01003", 8828],
        ["01001", "", 7],
    ]
    head = [
        "CBSA Code",
        "CBSA Title",
        "Metropolitan/Micropolitan Statistical Area",
        "FIPS State Code",
        "FIPS County Code",
    ]
    rows = [
        ["List 1."],
        head,
        ["39580", "Raleigh-Cary, NC", "Metropolitan Statistical Area", "37", "69"],
        [],
        ["Note: delineations are as of July."],
    ]
    (tmp_path / "list1.csv").write_text(as_csv(rows))
    assert groupings.read(at(tmp_path, "list1.csv")).frame.to_numpy().tolist() == [
        ["37069", "metro", "39580", "Raleigh-Cary, NC"]
    ]
