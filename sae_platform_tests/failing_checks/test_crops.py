"""The checks of crops, and those of disclosure control."""

from . import Case, Year, each_of, one_row, scaled

YEAR = Year("crops", counties=60)


def one_pool_shown(rows):
    is_member = rows.combined_in == rows.combined_in.dropna().iloc[0]
    return rows.assign(
        estimate=rows.estimate.mask(is_member, 1.0), combined_in=rows.combined_in.mask(is_member)
    )


def one_farm_far_ahead(reports):
    is_first = ~reports.duplicated(["geoid", "measure"])
    return reports.assign(contribution=reports.contribution.mask(is_first, 1e12))


def one_county_far_ahead(rows):
    """Each county is a hundred times the one before it."""
    return rows.assign(estimate=100.0 ** rows.groupby(["measure", "parent"]).cumcount().fillna(0))


def with_every_error(rows):
    return rows.assign(direct_se=1.0)


RANGES = "hidden_figures_keep_their_range"
CASES = [
    Case(YEAR, "indications_are_near_the_state", scaled("value", 10)),
    Case(YEAR, "every_stratum_has_a_report", lambda rows: rows.assign(empty_stratum=True)),
    Case(YEAR, "pixels_predict_area", scaled("value", -1)),
    Case(YEAR, "counties_meet_the_state", one_row("estimate", lambda figure: figure + 100)),
    Case(YEAR, "bounds_are_kept", scaled("estimate", 0.5)),
    Case(YEAR, "published_figures_add_up", one_row("estimate", lambda figure: figure + 100)),
    Case(YEAR, "largest_areas_are_shown", lambda rows: rows.assign(method="suppressed")),
    Case(YEAR, "nothing_sensitive_is_shown", one_pool_shown, says="does not pass"),
    Case(
        YEAR, "nothing_sensitive_is_shown", {"respondent_reports": one_farm_far_ahead}, says="does not pass"
    ),
    Case(YEAR, RANGES, {"unprotected_estimates": one_county_far_ahead}, says="too narrow a range"),
    Case(YEAR, RANGES, {"unprotected_estimates": lambda rows: rows.assign(is_derived=True)}, says="divide"),
    Case(YEAR, RANGES, with_every_error, says="too few reports"),
]
test_a_check_can_fail = each_of(CASES)
