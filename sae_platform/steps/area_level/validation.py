"""Cross-validation: how well the model predicts the direct estimates of areas that it has not seen."""

import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators import EstimationError
from sae_platform.estimators.area_level.coverage import part_inside
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, shares_against_target
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount, fraction

from .fitted import ModelTables, Problem
from .fitting import fit_model, full_problem
from .settings import AreaModelSettings
from .tables import AREA

ALL = "all"
_THIRDS = ("smallest third", "middle third", "largest third")
# The check fails when intervals miss this many times as often as they should, and chance would do that
# less often than this.
_TOO_OFTEN = 1.5
_BY_CHANCE = 0.005
_SAMPLES = Column("samples", "text", "The third of the areas, by size of sample, or all of them")

MODEL_VALIDATION = Contract(
    "model_validation",
    "One row per sampled area: its direct rate, and what the model predicted when it was held out.",
    ("geoid",),
    (
        AREA,
        Column("fold", "integer", "The part of the areas that it was held out with"),
        _SAMPLES,
        Column("direct", "number", "The survey's rate"),
        Column("predicted", "number", "The model's rate, from the other folds"),
        Column("baseline", "number", "The mean of the other folds' direct rates"),
        fraction(
            "held",
            "1 if the direct rate is inside its predicted interval, and 0 if not. A count on an end is "
            "inside in part",
            optional=False,
        ),
    ),
    may_be_empty=True,
)
MODEL_COVERAGE = Contract(
    "model_coverage",
    "One row per third of the areas by size of sample, and one for all: the cross-validation's score.",
    ("samples",),
    (
        _SAMPLES,
        Column("areas", "integer", "The areas that were held out"),
        fraction("coverage", "The share of direct rates inside their predicted intervals", optional=False),
        Column("bias", "number", "The mean of the prediction less the direct rate"),
        amount("rmse", "The root mean square of that gap, which includes sampling error", optional=False),
        amount("baseline_rmse", "The same for the mean of the other areas", optional=False),
    ),
    may_be_empty=True,
)


