"""A survey's poor children and their rate in each area, with variances, from any form of survey data.

The argument ``areas`` maps the survey's codes to the areas that they add to. Each ``from_`` function returns
a frame by ``geoid`` with the columns of ``SURVEY_COLUMNS`` and ``delta_method``.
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
    stratified_estimate,
    transform,
)
from sae_platform.files import file_hash
from sae_platform.geography import Hierarchy, state_of
from sae_platform.steps.rollup import roll_up
from sae_platform.steps.survey import has_replicate_weights, replicate_estimate, replicate_ratio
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


def inflated(survey: pd.DataFrame, margin_inflation: float) -> pd.DataFrame:
    """A survey's figures, with variances from summed margins raised for the covariances that they omit."""
    factor = np.where(survey.from_margins, margin_inflation, 1)
    return survey.assign(
        **{name: survey[name] * factor for name in ("variance", "log_variance", "rate_variance")}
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
    none_poor = frame.poor_children == 0
    all_poor = frame.rate == 1
    return frame.assign(
        variance=frame.variance.mask(none_poor), rate_variance=frame.rate_variance.mask(none_poor | all_poor)
    )


def from_replicates(poor: pd.DataFrame, children: pd.DataFrame, multiplier: float = 4) -> pd.DataFrame:
    """From totals by area, with the full sample's in the first column and the replicates' after it."""
    poor_totals = poor.to_numpy(dtype=float)
    logs = replicate_log(poor_totals[:, 0], poor_totals[:, 1:], multiplier=multiplier)
    frame = _frame(
        poor.index,
        replicate_estimate(poor, multiplier),
        replicate_estimate(children, multiplier),
        replicate_ratio(poor, children, multiplier, linearise=True),
    )
    return _without_false_certainty(frame.assign(log_variance=logs.variance, delta_method=logs.delta_method))


def _sum_of_lines(cells: pd.DataFrame, lines: tuple[int, ...], hierarchy: Hierarchy) -> DirectEstimate:
    """Each area's total of some lines, with its variance from their margins of error."""
    estimates = cells.pivot(columns="line", values="estimate")[list(lines)]
    margins = cells.pivot(columns="line", values="margin")[list(lines)]
    by_code = published_sum(estimates, margins)
    parts = pd.DataFrame({"total": by_code.estimate, "variance": by_code.variance}, estimates.index)
    sums = roll_up(parts, hierarchy)
    return DirectEstimate(sums.total.to_numpy(), sums.variance.to_numpy())


def from_table(cells: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """From the cells of B17001, by code: with replicates if it has them, and else with margins of error."""
    cells = cells[cells.index.isin(areas.index)]
    hierarchy = Hierarchy.of_groups(areas.index, areas)
    poor = _sum_of_lines(cells, POOR_LINES, hierarchy)
    children = _sum_of_lines(cells, ALL_LINES, hierarchy)
    by_margins = _frame(pd.Index(sorted(set(areas))), poor, children, published_proportion(poor, children))
    if "replicate_1" not in cells:
        return by_margins.assign(from_margins=True)
    figures = cells.filter(regex="^(estimate|replicate_)")
    poor_figures = figures[cells.line.isin(POOR_LINES)]
    by_replicates = from_replicates(roll_up(poor_figures, hierarchy), roll_up(figures, hierarchy))
    return by_replicates.fillna(by_margins[["variance", "rate_variance"]])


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


def _from_strata(households: Table, areas: pd.Series) -> pd.DataFrame:
    """From microdata that is a simple random sample within each stratum."""
    tables = _tables(households, areas)
    silent = query("poverty/silent_strata", tables)["stratum"].to_pylist()
    if silent:
        raise InputError(f"No household responded in stratum {listing(silent)}. Merge it with another.")
    uneven = query("poverty/uneven_strata", tables)["stratum"].to_pylist()
    if uneven:
        raise InputError(
            f"The weights in stratum {listing(uneven)} are not stratum_size over the sample size. "
            "Other weights need replicate weights for their variances."
        )
    rows = query("poverty/stratified_households", tables)
    design = [rows[name].to_numpy() for name in ("area", "stratum", "stratum_size")]
    poor = rows["poor_children"].to_numpy()
    children = rows["children"].to_numpy()
    poor_total = stratified_estimate(poor, *design)
    rate = stratified_estimate(poor, *design, denominator=children)
    frame = _frame(pd.Index(poor_total.domains), poor_total, stratified_estimate(children, *design), rate)
    # The area with no code holds the households that are outside all of the areas.
    return _without_false_certainty(frame.drop(index="", errors="ignore"))


def from_households(households: Table, areas: pd.Series, multiplier: float) -> pd.DataFrame:
    """From microdata, for the areas in which any household responded."""
    if not has_replicate_weights(households):
        return _from_strata(households, areas)
    sums = _totals_by_code(households, file_hash(households.path)).groupby(areas).sum()
    return from_replicates(sums.filter(regex="^poor_"), sums.filter(regex="^children_"), multiplier)


def _freedom_in_state(households: Table, state: str, areas: pd.Series) -> pd.Series:
    """The bootstrap's degrees of freedom for the areas of one state."""
    numbers, labels = pd.factorize(areas, sort=True)
    rows = query(
        "poverty/weighted_households",
        _tables(households, pd.Series(numbers, areas.index)),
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
        started = [
            pool.submit(_freedom_in_state, households, str(state), areas_of_state)
            for state, areas_of_state in areas.groupby(state_of(areas))
        ]
    parts = [state.result() for state in started]
    parts = [part for part in parts if len(part)]
    return pd.concat(parts) if parts else pd.Series(dtype=float)
