"""The model's step: its tables and checks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators import FayHerriotFit, ModelFit
from sae_platform.estimators.arguments import Mask
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import CommonFlag, Flag, has_flag, raise_flags
from sae_platform.steps.outliers import FAR
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount, fraction

from . import goodness
from .diagnostics import MODEL_PICTURES
from .fitted import FULL, AreaModel, ModelTables
from .fitting import fit_model, problems
from .flags import AreaFlag
from .given_figures import with_given_figures
from .kinds import KINDS
from .settings import AreaModelSettings
from .sums import sum_errors
from .tables import AREA, this_year

# The method, and the flag, of an area whose universe is empty.
EMPTY = AreaFlag.NO_POPULATION.value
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
        amount("direct_variance", "The sampling variance of the direct numerator, as the model takes it"),
        Column("scale_direct", "number", "The direct estimate that a normal fit took", optional=True),
        amount("scale_variance", "Its sampling variance, on the model's scale"),
        amount("extra_variance", "What chance and uncertain predictors add to the model variance"),
        Column(
            "scale_estimate", "number", "The fit's estimate, before it is transformed back", optional=True
        ),
        amount("conditional_variance", "Its variance if the model's parameters were known"),
    ),
)
MODEL_SUMS = Contract(
    "model_sums",
    "One row per larger area, unless each area is held to its parent's total: the error of the model's sum.",
    ("geoid",),
    (AREA, amount("mse", "The mean squared error of the sum, before benchmarking", optional=False)),
    may_be_empty=True,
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
        *goodness.COLUMNS,
    ),
)


def _estimates(model: AreaModel, settings: AreaModelSettings) -> pd.DataFrame:
    """The rows of model_estimates for the areas that one model serves."""
    problem = model.problem
    fit = model.fit
    mark = problem.areas.mark
    universe = problem.areas.universe.to_numpy()
    is_modelled = mark.isna().to_numpy()
    rate, mse = with_given_figures(model, settings.model.scale)
    borrows_samples = KINDS[fit.model].borrows_samples
    method = np.where(problem.direct.notna() | model.in_fit | borrows_samples, fit.model, "synthetic")
    raised: dict[Flag, Mask] = {AreaFlag.MISSING_PREDICTOR: np.full(len(rate), problem.name != FULL)}
    raised.update(model.flags.items())
    if settings.model.flag_far_areas:
        raised[CommonFlag.FAR_FROM_PREDICTION] = np.abs(fit.standardized_residuals) > FAR
    columns = {
        "model": problem.name,
        "estimate": rate * universe,
        "mse": mse * universe**2,
        "direct_weight": np.where(is_modelled, fit.direct_weight, 1),
        "synthetic": fit.synthetic,
        "residual": np.where(is_modelled, fit.standardized_residuals, np.nan),
        "covariance": np.where(is_modelled, model.covariance, 0) * universe**2,
        "method": np.where(is_modelled, method, "direct"),
        "flags": raise_flags({flag: mask & is_modelled for flag, mask in raised.items()}, after=mark),
        "direct_variance": model.sampling_variance * universe**2,
        "scale_direct": model.plain.direct if model.plain else np.nan,
        "scale_variance": model.plain.sampling_variance if model.plain else np.nan,
        "extra_variance": model.plain.extra_variance if model.plain else np.nan,
        "scale_estimate": fit.estimate,
        "conditional_variance": fit.conditional_variance,
    }
    return pd.DataFrame(columns, index=problem.areas.index)[problem.serves]


def _diagnostics(model: AreaModel) -> dict[str, object]:
    return {
        "model": model.problem.name,
        "kind": model.fit.model,
        "areas_fitted": model.in_fit.sum(),
        "areas_served": model.problem.serves.sum(),
        "model_variance": model.fit.model_variance,
        "converged": model.fit.converged,
        "aic": model.fit.aic,
        **goodness.figures(model),
    }


def _coefficients(model: AreaModel) -> pd.DataFrame:
    fit = model.fit
    return pd.DataFrame(
        {
            "model": model.problem.name,
            "term": [*fit.terms, *fit.parameters],
            "coefficient": [*fit.coefficients, *fit.parameters.values()],
            "se": [*fit.coefficient_se, *np.full(len(fit.parameters), np.nan)],
        }
    )


def coefficient_figures(fit: ModelFit | FayHerriotFit) -> dict[str, float]:
    """A fit's coefficients as a step's key figures, apart from the control areas' intercepts."""
    coefficients = zip(fit.terms, fit.coefficients, strict=True)
    return {f"coefficient {term}": float(value) for term, value in coefficients if not term.startswith("in ")}


