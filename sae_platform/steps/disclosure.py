"""Disclosure control, as a last step that any program can use.

The program makes two confidential tables, ``unprotected_estimates`` and ``respondent_reports``, and has a
``disclosure`` section in its settings. :func:`protected_release` gives the step that makes ``release`` of
them. Every other table with figures for small areas must be confidential too, so that the UI shows none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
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
from sae_platform.releases.table import finish
from sae_platform.warehouse import Column, Contract, Table

POOL = Column(COMBINED_IN, "text", "For a suppressed area, the combined row that holds it", optional=True)
METHODS = {
    SUPPRESSED: "Withheld, because too little is known of it or to protect a respondent here or elsewhere",
    COMBINED: "The sum of areas that are suppressed",
}
FLAGS = {SUPPRESSED: "No figure is published. The column combined_in names any row that includes it"}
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
_KEPT = ("geoid", "level", "name", "year", "period", "measure")


class DisclosureSettings(Section):
    """When a figure is withheld. The rule applies only to the states and measures that have reports."""

    min_respondents: int = Field(default=3, ge=1, description="A figure needs this many respondents.")
    dominance: float = Field(
        default=0.6, gt=0, le=1, description="No respondent may be more than this share of a figure."
    )
    also_suppress: Names = Field(default=(), description="The codes of areas to withhold in any case.")


def unprotected_contract(release: Contract) -> Contract:
    """The table that a release is made from."""
    own = (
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
        (*(column for column in release.columns if column != POOL), *own),
        confidential=True,
    )


def _rule(reports: pd.DataFrame, settings: DisclosureSettings) -> Rule:
    agreed = reports.groupby("respondent").waived.all()
    return Rule(settings.min_respondents, settings.dominance, set(agreed.index[agreed]))


def _cells(rows: pd.DataFrame, reports: pd.DataFrame) -> dict[str, dict[str, Cell]]:
    """The smallest areas' cells, for the measures that add up."""
    amounts: dict[tuple[str, str], dict[Any, float]] = {}
    for geoid, measure, who, value in reports[["geoid", "measure", "respondent", "value"]].to_numpy():
        amounts.setdefault((geoid, measure), {})[who] = value
    cells: dict[str, dict[str, Cell]] = {}
    smallest = rows[rows.numerator.isna() & ~rows.geoid.isin(rows.parent)]
    parents = rows.dropna(subset="parent").set_index("geoid").parent.to_dict()
    surveyed = {(with_larger(geoid, parents)[-1], measure) for geoid, measure in amounts}
    for geoid, measure, estimate in smallest[["geoid", "measure", "estimate"]].to_numpy():
        asked = (with_larger(geoid, parents)[-1], measure) in surveyed
        cells.setdefault(geoid, {})[measure] = Cell(estimate, amounts.get((geoid, measure), {}), asked)
    return cells


def _pooled(rows: pd.DataFrame, pool: pd.Series, names: pd.Series) -> pd.DataFrame:
    """The combined rows. They carry no flag, which would say something of one member."""
    members = rows.assign(geoid=pool).dropna(subset="geoid")
    about = dict.fromkeys(["year", "period", "numerator", "denominator"], "first")
    sums = members.groupby(["geoid", "measure"]).agg(about | {"estimate": "sum"}).reset_index()
    known = sums.set_index(["geoid", "measure"]).estimate
    above, below = (
        known.reindex(pd.MultiIndex.from_frame(sums[["geoid", side]])).to_numpy()
        for side in ("numerator", "denominator")
    )
    return sums.assign(
        estimate=sums.estimate.where(sums.numerator.isna(), above / np.where(below > 0, below, np.nan)),
        level=COMBINED,
        name="Combined areas of " + sums.geoid.str.removesuffix(f"-{COMBINED}").map(names).astype(str),
        method=COMBINED,
        flags="",
    )


