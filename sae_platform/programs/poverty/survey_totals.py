"""A survey's poor children and their rate in each area, with variances, from any form of survey data.

Each function takes ``areas``, which maps the survey's codes to the areas that they add to, and returns a
frame by ``geoid`` with the columns of ``SURVEY_COLUMNS`` and ``delta_method``.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import (
    DirectEstimate,
    bootstrap_degrees_of_freedom,
    published_proportion,
    published_sum,
    replicate_log,
    replicate_variance,
    stratified_estimate,
    transform,
)
from sae_platform.files import file_hash
from sae_platform.warehouse import Column, Table, query
from sae_platform.warehouse.contracts import amount, fraction

from .inputs import ALL_LINES, POOR_LINES

SURVEY_COLUMNS = (
    amount("poor_children", "The survey's estimate of poor children aged 5 to 17", "children"),
    amount("variance", "Its sampling variance"),
    amount("log_variance", "The sampling variance of its logarithm"),
    amount("children", "The survey's estimate of all children aged 5 to 17", "children"),
    amount("children_variance", "Its sampling variance"),
    fraction("rate", "The share of them in poverty"),
    amount("rate_variance", "The sampling variance of that share"),
    Column("from_margins", "boolean", "Whether the variances are from summed margins of error"),
)


def _frame(
    index: pd.Index, poor: DirectEstimate, children: DirectEstimate, rate: DirectEstimate
) -> pd.DataFrame:
    columns = {
        "poor_children": poor.estimate,
        "variance": poor.variance,
        "log_variance": transform(poor.estimate, poor.variance, scale="log").variance,
        "children": children.estimate,
        "children_variance": children.variance,
        "rate": np.minimum(rate.estimate, 1),
        "rate_variance": rate.variance,
        "delta_method": False,
        "from_margins": False,
    }
    return pd.DataFrame(columns, index=pd.Index(index, name="geoid"))


def _without_false_certainty(frame: pd.DataFrame) -> pd.DataFrame:
    """A sample with no poor child, or only poor ones, shows no spread. That is not a variance of zero."""
    none, only = frame.poor_children == 0, frame.rate == 1
    return frame.assign(
        variance=frame.variance.mask(none), rate_variance=frame.rate_variance.mask(none | only)
    )


def from_replicates(poor: pd.DataFrame, children: pd.DataFrame, multiplier: float = 4) -> pd.DataFrame:
    """From totals by area, with the full sample's in the first column and the replicates' after it."""
    part, whole = poor.to_numpy(float), children.to_numpy(float)

    def estimate(values: np.ndarray) -> DirectEstimate:
        return DirectEstimate(
            values[:, 0], replicate_variance(values[:, 0], values[:, 1:], multiplier=multiplier)
        )

    rates = part / np.where(whole > 0, whole, np.nan)
    # Where a replicate has no children it has no rate, and the linearised rate takes its place.
    linear = rates[:, :1] + (part - rates[:, :1] * whole) / np.where(whole > 0, whole, np.nan)[:, :1]
    undefined = np.isnan(rates).any(axis=1)
    logs = replicate_log(part[:, 0], part[:, 1:], multiplier=multiplier)
    frame = _frame(
        poor.index, estimate(part), estimate(whole), estimate(np.where(undefined[:, None], linear, rates))
    )
    return _without_false_certainty(frame.assign(log_variance=logs.variance, delta_method=logs.delta_method))


def from_table(cells: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """From the cells of B17001: by replicates if it has them, and else by margins of error."""

    def added(values: pd.DataFrame) -> pd.DataFrame:
        return values.groupby(values.index.map(areas)).sum(skipna=False)

    def published(lines: tuple[int, ...]) -> DirectEstimate:
        result = published_sum(wide.estimate[list(lines)], wide.margin[list(lines)])
        sums = added(pd.DataFrame({"total": result.estimate, "variance": result.variance}, index=wide.index))
        return DirectEstimate(sums.total.to_numpy(), sums.variance.to_numpy())

    cells = cells[cells.geoid.isin(areas.index)]
    wide = cells.pivot(index="geoid", columns="line", values=["estimate", "margin"])
    poor, children = published(POOR_LINES), published(ALL_LINES)
    index = added(wide.estimate).index
    by_margins = _frame(index, poor, children, published_proportion(poor, children))
    if "replicate_1" not in cells:
        return by_margins.assign(from_margins=True)
    values = cells.set_index("geoid").filter(regex="^(estimate|replicate_)")
    exact = from_replicates(added(values[cells.line.isin(POOR_LINES).to_numpy()]), added(values))
    return exact.fillna(by_margins[["variance", "rate_variance"]])


def _tables(households: Table, areas: pd.Series) -> dict[str, Table | pd.DataFrame]:
    return {"raw_households": households, "areas": pd.DataFrame({"code": areas.index, "area": areas.array})}


def household_codes(households: Table) -> list[str]:
    """The county codes in the microdata."""
    return list(query("poverty/household_codes", {"raw_households": households})["geoid"].to_pylist())


def sample_sizes(households: Table, areas: pd.Series) -> pd.DataFrame:
    """Each area's responding households, and the design rates that the file allows."""
    return query("poverty/sample_sizes", _tables(households, areas)).to_pandas().set_index("geoid")


