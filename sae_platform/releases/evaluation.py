"""How close a release came to a census, an official series or the simulated truth."""

from typing import Any

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing

from .baselines import size_column
from .table import KEY

_THIRDS = ["smallest third", "middle third", "largest third"]
# A column that starts with this has a simpler estimate, whose name follows.
BASELINE = "baseline: "
DIRECT = "the direct estimate"


def against_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """A release's rows beside the true ``value``, at the level that has most, with errors and the ``third``
    by size.

    A truth with no ``period`` is for the year as a whole. It may have an interval, and a ``base`` to compare
    with.
    """
    own = estimates if "period" in truth else estimates[estimates.period.str.len() != 7]
    column = size_column(estimates)
    size = estimates[column] if column else pd.Series(np.nan, estimates.index)
    own = own.assign(size=size.fillna(estimates.estimate.abs().groupby(estimates.geoid).transform("max")))
    truth = truth.dropna(subset="value").rename(columns={"lower": "true_lower", "upper": "true_upper"})
    rows = own.merge(truth, on=list(truth.columns.intersection(list(KEY))))
    if rows.empty:
        raise InputError(
            f"No figure is in both. The release has {listing(estimates.measure.unique(), 4)} for areas such "
            f"as {estimates.geoid.iloc[-1]}; the other has {listing(truth.measure.unique(), 4) or 'none'}."
        )
    rows = rows[rows.level == rows.level.mode()[0]].reset_index(drop=True)
    unit = rows.value.abs().where(rows.value != 0)
    return rows.assign(
        third=pd.cut(
            rows["size"].groupby(rows.measure).rank(method="first", pct=True),
            [0, 1 / 3, 2 / 3, 1],
            labels=_THIRDS,
        ),
        signed_error=(rows.estimate - rows.value) / unit,
        model_error=(rows.estimate - rows.value).abs() / unit,
        direct_error=(rows.direct - rows.value).abs() / unit,
        covered=rows.value.between(rows.lower, rows.upper).astype(float).where(rows.lower.notna()),
        inside=rows.estimate.between(rows.true_lower, rows.true_upper)
        .astype(float)
        .where(rows.true_lower.notna() & rows.estimate.notna())
        if "true_lower" in rows
        else np.nan,
    )


def _summary(rows: pd.DataFrame) -> dict[str, float | None]:
    """Each rival is set beside the release's error in just the areas that the rival has."""
    held = (rows.get("base", np.nan) - rows.value).abs() / rows.value.abs().where(rows.value != 0)
    figures = {
        "median_error": rows.model_error,
        "mean_error": rows.model_error,
        "mean_bias": rows.signed_error,
        "coverage": rows.covered,
        "inside_their_interval": rows.inside,
        "median_direct_error": rows.direct_error,
        "median_error_where_direct": rows.model_error[rows.direct_error.notna()],
        "median_base_error": held,
        "median_error_where_base": rows.model_error[held.notna()],
    }
    found = {
        name: float(values.median() if name.startswith("median") else values.mean())
        if values.notna().any()
        else None
        for name, values in figures.items()
    }
    return {"figures": int(rows.estimate.count())} | found


def _beside_baselines(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Each simpler estimate's errors, beside the release's in just the figures that both have."""
    simple = {DIRECT: rows.direct}
    simple |= {name.removeprefix(BASELINE): rows[name] for name in rows.columns if name.startswith(BASELINE)}
    unit = rows.value.abs().where(rows.value != 0)
    found = {}
    for name, figures in simple.items():
        both = pd.DataFrame(
            {"theirs": (figures - rows.value).abs() / unit, "ours": rows.model_error}
        ).dropna()
        if not both.empty:
            found[name] = {
                "figures": len(both),
                "mean_error": float(both.theirs.mean()),
                "median_error": float(both.theirs.median()),
                "our_mean_error": float(both.ours.mean()),
                "our_median_error": float(both.ours.median()),
            }
    return found


def scores(rows: pd.DataFrame, groups: pd.Series) -> dict[str, dict[str, Any]]:
    """Each measure's scores on :func:`against_truth`'s rows: in all, by size, by group and by baseline."""
    found = {}
    for measure, own in rows.groupby("measure"):
        thirds = own.groupby("third", observed=True)
        found[str(measure)] = {
            "all": _summary(own),
            "by_size": {name: _summary(part) for name, part in thirds if len(own) >= 20},
            "by_state": {name: _summary(part) for name, part in own.groupby(groups)},
            "baselines": _beside_baselines(own),
        }
    return found
