"""Disclosure control, as a last step that any program can use.

The program makes two confidential tables, ``unprotected_estimates`` and ``respondent_reports``, and has a
``disclosure`` section in its settings. :func:`protected_release` gives the step that makes ``release`` of
them. Every other table with figures for small areas must be confidential too, so that the UI shows none.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd
from pydantic import Field

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import Check, Injected, Output, Step, check, table_asset
from sae_platform.project.settings import Names, Section
from sae_platform.releases.pictures import Picture
from sae_platform.releases.suppression import (
    COMBINED,
    COMBINED_IN,
    SUPPRESSED,
    Cell,
    Rule,
    suppress,
    with_larger,
)
from sae_platform.warehouse import Column, Contract, Table

from .flags import Flag
from .release import assemble

POOL = Column(COMBINED_IN, "text", "For a suppressed area, the combined row that holds it", optional=True)
METHODS = {
    SUPPRESSED: "Withheld, because too little is known of it or to protect a respondent here or elsewhere",
    COMBINED: "The sum of areas that are suppressed",
}
REPORTS = Contract(
    "respondent_reports",
    "One row per respondent, area and measure with a positive report. Confidential.",
    ("geoid", "measure", "respondent"),
    (
        Column("geoid", "text", "The smallest area"),
        Column("measure", "text", "The measure"),
        Column("respondent", "text", "The respondent, who may report in several areas"),
        Column("value", "number", "What was reported, without any weight", minimum=0),
        Column("waived", "boolean", "Whether the respondent has agreed in writing to publication"),
    ),
    may_be_empty=True,
    confidential=True,
)
# The columns that only say which row it is, and that a suppressed row therefore keeps.
_LABELS = ("geoid", "level", "name", "period", "measure")


class DisclosureFlag(Flag):
    """The flag of disclosure control."""

    SUPPRESSED = SUPPRESSED, "No figure is published. The column combined_in names any row that includes it"


class DisclosureSettings(Section):
    """When a figure is withheld. The rule applies only to the states and measures that have reports."""

    min_respondents: int = Field(default=3, ge=1, description="A figure needs this many respondents.")
    dominance: float = Field(
        default=0.6, gt=0, le=1, description="No respondent may be more than this share of a figure."
    )
    also_suppress: Names = Field(default=(), description="The codes of areas to withhold in any case.")


class _ProgramSettings(Protocol):
    """The settings of any program that uses disclosure control."""

    disclosure: DisclosureSettings


def unprotected_contract(release: Contract) -> Contract:
    """The table that a release is made from: the release's own columns, and those that the rule needs."""
    for_the_rule = (
        Column("parent", "text", "The area that this one lies in", optional=True),
        Column("family", "text", "Measures of one family are withheld together"),
        Column("numerator", "text", "For a ratio, the measure above the line", optional=True),
        Column("denominator", "text", "For a ratio, the measure below it", optional=True),
        Column("withhold", "boolean", "Whether the program itself wants the area only in a combined row"),
    )
    return Contract(
        "unprotected_estimates",
        "One row per area and measure, before disclosure control. Confidential.",
        release.key,
        (*(column for column in release.columns if column != POOL), *for_the_rule),
        confidential=True,
    )


def _rule(reports: pd.DataFrame, settings: DisclosureSettings) -> Rule:
    """The rule of the settings. A waiver counts only if every report of the respondent has it."""
    agreed = reports.groupby("respondent").waived.all()
    return Rule(settings.min_respondents, settings.dominance, set(agreed.index[agreed]))


def _parents(rows: pd.DataFrame) -> dict[str, str]:
    below_top = rows.dropna(subset="parent")
    return dict(zip(below_top.geoid, below_top.parent, strict=True))


