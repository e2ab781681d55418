"""The modelled changes, with the paper's tables 3 to 6."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators.area_level.stepwise import StepwiseModel
from sae_platform.geography import NATION, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .fitting import candidate_terms, chosen_models, fit_models
from .flags import HousingFlag
from .pictures import figure_1, figure_2, figure_3, figure_4
from .raw import MEASURE
from .settings import HousingSettings, ModelSettings

_AREA = Column("area", "text", "00 for the national model, or a state's code", pattern=r"\d\d")

MODEL_CHANGES = Contract(
    "model_changes",
    "One row per county and rate: the modelled change since the census.",
    ("geoid", "measure"),
    (
        COUNTY,
        MEASURE,
        _AREA,
        Column("direct", "number", "The survey's change", optional=True),
        amount("variance", "Its sampling variance"),
        Column("synthetic", "number", "The regression's change"),
        Column("empirical_bayes", "number", "The empirical Bayes change"),
        Column("full_bayes", "number", "The full Bayes change"),
        Column("change", "number", "The one that is published"),
        amount("mse", "Its mean squared error", optional=False),
        FLAGS,
    ),
    may_be_empty=True,
)
MODEL_DIAGNOSTICS = Contract(
    "model_diagnostics",
    "One row per model: the paper's tables 3 and 4.",
    ("measure", "area"),
    (
        MEASURE,
        _AREA,
        Column("counties", "integer", "The sampled counties"),
        Column("terms", "integer", "The terms selected, besides the intercept"),
        fraction("r_squared", "Of an ordinary regression on them", optional=False),
        amount("model_variance", "The empirical Bayes estimate of A", optional=False),
        Column("converged", "boolean", "Whether its estimation converged"),
        Column("published", "boolean", "Whether any county's figure comes from it"),
    ),
    may_be_empty=True,
)
MODEL_COEFFICIENTS = Contract(
    "model_coefficients",
    "One row per model and term.",
    ("measure", "area", "term"),
    (
        MEASURE,
        _AREA,
        Column("term", "text", "A main effect in standard units, or a product of two"),
        Column("coefficient", "number", "Its coefficient"),
        amount("se", "Its standard error, taking the selection as given", optional=False),
    ),
    may_be_empty=True,
)
MODEL_REDUCTIONS = Contract(
    "model_reductions",
    "One row per rate, state, model and chosen county: the paper's tables 5 and 6.",
    ("measure", "area", "model", "county"),
    (
        MEASURE,
        _AREA,
        Column("model", "text", "Whose model", pattern="national|state"),
        Column("county", "text", "Which county, by sampling variance", pattern="minimum|median|maximum"),
        amount("variance", "Its sampling variance", optional=False),
        fraction("paper_reduction", "V / (A + V), which leaves out the error of the fit", optional=False),
        Column("mse_reduction", "number", "1 - MSE / V, which counts it", "fraction"),
    ),
    may_be_empty=True,
)


@check(blocking=True)
def models_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every published model's variance converged."""
    if model_diagnostics.frame().empty:
        raise NothingToTest("the calibrated method does not model the survey")
    for row in model_diagnostics.frame().query("published and not converged").to_dict("records"):
        yield f"{row['measure']} in {row['area']}"


def _changes_under(
    area: str, model: StepwiseModel, counties: pd.Index, settings: ModelSettings
) -> pd.DataFrame:
    """The changes that one model gives to the counties that it covers."""
    empirical = model.fit
    bayes = model.full_bayes()
    published = bayes if settings.full_bayes else empirical
    flags = {
        HousingFlag.MSE_FALLBACK: published.mse_fallback,
        HousingFlag.ZERO_MODEL_VARIANCE: np.full(len(empirical.direct), empirical.at_boundary),
    }
    return pd.DataFrame(
        {
            "geoid": counties[model.covers],
            "area": area,
            "direct": empirical.direct,
            "variance": empirical.sampling_variance,
            "synthetic": empirical.synthetic,
            "empirical_bayes": empirical.estimate,
            "full_bayes": bayes.estimate,
            "change": published.estimate,
            "mse": published.mse,
            "flags": raise_flags(flags),
        }
    )


