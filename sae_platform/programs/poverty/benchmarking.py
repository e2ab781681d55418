"""Making counties add up to their states and states to the nation, and the error that remains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import InputError, listing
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
from sae_platform.geography import NATION, NATION_STATES, Geography, level_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.areas import sum_upward, unequal_sums
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, GEOID, LEVEL, amount

from .model import CountyModel, fit_models
from .settings import PovertySettings

_FAR = 0.25

BENCHMARKED_ESTIMATES = Contract(
    "benchmarked_estimates",
    "One row per published county, state and nation: estimates that add up.",
    ("geoid",),
    (
        GEOID,
        LEVEL,
        amount("unbenchmarked", "The model's estimate, or the sum of them", "children", optional=False),
        amount("estimate", "Poor children aged 5 to 17, benchmarked", "children", optional=False),
        Column("rounded", "integer", "The same in whole children, still adding up", "children", minimum=0),
        amount("mse", "Its mean squared error, with that of the state's total"),
        amount("universe", "All children aged 5 to 17", "children", optional=False),
        FLAGS,
    ),
)


@check(blocking=True)
def areas_add_up(benchmarked_estimates: Table) -> Iterator[str]:
    """Counties add up to their state and states to the nation, before and after rounding."""
    frame = benchmarked_estimates.frame()
    for column in ("estimate", "rounded"):
        yield from unequal_sums(frame, column)


@check(blocking=False)
def model_agrees_with_controls(benchmarked_estimates: Table) -> Iterator[str]:
    """No state's total is far from the model's: over 25% and over three standard errors."""
    states = benchmarked_estimates.by_area().query("level == 'state'")
    gap = (states.estimate - states.unbenchmarked).abs()
    for row in states[(gap > _FAR * states.unbenchmarked) & ~(gap**2 <= 9 * states.mse)].itertuples():
        yield f"state {row.Index} has {row.estimate:,.0f} and the model {row.unbenchmarked:,.0f}"


@check(blocking=False)
def no_county_is_at_a_bound(benchmarked_estimates: Table) -> Iterator[str]:
    """Benchmarking leaves no county of 100 children or more with none of them poor, or all."""
    for row in benchmarked_estimates.by_area().query("flags == 'at_bound' and universe >= 100").itertuples():
        yield f"{row.Index} has {row.rounded:,} of {row.universe:,.0f}"


def _adjust(
    estimates: ArrayLike, frame: pd.DataFrame, totals: pd.Series, settings: PovertySettings
) -> Benchmarked:
    """``difference`` moves every rate alike. Moving every count alike would empty the small counties."""
    by_rate = settings.benchmark == "difference"
    return benchmark(
        estimates,
        totals.to_dict(),
        frame.state,
        method="mse_weighted" if by_rate else settings.benchmark,
        mse=frame.universe if by_rate else frame.mse.fillna(0),
        bounds=(0, np.floor(frame.universe + 1e-6)),
    )


def _overlap(settings: PovertySettings) -> float:
    """The part of a county's sampling error that its state's total shares."""
    if settings.source == "microdata" and settings.control_source != "microdata":
        return 0  # the user's survey is taken as independent of the ACS
    return min(1, settings.acs_period / settings.control_years)  # one year is a fifth of a 5-year sample


def _state_totals(controls: pd.DataFrame, states: pd.Index) -> pd.Series:
    """Whole numbers. They are first made to add up to the nation's total, if the input has one."""
    totals, members = controls.poor_children.dropna(), sorted(NATION_STATES)
    if {NATION, *members} <= set(totals.index):
        adjusted = benchmark(totals[members], totals[NATION]).estimate
        totals[members] = round_to_totals(adjusted, round(totals[NATION]))
    if lacking := sorted(set(states) - set(totals.index)):
        raise InputError(f"The survey gives no total for state {listing(lacking)}.")
    return totals[states].round()


