"""The modelled changes, with the paper's tables 3 to 6 and figures 1 to 4."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, STATES, state_code
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, series
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .fitting import Model, candidate_terms, fit_models, is_published
from .raw import MEASURE, OCCUPANCY, SIZE
from .settings import HousingSettings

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
)


@check(blocking=True)
def models_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every published model's variance converged."""
    for row in model_diagnostics.frame().query("published and not converged").itertuples():
        yield f"{row.measure} in {row.area}"


def _reductions_picture(model_reductions: Table, measure: str, number: int) -> Picture:
    rows = model_reductions.frame().loc[lambda each: (each.measure == measure) & (each.county == "median")]
    wide = rows.pivot(index="area", columns="model", values=["paper_reduction", "mse_reduction"])
    wide.columns = [
        f"{model}, {'paper' if kind == 'paper_reduction' else 'real'}" for kind, model in wide.columns
    ]
    wide = (100 * wide.sort_values("national, paper")).rename(index=lambda code: STATES[code][0])
    return series(
        f"Figure {number}. Variance reduction in {measure}",
        "For each state's county of median variance, under each model. The paper's figure leaves out "
        "the error of the fit; the real one counts it.",
        wide.rename_axis("State"),
        "Reduction, %",
    )


def _example(states: pd.Series, settings: HousingSettings) -> str:
    """The chosen state, or else the one with the most counties."""
    chosen = state_code(settings.example_state)
    return chosen if (states == chosen).any() else str(states.mode()[0])


def _changes_picture(model_changes: Table, settings: HousingSettings, measure: str, number: int) -> Picture:
    rows = model_changes.frame().dropna(subset="direct")
    state = _example(rows.geoid.str[:2], settings)
    rows = rows[(rows.measure == measure) & rows.geoid.str.startswith(state)].sort_values("variance")
    return series(
        f"Figure {number}. Change in {measure}, {STATES[state][1]}",
        "The noisier a county's direct change, the nearer its estimates are to the regression's.",
        rows.set_index("geoid")[["direct", "synthetic", "empirical_bayes", "full_bayes"]].rename_axis(
            "Counties, by rising sampling variance"
        ),
        "Change since the census",
    )


@picture
def figure_1(model_reductions: Table) -> Picture:
    """Variance reduction in occupancy."""
    return _reductions_picture(model_reductions, OCCUPANCY, 1)


@picture
def figure_2(model_reductions: Table) -> Picture:
    """Variance reduction in household size."""
    return _reductions_picture(model_reductions, SIZE, 2)


@picture
def figure_3(model_changes: Table, settings: HousingSettings) -> Picture:
    """One state's changes in occupancy."""
    return _changes_picture(model_changes, settings, OCCUPANCY, 3)


@picture
def figure_4(model_changes: Table, settings: HousingSettings) -> Picture:
    """One state's changes in household size."""
    return _changes_picture(model_changes, settings, SIZE, 4)


def _changes(model: Model, settings: HousingSettings) -> pd.DataFrame:
    empirical, bayes = model.fit, model.full_bayes()
    published = bayes if settings.model.full_bayes else empirical
    columns = {
        "area": model.area,
        "direct": empirical.direct,
        "variance": empirical.sampling_variance,
        "synthetic": empirical.synthetic,
        "empirical_bayes": empirical.estimate,
        "full_bayes": bayes.estimate,
        "change": published.estimate,
        "mse": published.mse,
        "flags": join_flags(
            None,
            mse_fallback=published.mse_fallback,
            zero_model_variance=np.full(len(model.design), empirical.at_boundary),
        ),
    }
    return pd.DataFrame(columns, index=model.design.index)


def _reductions(model: Model) -> Iterator[dict[str, Any]]:
    fit = model.fit
    rows = pd.DataFrame(
        {"variance": fit.sampling_variance, "mse": fit.mse, "area": model.design.index.str[:2]}
    )
    for state, group in rows[fit.in_fit].sort_values("variance").groupby("area"):
        variance, mse = group.variance.to_numpy(), group.mse.to_numpy()
        for county, place in {"minimum": 0, "median": (len(group) - 1) // 2, "maximum": -1}.items():
            yield {
                "area": state,
                "model": "national" if model.area == NATION else "state",
                "county": county,
                "variance": variance[place],
                "paper_reduction": variance[place] / (fit.model_variance + variance[place]),
                "mse_reduction": 1 - mse[place] / variance[place],
            }


def _tables(sample: pd.DataFrame, terms: pd.DataFrame, settings: HousingSettings) -> list[pd.DataFrame]:
    nation, *states = models = fit_models(sample, terms, settings.model)
    own = {state.area: state for state in states if is_published(state, nation, settings.model)}
    changes = pd.concat(_changes(model, settings) for model in [nation, *own.values()])
    changes = changes[~changes.index.duplicated(keep="last")].sort_index()
    too_few = ~changes.index.str[:2].isin([state.area for state in states]) & (
        settings.model.publish != "national"
    )
    changes["flags"] = join_flags(changes["flags"], no_state_model=too_few)
    diagnostics = (
        {"area": m.area, "counties": m.fit.in_fit.sum(), "terms": m.design.shape[1], "r_squared": m.r_squared}
        | {"model_variance": m.fit.model_variance, "converged": m.fit.converged}
        | {"published": (changes.area == m.area).any()}
        for m in models
    )
    coefficients = (
        {"area": model.area, "term": term, "coefficient": value, "se": se}
        for model in models
        for term, value, se in zip(
            model.fit.terms, model.fit.coefficients, model.fit.coefficient_se, strict=True
        )
    )
    reductions = (row for model in models for row in _reductions(model))
    return [changes.reset_index(), *map(pd.DataFrame, (diagnostics, coefficients, reductions))]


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
    effects = predictors.frame().pivot(index="geoid", columns="predictor", values="value")
    terms = candidate_terms(effects, interactions=settings.model.interactions)
    by_measure = [
        [table.assign(measure=measure) for table in _tables(sample.loc[terms.index], terms, settings)]
        for measure, sample in smoothed_variances.by_area().groupby("measure")
    ]
    tables = [pd.concat(parts) for parts in zip(*by_measure, strict=True)]
    figures = {}
    for measure, rows in tables[1].set_index("area").groupby("measure"):
        figures[f"{measure} model_variance"] = float(rows.model_variance[NATION])
        figures[f"{measure} state_models_published"] = int(rows.published.drop(NATION).sum())
    return Output(tables, figures=figures)
