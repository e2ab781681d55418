"""Fitting the chosen kind of model, and smaller ones for areas that lack a predictor."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .fitted import FULL, AreaModel, ModelTables, Problem
from .flags import AreaFlag
from .kinds import KINDS
from .settings import AreaModelSettings
from .tables import this_year, wide


def problems(tables: ModelTables) -> Iterator[Problem]:
    """A problem for each set of predictors that some area has, starting with the full set.

    Each is fitted to every area that has all of its set, and serves those that have no more than that.
    """
    areas = this_year(tables.areas).query("universe > 0")
    rows = pd.MultiIndex.from_product([areas.index, [0]])
    values = wide(tables.predictors, rows).droplevel(1)
    errors = wide(tables.predictors, rows, column="variance").droplevel(1).fillna(0)
    sampled = this_year(tables.smoothed).reindex(areas.index)
    is_known = values.notna().to_numpy()
    full_set = tuple(True for _ in values.columns)
    predictor_sets = {full_set, *map(tuple, is_known.tolist())}
    for predictor_set in sorted(predictor_sets, reverse=True):
        is_used = np.array(predictor_set, dtype=bool)
        used = values.columns[is_used]
        has_all = values[used].notna().all(axis=1)
        yield Problem(
            name=FULL if is_used.all() else f"without {', '.join(values.columns[~is_used])}",
            areas=areas[has_all],
            sampled=sampled[has_all],
            design=values.loc[has_all, used],
            errors=errors.loc[has_all, used],
            serves=np.all(is_known[has_all.to_numpy()] == is_used, axis=1),
            hidden=np.zeros(has_all.sum(), dtype=bool),
            tables=tables,
        )


def full_problem(tables: ModelTables) -> Problem:
    """The problem of the areas that have every predictor."""
    return next(problems(tables))


def fit_model(problem: Problem, settings: AreaModelSettings) -> AreaModel:
    """Fit the chosen kind of model, or its fallback if the problem does without some predictor."""
    kind = settings.model.chosen_kind
    if problem.name != FULL:
        kind = KINDS[kind.fallback]
    model = kind.fit(problem, settings)
    flags = dict(model.flags)
    if kind.needs_neighbours:
        flags[AreaFlag.NO_NEIGHBOURS] = problem.neighbour_weights().sum(axis=1) == 0
    # A release names the kind, whatever its estimator calls itself.
    return replace(model, fit=replace(model.fit, model=kind.name), flags=flags)
