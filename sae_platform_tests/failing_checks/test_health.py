import pandas as pd

from . import Case, Year, each_of, one_row

COMPOSITE = Year("health", "health.method=composite", counties=60)
SHORT_CHAINS = ["varying=intercept", "draws=150", "thin=2", "max_rhat=1.1", "min_effective_draws=50"]
DRAWN = Year("health", *(f"health.hierarchical.{each}" for each in SHORT_CHAINS), counties=60)


def keep_one_sex(root):
    (path,) = root.rglob("*health_persons*")
    rows = pd.read_csv(path, dtype=str)
    rows[rows.sex == rows.sex[0]].to_csv(path, index=False)


CASES = [
    Case(COMPOSITE, "every_class_has_a_sample", files=keep_one_sex),
    Case(COMPOSITE, "counties_average_to_their_state", one_row("estimate", lambda rate: rate + 0.1)),
    Case(COMPOSITE, "published_counts_add_up", lambda rows: rows.assign(estimate=rows.estimate + 1)),
    Case(DRAWN, "chains_agree", one_row("rhat", 1.2)),
    Case(DRAWN, "enough_effective_draws", one_row("effective_draws", 20.0)),
]
test_a_check_can_fail = each_of(CASES)
