"""Making areas add up to their control totals, and the error that remains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.estimators import (
    Benchmarked,
    FayHerriotFit,
    back_transform,
    benchmark,
    benchmarked_mse,
    bootstrap_mse,
    round_to_totals,
)
from sae_platform.estimators.scales import invert
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount

from .diagnostics import BENCHMARK_PICTURES
from .fitting import AreaModel, Fitter
from .model import slope
from .settings import AreaModelSettings
from .tables import AREA, PARENT, this_year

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
def areas_add_up(benchmarked_estimates: Table, direct_totals: Table) -> Iterator[str]:
    """Areas add up to the larger ones, and those to their control totals, before and after rounding."""
    rows, given = benchmarked_estimates.by_area(), direct_totals.by_area().total.dropna()
    for column in ("estimate", "rounded"):
        sums = pd.concat([rows.groupby("parent")[column].sum(), given])
        own = rows[column].reindex(sums.index)
        yield from sorted(set(sums.index[~np.isclose(own, sums, rtol=1e-12, atol=1e-6)]))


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


def _limits(universe: pd.Series, settings: AreaModelSettings) -> tuple[np.ndarray, np.ndarray]:
    least, most = (
        np.where(universe > 0, bound * universe.clip(lower=1e-300), 0) for bound in settings.bounds
    )
    return least, np.floor(most + 1e-6) if settings.counts_units else most


def _adjust(
    estimates: ArrayLike, frame: pd.DataFrame, totals: pd.Series, settings: AreaModelSettings
) -> Benchmarked:
    """``difference`` moves every rate alike. Moving every count alike would empty the small areas."""
    limits, by_rate = _limits(frame.universe, settings), settings.benchmark == "difference"
    if totals.empty:
        held = np.clip(estimates, *limits)
        return Benchmarked(held, 0 * held, held != np.asarray(estimates))
    method = "mse_weighted" if by_rate else settings.benchmark
    return benchmark(
        estimates,
        totals.to_dict(),
        frame.control,
        method=method,
        mse=frame.universe if by_rate else frame.mse.fillna(0),
        bounds=limits,
    )


def _bootstrap(
    model: AreaModel, frame: pd.DataFrame, controls: pd.DataFrame, settings: AreaModelSettings
) -> np.ndarray:
    """Redraw the areas, the survey and the control totals, then refit and benchmark.

    A total shares the sampling errors of its areas, as far as its own variance allows. Areas of the smaller
    models, and any update to the model, are drawn with their analytic errors.
    """
    random, fit, scale = np.random.default_rng(1), model.plain, settings.model.scale
    place, group = model.universe.index.get_indexer(frame.index), controls.index.get_indexer(frame.control)
    inside, start = place >= 0, (frame.estimate * frame.scale).to_numpy()
    unit = (
        model.universe * (frame.scale * frame.growth).reindex(model.universe.index, fill_value=1)
    ).to_numpy()
    value = back_transform(fit, scale=scale)
    pull = slope(value.estimate, scale) * unit
    own_sd = np.sqrt((frame.mse.fillna(0).to_numpy() - inside * (value.mse * unit**2)[place]).clip(0))

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(group[group >= 0], values[group >= 0], len(controls))

    shared = by_group(inside * np.where(fit.in_fit, pull**2 * fit.sampling_variance, 0)[place])
    variances = controls.variance.to_numpy(dtype=float)
    loading = np.minimum(
        controls.overlap.to_numpy(dtype=float), np.sqrt(variances / np.where(shared > 0, shared, np.inf))
    )
    remainder = np.sqrt(np.maximum(variances - loading**2 * shared, 0))
    least, most = map(by_group, _limits(frame.universe, settings))

    def error(refit: FayHerriotFit, truth: np.ndarray) -> np.ndarray:
        true = np.where(
            inside, (invert(truth, scale) * unit)[place], start
        ) + own_sd * random.standard_normal(len(frame))
        counts = back_transform(refit, scale=scale).estimate.clip(settings.bounds[0]) * unit
        noise = loading * by_group(inside * np.nan_to_num(pull * (refit.direct - truth))[place])
        totals = np.clip(
            by_group(true) + noise + remainder * random.standard_normal(len(shared)), least + 1e-6, most
        )
        return np.asarray(
            _adjust(
                np.where(inside, counts[place], start), frame, pd.Series(totals, controls.index), settings
            ).estimate
            - true
        )

    return bootstrap_mse(fit, replicates=settings.model.replicates, error=error)


def _larger_areas(rows: pd.DataFrame, totals: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Control totals are taken as independent. Below them, a sum's error is not given."""
    rows = rows.assign(mse=np.nan)
    while rows.parent.notna().any():
        rows = rows.groupby("parent")[[*_SUMMED, "mse"]].sum(skipna=False).rename_axis("geoid")
        about = totals.loc[rows.index]
        rows = rows.assign(
            parent=about.parent, is_control=about.total.notna(), mse=about.variance.fillna(rows.mse), flags=""
        )
        yield rows


@table_asset(
    BENCHMARKED_ESTIMATES,
    checks=[areas_add_up, model_agrees_with_controls, no_area_is_at_a_bound],
    pictures=BENCHMARK_PICTURES,
)
def benchmarked_estimates(
    model_estimates: Table,
    direct_totals: Table,
    smoothed_variances: Table,
    direct_areas: Table,
    direct_predictors: Table,
    settings: AreaModelSettings,
    model_updates: Table | None = None,
) -> Output:
    """Adjusts areas to their control totals, and rounds counts so that they still add up."""
    modelled, totals = model_estimates.by_area(), direct_totals.by_area()
    frame = (
        this_year(direct_areas)
        .query("is_published")
        .join((model_updates or model_estimates).by_area()[["estimate", "mse", "covariance"]])
    )
    controls, figures = totals.dropna(subset="total"), {}
    moved = _adjust(frame.estimate, frame, controls.total, settings)
    factor = (
        (controls.total / frame.groupby("control").estimate.sum()).reindex(frame.control).fillna(1).to_numpy()
    )
    # A ratio adjustment scales an area's error along with its estimate.
    scale = factor if settings.benchmark == "ratio" else 1
    frame = frame.assign(
        scale=scale, mse=frame.mse * scale**2, growth=(frame.estimate / modelled.estimate).fillna(1)
    )
    mse, rounded = frame.mse, moved.estimate.round() if settings.counts_units else moved.estimate
    if settings.model.mse == "bootstrap":
        full = next(Fitter(direct_areas, direct_predictors, smoothed_variances, None, settings).models())
        mse = _bootstrap(full, frame, controls, settings)
    elif len(controls):
        covariance = frame.control.map(controls.overlap) * frame.covariance * scale
        mse = benchmarked_mse(
            frame.mse.fillna(0),
            moved.share,
            controls.variance.to_dict(),
            frame.control,
            covariance=covariance,
        )
    if len(controls):
        figures = {"least_factor": float(factor.min()), "greatest_factor": float(factor.max())}
        if settings.counts_units:
            rounded = round_to_totals(moved.estimate, controls.total.to_dict(), frame.control).astype(float)
    result = frame[["parent", "universe"]].assign(
        is_control=False,
        unbenchmarked=frame.estimate,
        estimate=moved.estimate,
        rounded=rounded,
        mse=np.where(frame.mse.notna(), mse, np.nan),
        flags=join_flags(None, at_bound=moved.at_bound),
    )
    result = pd.concat([result, *_larger_areas(result, totals)])
    return Output([result.sort_index().rename_axis("geoid").reset_index()], figures=figures)
