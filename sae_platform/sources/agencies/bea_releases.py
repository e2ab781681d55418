"""Telling BEA's releases apart, and merging the tables that overlap within one."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Location

FIGURE = ["geoid", "item", "estimate_year"]
RELEASE = ["vintage", "released"]
_UPDATED = re.compile(r"last updated:?\s*([a-z]+ \d{1,2},? \d{4})", re.IGNORECASE)
# Rounding moves a figure by half of its last digit. The rest allows for the rounding of the finer figure.
_ROUNDING = 0.75


def date_in(texts: Iterable[str]) -> str:
    """The date of a table's line "Last updated", such as 2024-11-14, or the empty string."""
    for written in _UPDATED.findall(" ".join(texts)):
        date = pd.to_datetime(written, errors="coerce")
        if not pd.isna(date):
            return f"{date:%Y-%m-%d}"
    return ""


def _refuse(one: pd.Series, other: pd.Series) -> None:
    if one.own_date and other.own_date:
        age = f"Both were last updated on {one.own_date}, so one has been altered. Download them again."
    else:
        undated = listing(row.file for row in (one, other) if not row.own_date)
        age = (
            f"There is no line 'Last updated' in {undated}, so which is older cannot be told. Download "
            "them again, or remove one."
        )
    raise InputError(
        f"{one.file} and {other.file} differ on {one['item']} of area {one.geoid} in {one.estimate_year}: "
        f"{one.value:,.0f} and {other.value:,.0f}. {age}"
    )


def merged(tables: Mapping[Location, pd.DataFrame]) -> pd.DataFrame:
    """One row per figure and release. Each table also has the worth of each figure's ``last_digit``.

    The tables of one release must agree but for rounding, and the least rounded figure is kept. A table
    with no date is taken to be of the newest release that ends in the same year.
    """
    rows = pd.concat([table.assign(file=str(where)) for where, table in tables.items()], ignore_index=True)
    rows["own_date"] = rows.released
    newest = rows[RELEASE].drop_duplicates().groupby("vintage").released.max()
    rows["released"] = rows.released.where(rows.released != "", rows.vintage.map(newest))
    rows["is_withheld"] = rows.value.isna()
    key = [*FIGURE, *RELEASE]
    rows = rows.sort_values([*key, "is_withheld", "last_digit"], ignore_index=True)
    is_kept = ~rows.duplicated(key)
    # The place of the row that is kept for each row's figure.
    kept = rows.index.to_series().where(is_kept).ffill().astype(int)
    gap = (rows.value - rows.value.to_numpy()[kept]).abs()
    differing = rows.index[gap > _ROUNDING * rows.last_digit]
    if len(differing):
        _refuse(rows.iloc[kept[differing[0]]], rows.iloc[differing[0]])
    return rows[is_kept]


def ages(tables: Mapping[Location, pd.DataFrame]) -> list[str]:
    """A note that puts the tables in order of age, if they are of several releases."""
    files: dict[tuple[int, str], list[Location]] = {}
    for where, table in tables.items():
        files.setdefault((table.vintage.iloc[0], table.released.iloc[0]), []).append(where)
    if len(files) < 2:
        return []
    described = [
        f"{listing(files[vintage, date], 3)} (to {vintage}, last updated {date or 'on no stated date'})"
        for vintage, date in sorted(files)
    ]
    return [f"BEA's tables are of several releases. From the oldest, they are: {'; '.join(described)}."]
