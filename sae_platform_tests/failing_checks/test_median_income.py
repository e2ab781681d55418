import numpy as np
import pandas as pd

from . import Case, Year, each_of, one_row, scaled

YEAR = Year("median_income")


def halve_one_states_incomes(root):
    (path,) = root.rglob("simulated_families.csv")
    rows = pd.read_csv(path)
    rows.loc[rows.state == 1, "income"] //= 2
    rows.to_csv(path, index=False)


CASES = [
    Case(YEAR, "medians_are_of_one_kind", scaled("four", 1 / 12)),
    Case(YEAR, "every_state_has_a_median", one_row("four", np.nan)),
    Case(YEAR, "model_converged", lambda rows: rows.assign(converged=False)),
    Case(YEAR, "no_state_is_an_outlier", files=halve_one_states_incomes, says="01 is"),
    Case(YEAR, "larger_families_have_higher_limits", one_row("estimate", lambda values: values * 9)),
]
test_a_check_can_fail = each_of(CASES)
