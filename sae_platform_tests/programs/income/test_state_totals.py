"""Counties add up to BEA's own total for their state, whichever of its releases are in the folder."""

import numpy as np
import pytest

from sae_platform.programs.median_income.raw import raw_accounts
from sae_platform_tests.programs.income.test_program import (
    COUNTIES,
    FLOWS,
    TOTALS,
    A,
    B,
    C,
    accounts,
    make,
    published,
    put,
)
from sae_platform_tests.world import World, sae

AT_HOME = np.array([478.5, 445.5, 176])
COMMUTED = np.array([-181.5, 115.5, 66])


@pytest.fixture
def small(tmp_path):
    world = make(tmp_path)
    accounts(world, TOTALS | {"residence_adjustment": 110, "personal_income": 2230})
    return world


def test_with_no_commuters_between_states_all_who_earn_share_the_adjustment(small):
    found = published(small)
    np.testing.assert_allclose(found.residence_adjustment[COUNTIES], COMMUTED + 0.1 * AT_HOME)
    assert found.personal_income["37"] == 2230


def test_the_older_method_leaves_a_gap_and_says_so(small):
    assert published(small, "residence_control=none").personal_income["37"] == 2120
    (fault,) = small.tables(2022, "income.residence_control=none")["faults"]["states_have_beas_income"]
    assert "-4.9% from BEA's 2,230,000,000" in fault


def test_the_adjustment_goes_first_to_the_counties_that_commute_across_the_line(small):
    put(small, "commuting", [*FLOWS, (C, "45001", 20), ("45001", B, 40)], ["home", "work", "workers"])
    # Half of B's 330 leaves. C's 20 bring the state's mean of 1100 / 200 each. That leaves 165 to share.
    within = np.array([330 / 8 - 264, 198 - 330 / 8, 66])
    across = np.array([0, -165, 110]) + 165 * np.array([0, 165, 110]) / 275
    np.testing.assert_allclose(published(small).residence_adjustment[[A, B, C]], within + across)


def test_the_total_is_met_although_beas_lines_are_rounded(small):
    accounts(small, TOTALS | {"residence_adjustment": 110, "personal_income": 2230.2})
    assert published(small).personal_income["37"] == 2230.2


@pytest.mark.parametrize(("month", "expected"), [("March", 2230), ("December", 2330)])
def test_the_newer_of_two_releases_is_the_control(small, month, expected):
    table = small.data / "CAINC4.csv"
    first = table.read_text()
    accounts(small, TOTALS | {"wages": 1100, "residence_adjustment": 110, "personal_income": 2330})
    (small.data / "SAINC4.csv").write_text(f'{table.read_text()}"Last updated: {month} 1, 2023"\n')
    table.write_text(f'{first}"Last updated: November 16, 2023"\n')
    assert published(small).personal_income["37"] == expected


def test_oregon_in_2023_from_the_merged_folder(merged, tmp_path):
    assert sae("init", tmp_path, "--data", merged).status == 0
    rows = World(tmp_path, "income").tables(2023, "geography.states=OR")["release"]
    income = rows.query("measure == 'personal_income' and level == 'county'").estimate
    assert len(income) == 36 and income.sum() == 287_182_452_000


def test_median_income_takes_the_newest_accounts_of_the_merged_folder(merged, tmp_path):
    assert sae("init", tmp_path, "--data", merged).status == 0
    plan = World(tmp_path, "median_income").plan(2023)
    output = raw_accounts.build(plan.arguments(raw_accounts))
    rows = output.tables[0].set_index(["geoid", "income_year"]).per_capita_income
    assert len(rows.xs(2023, level=1)) == 51 and rows["41", 2023] == 67467