@lru_cache(maxsize=1)
def _totals_by_code(households: Table, _sha256: str) -> pd.DataFrame:
    """Counties and states both come from this one pass over the microdata."""
    return query("poverty/household_totals", {"raw_households": households}).to_pandas().set_index("geoid")


def from_households(households: Table, areas: pd.Series, multiplier: float) -> pd.DataFrame:
    """From microdata, for the areas in which any household responded."""
    tables = _tables(households, areas)
    if "replicate_1" in households.columns:
        sums = _totals_by_code(households, file_hash(households.path)).groupby(areas).sum()
        return from_replicates(sums.filter(regex="^poor_"), sums.filter(regex="^children_"), multiplier)
    if silent := query("poverty/silent_strata", tables)["stratum"].to_pylist():
        raise InputError(f"No household responded in stratum {listing(silent)}. Merge it with another.")
    if uneven := query("poverty/uneven_strata", tables)["stratum"].to_pylist():
        raise InputError(
            f"The weights in stratum {listing(uneven)} are not stratum_size over the sample size. "
            "Other weights need replicate weights for their variances."
        )
    rows = query("poverty/stratified_households", tables)
    area, stratum, size, poor, children = (column.to_numpy() for column in rows.columns)
    total = stratified_estimate(poor, area, stratum, size)
    rate = stratified_estimate(poor, area, stratum, size, denominator=children)
    whole = stratified_estimate(children, area, stratum, size)
    frame = _frame(pd.Index(total.domains), total, whole, rate)
    return _without_false_certainty(frame.drop(index="", errors="ignore"))


def _freedom_in_state(households: Table, state: str, areas: pd.Series) -> pd.Series:
    index, labels = pd.factorize(areas, sort=True)
    rows = query(
        "poverty/weighted_households",
        _tables(households, pd.Series(index, areas.index)),
        first=areas.index.min(),
        last=areas.index.max(),
    )
    if not rows.num_rows:
        return pd.Series(dtype=float)
    area, poor, followup, weight = (column.to_numpy() for column in rows.columns[:4])
    # The draws must not depend on the file's order. One mixture of the replicates breaks ties as all would.
    mixture = sum(column.to_numpy() * np.sqrt(place + 2.0) for place, column in enumerate(rows.columns[4:]))
    order = np.lexsort([mixture, weight, followup, poor, area])
    replicates = np.empty((rows.num_columns - 4, rows.num_rows), dtype=np.float32)
    for target, column in zip(replicates, rows.columns[4:], strict=True):
        target[:] = column.to_numpy()[order]
    del rows
    freedom = bootstrap_degrees_of_freedom(
        poor[order],
        weight[order],
        replicates.T,
        area[order],
        pool=np.zeros(len(poor)),
        household_class=followup[order],
        seed=int(state),
    )
    return pd.Series(freedom, index=labels[np.unique(area)])


def bootstrap_freedom(households: Table, areas: pd.Series) -> pd.Series:
    """Degrees of freedom by the household bootstrap. A state is one pool, and two are read at a time."""
    with ThreadPoolExecutor(2) as pool:
        parts = list(
            pool.map(lambda group: _freedom_in_state(households, *group), areas.groupby(areas.str[:2]))
        )
    parts = [part for part in parts if len(part)]
    return pd.concat(parts) if parts else pd.Series(dtype=float)
