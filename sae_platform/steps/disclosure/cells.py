"""A program's two tables, as the cells and the rule that suppression works with."""

from collections.abc import Hashable

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.releases.sensitivity import Cell, Rule
from sae_platform.releases.suppression import with_larger

from .tables import DisclosureSettings


def parents_of(rows: pd.DataFrame) -> dict[str, str]:
    """The area that each area lies in."""
    below_top = rows.dropna(subset="parent")
    return dict(zip(below_top.geoid, below_top.parent, strict=True))


def tops_of(rows: pd.DataFrame) -> pd.Series:
    """The largest area that each row lies in."""
    parents = parents_of(rows)
    return rows.geoid.map({geoid: with_larger(geoid, parents)[-1] for geoid in set(rows.geoid)})


def pooled_at_top(rows: pd.DataFrame, settings: DisclosureSettings) -> set[str]:
    """The smallest areas that the setting ``pool_in_state`` names, or that lie in an area that it names."""
    parents = parents_of(rows)
    named = set(settings.pool_in_state)
    smallest = set(rows.geoid) - set(rows.parent)
    return {geoid for geoid in smallest if named.intersection(with_larger(geoid, parents))}


def require_known_codes(rows: pd.DataFrame, settings: DisclosureSettings) -> None:
    """Refuse a mistyped code, which would leave published what the user meant to withhold."""
    smallest = set(rows.geoid) - set(rows.parent)
    if unknown := sorted(set(settings.also_suppress) - smallest):
        raise InputError(
            f"disclosure.also_suppress has {listing(unknown)}, which is none of the smallest areas."
        )
    if unknown := sorted(set(settings.pool_in_state) - set(rows.geoid)):
        raise InputError(f"disclosure.pool_in_state has {listing(unknown)}, which is none of the areas.")


def protected_tops(rows: pd.DataFrame, reports: pd.DataFrame, settings: DisclosureSettings) -> set[str]:
    """The largest areas that have something to protect: a report, or an area that the user withholds."""
    if not settings.protects_ranges:
        return set()
    reported = reports.geoid[reports.measure.isin(rows.measure)]
    secret = {*reported, *settings.also_suppress, *settings.pool_in_state}
    return set(tops_of(rows)[rows.geoid.isin(secret)])


def rule_of(reports: pd.DataFrame, settings: DisclosureSettings, *, is_protected: bool) -> Rule:
    """The rule of the settings. A waiver counts only if every report of the respondent has it."""
    agreed = reports.groupby("respondent").waived.all()
    protection = settings.protection if is_protected else 0
    return Rule(settings.min_respondents, settings.dominance, set(agreed.index[agreed]), protection)


def _amounts(reports: pd.DataFrame, column: str) -> dict[tuple[str, str], dict[Hashable, float]]:
    """The positive amounts of a column, by area and measure and then by respondent."""
    amounts: dict[tuple[str, str], dict[Hashable, float]] = {}
    positive = reports.loc[reports[column] > 0, ["geoid", "measure", "respondent", column]]
    for geoid, measure, respondent, amount in positive.to_numpy():
        amounts.setdefault((geoid, measure), {})[respondent] = amount
    return amounts


def cells_of(
    rows: pd.DataFrame, reports: pd.DataFrame, settings: DisclosureSettings
) -> dict[str, dict[str, Cell]]:
    """One largest area's cells, by smallest area and then by measure, for the measures that add up."""
    reports = reports[reports.geoid.isin(rows.geoid)]
    values = _amounts(reports, "value")
    contributions = _amounts(reports, "contribution") if settings.protects_ranges else {}
    # A measure counts as surveyed throughout a largest area that has any report of it.
    surveyed = {measure for _, measure in values}
    smallest = rows[rows.numerator.isna() & ~rows.geoid.isin(rows.parent)].fillna({"unit": 0})
    cells: dict[str, dict[str, Cell]] = {}
    for geoid, measure, estimate, unit in smallest[["geoid", "measure", "estimate", "unit"]].to_numpy():
        key = geoid, measure
        cell = Cell(estimate, values.get(key, {}), measure in surveyed, contributions.get(key, {}), unit)
        cells.setdefault(geoid, {})[measure] = cell
    return cells
