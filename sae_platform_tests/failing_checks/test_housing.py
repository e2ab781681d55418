"""Housing's checks, each with a fault that it finds."""

import pandas as pd

from sae_platform_tests.programs.housing import projects

from . import Case, Year, each_of, one_row, scaled

YEAR = Year("housing", counties=120)
PAPER = Year("housing", "housing.adjustment=additive")


def with_identifiers(rows):
    return rows.assign(household=rows.row.astype(str))


def with_one_identifier(rows):
    return rows.assign(household="same")


def with_published_tables(root):
    world, _ = projects.make(root)
    projects.add_tables(world, 2022, 2024)


def current_period(period):
    return lambda rows: rows.assign(period=rows.period.mask(rows.time == "current", period))


def sort_the_earlier_populations(root):
    """As when one column of a sheet is sorted without the others."""
    path = root / "raw/housing/simulated_census_2010.csv"
    rows = pd.read_csv(path, dtype={"geoid": str})
    rows.assign(census_population=rows.census_population.sort_values().to_numpy()).to_csv(path, index=False)


def with_wild_small_counties(rows):
    return rows.assign(error=rows.error.mask(rows.units < rows.units.median(), 4 * rows.error))


CASES = [
    Case(YEAR, "base_units_are_listed_once", with_one_identifier, sound=with_identifiers),
    Case(YEAR, "current_units_are_listed_once", with_one_identifier, sound=with_identifiers),
    Case(YEAR, "slopes_are_plausible", files=sort_the_earlier_populations, says="persons_per_household"),
    Case(YEAR, "calibration_holds_in_other_states", with_wild_small_counties, says="in the smaller counties"),
    Case(YEAR, "census_agrees_with_the_estimates", scaled("units", 3)),
    Case(YEAR, "survey_agrees_with_the_census", scaled("current", 0.5)),
    Case(YEAR, "product_agrees_with_controls", scaled("uncontrolled", 0.8)),
    Case(YEAR, "published_counts_add_up", lambda rows: rows[rows.geoid != "01001"]),
    Case(YEAR, "rates_are_possible", one_row("estimate", -0.1)),
    Case(PAPER, "variances_were_smoothed", lambda rows: rows.assign(is_smoothed=False)),
    Case(PAPER, "models_converged", lambda rows: rows.assign(converged=False)),
    Case(
        Year("housing", make=with_published_tables, year=2024),
        "periods_do_not_overlap",
        current_period("2022-2026"),
        sound=current_period("2023-2027"),
    ),
]
test_a_check_can_fail = each_of(CASES)