def _changes(models: dict[str, StepwiseModel], counties: pd.Index, settings: ModelSettings) -> pd.DataFrame:
    """Each county's change, from its state's model if that is chosen and otherwise from the nation's."""
    chosen = chosen_models(models, settings)
    changes = pd.concat(_changes_under(area, model, counties, settings) for area, model in chosen.items())
    changes = changes.drop_duplicates("geoid", keep="last").sort_values("geoid")
    if settings.publish != "national":
        has_too_few = ~state_of(changes.geoid).isin(list(models))
        changes["flags"] = raise_flags({HousingFlag.NO_STATE_MODEL: has_too_few}, after=changes["flags"])
    return changes


def _diagnostics(models: dict[str, StepwiseModel], published: set[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "area": area,
            "counties": model.fit.in_fit.sum(),
            "terms": model.selected,
            "r_squared": model.r_squared,
            "model_variance": model.fit.model_variance,
            "converged": model.fit.converged,
            "published": area in published,
        }
        for area, model in models.items()
    )


def _coefficients(models: dict[str, StepwiseModel]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "area": area,
                "term": model.fit.terms,
                "coefficient": model.fit.coefficients,
                "se": model.fit.coefficient_se,
            }
        )
        for area, model in models.items()
    )


def _reductions(models: dict[str, StepwiseModel], counties: pd.Index) -> pd.DataFrame:
    """What each model takes off the least, the median and the greatest sampling variance in each state."""
    parts = []
    for area, model in models.items():
        fit = model.fit
        rows = pd.DataFrame(
            {
                "area": state_of(counties[model.covers]),
                "model": "national" if area == NATION else "state",
                "variance": fit.sampling_variance,
                "paper_reduction": fit.sampling_variance / (fit.model_variance + fit.sampling_variance),
                "mse_reduction": 1 - fit.mse / fit.sampling_variance,
            }
        )
        for _, in_state in rows[fit.in_fit].sort_values("variance").groupby("area"):
            middle = (len(in_state) - 1) // 2
            parts.append(in_state.iloc[[0, middle, -1]].assign(county=["minimum", "median", "maximum"]))
    return pd.concat(parts)


@table_asset(
    MODEL_CHANGES,
    MODEL_DIAGNOSTICS,
    MODEL_COEFFICIENTS,
    MODEL_REDUCTIONS,
    checks=[models_converged],
    pictures=[figure_1, figure_2, figure_3, figure_4],
)
def model_changes(smoothed_variances: Table, predictors: Table, settings: HousingSettings) -> Output:
    """Selects and fits the national model and each state's, for each rate."""
    if smoothed_variances.frame().empty:
        contracts = (MODEL_CHANGES, MODEL_DIAGNOSTICS, MODEL_COEFFICIENTS, MODEL_REDUCTIONS)
        return Output([contract.empty() for contract in contracts])
    effects = predictors.frame().pivot(index="geoid", columns="predictor", values="value")
    terms = candidate_terms(effects, interactions=settings.model.interactions)
    tables_by_measure = []
    figures = {}
    for measure, sample in smoothed_variances.by_area().groupby("measure"):
        models = fit_models(sample.loc[terms.index], terms, settings.model)
        changes = _changes(models, terms.index, settings.model)
        published = set(changes.area)
        tables = [
            changes,
            _diagnostics(models, published),
            _coefficients(models),
            _reductions(models, terms.index),
        ]
        tables_by_measure.append([table.assign(measure=measure) for table in tables])
        figures[f"{measure} model_variance"] = float(models[NATION].fit.model_variance)
        figures[f"{measure} state_models_published"] = len(published - {NATION})
    return Output([pd.concat(parts) for parts in zip(*tables_by_measure, strict=True)], figures=figures)
