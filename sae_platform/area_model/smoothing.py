"""Sampling variances on the model's scale, shrunk toward a fitted variance function."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import compare_variance_functions, fay_herriot, transform
from sae_platform.estimators.scales import Scale, invert
from sae_platform.estimators.variance_candidates import VarianceCandidate
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount, fraction

from .diagnostics import VARIANCE_PICTURES
from .settings import AreaModelSettings
from .tables import AREA, KEY, LAG, wide

_CHOICES = ("form", "design", "degrees_of_freedom")

SMOOTHED_VARIANCES = Contract(
    "smoothed_variances",
    "One row per sampled area and year: its direct estimate on the model's scale, and the variance that is "
    "used.",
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
        yield "there are not, so the raw variances are used"


def _on_model_scale(sampled: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    if scale == "log":
        rate = sampled.numerator / sampled.universe
        direct, raw = np.log(rate.where(rate > 0)), sampled.log_variance
    else:
        moved = transform(
            sampled.rate.clip(upper=1 if scale == "arcsine" else None), sampled.rate_variance, scale=scale
        )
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


@table_asset(
    SMOOTHED_VARIANCES,
    SMOOTHED_CANDIDATES,
    checks=[smoothing_converged, variances_were_smoothed],
    pictures=VARIANCE_PICTURES,
)
def smoothed_variances(direct_areas: Table, direct_predictors: Table, settings: AreaModelSettings) -> Output:
    """Fits each variance function that the inputs allow, and shrinks the variances toward the best."""
    sampled, scale = (
        direct_areas.frame().set_index(KEY).query("numerator.notna() and universe > 0"),
        settings.model.scale,
    )
    predictors, frame = wide(direct_predictors, sampled.index), _on_model_scale(sampled, scale)
    fitted = ["fitted_variance", "degrees_of_freedom", "raw_weight"]
    frame = frame.assign(variance=frame.raw_variance, expected_cv=np.nan, **dict.fromkeys(fitted, np.nan))
    able = (
        predictors.notna().all(axis=1)
        & (frame.sample_size > 0)
        & frame.direct.notna()
        & (frame.raw_variance != 0)
    )

    candidates, chosen = [], None
    figures: dict[str, float | str] = {}
    if settings.smoothing.enabled:
        # With fewer areas than this the model itself cannot be fitted, and will say so.
        if frame.raw_variance[able].count() > predictors.shape[1] + 2:
            rate, design = (
                _expected_rate(frame[able], predictors[able], settings),
                wide(direct_predictors, sampled.index, "design"),
            )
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
        if scale != "identity":
            frame.loc[able, "expected_cv"] = (
                1 if scale == "log" else 2 * np.sqrt((1 - rate) / rate)
            ) * np.sqrt(fit.fitted)
        figures = {name: getattr(chosen, name) for name in _CHOICES}
        figures |= {"candidates": len(candidates), "precision": fit.precision, "df_factor": fit.df_factor}
    has_direct, has_raw = frame.direct.notna(), frame.raw_variance.notna()
    frame["flags"] = join_flags(
        None,
        modelled_variance=has_direct & ~has_raw & frame.variance.notna(),
        unsmoothed_variance=has_raw
        & frame.fitted_variance.isna()
        & (frame.raw_variance > 0)
        & settings.smoothing.enabled,
        no_variance=has_direct & frame.variance.isna(),
    )
    return Output([frame.reset_index(), _comparison(candidates, chosen)], figures=figures)
