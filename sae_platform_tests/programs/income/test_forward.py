"""Building on earlier accounts, uncovered pay and the border, on figures small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform_tests.arithmetic import explain_all
from sae_platform_tests.programs.income.test_program import (
    COUNTIES,
    FLOWS,
    LINES,
    MILLION,
    A,
    B,
    C,
    make,
    put,
    wages,
)

# In millions. C is a military county, of whose wages the QCEW has a quarter.
LAST_YEAR = {
    "wages": [500, 300, 200],
    "supplements": [100, 60, 40],
    "contributions": [50, 30, 20],
    "farm": [20, -10, 10],
    "nonfarm": [30, 30, 30],
    "property": [100, 100, 100],
    "transfers": [300, 200, 100],
    "residence_adjustment": [-100, 60, 40],
}
THIS_YEAR = {item: 1.1 * sum(values) for item, values in LAST_YEAR.items()}


def accounts(world, base_year=2021, others=()):
    """``others`` are rows of a code, a description, an industry, and the figures of both years."""
    rows = [("37000", LINES[item], "...", sum(LAST_YEAR[item]), THIS_YEAR[item]) for item in LAST_YEAR]
    for item, values in LAST_YEAR.items():
        rows += [(code, LINES[item], "...", value, 1) for code, value in zip(COUNTIES, values, strict=True)]
    people = zip(COUNTIES, [30_000, 20_000, 10_000], [30_000, 20_000, 13_000], strict=True)
    rows += [(code, "Population", "...", then, now) for code, then, now in people]
    columns = ["GeoFIPS", "Description", "IndustryClassification", str(base_year), "2022"]
    table = pd.DataFrame([*rows, *others], columns=columns)
    put(world, "CAINC4", table.assign(GeoName="x", Unit="Millions of dollars"))


@pytest.fixture
def small(tmp_path):
    world = make(tmp_path)
    accounts(world)
    wages(world, y2021=[450, 300, 50], y2022=[530, 290, 60])
    (world.data / "income_indicators.csv").unlink()
    return world


class Release:
    """The counties' rows, with money in millions, and the notes of the run."""

    def __init__(self, world, *overrides):
        self.rows = world.tables(2022, *(f"income.{each}" for each in overrides))["release"]
        self.rows = self.rows.set_index(["measure", "geoid"])

    def __getitem__(self, measure):
        return pytest.approx((self.rows.estimate[measure][COUNTIES] / MILLION).tolist(), abs=0.002)

    def column(self, name, measure):
        return self.rows[name][measure][COUNTIES].tolist()


def test_each_kind_of_change_by_hand(small):
    found = Release(small)
    # The QCEW explains 80 of the state's 100. The other 20 goes 50:0:150, as the pay that it missed did.
    assert found["wages"] == [585, 290, 225]
    assert found["supplements"] == [117, 58, 45]
    assert found["property"] == [100, 100, 130]
    # C's 10 grows to 13 with its people. The state's 22 then leaves -1, shared by the sizes 20:10:10.
    assert found["farm"] == [19.5, -10.25, 12.75]
    # Earnings are 1.1 times wages. Beyond the state's growth, A has gained 38.5 and B has lost 44.
    commuting = np.array([-0.4 * 38.5 - 44 / 4, 0.3 * 38.5 + 44 / 4, 0.1 * 38.5])
    assert found["residence_adjustment"] == (1.1 * np.array([-100, 60, 40]) + commuting).tolist()
    assert set(found.column("method", "wages") + found.column("method", "residence_adjustment")) == {
        "moved_forward"
    }
    assert found.column("flags", "wages") == ["", "", "pay_mostly_missed"]
    assert found.rows.se.isna().all()


def test_the_papers_method_stays_and_its_military_county_is_flagged(small):
    found = Release(small, "method=level")
    assert found["wages"] == [662.5, 362.5, 75]
    assert found.column("method", "wages") == ["allocation"] * 3
    assert found.column("flags", "wages")[2] == "pay_mostly_missed;far_from_prediction"


def test_with_no_earlier_accounts_the_paper_is_followed_and_named(tmp_path):
    world = make(tmp_path)
    wages(world, y2022=[480, 240, 20])
    result = world.run(2022)
    assert "The paper's allocation by level was used instead" in result.err
    rows = world.plan(2022).shelf.current().estimates().query("measure == 'wages' and level == 'county'")
    assert set(rows.method) == {"allocation"}
    # C's 20 workers are paid a fifth of what the others are.
    assert list(rows["flags"].fillna("")) == ["", "", "pay_mostly_missed"]


def test_a_withheld_county_moves_with_its_state(small):
    wages(small, y2021=[450, 300, 50], y2022=[540, 0, 60])
    found = Release(small)
    # B is taken to have 5/7 of its wages covered, as the others have, and that part to grow by their fifth.
    moved = np.array([590, 300 + 300 / 7, 210])
    missed = np.array([50, 600 / 7, 150])
    assert found["wages"] == (moved + (1100 - moved.sum()) * missed / missed.sum()).tolist()
    assert found.column("flags", "supplements") == ["", "earlier_shares", ""]


