"""Whether two tables have the same figures, so that one would only repeat the other's release."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from sae_platform import files
from sae_platform.warehouse import Table

from .table import KEY

# As for sae verify: another processor's last digits stay well within this share of a figure.
_NOISE = 1e-6
# What should be 0 may come out as this share of the measure's largest figure.
_NEARLY_ZERO = 1e-12
# A release keeps nine digits, so from here on a fraction too is written as a whole number.
_ALL_LOOK_WHOLE = 1e8


def _same_numbers(old: pd.Series, new: pd.Series, errors: pd.Series | float) -> bool:
    size = pd.concat([old.abs(), new.abs()], axis=1).max(axis=1)
    is_whole = (old.fillna(0) % 1 == 0) & (new.fillna(0) % 1 == 0)
    is_count = is_whole & ((size < _ALL_LOOK_WHOLE) | is_whole.groupby("measure").transform("all"))
    allowed = _NOISE * size.clip(lower=errors) + _NEARLY_ZERO * size.groupby("measure").transform("max")
    is_near = (old - new).abs() <= allowed.where(~is_count, 0)
    return bool((is_near | (old.isna() & new.isna())).all())


def _as_text(column: pd.Series) -> pd.Series:
    texts = column.astype(object).where(column.notna(), "").astype(str)
    if column.name == "flags":
        return texts.map({text: ";".join(sorted(text.split(";"))) for text in texts.unique()})
    return texts


def same_figures(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether they have the same rows, texts, flags and whole numbers, and other numbers but for noise.

    The order of rows, columns and flags does not count, nor does a column that is empty.
    """
    old = old.set_index(list(KEY)).sort_index()
    new = new.set_index(list(KEY)).sort_index()
    if not old.index.equals(new.index):
        return False
    for name in old.columns.union(new.columns):
        sides = [side[name] for side in (old, new) if name in side]
        if len(sides) == 1:
            is_same = bool((_as_text(sides[0]) == "").all())
        elif all(pd.api.types.is_numeric_dtype(side) for side in sides):
            # These are differences, which may be near 0 while their noise is that of their error.
            errors = old.se.astype(float).fillna(0) if name in ("estimate", "lower", "upper") else 0
            is_same = _same_numbers(sides[0].astype(float), sides[1].astype(float), errors)
        else:
            is_same = bool((_as_text(sides[0]) == _as_text(sides[1])).all())
        if not is_same:
            return False
    return True


@lru_cache(maxsize=256)
def _same_in_files(old: Path, new: Path, hashes: tuple[str, str]) -> bool:
    return hashes[0] == hashes[1] or same_figures(Table(old).frame(), Table(new).frame())


def same_tables(old: Table, new: Table) -> bool:
    """The same for two tables on disk."""
    return _same_in_files(old.path, new.path, (files.file_hash(old.path), files.file_hash(new.path)))
