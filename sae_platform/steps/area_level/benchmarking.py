"""Making areas add up to their control totals, and the error that remains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import benchmarked_mse, round_to_totals
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount

from .adjusting import adjust, require_room
from .bootstrapping import bootstrapped_mse
from .diagnostics import BENCHMARK_PICTURES
from .fitting import Fitter
from .settings import AreaModelSettings
from .sums import ancestors
from .tables import AREA, BOUNDS, PARENT, this_year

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
    for column in ("estimate", "rounded"):
        sums = rows.groupby("parent")[column].sum()
        found = pd.concat(
            [rows[column].reindex(sums.index), rows[column].groupby(control).sum().reindex(given.index)]
        )
        wanted = pd.concat([sums, given])
        yield from sorted(set(wanted.index[~np.isclose(found, wanted, rtol=1e-12, atol=1e-6)]))


@check(blocking=False)
def model_agrees_with_controls(benchmarked_estimates: Table) -> Iterator[str]:
    """No control total is far from the model's: over 25% and over three standard errors."""
    controls = benchmarked_estimates.by_area().query("is_control")
    gap = (controls.estimate - controls.unbenchmarked).abs()
    for row in controls[
        (gap > _FAR * controls.unbenchmarked.abs()) & ~(gap**2 <= 9 * controls.mse)
    ].itertuples():
        yield f"{row.Index} has {row.estimate:,.0f} and the model {row.unbenchmarked:,.0f}"


@check(blocking=False)
def no_area_is_at_a_bound(benchmarked_estimates: Table) -> Iterator[str]:
    """Benchmarking leaves no area with a universe of 100 or more at none of it, or all."""
    for row in benchmarked_estimates.by_area().query("flags == 'at_bound' and universe >= 100").itertuples():
        yield f"{row.Index} has {row.rounded:,.0f} of {row.universe:,.0f}"


def _with_unknown_variances(controls: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """A sum of direct estimates takes the model's variance for each part whose own is unknown."""
    unknown = areas.direct_variance.where(areas.rate_variance.isna()).groupby(areas.control).sum()
    return controls.assign(variance=controls.variance + unknown.reindex(controls.index, fill_value=0))


def _after_benchmarking(parts: pd.DataFrame, controls: pd.DataFrame) -> pd.Series:
    """The MSE of areas, or of sums of them, which have ``mse``, ``share``, ``covariance`` and ``control``."""
    held = parts[parts.control.notna()]
    mse = parts.mse.copy()
    if len(held):
        variances = controls.variance[held.control.unique()].to_dict()
        mse[held.index] = benchmarked_mse(
            held.mse.fillna(0), held.share, variances, held.control, covariance=held.covariance
        )
    return mse.where(parts.mse.notna())


def _sum_errors(areas: pd.DataFrame, totals: pd.DataFrame, unbenchmarked: pd.Series) -> pd.Series:
    """The MSE of every larger area. Control totals are taken as independent of each other.

    ``areas`` have ``model_mse`` before benchmarking and ``scale``, the factor that it put on them.
    """
    controls = totals.dropna(subset="total")
    is_held = areas.control.notna()
    errors = [pd.Series(dtype=float)]
    for level in ancestors(areas.parent, totals):
        outside = areas.model_mse.where(~is_held, 0).groupby(level).sum()
        modelled = unbenchmarked.reindex(outside.index)
        control = areas.control.groupby(level).first()
        sums_in_control = level.groupby(areas.control).nunique()
        if (sums_in_control > 1).any():
            # These lie within the control areas, and are benchmarked as their own areas are.
            scale = areas.scale.where(is_held).groupby(level).first().fillna(1)
            sums = areas[["share", "covariance"]].groupby(level).sum()
            sums = sums.assign(mse=(modelled - outside).clip(lower=0) * scale**2, control=control)
            mse = _after_benchmarking(sums, controls) + outside
        else:
            first_of_control = areas.control.where(~areas.control.duplicated())
            mse = first_of_control.map(controls.variance).groupby(level).sum() + outside
            mse = totals.variance.reindex(mse.index).where(totals.total.isna()).fillna(mse)
        errors.append(mse.where(control.notna(), modelled))
    return pd.concat(errors)


def _larger_areas(rows: pd.DataFrame, totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each level's sums, the smallest first."""
    while rows.parent.notna().any():
        rows = rows.groupby("parent")[_SUMMED].sum(skipna=False).rename_axis("geoid")
        about = totals.loc[rows.index]
        rows = rows.assign(parent=about.parent, is_control=about.total.notna())
        yield rows


def _flags_of_sums(areas: pd.DataFrame, totals: pd.DataFrame, index: pd.Index) -> np.ndarray:
    levels = ancestors(areas.parent, totals)

    def contains(chosen: pd.Series) -> np.ndarray:
        return np.asarray(index.isin([code for level in levels for code in level[chosen].unique()]))

    is_unheld = areas.control.isna() & (areas.universe > 0)
    return join_flags(
        None,
        partly_modelled=contains(is_unheld) & contains(areas.control.notna()),
        includes_bound=contains(areas.mark.isin(BOUNDS)),
    )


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

    moves = areas.control.notna() & areas.mark.isna()
    given = areas.estimate.where(~moves, 0).groupby(areas.control).sum()
    movable = areas.estimate.where(moves, 0).groupby(areas.control).sum()
    factor = areas.control.map((controls.total - given) / movable).where(moves).astype(float).fillna(1)
    # A ratio adjustment scales an area's error along with its estimate.
    scale = factor if settings.benchmark == "ratio" else 1
    areas = areas.assign(
        scale=scale,
        share=moved.share,
        model_mse=areas.mse,
        mse=areas.mse * scale**2,
        covariance=areas.control.map(controls.overlap).astype(float).fillna(0) * areas.covariance * scale,
        growth=(areas.estimate / modelled.estimate).fillna(1),
    )
    if settings.model.mse == "bootstrap":
        full = next(Fitter(direct_areas, direct_predictors, smoothed_variances, None, settings).models())
        mse = np.where(areas.mse.notna(), bootstrapped_mse(full, areas, controls, settings), np.nan)
    else:
        mse = _after_benchmarking(areas, controls).to_numpy()

    rounded = moved.estimate
    if settings.counts_units:
        rounded = moved.estimate.round()
        is_held = areas.control.notna().to_numpy()
        if is_held.any():
            rounded[is_held] = round_to_totals(
                moved.estimate[is_held], controls.total.to_dict(), areas.control[is_held]
            )
    result = areas[["parent", "universe"]].assign(
        is_control=False,
        unbenchmarked=areas.estimate,
        estimate=moved.estimate,
        rounded=rounded,
        mse=mse,
        flags=join_flags(None, at_bound=moved.at_bound),
    )
    if areas.parent.notna().any():
        larger = pd.concat(_larger_areas(result, totals))
        larger["mse"] = _sum_errors(areas, totals, model_sums.by_area().mse)
        larger["flags"] = _flags_of_sums(areas, totals, larger.index)
        result = pd.concat([result, larger])
    figures = {}
    if len(controls):
        figures = {"least_factor": float(factor.min()), "greatest_factor": float(factor.max())}
    return Output([result.sort_index().rename_axis("geoid").reset_index()], figures=figures)
