"""The table that every program publishes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from sae_platform.warehouse.contracts import FLAGS, GEOID, LEVEL, NAME, PERIOD, Column, Contract

KEY = ("geoid", "period", "measure")
FIGURES = ("estimate", "se", "lower", "upper", "direct", "direct_se")
SIMULATED = "Made from simulated inputs. It describes no real place."
PROVISIONAL = "An input was late, and another stood in for it. A later release will replace this one."
# After Working Paper 21, chapter 10.
INDIRECT_CAUTIONS = (
    "An indirect figure borrows from other areas or other times through a model, and is biased where the "
    "model is wrong. A direct one rests on the area's own data. The column method tells which each figure "
    "is.",
    "Indirect figures are less spread out than the truth. Take care in using them to rank areas, to find "
    "extremes, or to decide which areas pass a threshold.",
)

_COLUMNS = (
    NAME,
    Column("year", "integer", "The year that was run"),
    PERIOD,
    Column("measure", "text", "What is estimated"),
    Column("estimate", "number", "The published figure; rates are fractions", optional=True),
    Column(
        "se", "number", "Its standard error; empty where none can honestly be given", optional=True, minimum=0
    ),
    Column(
        "lower", "number", "The lower end of its interval: 90%, unless interval_level is set", optional=True
    ),
    Column("upper", "number", "The upper end of that interval", optional=True),
    Column("direct", "number", "The survey's own figure, where there is one", optional=True),
    Column("direct_se", "number", "The standard error of the survey's figure", optional=True, minimum=0),
    Column("method", "text", "The estimator that made this row"),
    FLAGS,
)


@dataclass(frozen=True)
class Wording:
    """What a reader of a program's release is told: the meaning of each term, and the cautions.

    ``headline`` is the measure that the report maps, or a pattern for it. ``between_years`` is a caution for
    whoever compares one area's figures of two years.
    """

    title: str
    measures: Mapping[str, str]
    methods: Mapping[str, str]
    flags: Mapping[str, str]
    cautions: Sequence[str]
    headline: str = "*"
    between_years: str = ""

    def meaning(self, measure: str) -> str:
        """What a measure is. A key such as ``*_yield`` stands for every name with that ending."""
        return next((text for name, text in self.measures.items() if fnmatchcase(measure, name)), "")


def estimates_contract(*extra: Column, codes: str = "") -> Contract:
    """The columns that every release starts with, and a program's own after them.

    ``codes`` describes the areas' codes, in a release that has more than counties, states and the nation.
    """
    places = (Column("geoid", "text", codes), replace(LEVEL, pattern=None)) if codes else (GEOID, LEVEL)
    columns = (*places, *_COLUMNS, *extra)
    return Contract("release", "One row per area, period and measure, as published.", KEY, columns)


def finish(frame: pd.DataFrame, *, simulated: bool) -> pd.DataFrame:
    """Order the rows, mark simulated ones, and round off the digits that differ between machines."""
    frame = frame.sort_values(list(KEY), ignore_index=True)
    for name in FIGURES:
        values = frame[name].to_numpy(dtype=float, na_value=np.nan).tolist()
        frame[name] = [value if value.is_integer() else float(f"{value:.9g}") for value in values]
    if simulated:
        frame["flags"] = (frame["flags"] + ";simulated").str.lstrip(";")
    return frame


def last_years(dates: pd.Series) -> pd.Series:
    """The last year of each of some years, months such as 2016-05, or periods such as 2012-2016."""
    text = dates.astype(str)
    is_month = text.str.fullmatch(r"\d{4}-\d\d")
    return text.str[-4:].mask(is_month, text.str[:4]).astype(int)


def is_provisional(frame: pd.DataFrame) -> pd.Series:
    """Which rows have the flag ``provisional``."""
    return frame["flags"].fillna("").str.contains("(?:^|;)provisional(?:;|$)")


def mark_provisional(frame: pd.DataFrame) -> pd.DataFrame:
    """The same rows, each with the flag ``provisional`` once."""
    flags = frame["flags"].fillna("")
    marked = (flags + ";provisional").str.lstrip(";")
    return frame.assign(flags=flags.where(is_provisional(frame), marked))


def headline_rows(frame: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """The first matching measure, or else the first, in the commonest level and its last period."""
    names = list(frame.measure.unique())
    rows = frame[frame.measure == next((name for name in names if fnmatchcase(name, pattern)), names[0])]
    levels = rows.drop_duplicates("geoid").level.value_counts()
    # Blocks or places are the finest level of some releases, but boundaries are for counties.
    rows = rows[
        rows.level
        == (
            "county"
            if levels.index[0] in ("block", "area", "place_part") and "county" in levels
            else levels.index[0]
        )
    ]
    return rows[rows.period == rows.period.max()]


def is_indirect(method: str) -> bool:
    """Whether a method borrows from other areas or times, which Working Paper 21 asks releases to say."""
    return method not in ("direct", "given", "observed")


def count_flags(frame: pd.DataFrame) -> dict[str, int]:
    """The number of areas that carry each flag, the commonest first."""
    pairs = (
        frame.assign(flag=frame["flags"].str.split(";")).explode("flag")[["geoid", "flag"]].drop_duplicates()
    )
    return {str(flag): int(count) for flag, count in pairs.flag.value_counts().items() if flag}