def _cells(rows: pd.DataFrame, reports: pd.DataFrame) -> dict[str, dict[str, Cell]]:
    """The smallest areas' cells, by area and then by measure, for the measures that add up."""
    amounts: dict[tuple[str, str], dict[Hashable, float]] = {}
    for geoid, measure, respondent, value in reports[["geoid", "measure", "respondent", "value"]].to_numpy():
        amounts.setdefault((geoid, measure), {})[respondent] = value
    parents = _parents(rows)
    # A measure counts as surveyed throughout a largest area that has any report of it.
    surveyed = {(with_larger(geoid, parents)[-1], measure) for geoid, measure in amounts}
    smallest = rows[rows.numerator.isna() & ~rows.geoid.isin(rows.parent)]
    cells: dict[str, dict[str, Cell]] = {}
    for geoid, measure, estimate in smallest[["geoid", "measure", "estimate"]].to_numpy():
        is_surveyed = (with_larger(geoid, parents)[-1], measure) in surveyed
        cells.setdefault(geoid, {})[measure] = Cell(estimate, amounts.get((geoid, measure), {}), is_surveyed)
    return cells


def _combined_rows(rows: pd.DataFrame, pool: pd.Series) -> pd.DataFrame:
    """The sums of the rows in each pool. They carry no flag, which would say something of one member."""
    members = rows.assign(geoid=pool).dropna(subset="geoid")
    sums = members.groupby(["geoid", "measure"], as_index=False).agg(
        {"period": "first", "numerator": "first", "denominator": "first", "estimate": "sum"}
    )
    totals = sums.set_index(["geoid", "measure"]).estimate
    numerator = totals.reindex(pd.MultiIndex.from_frame(sums[["geoid", "numerator"]])).to_numpy()
    denominator = totals.reindex(pd.MultiIndex.from_frame(sums[["geoid", "denominator"]])).to_numpy()
    ratio = numerator / np.where(denominator > 0, denominator, np.nan)
    larger_area = sums.geoid.str.removesuffix(f"-{COMBINED}")
    return sums.assign(
        estimate=sums.estimate.where(sums.numerator.isna(), ratio),
        level=COMBINED,
        name="Combined areas of " + larger_area.map(rows.groupby("geoid")["name"].first()).astype(str),
        method=COMBINED,
    )


def _with_unsafe_direct(rows: pd.DataFrame, cells: Mapping[str, Mapping[str, Cell]], rule: Rule) -> set[str]:
    """The areas whose direct figures must be left out, even where their estimates are published."""
    unsafe = set()
    for geoid, measure, direct in rows[["geoid", "measure", "direct"]].dropna().to_numpy():
        # A larger area's direct figure would give away those of its withheld parts.
        if geoid not in cells:
            unsafe.add(geoid)
            continue
        # A respondent can dominate the direct figure without dominating the estimate.
        cell = cells[geoid].get(measure)
        if cell is not None and not rule.allows([replace(cell, estimate=direct)]):
            unsafe.add(geoid)
    return unsafe


def _protect(
    rows: pd.DataFrame, reports: pd.DataFrame, settings: DisclosureSettings, kept: Sequence[str]
) -> pd.DataFrame:
    """One family's rows as they may be published."""
    cells = _cells(rows, reports)
    rule = _rule(reports, settings)
    always = {*settings.also_suppress, *rows.geoid[rows.withhold]}
    pattern = suppress(cells, _parents(rows), rule, always=always)
    pool_of_area: dict[str, str] = {}
    for larger_area, members in pattern.pools.items():
        pool_of_area |= dict.fromkeys(members, f"{larger_area}-{COMBINED}")
    pool = rows.geoid.map(pool_of_area)
    is_withheld = rows.geoid.isin(pattern.withheld)

    shown = rows[~is_withheld].copy()
    shown.loc[shown.geoid.isin(_with_unsafe_direct(rows, cells, rule)), ["direct", "direct_se"]] = np.nan
    withheld = rows.loc[is_withheld, [*_LABELS, *kept]].assign(
        method=SUPPRESSED, flags=DisclosureFlag.SUPPRESSED.value
    )
    withheld[COMBINED_IN] = pool[is_withheld]
    parts = [shown, withheld]
    if pattern.pools:
        parts.append(_combined_rows(rows, pool))
    return pd.concat(parts)