def _tested(problem: Problem, folds: int) -> pd.DataFrame:
    """The areas to hold out, each with its fold and its third by size of sample.

    They include those whose estimate has no place on the model's scale, since the model claims to
    predict their samples too.
    """
    sampled = problem.sampled
    areas = problem.areas
    is_tested = areas.numerator.notna() & areas.mark.isna() & (sampled.direct.isna() | (sampled.variance > 0))
    size = sampled.sample_size
    if size[is_tested].isna().any():
        size = (1 / sampled.variance).fillna(0)
    rows = pd.DataFrame({"size": size, "direct": areas.numerator / areas.universe})[is_tested]
    # Areas of one size are shuffled by their codes, so that the file's order does not matter.
    rows["shuffle"] = [zlib.crc32(code.encode()) for code in rows.index]
    rows = rows.sort_values(["size", "shuffle"])
    rank = np.arange(len(rows))
    return rows.assign(fold=rank % folds + 1, samples=np.array(_THIRDS)[3 * rank // max(len(rows), 1)])


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    scores = []
    for name in (*_THIRDS, ALL):
        part = rows if name == ALL else rows[rows.samples == name]
        if part.empty:
            continue
        gap = part.predicted - part.direct
        scores.append(
            {
                "samples": name,
                "areas": len(part),
                "coverage": part.held.mean(),
                "bias": gap.mean(),
                "rmse": np.sqrt((gap**2).mean()),
                "baseline_rmse": np.sqrt(((part.baseline - part.direct) ** 2).mean()),
            }
        )
    return pd.DataFrame(scores, columns=MODEL_COVERAGE.names)


@check(blocking=False)
def intervals_hold_held_out_areas(model_coverage: Table, settings: AreaModelSettings) -> Iterator[str]:
    """Held-out direct estimates fall outside their predicted intervals about as often as they should.
    If they do so too often, the model does not suit the data, and its published errors are too small.
    Try another model.kind or model.scale, or better predictors.
    """
    from scipy.special import bdtrc

    if not model_coverage.rows:
        raise NothingToTest("no areas were held out")
    expected = 1 - settings.interval_level
    for _, row in model_coverage.frame().iterrows():
        missed = 1 - row.coverage
        by_chance = bdtrc(round(missed * row.areas) - 1, row.areas, expected)
        if missed > _TOO_OFTEN * expected and by_chance < _BY_CHANCE:
            which = "all areas" if row.samples == ALL else f"the {row.samples} by sample size"
            yield f"{missed:.0%} of {row.areas:,} fall outside in {which} ({100 * expected:g}% should)"


@check(blocking=False)
def model_was_cross_validated(model_coverage: Table, settings: AreaModelSettings) -> Iterator[str]:
    """There are enough sampled areas to fit the model with some of them held out."""
    if not settings.model.folds:
        raise NothingToTest("model.folds is 0")
    if not model_coverage.rows:
        yield "too few areas are sampled to test the intervals. Use fewer predictors, or more model.folds"


@picture
def coverage_picture(model_coverage: Table, settings: AreaModelSettings) -> Picture:
    """The cross-validation's coverage, by size of sample."""
    scores = model_coverage.frame().set_index("samples")
    scores = scores.reindex([name for name in (*_THIRDS, ALL) if name in scores.index])
    caption = (
        f"The model was fitted {settings.model.folds} more times, each without some sampled areas. A bar "
        "is the share of their survey figures that fell inside the interval predicted for them. The line is "
        f"the {100 * settings.interval_level:g}% that is claimed."
    )
    if ALL in scores.index:
        caption += (
            f" The predictions' root mean squared gap from the survey is {scores.rmse[ALL]:,.4g}, and that "
            f"of the other areas' mean is {scores.baseline_rmse[ALL]:,.4g}."
        )
    shares = scores.coverage.set_axis([f"{name} ({areas:,})" for name, areas in scores.areas.items()])
    shares = shares.rename("Inside their intervals").rename_axis("Areas, by size of sample")
    return shares_against_target("Cross-validation", caption, shares, settings.interval_level)


@table_asset(
    MODEL_VALIDATION,
    MODEL_COVERAGE,
    checks=[intervals_hold_held_out_areas, model_was_cross_validated],
    pictures=[coverage_picture],
)
def model_validation(
    smoothed_variances: Table,
    direct_areas: Table,
    direct_predictors: Table,
    settings: AreaModelSettings,
    direct_neighbours: Table | None = None,
) -> Output:
    """Refits the model without each fold of the sampled areas, and scores how it predicts their samples."""
    if not settings.model.folds:
        notes = ["The model was not cross-validated, because model.folds is 0."]
        return Output([MODEL_VALIDATION.empty(), MODEL_COVERAGE.empty()], notes)
    problem = full_problem(
        ModelTables(direct_areas, direct_predictors, smoothed_variances, direct_neighbours)
    )
    tested = _tested(problem, settings.model.folds)
    parts = []
    notes = []
    for fold, rows in tested.groupby("fold"):
        hidden = problem.areas.index.isin(rows.index)
        try:
            model = fit_model(problem.hiding(hidden), settings)
        except EstimationError as error:
            notes.append(f"Fold {fold} of the cross-validation could not be fitted. {error}")
            continue
        scored = {
            "predicted": model.rate[hidden],
            "baseline": tested.direct[tested.fold != fold].mean(),
            "held": part_inside(*model.tails(), settings.interval_level),
        }
        parts.append(rows.join(pd.DataFrame(scored, problem.areas.index[hidden])))
    if not parts:
        return Output([MODEL_VALIDATION.empty(), MODEL_COVERAGE.empty()], notes)
    rows = pd.concat(parts).reset_index()[MODEL_VALIDATION.names]
    scores = _scores(rows)
    figures = {f"coverage, {row.samples}": float(row.coverage) for _, row in scores.iterrows()}
    return Output([rows, scores], notes, figures)


def held_out_figures(model_coverage: Table) -> dict[str, float]:
    """The key figure that a release repeats."""
    scores = model_coverage.frame().set_index("samples")
    if ALL not in scores.index:
        return {}
    return {"held_out_coverage": float(scores.coverage[ALL])}
