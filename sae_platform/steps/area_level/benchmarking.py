"""The step that makes areas add up to their control totals: its table and checks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import Hierarchy
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import whole_units
from sae_platform.steps.flags import has_flag, raise_flags
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount

from .adjusting import adjust, require_room
from .benchmarked_errors import errors_of_larger_areas, errors_of_parts
from .bootstrapping import bootstrapped_mse
from .diagnostics import BENCHMARK_PICTURES
from .fitted import ModelTables
from .fitting import fit_model, full_problem
from .flags import AreaFlag
from .settings import AreaModelSettings
from .tables import AREA, BOUNDS, PARENT, this_year

# A control total is far from the model's sum if they differ by this share of it.
_FAR = 0.25
_SUMMED = ["unbenchmarked", "estimate", "rounded", "universe"]

BENCHMARKED_ESTIMATES = Contract(
    "benchmarked_estimates",
    "One row per published area, small or large: estimates that add up.",
    ("geoid",),
    (
        AREA,
        PARENT,
        Column("is_control", "boolean", "Whether its figure is a control total"),
        Column("unbenchmarked", "number", "The model's estimate, or the sum of them"),
        Column("estimate", "number", "The numerator, benchmarked"),
        Column("rounded", "number", "The same in whole units if it is a count, still adding up"),
        amount("mse", "Its mean squared error, with that of the control total"),
        amount("universe", "The rate's denominator", optional=False),
        FLAGS,
    ),
)


@check(blocking=True)
def areas_add_up(benchmarked_estimates: Table, direct_totals: Table, direct_areas: Table) -> Iterator[str]:
    """Areas add up to the larger ones and to their control totals, before and after rounding."""
    rows = benchmarked_estimates.by_area()
    given = direct_totals.by_area().total.dropna()
    control = this_year(direct_areas).control.reindex(rows.index)
    if given.empty and rows.parent.isna().all():
        raise NothingToTest("there are no larger areas and no control totals")
    for column in ("estimate", "rounded"):
        by_parent = rows[column].groupby(rows.parent).sum()
        by_control = rows[column].groupby(control).sum()
        actual = pd.concat([rows[column].reindex(by_parent.index), by_control.reindex(given.index)])
        wanted = pd.concat([by_parent, given])
        yield from sorted(set(wanted.index[~np.isclose(actual, wanted, rtol=1e-12, atol=1e-6)]))


@check(blocking=False)
def model_agrees_with_controls(benchmarked_estimates: Table) -> Iterator[str]:
    """No control total is far from the model's: over 25% and over three standard errors."""
    controls = benchmarked_estimates.by_area().query("is_control")
    if controls.empty:
        raise NothingToTest("there are no control totals")
    gap = (controls.estimate - controls.unbenchmarked).abs()
    is_far = gap > _FAR * controls.unbenchmarked.abs()
    could_be_chance = gap**2 <= 9 * controls.mse
    for row in controls[is_far & ~could_be_chance].itertuples():
        yield f"{row.Index} has {row.estimate:,.0f} and the model {row.unbenchmarked:,.0f}"


@check(blocking=False)
def no_area_is_at_a_bound(benchmarked_estimates: Table, settings: AreaModelSettings) -> Iterator[str]:
    """Benchmarking leaves no area with a universe of 100 or more at none of it, or all."""
    rows = benchmarked_estimates.by_area()
    if np.isinf(settings.bounds).all():
        raise NothingToTest("this mean has no bounds")
    if not (rows.universe[~rows.index.isin(rows.parent)] >= 100).any():
        raise NothingToTest("no area has a universe of 100")
    for row in rows[has_flag(rows["flags"], AreaFlag.AT_BOUND) & (rows.universe >= 100)].itertuples():
        yield f"{row.Index} has {row.rounded:,.0f} of {row.universe:,.0f}"


