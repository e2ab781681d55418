"""The model's step: its tables and checks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import back_transform
from sae_platform.estimators.scales import Scale
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount, fraction

from .diagnostics import MODEL_PICTURES
from .fitting import FULL, AreaModel, Fitter
from .settings import AreaModelSettings
from .tables import AREA, this_year

EMPTY = "no_population"
_OUTLYING = 4.5
_MODEL = Column("model", "text", "full, or the predictors that a smaller model does without")
ESTIMATE_COLUMNS = (
    Column("estimate", "number", "The numerator"),
    amount("mse", "Its mean squared error, less what benchmarking removes of a control area's intercept"),
    amount("covariance", "The covariance of its error with that of its direct estimate", optional=False),
)

MODEL_ESTIMATES = Contract(
    "model_estimates",
    "One row per smallest area: the model's estimate, before benchmarking.",
    ("geoid",),
    (
        AREA,
        _MODEL,
        *ESTIMATE_COLUMNS,
        fraction("direct_weight", "The weight on the direct estimate", optional=False),
        Column("synthetic", "number", "The regression's value, on the model's scale", optional=True),
        Column("residual", "number", "The standardized residual, if the area is in the fit", optional=True),
        Column("method", "text", "The estimator"),
        FLAGS,
    ),
)
MODEL_COEFFICIENTS = Contract(
    "model_coefficients",
    "One row per model and term, or other parameter.",
    ("model", "term"),
    (
        _MODEL,
        Column("term", "text", "The predictor or parameter"),
        Column("coefficient", "number", "Its estimate"),
        amount("se", "A coefficient's standard error"),
    ),
)
MODEL_DIAGNOSTICS = Contract(
    "model_diagnostics",
    "One row per model: its variance component and its fit.",
    ("model",),
    (
        _MODEL,
        Column("kind", "text", "The kind of model"),
        amount("model_variance", "The variance of areas about the regression", optional=False),
        Column("converged", "boolean", "Whether its estimation converged"),
        Column("areas_fitted", "integer", "The areas that the coefficients were estimated from"),
        Column("areas_served", "integer", "The areas that take their estimate from it"),
        Column("aic", "number", "Akaike's criterion"),
        amount(
            "brown_statistic",
            "The sum of (direct - estimate)^2 / (variance + mse), on the model's scale",
            optional=False,
        ),
        fraction(
            "brown_p_value", "Its chi-squared tail, with a degree of freedom for each area", optional=False
        ),
    ),
)


def slope(rate: np.ndarray, scale: Scale) -> np.ndarray:
    """The derivative of the rate in the value on the model's scale."""
    return (
        rate
        if scale == "log"
        else 2 * np.sqrt(rate * (1 - rate))
        if scale == "arcsine"
        else np.ones(len(rate))
    )


def _estimates(model: AreaModel, settings: AreaModelSettings) -> pd.DataFrame:
    fit, scale, (least, most), unit = (
        model.fit,
        settings.model.scale,
        settings.bounds,
        model.universe.to_numpy(),
    )
    prediction, has_direct = back_transform(fit, scale=scale), ~np.isnan(model.plain.direct)
    rate = prediction.estimate
    columns = {
        "model": model.name,
        "estimate": rate.clip(least) * unit,
        "mse": prediction.mse * unit**2,
        "direct_weight": fit.direct_weight,
        "synthetic": fit.synthetic,
        "residual": fit.standardized_residuals,
        "covariance": np.nan_to_num(fit.direct_weight * model.plain.sampling_variance)
        * (slope(rate, scale) * unit) ** 2,
        "method": np.where(has_direct | (fit.model in ("spatial", "rao_yu")), fit.model, "synthetic"),
        "flags": join_flags(
            None,
            missing_predictor=np.full(len(rate), model.name != FULL),
            imprecise=((prediction.mse > rate**2) & (least == 0)) | (rate > most) | (rate < least),
            mse_fallback=model.plain.mse_fallback & (fit.model == "fay_herriot"),
            zero_model_variance=np.full(len(rate), fit.model_variance == 0),
            no_neighbours=model.is_alone,
        ),
    }
    return pd.DataFrame(columns, index=model.universe.index)[model.serves]


