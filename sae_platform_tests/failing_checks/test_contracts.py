"""The two checks that follow from every table's contract, and the check of any sample of households."""

import numpy as np
import pandas as pd

from . import Case, Year, each_of, one_row

YEAR = Year("poverty", "poverty.model.folds=0", counties=20, households=2000)


def identified(rows):
    return rows.assign(household=rows.row.astype(str))


CASES = [
    Case(YEAR, "key_is_unique", lambda rows: pd.concat([rows, rows[:2]]), says="2 rows repeat"),
    Case(YEAR, "key_is_unique", lambda rows: rows[:0], says="no rows"),
    Case(YEAR, "values_meet_contract", one_row("geoid", None), says="geoid is empty in 1 rows"),
    Case(YEAR, "values_meet_contract", one_row("geoid", "1001"), says="geoid is not of the form"),
    Case(YEAR, "values_meet_contract", {"raw_households": one_row("weight", -1)}, says="weight is below 0"),
    Case(YEAR, "values_meet_contract", {"raw_households": one_row("weight", np.inf)}, says="not finite"),
    Case(YEAR, "values_meet_contract", {"model_estimates": one_row("direct_weight", 1.1)}, says="above 1"),
    Case(
        YEAR,
        "households_are_listed_once",
        one_row("household", lambda names: names[0]),
        sound=identified,
        says="repeats",
    ),
]
test_a_check_can_fail = each_of(CASES)
