"""Sampling variances on the model's scale, shrunk toward a fitted variance function."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import compare_variance_functions, effective_sample_sizes, fay_herriot, transform
from sae_platform.estimators.area_level.scales import Scale, invert
from sae_platform.estimators.survey.variance_candidates import VarianceCandidate
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount, fraction

from .binomial_fit import population
from .diagnostics import VARIANCE_PICTURES
from .settings import AreaModelSettings
from .tables import AREA, BOUNDS, KEY, LAG, wide

_CHOICES = ("form", "design", "degrees_of_freedom")
_MOST_LEFT_OUT = 0.03

SMOOTHED_VARIANCES = Contract(
    "smoothed_variances",
    "One row per sampled area and year: its direct estimate on the model's scale, and the variance that is "
    "used. In the binomial model the estimate is the proportion, and each variance is one over an effective "
    "sample size.",
    tuple(KEY),
    (
        AREA,
        LAG,
        Column("direct", "number", "The direct estimate on the model's scale", optional=True),
        amount("raw_variance", "The survey's variance of it"),
        amount("fitted_variance", "The variance function's value"),
        amount("variance", "The variance that the model uses"),
        amount("expected_cv", "The relative standard error that the variance function expects"),
        amount("sample_size", "The sample's size, or its proxy"),
        amount("degrees_of_freedom", "Those of the raw variance"),
        fraction("raw_weight", "The raw variance's weight in the smoothed one"),
        FLAGS,
    ),
)
SMOOTHED_CANDIDATES = Contract(
    "smoothed_candidates",
    "One row per variance function that the inputs allow.",
    _CHOICES,
    (
        Column("form", "text", "How the variance depends on the area's rate"),
        Column("design", "text", "How it depends on the sample"),
        Column("degrees_of_freedom", "text", "Where the degrees of freedom come from"),
        Column("chosen", "boolean", "Whether it is the one used"),
        Column("converged", "boolean", "Whether its fit converged"),
        Column("aic", "number", "Akaike's criterion; less is better", optional=True),
        amount("precision", "Alpha; empty if it is infinite, so that the function is taken as exact"),
        amount("df_factor", "Kappa; empty if it is infinite"),
        Column("coefficients", "text", "Gamma, by term"),
    ),
    may_be_empty=True,
)


@check(blocking=True)
def smoothing_converged(smoothed_candidates: Table) -> Iterator[str]:
    """The chosen variance function's fit converged."""
    for row in smoothed_candidates.frame().query("chosen and not converged").itertuples():
        yield f"{row.form}, {row.design}, {row.degrees_of_freedom} did not"


@check(blocking=False)
def variances_were_smoothed(smoothed_candidates: Table, settings: AreaModelSettings) -> Iterator[str]:
    """There are enough sampled areas, with some measure of sample size, to fit a variance function."""
    if settings.smoothing.enabled and not smoothed_candidates.rows:
        yield "there are too few sampled areas, or no sizes, so the raw variances are used as they are"


@check(blocking=False)
def model_uses_the_sampled_areas(smoothed_variances: Table, settings: AreaModelSettings) -> Iterator[str]:
    """The model leaves out at most 3% of the areas that have a direct estimate."""
    rows = smoothed_variances.frame()
    off_scale = rows.direct.isna() & rows.variance.isna()
    no_variance = rows.direct.notna() & rows.variance.isna()
    if (off_scale | no_variance).mean() <= _MOST_LEFT_OUT:
        return
    if off_scale.any():
        scale = settings.model.scale
        values = "0" if scale == "log" else "0 or 1"
        yield (
            f"{off_scale.sum():,} of {len(rows):,} direct estimates, such as that of "
            f"{rows.geoid[off_scale].iloc[0]}, are {values}, which has no {scale}. "
            f"Leaving them out biases the rest. {settings.remedy_for_zeros}"
        )
    if no_variance.any():
        yield (
            f"{no_variance.sum():,} of {len(rows):,} direct estimates, such as that of "
            f"{rows.geoid[no_variance].iloc[0]}, have no usable error. Give their errors, or give sample "
            "sizes and leave smoothing on, so that the errors can be modelled."
        )


