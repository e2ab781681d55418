"""Fitting the Fay-Herriot model, or one of its relatives, on the chosen scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit, ModelFit, back_transform, fay_herriot
from sae_platform.estimators.area_level.count_tails import poisson_tails
from sae_platform.estimators.area_level.fay_herriot import as_model_fit
from sae_platform.estimators.area_level.log_link import dispersion, with_log_link
from sae_platform.estimators.area_level.scales import invert, normal_cdf, slope
from sae_platform.estimators.area_level.sum_errors import Linearised
from sae_platform.estimators.arguments import Floats, first_aliased

from .fitted import AreaModel, Problem
from .settings import AreaModelSettings, ModelSettings

# Given the problem, the plain fit, its design and each area's known extra variance, it fits another kind.
Relative = Callable[[Problem, FayHerriotFit, pd.DataFrame, Floats], ModelFit]

_LEAST_FOR_VARIANCE = 100
_LEAST_FOR_INTERCEPT = 5


def _chance_variance(first: FayHerriotFit, universe: np.ndarray, settings: ModelSettings) -> np.ndarray:
    """How far an area strays from the regression by chance alone, on the model's scale.

    Among N who come in clusters of m, a rate p has the variance ``m*p*(1 - p) / N``. Sampling error hides
    that in just the areas where it matters, so it is stated and not estimated.
    """
    size = settings.cluster_size
    if settings.scale == "arcsine" or not size:
        return np.minimum(size / universe, 1) / 4
    rate = invert(first.synthetic, settings.scale).clip(1e-9, 1)
    spread = rate * (1 - rate) * size / universe
    if settings.scale == "log":
        return np.log1p(spread / rate**2)
    if settings.scale == "logit":
        return np.log1p(spread / (rate * (1 - rate)).clip(1e-9) ** 2)
    return spread


def _precise_enough(problem: Problem, most: float) -> pd.Series:
    """The areas that the model variance is estimated from.

    Where a sample has only a few cases, replicates overstate the variance of a logarithm, and the model
    variance would shrink to make up for it.
    """
    used = problem.direct.notna() & (problem.sampled.variance > 0)
    expected = problem.sampled.expected_cv.where(used)
    if expected.count() <= _LEAST_FOR_VARIANCE:
        return used
    return expected <= max(most, expected.nsmallest(_LEAST_FOR_VARIANCE).max())


def _intercepts(control: pd.Series, informs: pd.Series) -> pd.DataFrame:
    """A column for each control area with enough sample. The first has none if no other area is left over."""
    counts = control[informs].value_counts().sort_index()
    own = counts.index[counts >= _LEAST_FOR_INTERCEPT]
    own = own[1:] if counts.sum() - counts[own].sum() < _LEAST_FOR_INTERCEPT else own
    return pd.DataFrame(
        control.to_numpy()[:, None] == own.to_numpy(),
        control.index,
        [f"in {name}" for name in own],
        dtype=float,
    )


def _unaliased(design: pd.DataFrame, intercepts: pd.DataFrame, informs: pd.Series) -> pd.DataFrame:
    """The intercepts that the predictors do not already give, as ``factor(state)`` does."""
    while len(intercepts.columns) and informs.sum() > design.shape[1] + intercepts.shape[1]:
        whole = np.column_stack([np.ones(informs.sum()), design[informs], intercepts[informs]])
        aliased = first_aliased(whole)
        if aliased is None or aliased <= design.shape[1]:
            break
        intercepts = intercepts.drop(columns=intercepts.columns[aliased - design.shape[1] - 1])
    return intercepts


def _variance_is_clear(fit: FayHerriotFit) -> bool:
    """Whether A is over twice its standard error. Otherwise intervals that rest on it are too narrow."""
    total = (fit.model_variance + fit.extra_variance + fit.sampling_variance)[fit.variance_from]
    return bool(fit.model_variance > 2 * np.sqrt(2 / np.sum(total**-2.0)))


def _intercept_error(fit: FayHerriotFit, control: pd.Series) -> np.ndarray:
    """The part of the MSE that all of a control area share through its intercept. Benchmarking removes it."""
    precision = pd.Series(
        np.where(
            fit.in_fit,
            1 / (fit.model_variance + fit.extra_variance + np.where(fit.in_fit, fit.sampling_variance, 1)),
            0,
        ),
        control.index,
    )
    total = (
        precision.groupby(control)
        .transform("sum")
        .where(
            pd.Series(fit.variance_from, control.index).groupby(control).transform("sum")
            >= _LEAST_FOR_INTERCEPT
        )
    )
    return np.asarray(((1 - fit.direct_weight) ** 2 / total).fillna(0))


def _with_own_part(fit: ModelFit, plain: FayHerriotFit, extra: np.ndarray) -> ModelFit:
    """Predict the known extra variance, which the model took for noise, from the direct estimate alone."""
    own = np.where(
        np.isnan(plain.direct),
        0,
        np.divide(extra, plain.sampling_variance + extra, out=np.ones(extra.size), where=plain.in_fit),
    )
    return replace(
        fit,
        estimate=fit.estimate + own * np.nan_to_num(plain.direct - fit.estimate),
        mse=(1 - own) ** 2 * fit.mse + (1 - own) * extra,
        conditional_variance=(1 - own) ** 2 * fit.conditional_variance + (1 - own) * extra,
        direct_weight=own + (1 - own) * fit.direct_weight,
    )


def _linearised(fit: ModelFit, plain: FayHerriotFit, rate_slope: Floats) -> Linearised:
    total = plain.model_variance + plain.extra_variance + plain.sampling_variance
    information = np.divide(1, total, out=np.zeros(total.size), where=plain.in_fit)
    direct = np.nan_to_num(plain.direct)
    centre = plain.synthetic
    shrinkage = 1 - fit.direct_weight
    if fit.model in ("spatial", "rao_yu"):
        # These shrink an area toward its neighbours or its past as well as toward the regression.
        borrowed = fit.estimate - fit.direct_weight * direct
        centre = np.divide(borrowed, shrinkage, out=centre.copy(), where=shrinkage > 1e-6)
    return Linearised(
        design=plain.design,
        prior_precision=np.zeros(len(plain.terms)),
        centre=centre,
        score=information * (direct - centre),
        information=information,
        sensitivity=shrinkage * rate_slope,
    )


def _tails(problem: Problem, fit: ModelFit, linked: FayHerriotFit | None) -> tuple[Floats, Floats]:
    """A rate of 0 or 1 that has no place on the model's scale is beyond every interval.

    With the log as a link, a direct estimate is a multiple of a Poisson count, and so can be 0.
    """
    sampled = problem.sampled[problem.hidden]
    areas = problem.areas[problem.hidden]
    centre = fit.estimate[problem.hidden]
    variance = fit.mse[problem.hidden]
    below = normal_cdf((sampled.direct - centre) / np.sqrt(variance + sampled.variance))
    below = np.where(sampled.direct.isna(), areas.numerator > 0, below)
    at_most = below.copy()
    if linked is not None:
        unit = dispersion(linked, problem.sampled.fitted_variance.to_numpy())[problem.hidden]
        count = (areas.numerator / areas.universe).to_numpy() / unit
        known = unit > 0
        log_mean = centre[known] - np.log(unit[known])
        below[known], at_most[known] = poisson_tails(count[known], log_mean, variance[known])
    return below, at_most


def fit_normal(problem: Problem, settings: AreaModelSettings, relative: Relative | None = None) -> AreaModel:
    """Fit Fay and Herriot's model, and then the ``relative`` if there is one."""
    chosen = settings.model
    direct = problem.direct
    variance = problem.sampled.variance
    control = problem.areas.control
    chance = np.zeros(len(direct))
    extra = chance
    if chosen.cluster_size or problem.errors.any(axis=None):
        first = fay_herriot(direct, variance, problem.design)
        chance = _chance_variance(first, problem.areas.universe.to_numpy(), chosen)
        extra = chance + problem.errors.to_numpy() @ first.coefficients[1:] ** 2
    informs = _precise_enough(problem, chosen.max_cv)
    fitted = partial(
        fay_herriot, direct, variance, method=chosen.method, extra_variance=extra, variance_from=informs
    )

    notes = []
    intercepts = _unaliased(problem.design, _intercepts(control, informs & chosen.group_effects), informs)
    plain = fitted(problem.design.join(intercepts))
    if len(intercepts.columns) and not _variance_is_clear(plain):
        notes.append(
            f"The model {problem.name} has no intercepts for control areas: with them, its variance is not "
            "clear of 0."
        )
        intercepts = intercepts.iloc[:, :0]
        plain = fitted(problem.design)

    if chosen.has_log_link:
        rates = (problem.areas.numerator / problem.areas.universe).mask(problem.hidden)
        plain = with_log_link(plain, rates.to_numpy(), problem.sampled.fitted_variance.to_numpy())

    fit = as_model_fit(plain)
    unreduced = fit
    if relative is not None:
        # Ybarra and Lohr's model counts the predictors' errors itself.
        known = chance if chosen.kind == "ybarra_lohr" else extra
        fit = _with_own_part(relative(problem, plain, problem.design.join(intercepts), known), plain, known)
        unreduced = fit
    elif len(intercepts.columns):
        reduced = np.maximum(fit.mse - _intercept_error(plain, control), fit.conditional_variance)
        fit = replace(fit, mse=reduced)

    prediction = back_transform(fit, scale=chosen.scale)
    rate = prediction.estimate
    rate_slope = slope(rate, chosen.scale)
    least, most = settings.bounds
    gaps = (plain.direct - fit.estimate)[plain.in_fit]
    return AreaModel(
        problem=problem,
        fit=fit,
        in_fit=plain.in_fit,
        rate=rate.clip(least),
        mse=prediction.mse,
        sampling_variance=plain.sampling_variance * rate_slope**2,
        covariance=np.nan_to_num(fit.direct_weight * plain.sampling_variance) * rate_slope**2,
        regression_sd=np.sqrt(plain.model_variance + extra),
        brown_statistic=float(np.sum(gaps**2 / (plain.sampling_variance + fit.mse)[plain.in_fit])),
        linearised=_linearised(fit, plain, rate_slope),
        tails=partial(_tails, problem, unreduced, plain if chosen.has_log_link else None),
        flags={
            "imprecise": ((prediction.mse > rate**2) & (least == 0)) | (rate > most) | (rate < least),
            "mse_fallback": plain.mse_fallback & (relative is None),
            "zero_model_variance": np.full(len(rate), fit.model_variance == 0),
        },
        notes=notes,
        plain=plain,
    )
