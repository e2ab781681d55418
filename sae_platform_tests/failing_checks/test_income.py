"""Income's own checks, on three counties."""

import numpy as np
import pandas as pd

from sae_platform_tests.failing_checks import Case, Year, each_of, one_row
from sae_platform_tests.programs.income import test_program as three


def make(root):
    world = three.make(root)
    totals = {"population": 60_000, "residence_adjustment": 0, "personal_income": 2120}
    three.accounts(world, three.TOTALS | totals)
    rows = [(three.A, 2022, 5, "10", 400e6), (three.A, 2022, 5, "23", 400e6), (three.A, 2022, 0, "10", 480e6)]
    three.put(world, "qcew_sectors", rows, ["area_fips", "year", "own_code", "industry_code", "tot_wages"])


def strays(_):
    return pd.DataFrame({"input": ["qcew"], "geoid": ["37999"]})


YEAR = Year("income", "income.industries=true", make=make, year=2022)
CASES = [
    Case(YEAR, "populations_add_up", lambda rows: rows.iloc[1:]),
    Case(YEAR, "every_code_is_matched", strays),
    Case(YEAR, "counties_hold_their_state", one_row("value", lambda value: value + 1e5)),
    Case(YEAR, "every_state_has_an_indicator", lambda rows: rows.assign(value=np.nan)),
    Case(YEAR, "every_indicator_is_current", one_row("shares_year", 2021), says="the shares of 2021"),
    Case(YEAR, "adjustments_cancel", one_row("adjustment", lambda value: value + 1e5)),
    Case(YEAR, "commuting_covers_the_counties", one_row("flags", "no_commuting")),
    Case(YEAR, "income_is_positive", one_row("personal_income", lambda value: -value)),
    Case(YEAR, "states_have_beas_income", one_row("personal_income", lambda value: value + 1e7)),
    Case(YEAR, "industries_hold_the_wages", one_row("value", lambda value: value + 1000)),
    Case(YEAR, "published_amounts_add_up", one_row("estimate", lambda value: value + 1000)),
]
test_a_check_can_fail = each_of(CASES)
