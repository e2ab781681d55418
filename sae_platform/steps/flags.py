"""Flags: the cautions on a figure. A table keeps them as one text, with semicolons between."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.releases.table import PROVISIONAL, SIMULATED


class Flag(StrEnum):
    """A subclass declares each of its flags once, as the text that is published and what it means.

    Two programs may each have a flag with the same text, since its meaning can differ between them.
    """

    meaning: str

    def __new__(cls, text: str, meaning: str = "") -> Self:
        flag = str.__new__(cls, text)
        flag._value_ = text
        flag.meaning = meaning
        return flag


AnyFlag = TypeVar("AnyFlag", bound=Flag)


class CommonFlag(Flag):
    """The flags that mean the same in every program that raises them."""

    CHANGED_CODE = "changed_code", "The county's code or boundary differs in some input"
    FAR_FROM_PREDICTION = (
        "far_from_prediction",
        "The area's own data are far from what was predicted for it. Either they are wrong, or the area is "
        "unusual and its error may be larger than stated",
    )
    PROVISIONAL = "provisional", PROVISIONAL
    SIMULATED = "simulated", SIMULATED


def meanings(*flags: Flag) -> dict[str, str]:
    """What a release tells its reader of some flags. Any release can be provisional or simulated."""
    return {flag.value: flag.meaning for flag in (*flags, CommonFlag.PROVISIONAL, CommonFlag.SIMULATED)}


def joined(texts: Iterable[str]) -> str:
    """One text from several, with each flag once, in the order in which they first appear."""
    flags = ";".join(texts).split(";")
    return ";".join(dict.fromkeys(flag for flag in flags if flag))


def raise_flags(raised: Mapping[AnyFlag, ArrayLike], *, after: pd.Series | None = None) -> np.ndarray:
    """Each row's flags: those that it has in ``after``, and then each flag whose mask is true in that row."""
    columns = [
        np.where(np.asarray(mask, dtype=bool), flag.value, "").tolist() for flag, mask in raised.items()
    ]
    if after is not None:
        columns.insert(0, after.fillna("").tolist())
    return np.array([joined(row) for row in zip(*columns, strict=True)], dtype=object)


def merge_flags(areas: pd.Index, *tables: pd.DataFrame) -> pd.Series:
    """Each area's flags from several tables that are indexed by area."""
    columns = [table["flags"].reindex(areas).fillna("").tolist() for table in tables]
    return pd.Series([joined(row) for row in zip(*columns, strict=True)], index=areas, dtype=str)


def has_flag(texts: pd.Series, *flags: Flag) -> pd.Series:
    """Which rows have any of some flags."""
    return texts.fillna("").astype(str).str.contains(f"(?:^|;)(?:{'|'.join(flags)})(?:;|$)")
