"""The errors of the predictions: cross-validation for production, and the paper's simulation study."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, RunError
from sae_platform.estimators.unit_level.imputation_errors import cross_validated_errors, study_errors
from sae_platform.orchestration import Output, picture, table_asset
from sae_platform.releases.pictures import Picture, bars
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount, fraction

from .district import District, districts, generator, predict
from .raw import DISTRICT, has_study
from .settings import Method, NonresponseSettings

_FEWEST_CLUSTERS_IN_FOLD = 4

_SCORED = (
    DISTRICT,
    Column("level", "text", "The level of geography", pattern="block|area|district"),
    Column("category", "text", "A category of one variable, or a type"),
)
_RMWMSE = amount("rmwmse", "The root mean weighted mean squared error", "share of units", optional=False)

MODEL_ERRORS = Contract(
    "model_errors",
    "One row per district, level, category and sampling rate: the cross-validated error.",
    ("district", "level", "category", "rate"),
    (
        *_SCORED,
        fraction(
            "rate", "The share of nonrespondents, or of their blocks, that is followed up", optional=False
        ),
        Column("is_actual", "boolean", "False for a projection to another rate"),
        _RMWMSE,
    ),
    may_be_empty=True,
)
MODEL_STUDY = Contract(
    "model_study",
    "One row per district, method, level and category: its errors over repeated follow-up samples.",
    ("district", "method", "level", "category"),
    (
        *_SCORED,
        Column("method", "text", "The method"),
        amount("rmwsb", "The root mean weighted squared bias", "share of units", optional=False),
        amount("rmwv", "The root mean weighted variance", "share of units", optional=False),
        _RMWMSE,
    ),
)


def _trial_shares(district: District, settings: NonresponseSettings, method: Method) -> np.ndarray:
    """The (blocks, types) shares from one of the many fits that an evaluation makes."""
    prediction = predict(district, settings, method)
    if not prediction.converged:
        raise RunError(f"A trial fit in district {district.name} did not converge.")
    return prediction.shares


def cross_validate(
    district: District, settings: NonresponseSettings, rates: Sequence[float], random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """A district's rows of ``model_errors``, at its actual sampling rate and at the other ``rates``."""
    fewest = _FEWEST_CLUSTERS_IN_FOLD * settings.folds
    if district.clusters_per_area(district.followed).sum() < fewest:
        raise RunError(f"Fewer than {fewest} {district.design}s were followed up.")
    for errors in cross_validated_errors(
        district,
        district.types.membership,
        partial(_trial_shares, settings=settings, method=settings.method),
        folds=settings.folds,
        other_rates=rates,
        random=random,
    ):
        yield pd.DataFrame(errors._asdict()).assign(district=district.name, category=district.types.scored)


def study(
    district: District, settings: NonresponseSettings, random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """The rows of ``model_study`` for a district in which every unit's type is known."""
    for errors in study_errors(
        district,
        district.types.membership,
        {method: partial(_trial_shares, settings=settings, method=method) for method in get_args(Method)},
        design=settings.study.design,
        rate=settings.study.rate,
        samples=settings.study.samples,
        random=random,
    ):
        yield pd.DataFrame(errors._asdict()).assign(district=district.name, category=district.types.scored)


@table_asset(MODEL_ERRORS)
def model_errors(raw_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings) -> Output:
    """Refits each district without each part of its follow-up sample, and projects the errors."""
    parts = []
    notes = []
    for district in districts(raw_roster, raw_block_covariates, settings):
        if not district.unknown.any():
            continue
        random = generator(settings, district.name, "folds")
        try:
            parts.append(pd.concat(cross_validate(district, settings, settings.projected_rates, random)))
        except (InputError, RunError) as error:
            notes.append(f"No errors are given for district {district.name}. In cross-validation: {error}")
    return Output([pd.concat(parts or [MODEL_ERRORS.empty()])], notes)


@picture
def figure_1(model_study: Table) -> Picture:
    """The paper's figure 1, for the first three districts."""
    rows = model_study.frame()
    # A category of one variable is named like "tenure: renter". The others are whole types.
    rows = rows[rows.category.str.contains(": ") & rows.district.isin(rows.district.unique()[:3])]
    rows = rows.assign(district="District " + rows.district)
    return bars(
        "Figure 1. Each method's error in the simulation study",
        "RMWMSE, as a share of all units, by level and category. Each panel has its own scale.",
        rows[["district", "level", "category", "method", "rmwmse"]],
    )


@table_asset(MODEL_STUDY, when=has_study, pictures=[figure_1])
def model_study(
    raw_study_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings
) -> Output:
    """Draws follow-up samples from a complete roster, and scores the three methods against it."""
    parts: list[pd.DataFrame] = []
    for district in districts(raw_study_roster, raw_block_covariates, settings):
        parts += study(district, settings, generator(settings, district.name, "study"))
    return Output([pd.concat(parts)])
