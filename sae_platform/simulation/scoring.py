"""How close a release came to the simulated truth."""

import pandas as pd


def against_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """A release's county rows, with the true ``value``, relative errors, and the ``third`` by size."""
    rows = estimates[estimates.level == "county"].merge(truth, on=["geoid", "measure"])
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
    """Median errors and coverage for each measure, in all counties and in each third."""
    rows = against_truth(estimates, truth)
    return pd.DataFrame(
        {
            "measure": measure,
            "counties": name,
            "model error": part.model_error.median(),
            "direct error": part.direct_error.median(),
            "coverage": part.covered.mean(),
        }
        for measure, group in rows.groupby("measure")
        for name, part in [("all", group), *list(group.groupby("third", observed=True)) * (len(group) >= 20)]
    )
