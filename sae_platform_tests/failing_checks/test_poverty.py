"""Poverty's own checks."""

from . import Case, Year, each_of, scaled

YEAR = Year("poverty")


def add_a_stray_county(root):
    with (root / "raw/poverty/simulated_cntysnap.csv").open("a") as file:
        file.write("01,997,Nowhere,500\n")


CASES = [
    Case(YEAR, "published_counts_add_up", lambda rows: rows.iloc[:-2]),
    Case(YEAR, "every_code_is_matched", files=add_a_stray_county, says="01997"),
    Case(YEAR, "model_agrees_with_controls", {"benchmarked_estimates": scaled("unbenchmarked", 0.1)}),
]
test_a_check_can_fail = each_of(CASES)
