"""The Fay-Herriot model of poor children, and smaller ones for counties that lack a predictor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit, back_transform, fay_herriot
from sae_platform.estimators.scales import Scale
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .counties import log_predictors
from .settings import ModelSettings, PovertySettings

FULL = "full"
_OUTLYING = 4.5
_LEAST_FOR_VARIANCE = 100
# The census asked one household in six about income.
_CENSUS_POOR, _CENSUS_WEIGHT = "log_census_poor_children", 6
_MODEL = Column("model", "text", "full, or the predictors that a smaller model does without")

MODEL_ESTIMATES = Contract(
    "model_estimates",
    "One row per county: the model's estimate, before benchmarking.",
    ("geoid",),
    (
        COUNTY,
        _MODEL,
        amount("estimate", "Poor children aged 5 to 17", "children", optional=False),
        amount("mse", "Its mean squared error"),
        fraction("direct_weight", "The weight on the direct estimate", optional=False),
        Column("synthetic", "number", "The regression's value, on the model's scale", optional=True),
        Column("residual", "number", "The standardized residual, if the county is in the fit", optional=True),
        amount("covariance", "The covariance of its error with that of its direct estimate", optional=False),
        Column("method", "text", "The estimator"),
        FLAGS,
    ),
)
MODEL_COEFFICIENTS = Contract(
    "model_coefficients",
    "One row per model and term.",
    ("model", "term"),
    (
        _MODEL,
        Column("term", "text", "The predictor"),
        Column("coefficient", "number", "Its coefficient"),
        amount("se", "The coefficient's standard error", optional=False),
    ),
)
MODEL_DIAGNOSTICS = Contract(
    "model_diagnostics",
    "One row per model: its variance component and its fit.",
    ("model",),
    (
        _MODEL,
        Column("method", "text", "How the model variance was estimated"),
        amount("model_variance", "The variance of counties about the regression", optional=False),
        Column("converged", "boolean", "Whether its estimation converged"),
        Column("counties_fitted", "integer", "The counties that the coefficients were estimated from"),
        Column("counties_for_variance", "integer", "The counties that the model variance was estimated from"),
        Column("counties_served", "integer", "The counties that take their estimate from it"),
        Column("aic", "number", "Akaike's criterion"),
        Column("bic", "number", "Schwarz's criterion"),
    ),
)


@dataclass(frozen=True)
class CountyModel:
    """A fit over the counties in ``children``, of which those that it ``serves`` take its estimate."""

    name: str
    fit: FayHerriotFit
    scale: Scale
    children: pd.Series
    serves: np.ndarray

    @property
    def unit(self) -> np.ndarray:
        """What turns a back-transformed value into a count."""
        return self.children.to_numpy() if self.scale == "arcsine" else np.ones(len(self.children))


def _chance_variance(
    first: FayHerriotFit, logs: pd.DataFrame, children: np.ndarray, settings: ModelSettings
) -> np.ndarray:
    """How far a county strays from the regression by chance alone, on the model's scale.

    Among N children in families of m, a rate p has the variance ``m*p*(1 - p) / N``. The census's count has
    that too, and more for being a sample, and passes it on through its coefficient. Sampling error hides
    both in just the counties where they matter, so they are stated and not estimated.
    """
    family = settings.family_size
    if settings.scale == "arcsine":
        own = np.minimum(family / children, 1) / 4
    else:
        rate = np.minimum(np.exp(first.synthetic) / children, 1)
        own = np.log1p(family * (1 - rate) / (rate * children))
    if _CENSUS_POOR not in logs:
        return own
    spread = np.exp(-logs[_CENSUS_POOR]) - np.exp(-logs.get("log_census_children", np.inf))
    coefficient = first.coefficients[first.terms.index(_CENSUS_POOR)]
    return own + coefficient**2 * np.log1p(family * _CENSUS_WEIGHT * np.maximum(spread.to_numpy(), 0))


def _precise_enough(sampled: pd.DataFrame, most: float) -> pd.Series | None:
    """The counties that the model variance is estimated from, or None for all.

    Where a sample has only a few poor households, replicates overstate the variance of a logarithm, and
    the model variance would shrink to make up for it.
    """
    expected = sampled.expected_cv.where(sampled.variance.notna())
    if expected.count() <= _LEAST_FOR_VARIANCE:
        return None
    return expected <= max(most, expected.nsmallest(_LEAST_FOR_VARIANCE).max())


def fit_models(
    smoothed_variances: Table, counties: Table, predictors: Table, settings: PovertySettings
) -> Iterator[CountyModel]:
    """The full model first. Each is fitted on every county that has its predictors."""
    children = counties.by_area().children.loc[lambda count: count > 0]
    logs = log_predictors(predictors).loc[children.index]
    sampled = smoothed_variances.by_area().reindex(children.index)
    direct, known = sampled.direct.where(sampled.variance.notna()), logs.notna().to_numpy()
    for pattern in sorted({(True,) * logs.shape[1], *map(tuple, known.tolist())}, reverse=True):
        has = np.array(pattern)
        rows = known[:, has].all(axis=1)
        design = logs.loc[rows, has] if has.any() else np.log(children).to_frame("log_universe")
        fit_with = partial(
            fay_herriot, direct[rows], sampled.variance[rows], design, method=settings.model.method
        )
        fit = fit_with(
            extra_variance=_chance_variance(fit_with(), design, children[rows].to_numpy(), settings.model),
            variance_from=_precise_enough(sampled[rows], settings.model.max_cv),
        )
        name = FULL if has.all() else f"without {', '.join(logs.columns[~has])}"
        yield CountyModel(name, fit, settings.model.scale, children[rows], (known[rows] == has).all(axis=1))


def _estimates(model: CountyModel) -> pd.DataFrame:
    fit, prediction = model.fit, back_transform(model.fit, scale=model.scale)
    value, has_direct = prediction.estimate, ~np.isnan(fit.direct)
    squared_slope = value**2 if model.scale == "log" else 4 * value * (1 - value)
    columns = {
        "model": model.name,
        "estimate": value * model.unit,
        "mse": prediction.mse * model.unit**2,
        "direct_weight": fit.direct_weight,
        "synthetic": fit.synthetic,
        "residual": fit.standardized_residuals,
        "covariance": np.nan_to_num(fit.direct_weight * fit.sampling_variance)
        * squared_slope
        * model.unit**2,
        "method": np.where(has_direct, "fay_herriot", "synthetic"),
        "flags": join_flags(
            None,
            missing_predictor=np.full(len(value), model.name != FULL),
            imprecise=(prediction.mse > value**2) | (value * model.unit > model.children),
            mse_fallback=fit.mse_fallback,
            zero_model_variance=np.full(len(value), fit.at_boundary),
        ),
    }
    return pd.DataFrame(columns, index=model.children.index)[model.serves]


@check(blocking=True)
def model_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every model's variance converged."""
    yield from model_diagnostics.frame().query("not converged").model


