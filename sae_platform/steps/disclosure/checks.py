"""The checks that read a finished release as an outsider would, beside the figures that it hides."""

from collections.abc import Iterator, Mapping

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.orchestration.step import check
from sae_platform.releases.sensitivity import Cell, Rule
from sae_platform.releases.suppression import COMBINED_IN, SUPPRESSED, with_larger
from sae_platform.warehouse import Table

from .cells import cells_of, parents_of, protected_tops, rule_of, tops_of
from .tables import WithDisclosure


def _disclosures(
    measure: str, cells: Mapping[str, Cell], parents: Mapping[str, str], published: pd.DataFrame, rule: Rule
) -> Iterator[str]:
    """The faults of one measure in one largest area, from its cells and its published rows."""
    shown = set(published.geoid[published.estimate.notna()])
    shown_above = {geoid: shown.intersection(with_larger(geoid, parents)[1:]) for geoid in cells}
    pool_of_area = published.set_index("geoid")[COMBINED_IN].dropna()

    # Each published figure at the lowest level, with the smallest areas that it is the sum of.
    blocks: dict[str, list[str]] = {}
    with_loose_parts: set[str] = set()
    for geoid in cells:
        if geoid in shown:
            blocks[geoid] = [geoid]
        elif geoid in pool_of_area:
            blocks.setdefault(pool_of_area[geoid], []).append(geoid)
        else:
            with_loose_parts |= shown_above[geoid]

    # A measure may be given for the largest area alone.
    if not blocks:
        with_loose_parts.intersection_update(parents)
    for area in sorted(with_loose_parts):
        yield f"{area} has withheld parts that no combined row holds"
    for block, members in blocks.items():
        is_pool = block not in cells
        is_split_by_larger_area = any(shown_above[geoid] != shown_above[members[0]] for geoid in members)
        if is_pool and (len(members) < 2 or is_split_by_larger_area):
            yield f"{measure} in {block} can be divided by subtraction"
        elif not rule.allows([cells[geoid] for geoid in members]):
            yield f"{measure} in {block} does not pass the rule"


@check(blocking=True)
def nothing_sensitive_is_shown(
    release: Table, unprotected_estimates: Table, respondent_reports: Table, settings: WithDisclosure
) -> Iterator[str]:
    """Each published area and combined row passes the rule, and no withheld area follows by subtraction."""
    rows = unprotected_estimates.frame()
    published = release.frame()
    reports = respondent_reports.frame()
    rule = rule_of(reports, settings.disclosure, is_protected=False)
    for _, of_top in rows[rows.numerator.isna()].groupby(tops_of(rows)):
        cells = cells_of(of_top, reports, settings.disclosure)
        for measure in sorted(set(of_top.measure)):
            own = {geoid: by_measure[measure] for geoid, by_measure in cells.items() if measure in by_measure}
            shown = published[published.measure == measure]
            yield from _disclosures(measure, own, parents_of(of_top), shown, rule)
    if not reports.measure.isin(rows.measure).any():
        raise NothingToTest("no respondent's report is behind the figures")


def _narrow_pools(
    rows: pd.DataFrame, cells: Mapping[str, Mapping[str, Cell]], shown: pd.DataFrame, rule: Rule
) -> Iterator[str]:
    """The faults of one family in one largest area, where ``shown`` has their published rows."""
    for (pool, measure), members in shown.groupby([COMBINED_IN, "measure"]).geoid:
        own = [cells[geoid][str(measure)] for geoid in members if measure in cells[geoid]]
        if own and not rule.hides(own):
            yield f"{measure} in {pool} leaves a member too narrow a range"
    if (shown.method == SUPPRESSED).any():
        derived = rows[rows.is_derived & rows.parent.notna()][["geoid", "measure"]]
        for measure in sorted(set(derived.merge(shown[shown.estimate.notna()]).measure)):
            yield f"{measure} would divide the pools of {rows.geoid[rows.parent.isna()].iloc[0]}"


@check(blocking=True)
def hidden_figures_keep_their_range(
    release: Table, unprotected_estimates: Table, respondent_reports: Table, settings: WithDisclosure
) -> Iterator[str]:
    """No combined row, other measure or direct standard error bounds a hidden figure too closely."""
    rows = unprotected_estimates.frame()
    published = release.frame()
    reports = respondent_reports.frame()
    limits = settings.disclosure
    if not limits.protects_ranges:
        raise NothingToTest("the rule protects no range")
    errors = rows.drop(columns="direct_se").merge(published[["geoid", "measure", "direct_se"]].dropna())
    for row in errors[errors.variance_reports <= limits.min_respondents].itertuples():
        yield f"the direct_se of {row.measure} in {row.geoid} rests on too few reports"

    rule = rule_of(reports, limits, is_protected=True)
    is_tested = not errors.empty
    for _, family in rows.groupby("family"):
        for top in sorted(protected_tops(family, reports, limits)):
            own = family[tops_of(family) == top]
            shown = published.merge(own[["geoid", "measure"]])
            is_tested |= bool((shown.method == SUPPRESSED).any())
            yield from _narrow_pools(own, cells_of(own, reports, limits), shown, rule)
    if not is_tested:
        raise NothingToTest("no confidential figure is hidden")


@check(blocking=False)
def largest_areas_are_shown(release: Table, unprotected_estimates: Table) -> Iterator[str]:
    """No area at the top is withheld.

    If its total is public elsewhere, that figure itself is a disclosure.
    """
    rows = unprotected_estimates.frame()
    published = release.frame()
    largest = set(rows.geoid[rows.parent.isna()])
    yield from sorted(largest & set(published.geoid[published.method == SUPPRESSED]))