@pytest.mark.parametrize("earlier", [{}, {"y2021": [300, 200, 30]}], ids=["no base year", "other owners"])
def test_a_qcew_that_gives_no_change_is_not_used(small, earlier):
    wages(small, y2022=[530, 290, 60], **earlier)
    result = small.run(2022)
    assert "the QCEW of 2022 was not used" in result.err
    rows = small.plan(2022).shelf.current().estimates().query("measure == 'wages' and level == 'county'")
    np.testing.assert_allclose(rows.estimate / MILLION, np.array([500, 300, 260]) * 1100 / 1060, atol=0.001)


def test_an_own_indicator_moves_by_its_growth_or_else_shares_by_its_level(small):
    own = {"geoid": COUNTIES * 2, "year": [2021] * 3 + [2022] * 3, "transfers": [7, 1, 1, 7, 1.3, 1]}
    put(small, "income_indicators", own | {"property": [None] * 3 + [1, 1, 9]})
    found = Release(small)
    assert found["transfers"] == [300, 260, 100]
    assert found["property"] == [30, 30, 270]
    assert found.column("method", "property") == ["allocation"] * 3


def test_older_accounts_are_built_on_with_the_change_since(small):
    accounts(small, base_year=2020)
    wages(small, y2020=[450, 300, 50], y2021=[1, 1, 1], y2022=[530, 290, 60])
    assert Release(small)["wages"] == [585, 290, 225]


def test_uncovered_pay_of_your_own_is_moved_apart(small):
    own = {"geoid": [C, C], "year": [2021, 2022], "soldiers": [2000, 2000], "pay": [50_000, 55_000]}
    put(small, "income_indicators", own)
    found = Release(small, "uncovered.military=soldiers * pay")
    assert found["wages"] == [585, 290, 225]
    put(small, "income_indicators", own | {"soldiers": [2000, 1000]})
    found = Release(small, "uncovered.military=soldiers * pay")
    # C's known pay goes from 150 to 115. That leaves 65 to share 50:0:50.
    assert found["wages"] == [612.5, 290, 197.5]
    assert found.column("flags", "wages") == ["", "", ""]
    by_level = Release(small, "uncovered.military=soldiers * pay", "method=level")
    assert by_level["wages"] == (np.array([530, 290, 115]) * 1100 / 935).tolist()


def test_uncovered_pay_from_beas_earnings_grows_as_the_states(small):
    military = [("37000", 150, 120), (A, "(D)", 1), (B, 0, 1), (C, 120, 1)]
    accounts(small, others=[(code, "Military", "...", then, now) for code, then, now in military])
    # Wages are five sixths of earnings, so C's 100 falls to 80. A's is withheld, and stays in its rest.
    assert Release(small, "uncovered.military=accounts")["wages"] == [600, 290, 210]


@pytest.mark.parametrize(
    ("setting", "message"),
    [("uncovered.other=accounts", "no such line"), ("border.earned_abroad=abroad", "indicator 'abroad'")],
)
def test_a_source_that_is_not_there_is_refused(small, setting, message):
    with pytest.raises(InputError, match=message):
        Release(small, setting)


def test_commuters_abroad_are_told_from_those_to_other_states(small):
    flows = [*FLOWS, (C, "", 10), (C, "45001", 30), ("", B, 40)]
    put(small, "commuting", flows, ["home", "work", "workers"])
    # C's 10 bring the state's mean of 1210 / 200 each, and half of B's 319 goes abroad.
    assert Release(small, "border_earnings=true")["border_earnings"] == [0, -159.5, 60.5]


def test_your_own_figures_for_the_border_move_the_adjustment(small):
    before = Release(small).rows.estimate["residence_adjustment"][COUNTIES] / MILLION
    put(small, "income_indicators", {"geoid": [C, C], "year": [2021, 2022], "abroad": [10e6, 22e6]})
    found = Release(small, "border.earned_abroad=abroad", "border_earnings=true")
    assert found["border_earnings"] == [0, 0, 22]
    # C gains the 11 beyond the state's growth. The state's total is fixed, so all give that up by their pay.
    assert found["residence_adjustment"] == (before + np.array([0, 0, 11]) - [4.5, 3.9, 2.6]).tolist()
    free = ["residence_control=none", "method=level"]
    gain = (
        Release(small, *free, "border.paid_abroad=abroad").rows.estimate - Release(small, *free).rows.estimate
    )
    assert gain["residence_adjustment"][[*COUNTIES, "37"]].tolist() == [0, 0, -22e6, -22e6]


def test_every_way_multiplies_out(small):
    wages(small, y2021=[450, 320, 50], y2022=[540, 330, 0])
    own = {"geoid": COUNTIES * 2, "year": [2021] * 3 + [2022] * 3, "abroad": [1e6, 0, 0, 3e6, 0, 0]}
    put(
        small,
        "income_indicators",
        own | {"farm": [9e6, -9e6, 0, 5e6, 1e6, 0], "transfers": [1, 2, 0, 2, 2, 1]},
    )
    assert small.run(2022, "income.border.earned_abroad=abroad", "income.border_earnings=true").status == 0
    assert len(explain_all(small.root, "income", 2022)) == 4
