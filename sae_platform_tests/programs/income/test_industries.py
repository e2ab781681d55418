"""Wages by industry, against the QCEW's and BEA's real files."""

import shutil

import pandas as pd
import pytest

from benchmarks.accuracy import income as accuracy
from sae_platform.errors import InputError
from sae_platform_tests.arithmetic import explain_all
from sae_platform_tests.programs.income.test_program import A, B, make, put, wages
from sae_platform_tests.world import World

ON = "income.industries=true"
COLUMNS = ["area_fips", "year", "own_code", "industry_code", "disclosure_code", "total_annual_wages"]


def industries_of(rows, geoid):
    rows = rows[(rows.geoid == geoid) & rows.measure.str.startswith("wages_")]
    return rows.set_index(rows.measure.str.removeprefix("wages_"))


def test_morrow_countys_sectors_keep_their_dollars_and_withheld_ones_are_not_zero(shared, tmp_path):
    world = make(tmp_path)
    morrow = pd.read_csv(shared / "data/qcew/qcew_2020_a_area_39117.csv", dtype=str)
    put(world, "qcew_morrow", morrow.assign(area_fips=A, year=2022))
    wages(world, y2022=[201.436127, 500, 250])
    rows = world.tables(2022, ON)["release"]
    found = industries_of(rows, A)
    private = morrow.query("own_code == '5' and agglvl_code == '74'").set_index("industry_code")
    reported = private.total_annual_wages.astype(int)
    assert found.estimate["manufacturing"] == pytest.approx(reported["31-33"], abs=1000)
    assert found.estimate["government"] == pytest.approx(2_544_142 + 4_373_727 + 52_455_145, abs=1000)
    assert found.estimate.isna().sum() == (private.disclosure_code == "N").sum() == 6
    assert set(found["flags"][found.estimate.isna()]) == {"industry_withheld"}
    assert found.estimate["undivided"] == pytest.approx(142_063_113 - reported.drop("99").sum(), abs=1000)
    assert found.estimate.sum() == rows.set_index(["geoid", "measure"]).estimate[A, "wages"]
    assert industries_of(rows, B).estimate.isna().all()


def test_withheld_sectors_share_the_rest_as_they_did_before(tmp_path):
    world = make(tmp_path)
    sectors = {
        2021: {"10": 300, "23": 200, "42": 25, "52": 75},
        2022: {"10": 400, "23": 280, "42": 0, "52": 0},
    }
    rows = [
        (A, year, 5, code, "" if paid else "N", paid * 1e6)
        for year, own in sectors.items()
        for code, paid in own.items()
    ]
    rows += [(A, 2021, 0, "10", "", 400e6), (A, 2022, 0, "10", "", 480e6)]
    put(world, "qcew_sectors", rows, COLUMNS)
    assert world.run(2022, ON).status == 0
    found = industries_of(world.plan(2022).shelf.current().estimates(), A)
    expected = {"construction": 280, "wholesale": 30, "finance": 90, "government": 80, "outside_qcew": 120}
    assert (found.estimate[found.estimate != 0] / 1e6).to_dict() == expected
    assert set(found.index[found["flags"] == "industry_withheld"]) == {"wholesale", "finance"}
    explain_all(world.root, "income", 2022)


def test_with_no_source_of_industries_the_run_says_what_to_add(tmp_path):
    with pytest.raises(InputError, match="no published county has industries for 2022"):
        make(tmp_path).tables(2022, ON)


def test_north_carolinas_industries_are_near_beas_of_the_same_year(shared, tmp_path):
    root = accuracy.project(tmp_path)
    shutil.copyfile(accuracy.INDUSTRIES, root / "raw" / accuracy.INDUSTRIES.name)
    rows = World(root, "income").tables(2009, ON, "income.error_years=0")["release"]
    gaps = accuracy.industry_gaps(rows, 2009)
    assert gaps.program.mean() < 0.012 < 0.02 < gaps.state_mix.mean()
    # A cell that was (D) in 2008 is nearer to its 2009 figure than 0 would be.
    withheld = gaps[gaps.was_withheld]
    assert len(withheld) > 30 and withheld.program.mean() < 0.6 * withheld.truth.mean()
    onslow = industries_of(rows, "37133").estimate
    assert onslow["outside_qcew"] > 0.6 * onslow.sum()
