"""How close a release came to the simulated truth."""

import pandas as pd

from sae_platform.releases.table import KEY


def against_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """A release's rows for the truth's smallest areas, with the true ``value``, relative errors, and the
    ``third`` by size."""
    level = "county" if (truth.geoid.str.len() == 5).any() else "state"
    rows = estimates[estimates.level == level].merge(truth, on=list(truth.columns.intersection(KEY)))
    base = rows.value.where(rows.value > 0)
    size = rows[next(name for name in ("universe", "housing_units", "estimate") if name in rows)]
    rank = size.groupby(rows.measure).rank(method="first", pct=True)
    return rows.assign(
        third=pd.cut(rank, [0, 1 / 3, 2 / 3, 1], labels=["smallest third", "middle third", "largest third"]),
        model_error=(rows.estimate - rows.value).abs() / base,
        direct_error=(rows.direct - rows.value).abs() / base,
        covered=rows.value.between(rows.lower, rows.upper).astype(float).where(rows.lower.notna()),
    )


def score(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Median errors and coverage for each measure, in all areas and in each third."""
    rows = against_truth(estimates, truth)
    return pd.DataFrame(
        {
            "measure": measure,
            "areas": name,
            "model error": part.model_error.median(),
            "direct error": part.direct_error.median(),
            "coverage": part.covered.mean(),
        }
        for measure, group in rows.groupby("measure")
        for name, part in [("all", group), *list(group.groupby("third", observed=True)) * (len(group) >= 20)]
    )