def _diagnostics(model: AreaModel) -> dict[str, object]:
    from scipy.special import chdtrc

    fit, plain = model.fit, model.plain
    brown = float(
        np.sum(
            (plain.direct - fit.estimate)[plain.in_fit] ** 2
            / (plain.sampling_variance + fit.mse)[plain.in_fit]
        )
    )
    about = {
        "model": model.name,
        "kind": fit.model,
        "areas_fitted": plain.in_fit.sum(),
        "areas_served": model.serves.sum(),
    }
    about |= {"brown_statistic": brown, "brown_p_value": chdtrc(plain.in_fit.sum(), brown)}
    return about | {name: getattr(fit, name) for name in ("model_variance", "converged", "aic")}


@check(blocking=True)
def model_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every model's variance converged."""
    yield from model_diagnostics.frame().query("not converged").model


@check(blocking=True)
def model_supports_its_estimates(
    model_estimates: Table, direct_areas: Table, settings: AreaModelSettings
) -> Iterator[str]:
    """With a universe of 1,000, an area's estimate is possible and above its own error.
    Check the predictors of any that is not, fit on more areas, or set model.allow_imprecise.
    """
    rows = model_estimates.by_area().join(this_year(direct_areas)).query("universe >= 1000 and is_published")
    for row in rows[
        rows["flags"].str.contains("imprecise") & (not settings.model.allow_imprecise)
    ].itertuples():
        yield f"{row.Index} gets {row.estimate:,.0f} of {row.universe:,.0f}, error {row.mse**0.5:,.0f}"


@check(blocking=False)
def model_variance_is_positive(model_diagnostics: Table) -> Iterator[str]:
    """The model variance is above zero, so the survey's own estimates get some weight."""
    for name in model_diagnostics.frame().query("model_variance == 0").model:
        yield f"it is 0 in the model {name}; model.method = amrl_yl never gives 0"


@check(blocking=False)
def model_passes_browns_test(model_diagnostics: Table) -> Iterator[str]:
    """The estimates are no further from the direct ones than their errors allow, at the 1% level."""
    for row in model_diagnostics.frame().query("brown_p_value < 0.01").itertuples():
        yield f"the model {row.model} has {row.brown_statistic:,.0f} for {row.areas_fitted:,} areas"


@check(blocking=False)
def no_outlying_areas(model_estimates: Table) -> Iterator[str]:
    """No direct estimate is more than 4.5 standard deviations from the regression."""
    residuals = model_estimates.by_area().residual
    for geoid, residual in residuals[residuals.abs() > _OUTLYING].items():
        yield f"{geoid} at {residual:+.1f}"


@table_asset(
    MODEL_ESTIMATES,
    MODEL_COEFFICIENTS,
    MODEL_DIAGNOSTICS,
    checks=[
        model_converged,
        model_supports_its_estimates,
        model_variance_is_positive,
        model_passes_browns_test,
        no_outlying_areas,
    ],
    pictures=MODEL_PICTURES,
)
def model_estimates(
    smoothed_variances: Table,
    direct_areas: Table,
    direct_predictors: Table,
    settings: AreaModelSettings,
    direct_neighbours: Table | None = None,
) -> Output:
    """Fits the area-level model, and returns its estimates to the numerator's units."""
    models = list(
        Fitter(direct_areas, direct_predictors, smoothed_variances, direct_neighbours, settings).models()
    )
    empty = {"model": "none", "method": EMPTY, "flags": EMPTY} | dict.fromkeys(
        ("estimate", "direct_weight", "covariance"), 0
    )
    estimates = (
        pd.concat(_estimates(model, settings) for model in models)
        .reindex(this_year(direct_areas).index)
        .fillna(empty)
    )
    coefficients = pd.concat(
        pd.DataFrame(
            {
                "model": m.name,
                "term": [*m.fit.terms, *m.fit.parameters],
                "coefficient": [*m.fit.coefficients, *m.fit.parameters.values()],
                "se": [*m.fit.coefficient_se, *[np.nan] * len(m.fit.parameters)],
            }
        )
        for m in models
    )
    notes = [
        f"The model {model.name} has no intercepts for control areas: with them, its variance is not clear "
        "of 0."
        for model in models
        if model.lost_intercepts
    ]
    full, used = models[0].fit, models[0].plain.in_fit
    figures = {
        **{name: float(value) for name, value in full.parameters.items()},
        "areas_fitted": int(used.sum()),
        "median_direct_weight": float(np.median(full.direct_weight[used])),
        **{
            f"coefficient {term}": float(c)
            for term, c in zip(full.terms, full.coefficients, strict=True)
            if not term.startswith("in ")
        },
    }
    return Output(
        [estimates.reset_index(), coefficients, pd.DataFrame(map(_diagnostics, models))], notes, figures
    )