def _bootstrap(
    model: CountyModel, frame: pd.DataFrame, variances: pd.Series, settings: PovertySettings
) -> np.ndarray:
    """Redraw the counties, the survey and the state totals, then refit and benchmark.

    A state's total shares the sampling errors of its counties, as far as its own variance allows. Counties
    of the smaller models are drawn with their analytic errors.
    """
    random = np.random.default_rng(1)
    place = model.children.index.get_indexer(frame.index)
    inside, state = place >= 0, variances.index.get_indexer(frame.state)
    start, own_mse, fit = (frame.estimate * frame.scale).to_numpy(), frame.mse.fillna(0).to_numpy(), model.fit
    unit = model.unit * frame.scale.reindex(model.children.index, fill_value=1).to_numpy()
    value = back_transform(fit, scale=model.scale).estimate
    slope = (value if model.scale == "log" else 2 * np.sqrt(value * (1 - value))) * unit

    def by_state(values: np.ndarray) -> np.ndarray:
        return np.bincount(state, np.where(inside, np.nan_to_num(values[place]), 0), len(variances))

    shared = by_state(np.where(np.isnan(fit.direct), 0, slope**2 * fit.sampling_variance))
    loading = np.minimum(
        _overlap(settings), np.sqrt(variances.to_numpy() / np.where(shared > 0, shared, np.inf))
    )
    remainder = np.sqrt(np.maximum(variances.to_numpy() - loading**2 * shared, 0))

    def error(refit: FayHerriotFit, truth: np.ndarray) -> np.ndarray:
        others = start + np.sqrt(own_mse) * random.standard_normal(len(frame))
        true = np.where(inside, (invert(truth, model.scale) * unit)[place], others)
        counts = back_transform(refit, scale=model.scale).estimate * unit
        noise = loading * by_state(slope * (refit.direct - truth)) + remainder * random.standard_normal(
            len(shared)
        )
        room = np.bincount(state, np.floor(frame.universe))
        totals = pd.Series(np.clip(np.bincount(state, true) + noise, 1e-6 * room, room), variances.index)
        moved = _adjust(np.where(inside, counts[place], start), frame, totals, settings)
        return np.asarray(moved.estimate - true)

    return bootstrap_mse(fit, replicates=settings.model.replicates, error=error)


def _larger_areas(counties: pd.DataFrame, variances: pd.Series, geography: Geography) -> pd.DataFrame:
    """States are sampled independently, so the nation's variance is the sum of theirs."""
    sums = sum_upward(counties[["unbenchmarked", "rounded", "universe"]], geography)
    return sums.assign(
        estimate=sums.rounded, mse=sum_upward(variances.to_frame(), geography).variance, flags=""
    )


@table_asset(
    BENCHMARKED_ESTIMATES, checks=[areas_add_up, model_agrees_with_controls, no_county_is_at_a_bound]
)
def benchmarked_estimates(
    model_estimates: Table,
    direct_controls: Table,
    smoothed_variances: Table,
    counties: Table,
    predictors: Table,
    geography: Geography,
    settings: PovertySettings,
) -> Output:
    """Adjusts each state's counties to its total, and rounds them so that they still add up."""
    frame, controls = model_estimates.by_area(), direct_controls.by_area()
    frame = frame.assign(state=frame.index.str[:2], universe=counties.by_area().children)
    frame = frame[frame.state.isin(geography.states)]
    if settings.control_source != "microdata":
        # The totals count all children, not only related ones, so the rates' denominators must too.
        held = frame.groupby("state").universe.transform("sum")
        frame["universe"] *= frame.state.map(controls.children).fillna(held) / held
    totals = _state_totals(controls, pd.Index(frame.state.unique()))
    variances, moved = controls.variance[totals.index], _adjust(frame.estimate, frame, totals, settings)
    factor = frame.state.map(totals / frame.groupby("state").estimate.sum())
    # A ratio adjustment scales a county's error along with its estimate.
    scale = factor if settings.benchmark == "ratio" else 1
    frame = frame.assign(scale=scale, mse=frame.mse * scale**2, covariance=frame.covariance * scale)
    if settings.model.mse == "bootstrap":
        full = next(fit_models(smoothed_variances, counties, predictors, settings))
        mse = _bootstrap(full, frame, variances, settings)
    else:
        covariance = _overlap(settings) * frame.covariance
        mse = benchmarked_mse(
            frame.mse.fillna(0), moved.share, variances.to_dict(), frame.state, covariance=covariance
        )
    result = frame[["state", "universe"]].assign(
        unbenchmarked=frame.estimate,
        estimate=moved.estimate,
        rounded=round_to_totals(moved.estimate, totals.to_dict(), frame.state),
        mse=np.where(frame.mse.notna(), mse, np.nan),
        flags=join_flags(None, at_bound=moved.at_bound),
    )
    result = pd.concat([result.drop(columns="state"), _larger_areas(result, variances, geography)])
    result = result.sort_index().rename_axis("geoid").reset_index()
    figures = {"least_factor": float(factor.min()), "greatest_factor": float(factor.max())}
    return Output([result.assign(level=result.geoid.map(level_of))], figures=figures)
