"""Checks that the inputs agree with each other. Each file can be well formed and still be the wrong one."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography, Hierarchy, state_of
from sae_platform.orchestration import check
from sae_platform.steps.raw.matching import every_code_is_matched
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Table, query

from .direct import placed_counties
from .periods import years_of
from .settings import PovertySettings

# The 1-year ACS reports counties of 65,000 people or more; these leave room for a different count.
_ALWAYS_REPORTED = 75_000
# Any other survey should have a sample in every county of this many people.
_ALWAYS_SAMPLED = 5_000
# Below this many children, any ratio can be chance.
_FEW_CHILDREN = 500


def _published(table: Table, geography: Geography) -> pd.DataFrame:
    """A table's rows that lie in the published states."""
    rows = table.frame()
    return rows[state_of(rows.geoid).isin(geography.states)]


@check(blocking=True)
def counties_cover_their_states(
    counties: Table, direct_controls: Table, geography: Geography, settings: PovertySettings
) -> Iterator[str]:
    """A state's counties hold the children that the survey finds there, within 10% and its sampling error."""
    states = _published(direct_controls, geography).set_index("geoid")
    children = counties.by_area()[["children"]]
    sums = roll_up(children, Hierarchy.of_states(children.index, has_nation=False))
    held = sums.children.reindex(states.index, fill_value=0)
    allowed = 0.1 * held
    # Published tables are controlled to population estimates by age, which their margins do not show.
    if settings.control_source != "tables":
        allowed += 4 * states.children_variance**0.5
    if (states.children + allowed).isna().all():
        raise NothingToTest("the survey has no state's children with a variance")
    for state in states.index[(held - states.children).abs() > allowed]:
        yield f"state {state} has {states.children[state]:,.0f} children and its counties {held[state]:,.0f}"


@check(blocking=True)
def universes_hold_the_surveyed_children(
    counties: Table, direct_estimates: Table, geography: Geography
) -> Iterator[str]:
    """The survey does not find, beyond doubt, more than twice a county's universe of children."""
    surveyed = _published(direct_estimates, geography).query("placed")
    if surveyed.children_variance.isna().all():
        raise NothingToTest("the survey has no county's children with a variance")
    rows = query(
        "poverty/small_universes",
        {"counties": _published(counties, geography), "direct_estimates": direct_estimates},
        few_children=_FEW_CHILDREN,
    )
    for row in rows.to_pylist():
        yield f"{row['geoid']} has {row['universe']:,.0f} and the survey finds {row['surveyed']:,.0f}"


def omits_small_counties(direct_estimates: Table, settings: PovertySettings) -> bool:
    """Whether the county figures are from a 1-year table, which has only the large counties."""
    return settings.source == "tables" and years_of(direct_estimates) == 1


def expected_in_survey(counties: pd.DataFrame, geography: Geography, *, omits_small: bool) -> pd.Index:
    """The published counties that should have a row in a survey, which may omit the small ones."""
    least = _ALWAYS_REPORTED if omits_small else _ALWAYS_SAMPLED
    return counties.index[(counties.population >= least) & state_of(counties.index).isin(geography.states)]


@check(blocking=False)
def survey_covers_its_counties(
    counties: Table, direct_estimates: Table, geography: Geography, settings: PovertySettings
) -> Iterator[str]:
    """Every county that the survey should report has a row in it."""
    omits_small = omits_small_counties(direct_estimates, settings)
    expected = expected_in_survey(counties.by_area(), geography, omits_small=omits_small)
    if expected.empty:
        raise NothingToTest("no county is so large that the survey must report it")
    yield from expected.difference(direct_estimates.by_area().index)


@check(blocking=False)
def survey_tables_agree(
    counties: Table, direct_estimates: Table, direct_controls: Table, settings: PovertySettings
) -> Iterator[str]:
    """Where the county table has a whole state, it adds up to the state table of the same period."""
    both_are_tables = settings.source == "tables" and settings.control_source == "tables"
    if not both_are_tables or years_of(direct_estimates) != years_of(direct_controls):
        raise NothingToTest("the counties and the states are not from tables of one period")
    hierarchy = Hierarchy.of_states(counties.by_area().index, has_nation=False)
    sums = roll_up(placed_counties(direct_estimates)[["poor_children"]], hierarchy).poor_children
    totals = direct_controls.by_area().poor_children.reindex(sums.index)
    if (sums - totals).isna().all():
        raise NothingToTest("the county table has no whole state")
    for state in sums.index[(sums - totals).abs() > 0.01 * totals]:
        yield f"state {state} has {totals[state]:,.0f} and its counties {sums[state]:,.0f}"


@check(blocking=False)
def states_have_their_counties(counties: Table, geography: Geography) -> Iterator[str]:
    """Each state has as many counties as the Census Bureau lists for the year."""
    if geography.is_simulated:
        raise NothingToTest("the counties are simulated")
    for state, count in Counter(state_of(_published(counties, geography).geoid)).items():
        if count != geography.county_count(state):
            yield f"state {state} has {count}, not {geography.county_count(state)}"


@check(blocking=False)
def predictors_cover_the_counties(predictors: Table, geography: Geography) -> Iterator[str]:
    """No predictor is missing in more than 2% of the published counties."""
    if not predictors.rows:
        raise NothingToTest("the model has no predictors")
    rows = query("poverty/missing_predictors", {"predictors": _published(predictors, geography)})
    for row in rows.to_pylist():
        yield f"{row['predictor']} is missing in {row['missing']:.0%}"


@check(blocking=False)
def predictors_are_plausible(predictors: Table, counties: Table, geography: Geography) -> Iterator[str]:
    """No predictor per child is over 10 times the median county's, or under a fiftieth of it."""
    if _published(predictors, geography).value.isna().all():
        raise NothingToTest("no published county has a predictor")
    rows = query(
        "poverty/implausible_predictors",
        {"predictors": predictors, "counties": _published(counties, geography)},
        few_children=_FEW_CHILDREN,
    )
    for row in rows.to_pylist():
        yield f"{row['geoid']} has {row['predictor']} {row['value']:,.0f} and {row['children']:,.0f} children"


CHECKS = (
    counties_cover_their_states,
    universes_hold_the_surveyed_children,
    survey_covers_its_counties,
    survey_tables_agree,
    states_have_their_counties,
    every_code_is_matched,
    predictors_cover_the_counties,
    predictors_are_plausible,
)
