"""Sampling variances on the model's scale, shrunk toward a fitted variance function."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import compare_variance_functions, fay_herriot, transform
from sae_platform.estimators.scales import Scale, invert
from sae_platform.estimators.variance_candidates import VarianceCandidate
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .counties import log_predictors
from .direct import DESIGN_RATES
from .settings import PovertySettings

# About 2.2 million interviews a year among 320 million people. The fit absorbs any error in this constant.
_INTERVIEWS_PER_PERSON = 0.007
_CHOICES = ("form", "design", "degrees_of_freedom")

SMOOTHED_VARIANCES = Contract(
    "smoothed_variances",
    "One row per sampled county: its direct estimate on the model's scale, and the variance that is used.",
    ("geoid",),
    (
        COUNTY,
        Column("direct", "number", "The direct estimate on the model's scale", optional=True),
        amount("raw_variance", "The survey's variance of it"),
        amount("fitted_variance", "The variance function's value"),
        amount("variance", "The variance that the model uses"),
        amount("expected_cv", "The relative standard error that the variance function expects"),
        amount("sample_size", "Responding households, or their proxy", "households"),
        amount("degrees_of_freedom", "Those of the raw variance"),
        FLAGS,
    ),
)
SMOOTHED_CANDIDATES = Contract(
    "smoothed_candidates",
    "One row per variance function that the inputs allow.",
    _CHOICES,
    (
        Column("form", "text", "How the variance depends on the county's poverty"),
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
def variances_were_smoothed(smoothed_candidates: Table, settings: PovertySettings) -> Iterator[str]:
    """There are enough sampled counties to fit a variance function."""
    if settings.smoothing.enabled and not smoothed_candidates.rows:
        yield "there are too few, so the raw variances are used"


@picture
def smoothing_picture(smoothed_variances: Table) -> Picture:
    """Smoothed against raw variances."""
    points = smoothed_variances.frame()[["raw_variance", "variance"]]
    return scatter(
        "Variance smoothing",
        "Each point is a county. Smoothing pulls unusually small and large variances toward the rest.",
        points.set_axis(["Raw variance", "Smoothed variance"], axis=1),
        log_x=True,
        log_y=True,
        guide=None,
    )


def _on_model_scale(sampled: pd.DataFrame, settings: PovertySettings) -> pd.DataFrame:
    if settings.model.scale == "log":
        direct, raw = np.log(sampled.poor_children.where(sampled.poor_children > 0)), sampled.log_variance
    else:
        angles = transform(sampled.rate, sampled.rate_variance, scale="arcsine")
        direct, raw = angles.estimate, angles.variance
    frame = pd.DataFrame({"direct": direct, "raw_variance": raw}, index=sampled.index)
    # Only a complete count has no sampling error. Any other zero is an accident of the sample.
    exact = sampled.sampling_fraction >= 1
    return frame.assign(raw_variance=frame.raw_variance.where((frame.raw_variance > 0) | exact))


def _expected_rate(frame: pd.DataFrame, logs: pd.DataFrame, children: pd.Series, scale: Scale) -> pd.Series:
    """From a regression on the predictors, since no survey response may predict a variance."""
    raw = frame.raw_variance
    expected = invert(fay_herriot(frame.direct.where(raw.notna()), raw, logs).synthetic, scale)
    return pd.Series(expected / children if scale == "log" else expected, frame.index).clip(0.005, 0.95)


def _candidates(
    frame: pd.DataFrame, sampled: pd.DataFrame, logs: pd.DataFrame, children: pd.Series, rate: pd.Series
) -> list[VarianceCandidate]:
    rates = sampled[list(DESIGN_RATES)].dropna(axis=1)
    freedom = sampled.bootstrap_df
    per_root = (freedom / np.sqrt(frame.sample_size)).median() if freedom.notna().any() else None
    return compare_variance_functions(
        frame.raw_variance,
        frame.sample_size,
        mean=rate * children,
        predictors={name: logs[name] for name in logs},
        rate=rate,
        design_rates={name: rates[name] for name in rates if rates[name].nunique() > 1},
        bootstrap_df=None if per_root is None else freedom.fillna(per_root * np.sqrt(frame.sample_size)),
    )


def _choose(candidates: list[VarianceCandidate], settings: PovertySettings) -> VarianceCandidate | None:
    pins = {name: value for name in _CHOICES if (value := getattr(settings.smoothing, name)) != "auto"}
    allowed = [each for each in candidates if all(getattr(each, n) == value for n, value in pins.items())]
    if pins and not allowed:
        wanted = ", ".join(f"poverty.smoothing.{name} = {value}" for name, value in pins.items())
        raise InputError(
            f"These inputs allow no variance function with {wanted}. The design rates and the bootstrap "
            "need microdata, and each form needs more counties than terms. Set it to auto."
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
    pictures=[smoothing_picture],
)
def smoothed_variances(
    direct_estimates: Table, counties: Table, predictors: Table, settings: PovertySettings
) -> Output:
    """Fits each variance function that the inputs allow, and shrinks the variances toward the best."""
    areas, sampled = counties.by_area(), direct_estimates.by_area().query("placed")
    sampled = sampled[sampled.index.isin(areas.index) & sampled.poor_children.notna()]
    areas, logs = areas.loc[sampled.index], log_predictors(predictors).loc[sampled.index]
    proxy = areas.population * _INTERVIEWS_PER_PERSON * settings.acs_period
    frame = _on_model_scale(sampled, settings).assign(sample_size=sampled.sample_size.fillna(proxy))
    frame = frame.assign(
        variance=frame.raw_variance, fitted_variance=np.nan, degrees_of_freedom=np.nan, expected_cv=np.nan
    )
    able = logs.notna().all(axis=1) & (frame.sample_size > 0) & (areas.children > 0)
    able &= frame.direct.notna() & (frame.raw_variance != 0)

    candidates, chosen, notes = [], None, []
    figures: dict[str, float | str] = {}
    if settings.smoothing.enabled:
        # With fewer counties than this the model itself cannot be fitted, and will say so.
        if frame.raw_variance[able].count() > logs.shape[1] + 1:
            rate = _expected_rate(frame[able], logs[able], areas.children[able], settings.model.scale)
            candidates = _candidates(frame[able], sampled[able], logs[able], areas.children[able], rate)
        chosen = _choose(candidates, settings)
    if chosen:
        fit = chosen.fit
        frame.loc[able, ["variance", "fitted_variance", "degrees_of_freedom"]] = np.column_stack(
            [fit.variance, fit.fitted, fit.degrees_of_freedom]
        )
        slope = 1 if settings.model.scale == "log" else 2 * np.sqrt((1 - rate) / rate)
        frame.loc[able, "expected_cv"] = slope * np.sqrt(fit.fitted)
        figures = {name: getattr(chosen, name) for name in _CHOICES}
        figures |= {"candidates": len(candidates), "precision": fit.precision, "df_factor": fit.df_factor}
        if settings.source == "tables":
            notes.append(
                "Tables give no sample sizes, so smoothing takes them as proportional to population."
            )
    has_direct, has_raw = frame.direct.notna(), frame.raw_variance.notna()
    frame["flags"] = join_flags(
        None,
        modelled_variance=has_direct & ~has_raw & frame.variance.notna(),
        unsmoothed_variance=has_raw & frame.fitted_variance.isna() & settings.smoothing.enabled,
        no_variance=has_direct & frame.variance.isna(),
    )
    return Output([frame.reset_index(), _comparison(candidates, chosen)], notes, figures)
