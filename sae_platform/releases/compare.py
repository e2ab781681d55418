"""What differs between two sets of inputs, settings or estimates."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from pandas.api.types import is_float_dtype

from sae_platform.estimators.accuracy import revisions
from sae_platform.project.settings import flatten
from sae_platform.warehouse.records import InputRecord

from .table import last_years


def input_changes(old: Sequence[InputRecord], new: Sequence[InputRecord]) -> list[str]:
    """A phrase for each input whose bytes differ. A new name for the same bytes is no change."""
    changes = []
    for name in dict.fromkeys(record.name for record in [*old, *new]):
        before, after = ([record for record in side if record.name == name] for side in (old, new))
        if sorted(record.content for record in before) != sorted(record.content for record in after):
            verb = "changed" if before and after else "added" if after else "removed"
            changes.append(f"input {name} {verb} ({', '.join(record.file for record in after or before)})")
    return changes


def setting_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A phrase for each setting that differs. Those of disclosure control are named without their values."""
    before = flatten(old)
    after = flatten(new)
    return [
        f"setting {name} changed"
        + ("" if ".disclosure." in name else f" from {before.get(name)!r} to {after.get(name)!r}")
        for name in before | after
        if before.get(name) != after.get(name)
    ]


def paired(old: pd.DataFrame, new: pd.DataFrame, how: Literal["inner", "outer"]) -> pd.DataFrame:
    """Rows are matched by area, measure and where their period ends, counted from the release's own year."""

    def placed(side: pd.DataFrame) -> pd.DataFrame:
        is_month = side.period.str.len() == 7
        years = last_years(side.period) - side.year
        return side.assign(place=years.astype(str) + side.period.str[4:].where(is_month, ""))

    old = placed(old)
    new = placed(new)
    return old.merge(
        new, how=how, on=["geoid", "measure", "place"], suffixes=("_old", "_new"), indicator=True
    )


def estimate_changes(old: pd.DataFrame, new: pd.DataFrame, tolerance: float = 0) -> pd.DataFrame:
    """One row for each published row that was added, removed or changed, the largest relative change first.

    ``differs`` names the columns. Figures within the relative ``tolerance`` count as equal.
    """
    both = paired(old, new, "outer")
    differs = pd.Series("", index=both.index)
    for name in old.columns.intersection(new.columns).difference(["geoid", "measure"], sort=False):
        before = both[f"{name}_old"]
        after = both[f"{name}_new"]
        same = (before == after) | (before.isna() & after.isna())
        if is_float_dtype(before) and is_float_dtype(after):
            same |= (after - before).abs() <= tolerance * before.abs()
        differs = differs.where(same, differs + f";{name}")
    side = both["_merge"].astype(str).map({"left_only": "removed", "right_only": "added"})
    change = both.estimate_new - both.estimate_old
    table = pd.DataFrame(
        {
            "geoid": both.geoid,
            "level": both.level_new.fillna(both.level_old),
            "name": both.name_new.fillna(both.name_old),
            "measure": both.measure,
            "period": both.period_new.fillna(both.period_old),
            "old": both.estimate_old,
            "new": both.estimate_new,
            "change": change,
            "relative_change": change / both.estimate_old.abs().where(both.estimate_old != 0),
            "differs": side.fillna(differs.str.lstrip(";")),
        }
    )
    return table[table.differs != ""].sort_values("relative_change", key=abs, ascending=False, kind="stable")


def moved_most(old: pd.DataFrame, new: pd.DataFrame, count: int = 10) -> list[dict[str, Any]]:
    """The rows that moved furthest: in standard errors if they have them, else relative to their size."""
    both = paired(old, new, "inner")
    change = both.estimate_new - both.estimate_old
    error = (both.se_old**2 + both.se_new**2) ** 0.5
    both = both.assign(
        relative=change / both.estimate_old.abs().where(both.estimate_old != 0),
        z=change / error.where(error > 0),
    )
    order = both.z if both.z.notna().any() else both.relative
    furthest = both.loc[order[change != 0].abs().dropna().nlargest(count).index]
    return [dict(zip(furthest.columns, row, strict=True)) for row in furthest.itertuples(index=False)]


def periods_overlap(last_year: pd.DataFrame, this_year: pd.DataFrame) -> bool:
    """Whether some figures of the two years describe some of the same years, as 5-year estimates do."""

    def years(frame: pd.DataFrame) -> set[int]:
        ends = [(int(text[:4]), int(text[-4:])) for text in frame.period.unique() if len(text) == 9]
        return {year for first, last in ends for year in range(first, last + 1)}

    return bool(years(this_year) & {*years(last_year), *last_year.year.unique()})


def growth_revisions(
    preliminary: tuple[pd.DataFrame, pd.DataFrame], final: tuple[pd.DataFrame, pd.DataFrame]
) -> list[dict[str, Any]]:
    """The revision measures of each measure and level. Each side is last year's release and this year's."""

    def growth(years: tuple[pd.DataFrame, pd.DataFrame]) -> pd.Series:
        both = paired(*years, "inner").set_index(["measure", "level_new", "geoid", "place"])
        return both.estimate_new / both.estimate_old.where(both.estimate_old > 0) - 1

    changes = pd.DataFrame({"preliminary": growth(preliminary), "final": growth(final)}).dropna()
    return [
        {"measure": measure, "level": level, "figures": len(rows), **revisions(rows.preliminary, rows.final)}
        for (measure, level), rows in changes.groupby(level=[0, 1])
    ]
