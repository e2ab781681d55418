"""One model for one table of areas, whose errors may be unknown and whose figures may be bounds."""

from dataclasses import dataclass

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask
from sae_platform.estimators.intervals import normal_quantile
from sae_platform.estimators.survey.effective_samples import effective_sample_sizes
from sae_platform.estimators.survey.variance_function import SPARE_AREAS, smooth_variances

from .binomial import BinomialFit, binomial_logit
from .bounds import bound_mse
from .fay_herriot import FayHerriotFit, fay_herriot
from .model_variance import Method
from .scales import Prediction, Scale, back_transform, transform


@dataclass(frozen=True)
class Survey:
    """A table's columns. A variance is NaN where it is unknown, and 0 only where the figure is exact."""

    direct: Floats
    variance: Floats
    is_top: Mask
    is_bottom: Mask
    predictors: dict[str, Floats]
    sample_size: Floats | None
    population: Floats | None

    @property
    def design(self) -> Floats | None:
        """The predictors side by side."""
        return np.column_stack(list(self.predictors.values())) if self.predictors else None


@dataclass(frozen=True)
class TableFit:
    """A fit, its figures on the original scale, and the areas that carry each flag."""

    fit: FayHerriotFit | BinomialFit
    prediction: Prediction
    direct_weight: Floats
    flags: dict[str, Mask]


def _modelled_variances(variance: Floats, sample_size: Floats | None) -> Floats:
    """What a function of the sample's size gives each area; NaN if there is no such function."""
    modelled = np.full(variance.size, np.nan)
    if sample_size is None:
        return modelled
    has_size = (sample_size > 0) & (variance != 0)
    known = has_size & (variance > 0)
    if known.sum() >= 2 + SPARE_AREAS:
        size = sample_size[has_size]
        predictor = np.log(size) if np.ptp(sample_size[known]) > 0 else None
        modelled[has_size] = smooth_variances(variance[has_size], predictor, np.sqrt(size)).fitted
    return modelled


def _finished(
    survey: Survey,
    fit: FayHerriotFit | BinomialFit,
    prediction: Prediction,
    bound_error: Floats,
    level: float,
    flags: dict[str, Mask],
) -> TableFit:
    """Exact figures and bounds are given back as they came. ``bound_error`` is the MSE of each bound."""
    is_exact = (survey.variance == 0) & ~np.isnan(survey.direct)
    is_given = is_exact | survey.is_top | survey.is_bottom
    estimate = np.where(is_given, survey.direct, prediction.estimate)
    mse = np.where(is_given, 0, prediction.mse)
    mse[survey.is_top | survey.is_bottom] = bound_error
    margin = normal_quantile(level) * np.sqrt(mse)
    lower = np.where(is_given, estimate - np.where(survey.is_bottom, margin, 0), prediction.lower)
    upper = np.where(is_given, estimate + np.where(survey.is_top, margin, 0), prediction.upper)
    if np.nanmin(survey.direct) >= 0:
        lower = np.where(survey.is_bottom, lower.clip(min=0), lower)
    given = {
        "no_sample": np.isnan(survey.direct),
        "no_sampling_error": is_exact,
        "top_coded": survey.is_top,
        "bottom_coded": survey.is_bottom,
    }
    modelled = {name: mask & ~is_given for name, mask in flags.items()}
    weight = np.where(is_given, 1, fit.direct_weight)
    return TableFit(fit, Prediction(estimate, mse, lower, upper), weight, given | modelled)


def fit_normal_table(survey: Survey, method: Method, scale: Scale, level: float) -> TableFit:
    """Fit the Fay-Herriot model to a table, on ``scale`` and with intervals of coverage ``level``.

    A figure with an unknown error is used only if that error can be modelled from the sample sizes.
    """
    on_scale = transform(survey.direct, survey.variance, scale=scale)
    is_bound = survey.is_top | survey.is_bottom
    is_unknown = ~np.isnan(on_scale.estimate) & np.isnan(on_scale.variance)
    variance = on_scale.variance.copy()
    if is_unknown.any():
        variance[is_unknown] = _modelled_variances(on_scale.variance, survey.sample_size)[is_unknown]
    if (variance > 0).any():
        variance[is_bound & np.isnan(variance)] = np.median(variance[variance > 0])
    direct = np.where(np.isnan(variance), np.nan, on_scale.estimate)
    fit = fay_herriot(direct, variance, survey.design, method=method, names=list(survey.predictors))
    spread = np.sqrt(fit.model_variance + variance[is_bound])
    error = bound_mse(
        survey.direct[is_bound], survey.is_top[is_bound], fit.synthetic[is_bound], spread, scale
    )
    flags = {
        "mse_fallback": fit.mse_fallback,
        "modelled_variance": is_unknown & ~np.isnan(variance),
        "no_variance": is_unknown & np.isnan(variance),
        "off_scale": ~np.isnan(survey.direct) & np.isnan(on_scale.estimate),
    }
    return _finished(survey, fit, back_transform(fit, scale=scale, level=level), error, level, flags)


def fit_binomial_table(survey: Survey, level: float, *, is_simple_random: bool) -> TableFit:
    """Fit the binomial model to a table of proportions, with intervals of coverage ``level``.

    With ``is_simple_random``, the effective sample is the sample itself.
    """
    direct = np.where(survey.variance == 0, np.nan, survey.direct)
    is_modelled = np.zeros(direct.size, dtype=bool)
    effective_sample = survey.sample_size
    if effective_sample is None or not is_simple_random:
        sizes = effective_sample_sizes(
            direct,
            survey.variance,
            survey.population if survey.sample_size is None else survey.sample_size,
            population=survey.population,
            is_proxy=survey.sample_size is None,
        )
        effective_sample = sizes.size
        is_modelled = ~np.isnan(direct) & np.isnan(sizes.own)
    fit = binomial_logit(
        direct,
        effective_sample,
        survey.design,
        population=survey.population,
        size=survey.population,
        names=list(survey.predictors),
        level=level,
    )
    is_bound = survey.is_top | survey.is_bottom
    spread = np.sqrt(fit.logit_variance[is_bound])
    error = bound_mse(
        survey.direct[is_bound], survey.is_top[is_bound], fit.logit_mean[is_bound], spread, "logit"
    )
    prediction = Prediction(fit.estimate, fit.mse, fit.lower, fit.upper)
    return _finished(survey, fit, prediction, error, level, {"modelled_variance": is_modelled})
