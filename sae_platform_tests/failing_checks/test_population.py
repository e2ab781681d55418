"""Population's own checks."""

import pandas as pd

from . import Case, Year, each_of

YEAR = Year("population", counties=60)


def triple_the_births(root):
    path = root / "raw/estimates/simulated_co-est2024.csv"
    rows = pd.read_csv(path)
    rows[rows.filter(like="BIRTHS").columns] *= 3
    rows.to_csv(path, index=False)


def lose_the_decade_before(root):
    (root / "raw/estimates/simulated_co-est2019.csv").unlink()


def inflating(file, column):
    """A slip in the last year of one of the user's own tables."""

    def edit(root):
        path = root / "raw/population" / file
        rows = pd.read_csv(path)
        rows.loc[(rows.year == 2024) & (rows.index < len(rows) / 10), column] *= 4
        rows.to_csv(path, index=False)

    return edit


CASES = [
    Case(YEAR, "components_add_up", files=triple_the_births, says="state 01"),
    Case(YEAR, "methods_were_tried", files=lose_the_decade_before, says="previous_components"),
    Case(
        YEAR,
        "methods_mostly_agree",
        files=inflating("simulated_population_indicators.csv", "school_enrollment"),
    ),
    Case(
        YEAR, "places_agree_with_their_county", files=inflating("simulated_population_places.csv", "inflow")
    ),
    Case(YEAR, "published_counts_add_up", lambda rows: rows[rows.geoid != "01001"]),
]
test_a_check_can_fail = each_of(CASES)