def _key_figures(model: AreaModel) -> dict[str, float]:
    fit = model.fit
    figures = {name: float(value) for name, value in fit.parameters.items()}
    figures["areas_fitted"] = int(model.in_fit.sum())
    figures["median_direct_weight"] = float(np.median(fit.direct_weight[model.in_fit]))
    return figures | coefficient_figures(fit)


@check(blocking=True)
def model_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every model's variance converged."""
    yield from model_diagnostics.frame().query("not converged").model


@check(blocking=True)
def model_supports_its_estimates(
    model_estimates: Table, direct_areas: Table, settings: AreaModelSettings
) -> Iterator[str]:
    """With a universe of 1,000, an area's estimate is possible and above its own error; in the binomial
    model, its predictors are not far outside those of the sampled areas.
    Check the predictors of any that is not, fit on more areas, or set model.allow_imprecise.
    """
    if settings.model.allow_imprecise:
        raise NothingToTest("model.allow_imprecise is set")
    rows = model_estimates.by_area().join(this_year(direct_areas)).query("universe >= 1000 and is_published")
    if rows.empty:
        raise NothingToTest("no area has a universe of 1,000")
    unsupported = rows[has_flag(rows["flags"], settings.model.chosen_kind.unsupported)]
    for geoid, row in unsupported.iterrows():
        yield f"{geoid} gets {row.estimate:,.0f} of {row.universe:,.0f}, error {row.mse**0.5:,.0f}"


@check(blocking=False)
def model_variance_is_positive(model_diagnostics: Table) -> Iterator[str]:
    """The model variance is above zero, so the survey's own estimates get some weight."""
    for name in model_diagnostics.frame().query("model_variance == 0").model:
        yield f"it is 0 in the model {name}; model.method = amrl_yl never gives 0"


@check(blocking=False)
def no_outlying_areas(model_estimates: Table) -> Iterator[str]:
    """No direct estimate is more than 4.5 standard deviations from the regression."""
    residuals = model_estimates.by_area().residual
    if residuals.isna().all():
        raise NothingToTest("the model gives no residuals")
    for geoid, residual in residuals[residuals.abs() > _OUTLYING].items():
        yield f"{geoid} at {residual:+.1f}"
    # The model variance is fitted so that the squared residuals add up to less than their number.
    if residuals.count() <= _OUTLYING**2:
        raise NothingToTest(f"among {residuals.count()} sampled areas, the model variance hides any outlier")


@table_asset(
    MODEL_ESTIMATES,
    MODEL_COEFFICIENTS,
    MODEL_DIAGNOSTICS,
    MODEL_SUMS,
    checks=[
        model_converged,
        model_supports_its_estimates,
        model_variance_is_positive,
        goodness.model_passes_browns_test,
        no_outlying_areas,
    ],
    pictures=MODEL_PICTURES,
)
def model_estimates(
    smoothed_variances: Table,
    direct_areas: Table,
    direct_predictors: Table,
    direct_totals: Table,
    settings: AreaModelSettings,
    direct_neighbours: Table | None = None,
) -> Output:
    """Fits the area-level model, and returns its estimates to the numerator's units."""
    model_tables = ModelTables(direct_areas, direct_predictors, smoothed_variances, direct_neighbours)
    models = [fit_model(problem, settings) for problem in problems(model_tables)]
    areas = this_year(direct_areas)
    estimates = pd.concat(_estimates(model, settings) for model in models)
    # No model serves an area whose universe is empty.
    estimates = estimates.reindex(areas.index).fillna(
        {"model": "none", "method": EMPTY, "flags": EMPTY, "estimate": 0, "direct_weight": 0, "covariance": 0}
    )
    sums = sum_errors(models, areas, estimates.mse, direct_totals.by_area())
    tables = [
        estimates.reset_index(),
        pd.concat(map(_coefficients, models)),
        pd.DataFrame([_diagnostics(model) for model in models]),
        sums.rename_axis("geoid").reset_index(name="mse"),
    ]
    notes = []
    for model in models:
        notes += model.notes
    return Output(tables, notes, _key_figures(models[0]))
