"""The simple estimates that a release has to beat. Each is a figure for every row that it can be made for."""

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, state_of

from .compare import paired
from .table import KEY

# Areas are taken to add up to their larger area if they come within this share of it.
_ADDS_UP = 0.01
_FAMILY = ["larger", "level", "period", "measure"]


def larger_areas(estimates: pd.DataFrame) -> pd.Series:
    """The code of the area that each row's area lies in."""
    by_code = state_of(estimates.geoid).where(estimates.geoid.str.len() > 2, NATION)
    if "parent" in estimates:
        return estimates.parent.fillna(by_code)
    return by_code


def _in_families(estimates: pd.DataFrame) -> pd.DataFrame:
    """The rows with their ``larger`` area, its own figure ``whole``, and whether the measure ``adds_up``."""
    rows = estimates.assign(larger=larger_areas(estimates))
    figures = rows.set_index(list(KEY)).estimate
    of_larger = pd.MultiIndex.from_frame(rows[["larger", "period", "measure"]])
    rows["whole"] = figures.reindex(of_larger).to_numpy()
    family = rows.groupby(_FAMILY).estimate
    total = family.transform("sum")
    mean = family.transform("mean")
    # Suppressed areas can keep a sum from its total, so the question is only which of the two is nearer.
    is_nearer = (total - rows.whole).abs() < (mean - rows.whole).abs() - _ADDS_UP * rows.whole.abs()
    has_say = rows.whole.notna() & (family.transform("count") > 1)
    share = is_nearer.where(has_say).astype(float).groupby(rows.measure).transform("mean")
    return rows.assign(adds_up=share > 0.5).set_index(list(KEY))


def size_column(estimates: pd.DataFrame) -> str | None:
    """The column of a release that says how large each area is, if it has one."""
    for name in ("universe", "housing_units"):
        if name in estimates and estimates[name].notna().any():
            return name
    return None


def as_the_larger_area(estimates: pd.DataFrame) -> pd.Series:
    """Every area gets its larger area's rate, or a share of its count: by size if known, and else equal."""
    rows = _in_families(estimates)
    column = size_column(rows)
    size = rows[column].astype(float) if column else pd.Series(1.0, index=rows.index)
    sizes = rows.assign(size=size).groupby(_FAMILY)["size"].transform("sum")
    shared = rows.whole * size / sizes.where(sizes > 0)
    average = rows.groupby(_FAMILY).estimate.transform("mean")
    return shared.where(rows.adds_up, rows.whole).fillna(average)


def last_release_held(earlier: pd.DataFrame, estimates: pd.DataFrame) -> pd.Series:
    """Last year's estimates, unchanged."""
    both = paired(earlier, estimates, "inner").rename(columns={"period_new": "period"})
    return both.set_index(list(KEY)).estimate_old


def last_figures_grown(last: pd.DataFrame, estimates: pd.DataFrame) -> pd.Series:
    """Last year's trusted figures, each grown as its larger area has. For a count, that keeps its share.

    ``last`` has ``geoid``, ``measure`` and ``value``. A figure is held unchanged if the growth is unknown, or
    if its measure can be negative.
    """
    rows = _in_families(estimates[estimates.period.str.len() != len("2016-05")])
    values = last.dropna(subset="value").groupby(["geoid", "measure"]).value.first()
    measures = rows.index.get_level_values("measure")
    own = pd.MultiIndex.from_arrays([rows.index.get_level_values("geoid"), measures])
    rows["before"] = values.reindex(own).to_numpy()
    whole_before = values.reindex(pd.MultiIndex.from_arrays([rows.larger, measures])).to_numpy()
    growth = rows.whole / whole_before
    # Without the larger area's own figure, a count grows as the sum of the areas that both years have.
    family = rows.dropna(subset=["before", "estimate"]).groupby(_FAMILY)
    of_sums = family.estimate.transform("sum") / family.before.transform("sum")
    growth = growth.fillna(of_sums.reindex(rows.index).where(rows.adds_up))
    is_signed = rows.groupby("measure").before.transform("min") < 0
    growth = growth.where(np.isfinite(growth) & ~is_signed, 1.0)
    return rows.before * growth