def _protect(
    rows: pd.DataFrame, reports: pd.DataFrame, settings: DisclosureSettings, kept: Sequence[str]
) -> pd.DataFrame:
    """One family's rows as they may be published."""
    cells, rule = _cells(rows, reports), _rule(reports, settings)
    parents = rows.dropna(subset="parent").set_index("geoid").parent.to_dict()
    pattern = suppress(cells, parents, rule, always={*settings.also_suppress, *rows.geoid[rows.withhold]})
    pool = rows.geoid.map({a: f"{area}-{COMBINED}" for area, held in pattern.pools.items() for a in held})
    hidden = rows.geoid.isin(pattern.withheld)
    # A survey's figure is weighted, so the larger areas' would give away the withheld ones', and it can be
    # dominated where the estimate is not.
    exposed = {
        geoid
        for geoid, measure, direct in rows[["geoid", "measure", "direct"]].dropna().to_numpy()
        if geoid not in cells
        or (measure in cells[geoid] and not rule.allows([replace(cells[geoid][measure], estimate=direct)]))
    }
    shown = rows[~hidden].copy()
    shown.loc[shown.geoid.isin(exposed), ["direct", "direct_se"]] = np.nan
    blank = rows.loc[hidden, [*_KEPT, *kept]].assign(
        method=SUPPRESSED, flags=SUPPRESSED, **{COMBINED_IN: pool[hidden]}
    )
    parts = [
        shown,
        blank,
        *([_pooled(rows, pool, rows.groupby("geoid").name.first())] if pattern.pools else []),
    ]
    return pd.concat(parts)


@check(blocking=True)
def nothing_sensitive_is_shown(
    release: Table, unprotected_estimates: Table, respondent_reports: Table, settings: Any
) -> Iterator[str]:
    """Each published area and combined row passes the rule, and no withheld area follows by subtraction."""
    reports, published = respondent_reports.frame(), release.frame()
    rule, rows = _rule(reports, settings.disclosure), unprotected_estimates.frame()
    for measure, own in rows[rows.numerator.isna()].groupby("measure"):
        cells = {
            geoid: held[str(measure)]
            for geoid, held in _cells(own, reports[reports.measure == measure]).items()
        }
        out = published[published.measure == measure].set_index("geoid").rename_axis(None)
        shown, parents = (
            set(out.index[out.estimate.notna()]),
            own.set_index("geoid").parent.dropna().to_dict(),
        )
        blocks: dict[str, list[str]] = {}
        for geoid in cells:
            pool = out[COMBINED_IN].get(geoid)
            blocks.setdefault(geoid if geoid in shown else pool if isinstance(pool, str) else "", []).append(
                geoid
            )
        for block, members in blocks.items():
            larger = [shown.intersection(with_larger(geoid, parents)[1:]) for geoid in members]
            if not block:
                yield from (
                    f"{a} has withheld parts that no combined row holds" for a in set().union(*larger)
                )
            elif block not in cells and (len(members) < 2 or any(each != larger[0] for each in larger)):
                yield f"{measure} in {block} can be divided by subtraction"
            elif not rule.allows([cells[geoid] for geoid in members]):
                yield f"{measure} in {block} does not pass the rule"


@check(blocking=False)
def largest_areas_are_shown(release: Table, unprotected_estimates: Table) -> Iterator[str]:
    """No area at the top is withheld.

    If its total is public elsewhere, that figure itself is a disclosure.
    """
    rows, out = unprotected_estimates.frame(), release.frame()
    yield from sorted(set(rows.geoid[rows.parent.isna()]) & set(out.geoid[out.method == SUPPRESSED]))


def protected_release(
    contract: Contract,
    *,
    checks: Sequence[Check] = (),
    pictures: Sequence[Injected[Picture]] = (),
    kept: Sequence[str] = (),
) -> Step:
    """The step. The contract must have the column ``POOL``. Pictures must draw on ``release`` alone.

    A suppressed row keeps only what names it, and the program's own columns that are listed as ``kept``.
    """

    def release(
        unprotected_estimates: Table, respondent_reports: Table, settings: Any, geography: Geography
    ) -> Output:
        """Withholds each figure that could reveal a respondent, and publishes the rest."""
        rows, reports = unprotected_estimates.frame(), respondent_reports.frame()
        smallest = set(rows.geoid) - set(rows.parent)
        if unknown := sorted(set(settings.disclosure.also_suppress) - smallest):
            raise InputError(
                f"disclosure.also_suppress has {listing(unknown)}, which is none of the smallest areas."
            )
        frame = pd.concat(
            _protect(own, reports, settings.disclosure, kept) for _, own in rows.groupby("family")
        )
        frame = frame.reindex(columns=contract.names)
        hidden = frame.geoid[(frame.method == SUPPRESSED) & frame.geoid.isin(smallest)].nunique()
        figures = {"areas": len(smallest), SUPPRESSED: hidden}
        return Output([finish(frame, simulated=geography.is_simulated)], figures=figures)

    own = [nothing_sensitive_is_shown, largest_areas_are_shown]
    return table_asset(contract, checks=[*own, *checks], pictures=pictures)(release)
