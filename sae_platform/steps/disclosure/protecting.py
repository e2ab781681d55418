"""The step that withholds each figure that could reveal a respondent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.geography import Geography
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import Check, Injected, Output, Step, table_asset
from sae_platform.releases.pictures import Picture
from sae_platform.releases.repooling import PROTECTED
from sae_platform.releases.sensitivity import Cell, Rule
from sae_platform.releases.suppression import COMBINED, COMBINED_IN, SUPPRESSED, suppress
from sae_platform.steps.release import assemble
from sae_platform.warehouse import Contract, Table

from .cells import cells_of, parents_of, pooled_at_top, protected_tops, require_known_codes, rule_of, tops_of
from .checks import hidden_figures_keep_their_range, largest_areas_are_shown, nothing_sensitive_is_shown
from .tables import DisclosureFlag, DisclosureSettings, WithDisclosure

# The columns that only say which row it is, and that a suppressed row therefore keeps.
_LABELS = ("geoid", "level", "name", "period", "measure")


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
    rows: pd.DataFrame, reports: pd.DataFrame, rule: Rule, settings: DisclosureSettings, kept: Sequence[str]
) -> pd.DataFrame:
    """One family's rows in one largest area, as they may be published."""
    is_derived = rows.is_derived & bool(rule.protection)
    cells = cells_of(rows[~is_derived], reports, settings)
    always = {*settings.also_suppress, *rows.geoid[rows.withhold]}
    pattern = suppress(cells, parents_of(rows), rule, always=always, at_top=pooled_at_top(rows, settings))
    pool_of_area: dict[str, str] = {}
    for larger_area, members in pattern.pools.items():
        pool_of_area |= dict.fromkeys(members, f"{larger_area}-{COMBINED}")
    pool = rows.geoid.map(pool_of_area).where(~is_derived)
    is_withheld = rows.geoid.isin(pattern.withheld)
    if pattern.withheld:
        # A pool's sum of such a measure is a second equation in its members, and any part can give that sum.
        is_withheld |= is_derived & rows.parent.notna()

    shown = rows[~is_withheld].copy()
    shown.loc[shown.geoid.isin(_with_unsafe_direct(rows, cells, rule)), ["direct", "direct_se"]] = np.nan
    if settings.protects_ranges:
        # A variance is a second equation in the reports, so it needs one more of them than their sum does.
        shown.loc[shown.variance_reports <= settings.min_respondents, "direct_se"] = np.nan
    withheld = rows.loc[is_withheld, [*_LABELS, *kept]].assign(
        method=SUPPRESSED, flags=DisclosureFlag.SUPPRESSED.value
    )
    withheld[COMBINED_IN] = pool[is_withheld]
    parts = [shown, withheld]
    if pattern.pools:
        parts.append(_combined_rows(rows, pool))
    return pd.concat(parts)


def _notes_on_derived(rows: pd.DataFrame, protected: pd.DataFrame) -> list[str]:
    """A note for each largest area in which some measures are withheld throughout."""
    derived = rows.assign(top=tops_of(rows)).loc[rows.is_derived, ["geoid", "measure", "top"]]
    withheld = derived.merge(protected[(protected.method == SUPPRESSED) & protected[COMBINED_IN].isna()])
    return [
        f"In {top}, no part has a figure of {listing(sorted(set(measures)))}. Those rest on public figures "
        "and on the other measures, so they would give away the hidden ones."
        for top, measures in withheld[~withheld.geoid.isin(rows.parent)].groupby("top").measure
    ]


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
        settings: WithDisclosure,
        geography: Geography,
    ) -> Output:
        """Withholds each figure that could reveal a respondent, and publishes the rest."""
        rows = unprotected_estimates.frame()
        reports = respondent_reports.frame()
        limits = settings.disclosure
        require_known_codes(rows, limits)
        rules = {answer: rule_of(reports, limits, is_protected=answer) for answer in (False, True)}
        parts = []
        for _, family in rows.groupby("family"):
            tops = protected_tops(family, reports, limits)
            for top, own in family.groupby(tops_of(family)):
                parts.append(_protect(own, reports, rules[top in tops], limits, kept))
        protected = pd.concat(parts)
        smallest = set(rows.geoid) - set(rows.parent)
        areas = protected.drop_duplicates("geoid").set_index("geoid")
        suppressed = smallest & set(protected.geoid[protected.method == SUPPRESSED])
        figures: dict[str, int | str] = {"areas": len(smallest), SUPPRESSED: len(suppressed)}
        if limits.protects_ranges:
            figures[PROTECTED] = " ".join(sorted(protected_tops(rows, reports, limits))) or "none"
        table = assemble(contract, protected, geography, own_areas=areas)
        return Output([table], _notes_on_derived(rows, protected), figures)

    def lineage(settings: object) -> Lineage:
        """Each column is the unprotected one, but all that the rule reads decides if a row keeps it."""
        own = [name for name in contract.names if name not in ("year", COMBINED_IN)]
        withheld = [name for name in contract.names if name not in ("year", *_LABELS, *kept)]
        return combined(
            copied("unprotected_estimates", *own),
            made_from(
                ["geoid", *withheld],  # a combined row has a code of its own
                unprotected_estimates=[
                    "estimate",
                    "parent",
                    "family",
                    "numerator",
                    "withhold",
                    "unit",
                    "is_derived",
                ],
                respondent_reports=["respondent", "value", "waived", "contribution"],
            ),
            made_from(["estimate"], unprotected_estimates=["denominator"]),
            made_from(["direct_se"], unprotected_estimates=["direct", "variance_reports"]),
        )

    all_checks = [
        nothing_sensitive_is_shown,
        hidden_figures_keep_their_range,
        largest_areas_are_shown,
        *checks,
    ]
    return table_asset(contract, checks=all_checks, pictures=pictures, lineage=lineage)(release)
