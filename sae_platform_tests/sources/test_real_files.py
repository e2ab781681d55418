"""The agencies' own files give the totals that their descriptions state."""

import pandas as pd
import pytest

from sae_platform.programs.poverty.inputs import POOR_LINES, SURVEY_TABLE
from sae_platform.sources.agencies import acs, snap
from sae_platform.sources.decoder import Location
from sae_platform.sources.inspection import summarise
from sae_platform_tests.world import sae


@pytest.fixture
def at(shared):
    return lambda name: Location.parse(name, shared / "data")


def test_the_command_prints_what_a_file_is_and_its_totals(shared):
    result = sae("inspect", shared / "recent/pep_housing/CO-EST2024-HU.xlsx")
    assert result.status == 0, result.err
    assert result.out.startswith("Housing unit estimates")
    assert ["county", "3144", "units", "0", "146,770,711"] in map(str.split, result.out.splitlines())


SAIPE = [11_086_537, 10_958_232, 10_714_518, 10_245_028, 9_648_486, 9_120_503]


@pytest.mark.parametrize(
    ("name", "quantity", "areas", "rows", "total"),
    [
        ("acs/ACS_16_5YR_B25002_with_ann.csv", "HD01_VD02", "county", 3142, 117_716_237),
        ("acs/SVI2018_US_COUNTY.csv.gz", "E_HU", "county", 3142, 136_384_292),
        ("acs/acs-acs1-2016-GROUP_B17001_DATA.csv", "B17001_002E", "state", 51, 44_268_996),
        ("decennial/DECENNIALPL2020.H1-Data.csv", "H1_002N", "county", 3143, 126_817_580),
        ("decennial/DEC_00_SF3_PCT049_with_ann.csv", "VD02", "county", 3141, 33_899_812),
        ("saipe/allpovu.csv.gz", "children", "nation", 1, 52_669_201),
        *(
            (f"saipe/est{year}all.xls.gz", "poor_children", "county", 3143 - (year > 13), total)
            for year, total in enumerate(SAIPE, 12)
        ),
    ],
)
def test_totals(at, name, quantity, areas, rows, total):
    totals = summarise(at(name), [] if quantity.islower() else [quantity]).totals
    row = totals.set_index(["areas", "quantity"]).loc[areas, quantity.lower()]
    assert (row.rows, row.total) == (rows, total)


@pytest.mark.parametrize(
    ("name", "counties"),
    [
        ("2018_Gaz_counties_national.txt", 3220),
        ("2025_Gaz_counties_national.txt", 3222),
        ("national_county.txt", 3235),
    ],
)
def test_lists_of_counties(at, name, counties):
    assert summarise(at(f"geography/{name}")).totals.rows.sum() == counties


@pytest.mark.parametrize(
    ("state", "units", "occupied"),
    [("vt", (334_999, 219.8), (260_027, 810.6)), ("dc", (315_176, 65.4), (284_387, 913.1))],
)
def test_pums(at, state, units, occupied):
    totals = summarise(at(f"pums/csv_h{state}.zip")).totals.set_index("quantity")[["total", "se"]].round(1)
    assert (tuple(totals.loc["housing_units"]), tuple(totals.loc["occupied_units"])) == (units, occupied)


def test_snap_is_the_same_as_text_and_as_a_workbook(at):
    text, book = (snap.read(at(f"snap/cntysnap.{ending}"), 2022).frame for ending in ("csv", "xls"))
    pd.testing.assert_frame_equal(text, book)
    assert len(text) == 3214 and text.set_index("geoid").recipients["01001"] == 8029


def test_todays_layout_matches_a_plain_reading(at):
    where = at("acs/ACSDT5Y2020.B17001-Data.csv")
    plain = pd.read_csv(where.path, skiprows=[1]).iloc[0]
    cells = acs.read(where, SURVEY_TABLE).frame.set_index("line")
    for line in POOR_LINES:
        assert tuple(cells.loc[line, ["estimate", "margin"]]) == tuple(
            plain[f"B17001_{line:03d}{k}"] for k in "EM"
        )


def test_the_missing_mark_of_the_vulnerability_index_is_no_count(at):
    assert summarise(at("acs/SVI2018_US_COUNTY.csv.gz"), ["E_POV"]).totals.missing.tolist() == [1]