def _with_unknown_variances(controls: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """A sum of direct estimates takes the model's variance for each part whose own is unknown."""
    unknown = areas.direct_variance.where(areas.rate_variance.isna()).groupby(areas.control).sum()
    return controls.assign(variance=controls.variance + unknown.reindex(controls.index, fill_value=0))


def _factors(areas: pd.DataFrame, totals: pd.Series) -> pd.Series:
    """For each area, the ratio that brings the movable part of its control area to the total; else 1."""
    moves = areas.control.notna() & areas.mark.isna()
    given = areas.estimate.where(~moves, 0).groupby(areas.control).sum()
    movable = areas.estimate.where(moves, 0).groupby(areas.control).sum()
    return areas.control.map((totals - given) / movable).where(moves).astype(float).fillna(1)


def _rounded(estimates: pd.Series, control: pd.Series, totals: pd.Series) -> pd.Series:
    """Counts in whole units. Those that are held to a total still add up to it."""
    rounded = estimates.round()
    is_held = control.notna()
    if is_held.any():
        rounded[is_held] = whole_units(estimates[is_held], totals, control[is_held])
    return rounded


def _larger_areas(smallest: pd.DataFrame, areas: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """The rows of every larger area, without their errors, from the rows of the ``smallest`` ones."""
    hierarchy = Hierarchy.of_parents(areas.index, pd.concat([areas.parent, totals.parent]))
    # Added up, these count each larger area's parts of each sort.
    parts = smallest[_SUMMED].assign(
        held=areas.control.notna(),
        unheld=areas.control.isna() & (areas.universe > 0),
        bounds=areas.mark.isin(BOUNDS),
    )
    sums = roll_up(parts, hierarchy)
    flags = raise_flags(
        {
            AreaFlag.PARTLY_MODELLED: (sums.held > 0) & (sums.unheld > 0),
            AreaFlag.INCLUDES_BOUND: sums.bounds > 0,
        }
    )
    about = totals.loc[sums.index]
    return sums[_SUMMED].assign(parent=about.parent, is_control=about.total.notna(), flags=flags)


@table_asset(
    BENCHMARKED_ESTIMATES,
    checks=[areas_add_up, model_agrees_with_controls, no_area_is_at_a_bound],
    pictures=BENCHMARK_PICTURES,
)
def benchmarked_estimates(
    model_estimates: Table,
    model_sums: Table,
    direct_totals: Table,
    smoothed_variances: Table,
    direct_areas: Table,
    direct_predictors: Table,
    settings: AreaModelSettings,
    model_updates: Table | None = None,
) -> Output:
    """Adjusts areas to their control totals, and rounds counts so that they still add up."""
    modelled = model_estimates.by_area()
    latest = (model_updates or model_estimates).by_area()[["estimate", "mse", "covariance"]]
    areas = this_year(direct_areas).query("is_published").join(latest).join(modelled.direct_variance)
    totals = direct_totals.by_area()
    if settings.sums_direct_estimates:
        totals = _with_unknown_variances(totals, areas)
    controls = totals.dropna(subset="total")
    require_room(areas, controls.total)
    moved = adjust(areas.estimate, areas, controls.total, settings)

    factor = _factors(areas, controls.total)
    # A ratio adjustment scales an area's error along with its estimate.
    scale = factor if settings.benchmark == "ratio" else 1
    overlap = areas.control.map(controls.overlap).astype(float).fillna(0)
    areas = areas.assign(
        scale=scale,
        share=moved.share,
        model_mse=areas.mse,
        mse=areas.mse * scale**2,
        covariance=overlap * areas.covariance * scale,
        growth=(areas.estimate / modelled.estimate).fillna(1),
    )
    if settings.model.mse == "bootstrap":
        full = fit_model(
            full_problem(ModelTables(direct_areas, direct_predictors, smoothed_variances)), settings
        )
        mse = np.where(areas.mse.notna(), bootstrapped_mse(full, areas, controls, settings), np.nan)
    else:
        mse = errors_of_parts(areas, controls).to_numpy()

    estimates = pd.Series(moved.estimate, areas.index)
    result = areas[["parent", "universe"]].assign(
        is_control=False,
        unbenchmarked=areas.estimate,
        estimate=estimates,
        rounded=_rounded(estimates, areas.control, controls.total) if settings.counts_units else estimates,
        mse=mse,
        flags=raise_flags({AreaFlag.AT_BOUND: moved.at_bound}),
    )
    if areas.parent.notna().any():
        larger = _larger_areas(result, areas, totals)
        larger["mse"] = errors_of_larger_areas(areas, totals, model_sums.by_area().mse)
        result = pd.concat([result, larger])
    figures = {}
    if len(controls):
        figures = {"least_factor": float(factor.min()), "greatest_factor": float(factor.max())}
    return Output([result.sort_index().rename_axis("geoid").reset_index()], figures=figures)