@check(blocking=True)
def model_supports_its_estimates(
    model_estimates: Table, counties: Table, geography: Geography, settings: PovertySettings
) -> Iterator[str]:
    """With 1,000 children, a county's estimate is below that count and above its own error.
    Check the predictors of any that is not, fit on more counties, or set poverty.model.allow_imprecise.
    """
    rows = model_estimates.by_area().join(counties.by_area().children).query("children >= 1000")
    for row in rows[rows["flags"].str.contains("imprecise")].itertuples():
        if geography.publishes(row.Index) and not settings.model.allow_imprecise:
            yield f"{row.Index} gets {row.estimate:,.0f} of {row.children:,.0f}, error {row.mse**0.5:,.0f}"


@check(blocking=False)
def model_variance_is_positive(model_diagnostics: Table) -> Iterator[str]:
    """The model variance is above zero, so the survey's own estimates get some weight."""
    for name in model_diagnostics.frame().query("model_variance == 0").model:
        yield f"it is 0 in the model {name}; poverty.model.method = amrl_yl never gives 0"


@check(blocking=False)
def no_outlying_counties(model_estimates: Table) -> Iterator[str]:
    """No direct estimate is more than 4.5 standard deviations from the regression."""
    residuals = model_estimates.by_area().residual
    for geoid, residual in residuals[residuals.abs() > _OUTLYING].items():
        yield f"{geoid} at {residual:+.1f}"


@picture
def residual_picture(model_estimates: Table) -> Picture:
    """Residuals against size."""
    return scatter(
        "Model residuals",
        "Each point is a county in the fit. They should form a level band, mostly between -2 and 2.",
        model_estimates.frame()[["estimate", "residual"]].set_axis(
            ["Poor children, by the model", "Standardized residual"], axis=1
        ),
        log_x=True,
        log_y=False,
        guide=0,
    )


@table_asset(
    MODEL_ESTIMATES,
    MODEL_COEFFICIENTS,
    MODEL_DIAGNOSTICS,
    checks=[model_converged, model_supports_its_estimates, model_variance_is_positive, no_outlying_counties],
    pictures=[residual_picture],
)
def model_estimates(
    smoothed_variances: Table, counties: Table, predictors: Table, settings: PovertySettings
) -> Output:
    """Fits the area-level model, and returns its estimates to counts of children."""
    models = list(fit_models(smoothed_variances, counties, predictors, settings))
    childless = {"model": "none", "method": "no_children", "flags": "no_children"}
    estimates = (
        pd.concat(map(_estimates, models))
        .reindex(counties.by_area().index)
        .fillna(childless | dict.fromkeys(("estimate", "direct_weight", "covariance"), 0))
    )
    coefficients = pd.concat(
        pd.DataFrame(
            {
                "model": m.name,
                "term": m.fit.terms,
                "coefficient": m.fit.coefficients,
                "se": m.fit.coefficient_se,
            }
        )
        for m in models
    )
    diagnostics = pd.DataFrame(
        {"model": m.name, "counties_fitted": m.fit.in_fit.sum(), "counties_served": m.serves.sum()}
        | {"counties_for_variance": m.fit.variance_from.sum()}
        | {name: getattr(m.fit, name) for name in ("method", "model_variance", "converged", "aic", "bic")}
        for m in models
    )
    full = models[0].fit
    figures = {
        "model_variance": full.model_variance,
        "counties_fitted": int(full.in_fit.sum()),
        "median_direct_weight": float(np.median(full.direct_weight[full.in_fit])),
        **{f"coefficient {term}": float(c) for term, c in zip(full.terms, full.coefficients, strict=True)},
    }
    return Output([estimates.reset_index(), coefficients, diagnostics], figures=figures)