def _disclosures(
    measure: str, rows: pd.DataFrame, published: pd.DataFrame, reports: pd.DataFrame, rule: Rule
) -> Iterator[str]:
    """The faults of one measure, from its unprotected rows, its published ones and its reports."""
    cells = {geoid: by_measure[measure] for geoid, by_measure in _cells(rows, reports).items()}
    parents = _parents(rows)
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
    release: Table, unprotected_estimates: Table, respondent_reports: Table, settings: _ProgramSettings
) -> Iterator[str]:
    """Each published area and combined row passes the rule, and no withheld area follows by subtraction."""
    rows = unprotected_estimates.frame()
    published = release.frame()
    reports = respondent_reports.frame()
    rule = _rule(reports, settings.disclosure)
    for measure in sorted(set(rows.measure[rows.numerator.isna()])):
        yield from _disclosures(
            measure,
            rows[rows.measure == measure],
            published[published.measure == measure],
            reports[reports.measure == measure],
            rule,
        )
    if not reports.measure.isin(rows.measure).any():
        raise NothingToTest("no respondent's report is behind the figures")


@check(blocking=False)
def largest_areas_are_shown(release: Table, unprotected_estimates: Table) -> Iterator[str]:
    """No area at the top is withheld.

    If its total is public elsewhere, that figure itself is a disclosure.
    """
    rows = unprotected_estimates.frame()
    published = release.frame()
    largest = set(rows.geoid[rows.parent.isna()])
    yield from sorted(largest & set(published.geoid[published.method == SUPPRESSED]))


def protected_release(
    contract: Contract,
    *,
    checks: Sequence[Check] = (),
    pictures: Sequence[Injected[Picture]] = (),
    kept: Sequence[str] = (),
) -> Step:
    """Make the step that publishes a program's ``unprotected_estimates``.

    Parameters
    ----------
    contract : the release's, which must have the column ``POOL``
    checks, pictures : the program's own. Pictures must draw on ``release`` alone.
    kept : the program's own columns that a suppressed row keeps, besides those that name it
    """

    def release(
        unprotected_estimates: Table,
        respondent_reports: Table,
        settings: _ProgramSettings,
        geography: Geography,
    ) -> Output:
        """Withholds each figure that could reveal a respondent, and publishes the rest."""
        rows = unprotected_estimates.frame()
        reports = respondent_reports.frame()
        smallest = set(rows.geoid) - set(rows.parent)
        unknown = sorted(set(settings.disclosure.also_suppress) - smallest)
        if unknown:
            raise InputError(
                f"disclosure.also_suppress has {listing(unknown)}, which is none of the smallest areas."
            )
        protected = pd.concat(
            _protect(family, reports, settings.disclosure, kept) for _, family in rows.groupby("family")
        )
        areas = protected.drop_duplicates("geoid").set_index("geoid")
        suppressed = smallest & set(protected.geoid[protected.method == SUPPRESSED])
        figures = {"areas": len(smallest), SUPPRESSED: len(suppressed)}
        return Output([assemble(contract, protected, geography, own_areas=areas)], figures=figures)

    def lineage(settings: object) -> Lineage:
        """Each column is the unprotected one, but all that the rule reads decides if a row keeps it."""
        own = [name for name in contract.names if name not in ("year", COMBINED_IN)]
        withheld = [name for name in contract.names if name not in ("year", *_LABELS, *kept)]
        return combined(
            copied("unprotected_estimates", *own),
            made_from(
                ["geoid", *withheld],  # a combined row has a code of its own
                unprotected_estimates=["estimate", "parent", "family", "numerator", "withhold"],
                respondent_reports=["respondent", "value", "waived"],
            ),
            made_from(["estimate"], unprotected_estimates=["denominator"]),
            made_from(["direct_se"], unprotected_estimates=["direct"]),
        )

    all_checks = [nothing_sensitive_is_shown, largest_areas_are_shown, *checks]
    return table_asset(contract, checks=all_checks, pictures=pictures, lineage=lineage)(release)
