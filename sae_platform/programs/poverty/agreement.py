"""Checks that the inputs agree with each other. Each file can be well formed and still be the wrong one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import Geography
from sae_platform.orchestration import check
from sae_platform.steps.raw.matching import every_code_is_matched
from sae_platform.warehouse import Table

from .settings import PovertySettings

# The 1-year ACS reports counties of 65,000 people or more; these leave room for a different count.
_ALWAYS_REPORTED, _ALWAYS_SAMPLED = 75_000, 5_000
# Below this many children, any ratio can be chance.
_FEW_CHILDREN = 500


def _published(table: Table, geography: Geography) -> pd.DataFrame:
    frame = table.by_area()
    return frame[frame.index.str[:2].isin(geography.states)]


@check(blocking=True)
def counties_cover_their_states(
    counties: Table, direct_controls: Table, geography: Geography, settings: PovertySettings
) -> Iterator[str]:
    """A state's counties hold the children that the survey finds there, within 10% and its sampling error."""
    children, states = counties.by_area().children, _published(direct_controls, geography)
    held = children.groupby(children.index.str[:2]).sum().reindex(states.index, fill_value=0)
    # Published tables are controlled to population estimates by age, which their margins do not show.
    error = 0 if settings.control_source == "tables" else 4 * np.sqrt(states.children_variance)
    for state in states.index[(held - states.children).abs() > 0.1 * held + error]:
        yield f"state {state} has {states.children[state]:,.0f} children and its counties {held[state]:,.0f}"


@check(blocking=True)
def universes_hold_the_surveyed_children(
    counties: Table, direct_estimates: Table, geography: Geography
) -> Iterator[str]:
    """The survey does not find, beyond doubt, more than twice a county's universe of children."""
    universe = _published(counties, geography).children
    survey = direct_estimates.by_area().query("placed").reindex(universe.index)
    least = survey.children - 4 * np.sqrt(survey.children_variance)
    for geoid in universe.index[least > 2 * universe + _FEW_CHILDREN]:
        yield f"{geoid} has {universe[geoid]:,.0f} and the survey finds {survey.children[geoid]:,.0f}"


def unsurveyed(
    counties: pd.DataFrame, direct: pd.DataFrame, geography: Geography, settings: PovertySettings
) -> tuple[pd.Index, int]:
    """The published counties that should have a row in the survey and do not, and how many should."""
    least = _ALWAYS_REPORTED if (settings.source, settings.sample_years) == ("tables", 1) else _ALWAYS_SAMPLED
    expected = counties.index[(counties.population >= least) & counties.index.str[:2].isin(geography.states)]
    return expected.difference(direct.index), len(expected)


@check(blocking=False)
def survey_covers_its_counties(
    counties: Table, direct_estimates: Table, geography: Geography, settings: PovertySettings
) -> Iterator[str]:
    """Every county that the survey should report has a row in it."""
    yield from unsurveyed(counties.by_area(), direct_estimates.by_area(), geography, settings)[0]


@check(blocking=False)
def survey_tables_agree(
    counties: Table, direct_estimates: Table, direct_controls: Table, settings: PovertySettings
) -> Iterator[str]:
    """Where the county table has a whole state, it adds up to the state table of the same period."""
    if (
        settings.source == settings.control_source == "tables"
        and settings.sample_years == settings.control_years
    ):
        direct = direct_estimates.by_area().query("placed").poor_children.reindex(counties.by_area().index)
        sums = direct.groupby(direct.index.str[:2]).sum(skipna=False)
        totals = direct_controls.by_area().poor_children.reindex(sums.index)
        for state in sums.index[(sums - totals).abs() > 0.01 * totals]:
            yield f"state {state} has {totals[state]:,.0f} and its counties {sums[state]:,.0f}"


@check(blocking=False)
def states_have_their_counties(counties: Table, geography: Geography) -> Iterator[str]:
    """Each state has as many counties as the Census Bureau lists for the year."""
    if not geography.is_simulated:
        for state, count in _published(counties, geography).index.str[:2].value_counts(sort=False).items():
            if count != geography.county_count(state):
                yield f"state {state} has {count}, not {geography.county_count(state)}"


@check(blocking=False)
def predictors_cover_the_counties(predictors: Table, geography: Geography) -> Iterator[str]:
    """No predictor is missing in more than 2% of the published counties."""
    frame = _published(predictors, geography)
    for name, share in frame.value.isna().groupby(frame.predictor).mean().items():
        if share > 0.02:
            yield f"{name} is missing in {share:.0%}"


@check(blocking=False)
def predictors_are_plausible(predictors: Table, counties: Table, geography: Geography) -> Iterator[str]:
    """No predictor per child is over 10 times the median county's, or under a fiftieth of it."""
    children = _published(counties, geography).children
    for name, rows in _published(predictors, geography).groupby("predictor", sort=False):
        ratio = rows.value / children.clip(lower=1)
        usual, relative = ratio.median() * children, ratio / ratio.median()
        high, low = (
            (relative > 10) & (rows.value > _FEW_CHILDREN),
            (relative < 0.02) & (usual > _FEW_CHILDREN),
        )
        for geoid in ratio.index[high | low]:
            yield f"{geoid} has {name} {rows.value[geoid]:,.0f} and {children[geoid]:,.0f} children"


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