def _on_model_scale(sampled: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    if scale == "log":
        rate = sampled.numerator / sampled.universe
        direct, raw = np.log(rate.where(rate > 0)), sampled.log_variance
    else:
        rate = sampled.rate if scale == "identity" else sampled.rate.clip(upper=1)
        moved = transform(rate, sampled.rate_variance, scale=scale)
        direct, raw = moved.estimate, moved.variance
    frame = pd.DataFrame(
        {"direct": direct, "raw_variance": raw, "sample_size": sampled.sample_size}, sampled.index
    )
    # Only a complete count has no sampling error. Any other zero is an accident of the sample.
    return frame.assign(
        raw_variance=frame.raw_variance.where(frame.raw_variance > 0).mask(sampled.is_exact, 0)
    )


def _expected_rate(frame: pd.DataFrame, predictors: pd.DataFrame, settings: AreaModelSettings) -> pd.Series:
    """From a regression on the predictors, since no survey response may predict a variance."""
    raw, scale = frame.raw_variance, settings.model.scale
    rate = pd.Series(
        invert(fay_herriot(frame.direct.where(raw.notna()), raw, predictors).synthetic, scale), frame.index
    )
    return (
        rate.clip(max(rate.median(), 1e-6) / 40, max(0.95, (1 + rate.median().clip(max=0.998)) / 2))
        if settings.bounds[1] == 1
        else rate
    )


def _candidates(
    sampled: pd.DataFrame,
    predictors: pd.DataFrame,
    design: pd.DataFrame,
    rate: pd.Series,
    settings: AreaModelSettings,
) -> list[VarianceCandidate]:
    freedom, root = sampled.bootstrap_df, np.sqrt(sampled.sample_size)
    return compare_variance_functions(
        sampled.raw_variance,
        sampled.sample_size,
        mean=rate * sampled.universe if (rate > 0).all() else None,
        predictors=dict(predictors.items()) or {"constant": np.ones(len(rate))},
        rate=rate if settings.bounds[1] == 1 else None,
        design_rates={
            name: values.fillna(values.median()) for name, values in design.items() if values.nunique() > 1
        },
        bootstrap_df=freedom.fillna((freedom / root).median() * root) if freedom.notna().any() else None,
    )


def _choose(candidates: list[VarianceCandidate], settings: AreaModelSettings) -> VarianceCandidate | None:
    pins = {name: value for name in _CHOICES if (value := getattr(settings.smoothing, name)) != "auto"}
    allowed = [each for each in candidates if all(getattr(each, n) == value for n, value in pins.items())]
    if pins and not allowed:
        wanted = ", ".join(f"smoothing.{name} = {value}" for name, value in pins.items())
        raise InputError(
            f"These inputs allow no variance function with {wanted}. The design rates must be given, the "
            "bootstrap needs replicate weights, and each form needs more areas than terms. Set it to auto."
        )
    return allowed[0] if allowed else None


def _comparison(candidates: list[VarianceCandidate], chosen: VarianceCandidate | None) -> pd.DataFrame:
    rows = [
        [
            *(getattr(each, name) for name in _CHOICES),
            each is chosen,
            each.fit.converged,
            *(
                x if np.isfinite(x) else np.nan
                for x in (each.fit.aic, each.fit.precision, each.fit.df_factor)
            ),
            ", ".join(f"{t} {c:.5g}" for t, c in zip(each.fit.terms, each.fit.coefficients, strict=True)),
        ]
        for each in candidates
    ]
    return pd.DataFrame(rows, columns=SMOOTHED_CANDIDATES.names)


def _expected_cv(rate: pd.Series, fitted: np.ndarray, scale: Scale) -> pd.Series | float:
    """The relative standard error that a variance on the model's scale stands for."""
    if scale == "identity":
        return np.nan
    if scale == "arcsine":
        return 2 * np.sqrt((1 - rate) / rate) * np.sqrt(fitted)
    if scale == "logit":
        return np.maximum(rate, 1 - rate) * np.sqrt(fitted)
    return pd.Series(np.sqrt(fitted), rate.index)


def _normal_variances(sampled: pd.DataFrame, direct_predictors: Table, settings: AreaModelSettings) -> Output:
    """Fit each variance function that the inputs allow, and shrink the variances toward the best."""
    scale = settings.model.scale
    predictors = wide(direct_predictors, sampled.index)
    frame = _on_model_scale(sampled, scale)
    fitted = ["fitted_variance", "degrees_of_freedom", "raw_weight"]
    frame = frame.assign(variance=frame.raw_variance, expected_cv=np.nan, **dict.fromkeys(fitted, np.nan))
    able = (
        predictors.notna().all(axis=1)
        & (frame.sample_size > 0)
        & (frame.direct.notna() | settings.model.has_log_link)
        & (frame.raw_variance != 0)
    )

    candidates = []
    chosen = None
    figures: dict[str, float | str] = {}
    if settings.smoothing.enabled:
        # With fewer areas than this the model itself cannot be fitted, and will say so.
        if frame.raw_variance[able].count() > predictors.shape[1] + 2:
            rate = _expected_rate(frame[able], predictors[able], settings)
            design = wide(direct_predictors, sampled.index, "design")
            candidates = _candidates(
                sampled.assign(raw_variance=frame.raw_variance)[able],
                predictors[able],
                design[able],
                rate,
                settings,
            )
        chosen = _choose(candidates, settings)
    if chosen:
        fit = chosen.fit
        frame.loc[able, ["variance", *fitted]] = np.column_stack(
            [fit.variance, fit.fitted, fit.degrees_of_freedom, fit.direct_weight]
        )
        frame.loc[able, "expected_cv"] = _expected_cv(rate, fit.fitted, scale)
        figures = {name: getattr(chosen, name) for name in _CHOICES}
        figures |= {"candidates": len(candidates), "precision": fit.precision, "df_factor": fit.df_factor}
    # Leaving out the areas that are at a bound would hide the extremes from the regression.
    bound_without_variance = sampled.mark.isin(BOUNDS) & frame.variance.isna()
    frame.loc[bound_without_variance, "variance"] = frame.variance[frame.variance > 0].median()
    return Output([frame, _comparison(candidates, chosen)], figures=figures)


def _binomial_variances(
    sampled: pd.DataFrame, direct_predictors: Table, settings: AreaModelSettings
) -> Output:
    """Find each area's effective sample size."""
    share = sampled.rate.clip(upper=1)
    rates = wide(direct_predictors, sampled.index, "design").dropna(axis=1, how="all")
    sizes = effective_sample_sizes(
        share,
        sampled.rate_variance,
        sampled.sample_size,
        population=population(sampled.universe, settings),
        is_proxy=not settings.has_sample_sizes,
        design_rates=rates.fillna(rates.median()),
    )
    frame = pd.DataFrame(
        {
            "direct": share,
            "raw_variance": 1 / sizes.own,
            "fitted_variance": 1 / sizes.fitted,
            "variance": 1 / sizes.size,
            "sample_size": sampled.sample_size,
            "raw_weight": sizes.own_weight,
        }
    )
    if not settings.smoothing.enabled:
        frame["variance"] = frame.raw_variance.fillna(frame.fitted_variance)
        frame["raw_weight"] = frame.raw_variance.notna().astype(float)
    frame.loc[sampled.is_exact, ["raw_variance", "variance"]] = 0
    terms = zip(sizes.terms, sizes.coefficients, strict=True)
    function = {
        "form": "effective_sample",
        "design": "rates" if len(rates.columns) else "size",
        "degrees_of_freedom": "cases",
        "chosen": True,
        "converged": sizes.converged,
        "coefficients": ", ".join(f"{term} {value:.5g}" for term, value in terms),
    }
    figures = {"median_effective_sample": float(np.median(sizes.size))}
    return Output([frame, pd.DataFrame([function], columns=SMOOTHED_CANDIDATES.names)], figures=figures)


@table_asset(
    SMOOTHED_VARIANCES,
    SMOOTHED_CANDIDATES,
    checks=[smoothing_converged, variances_were_smoothed, model_uses_the_sampled_areas],
    pictures=VARIANCE_PICTURES,
)
def smoothed_variances(direct_areas: Table, direct_predictors: Table, settings: AreaModelSettings) -> Output:
    """Shrinks the sampling variances toward a function of the samples' sizes, and fills in unknown ones."""
    sampled = direct_areas.frame().set_index(KEY).query("numerator.notna() and universe > 0")
    smooth = _binomial_variances if settings.model.kind == "binomial" else _normal_variances
    smoothed = smooth(sampled, direct_predictors, settings)
    frame: pd.DataFrame = smoothed.tables[0]
    has_raw = frame.raw_variance.notna()
    is_estimate = (frame.direct.notna() | frame.variance.notna()) & ~sampled.mark.isin(BOUNDS)
    frame["flags"] = join_flags(
        None,
        modelled_variance=is_estimate & ~has_raw & frame.variance.notna(),
        unsmoothed_variance=(frame.raw_variance > 0)
        & frame.fitted_variance.isna()
        & settings.smoothing.enabled,
        no_variance=is_estimate & frame.variance.isna(),
    )
    rows = frame.reset_index().reindex(columns=SMOOTHED_VARIANCES.names)
    return Output([rows, smoothed.tables[1]], figures=smoothed.figures)
