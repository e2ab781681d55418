"""The figures that have moved further since last year's release than can be explained."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators import like_areas

from .compare import paired
from .report import show

# The chance that a year with no real change gets any warning from the figures that have errors.
_FALSE_ALARM = 0.01
# Real changes have long tails. So a figure with no error must be this many standard deviations from the
# changes of like areas, and must also differ from their median by this factor.
_UNLIKE = 10
_LEAST_FACTOR = 1.5
# A change by this factor needs no other area to be judged by.
_GREAT_FACTOR = 3
# Growth that a measure's areas share explains a figure's change, up to this factor.
_ORDINARY_FACTOR = 1.25


def _went(row: pd.Series) -> str:
    change = f"from {show(row.estimate_old)} to {show(row.estimate_new)}"
    return f"{row.geoid} {row.name_new}: {row.measure} went {change}"


def _beyond_the_usual(rows: pd.DataFrame) -> pd.Series:
    """One measure's changes less their shared growth, in units of their errors or of their real spread.

    Incomes and populations really grow, by far more than a precise figure's error.
    """
    change = rows.estimate_new - rows.estimate_old
    ratios = (rows.estimate_new / rows.estimate_old)[rows.estimate_old > 0]
    if len(ratios) < like_areas.FEWEST or not 1 / _ORDINARY_FACTOR < ratios.median() < _ORDINARY_FACTOR:
        return change.abs() / rows.error
    unusual = (rows.estimate_new - ratios.median() * rows.estimate_old).abs() / rows.error
    spread = unusual.median() / NormalDist().inv_cdf(0.75)
    return unusual / max(1.0, spread)


def _beyond_errors(rows: pd.DataFrame) -> Iterator[str]:
    """The threshold allows for the number of figures (Bonferroni).

    The two errors are taken as independent. Modelled errors persist from year to year, so a warning is if
    anything understated.
    """
    if rows.empty:
        return
    distance = (rows.estimate_new - rows.estimate_old).abs() / rows.error
    unusual = pd.concat([_beyond_the_usual(own) for _, own in rows.groupby(["measure", "place"])])
    threshold = NormalDist().inv_cdf(1 - _FALSE_ALARM / (2 * len(rows)))
    is_jump = (distance > threshold) & (unusual.reindex(rows.index) > threshold)
    for place in distance[is_jump].sort_values(ascending=False).index:
        yield f"{_went(rows.loc[place])}, {distance[place]:.1f} standard errors"


def _growth(rows: pd.DataFrame) -> pd.Series:
    """The log of new over old, but damped near 0, where a small change makes a great ratio.

    A figure that can be negative is a difference of larger ones, and is damped the more.
    """
    sizes = rows[["estimate_old", "estimate_new"]].abs().max(axis=1)
    is_signed = (rows.estimate_old < 0).any()
    unit = sizes[sizes > 0].median() * (3 if is_signed else 0.1)
    return (np.arcsinh(rows.estimate_new / unit) - np.arcsinh(rows.estimate_old / unit)).fillna(0)


def _unlike_other_areas(rows: pd.DataFrame) -> Iterator[str]:
    """``rows`` are one measure's, at one level and for one period. Those with no error are judged."""
    growth = _growth(rows)
    if len(rows) < like_areas.FEWEST:
        is_great = rows.error.isna() & (growth.abs() > np.log(_GREAT_FACTOR))
        yield from (_went(row) for _, row in rows[is_great].iterrows())
        return
    usual = growth.median()
    if abs(usual) > np.log(_GREAT_FACTOR):
        typical = rows.loc[(growth - usual).abs().idxmin()]
        yield f"the whole level {typical.level_new} moved, as in {_went(typical)}"
    least_spread = np.log(_LEAST_FACTOR) / _UNLIKE
    distance = pd.Series(
        like_areas.deviations(growth, rows.estimate_old.abs(), least_spread), rows.index
    ).abs()
    for place in distance[rows.error.isna() & (distance > _UNLIKE)].sort_values(ascending=False).index:
        yield f"{_went(rows.loc[place])}, far more than in areas of its size"


def jumps(last_year: pd.DataFrame, this_year: pd.DataFrame) -> list[str]:
    """A phrase for each figure that moved more than its errors explain or, with none, than like areas."""
    both = paired(last_year, this_year, "inner")
    if both.empty:
        raise NothingToTest("last year's release has none of these areas and measures")
    both = both.dropna(subset=["estimate_old", "estimate_new"])
    if both.empty:
        raise NothingToTest("no area has a figure in both years")
    error = (both.se_old.astype(float) ** 2 + both.se_new.astype(float) ** 2) ** 0.5
    both = both.assign(error=error.where(error > 0))
    found = list(_beyond_errors(both[both.error.notna()]))
    for _, rows in both.groupby(["measure", "level_new", "place"]):
        if rows.error.isna().any():
            found += _unlike_other_areas(rows)
    return found
