"""Fitting the chosen kind of model, and smaller ones for areas that lack a predictor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sae_platform import estimators
from sae_platform.estimators import FayHerriotFit, ModelFit
from sae_platform.estimators.arguments import Floats
from sae_platform.warehouse import Table

from .binomial_fit import fit_binomial
from .fitted import FULL, AreaModel, Problem
from .normal_fits import fit_normal
from .settings import AreaModelSettings
from .tables import KEY, this_year, wide


def _noise(plain: FayHerriotFit, extra: Floats) -> Floats:
    """A relative of the Fay-Herriot model takes the known extra variance for more sampling error."""
    return plain.sampling_variance + extra * plain.in_fit


@dataclass(frozen=True)
class Fitter:
    """The tables that models are fitted to."""

    areas: Table
    predictors: Table
    smoothed: Table
    neighbours: Table | None
    settings: AreaModelSettings

    def _weights(self, index: pd.Index) -> Any:
        from scipy import sparse

        assert self.neighbours is not None
        pairs = self.neighbours.frame().loc[lambda rows: rows.geoid.isin(index) & rows.neighbour.isin(index)]
        return sparse.coo_array(
            (pairs.weight, (index.get_indexer(pairs.geoid), index.get_indexer(pairs.neighbour))),
            (len(index),) * 2,
        )

    def _spatial(self, _: Problem, plain: FayHerriotFit, design: pd.DataFrame, extra: Floats) -> ModelFit:
        return estimators.spatial_fay_herriot(
            plain.direct,
            _noise(plain, extra),
            design,
            neighbours=self._weights(design.index),
            method="ml" if self.settings.model.method == "ml" else "reml",
        )

    def _rao_yu(self, problem: Problem, _: FayHerriotFit, design: pd.DataFrame, extra: Floats) -> ModelFit:
        """An earlier year that lacks a predictor counts as unsampled. Periods of several years overlap."""
        years = self.settings.modelled_years
        span = self.settings.sample_years
        rows = pd.MultiIndex.from_product([design.index, range(years - 1, -1, -1)])
        predictors = wide(self.predictors, rows)[problem.design.columns]
        sampled = self.smoothed.frame().set_index(KEY).reindex(rows)
        is_usable = sampled.variance.notna() & predictors.notna().all(axis=1) & ~problem.hidden.repeat(years)
        intercepts = design.iloc[:, predictors.shape[1] :].to_numpy().repeat(years, axis=0)
        variance = sampled.variance.to_numpy().reshape(-1, years)
        return estimators.rao_yu(
            sampled.direct.where(is_usable).to_numpy().reshape(-1, years),
            variance + extra[:, None] * (variance > 0),
            np.column_stack([predictors, intercepts]).reshape(len(design), years, -1),
            sampling_autocorrelations=[1 - lag / span for lag in range(1, span)],
            names=list(design),
        )

    def _ybarra_lohr(
        self, problem: Problem, plain: FayHerriotFit, design: pd.DataFrame, extra: Floats
    ) -> ModelFit:
        errors = problem.errors.reindex(columns=design.columns, fill_value=0)
        return estimators.ybarra_lohr(plain.direct, _noise(plain, extra), design, predictor_variance=errors)

    def _robust(self, _: Problem, plain: FayHerriotFit, design: pd.DataFrame, extra: Floats) -> ModelFit:
        freedom = self.settings.model.degrees_of_freedom
        return estimators.robust_fay_herriot(
            plain.direct, _noise(plain, extra), design, degrees_of_freedom=freedom
        )

    def fit(self, problem: Problem) -> AreaModel:
        """An area that lacks a predictor gets the Fay-Herriot model in place of one of its relatives."""
        kind = self.settings.model.kind
        if kind == "binomial":
            return fit_binomial(problem, self.settings)
        if kind == "fay_herriot" or problem.name != FULL:
            return fit_normal(problem, self.settings)
        relatives = {
            "spatial": self._spatial,
            "rao_yu": self._rao_yu,
            "ybarra_lohr": self._ybarra_lohr,
            "robust": self._robust,
        }
        model = fit_normal(problem, self.settings, relatives[kind])
        if kind == "spatial":
            is_alone = self._weights(problem.design.index).sum(axis=1) == 0
            return replace(model, flags=model.flags | {"no_neighbours": is_alone})
        return model

    def problems(self) -> Iterator[Problem]:
        """The full set of predictors first. Each set goes with every area that has all of it."""
        areas = this_year(self.areas).query("universe > 0")
        rows = pd.MultiIndex.from_product([areas.index, [0]])
        values = wide(self.predictors, rows).droplevel(1)
        errors = wide(self.predictors, rows, column="variance").droplevel(1).fillna(0)
        sampled = this_year(self.smoothed).reindex(areas.index)
        known = values.notna().to_numpy()
        patterns = {(True,) * values.shape[1], *map(tuple, known.tolist())}
        for pattern in sorted(patterns, reverse=True):
            has = np.array(pattern, dtype=bool)
            within = known[:, has].all(axis=1)
            yield Problem(
                name=FULL if has.all() else f"without {', '.join(values.columns[~has])}",
                areas=areas[within],
                sampled=sampled[within],
                design=values.loc[within, has],
                errors=errors.loc[within, has],
                serves=(known[within] == has).all(axis=1),
                hidden=np.zeros(within.sum(), dtype=bool),
            )

    def models(self) -> Iterator[AreaModel]:
        """The full model first."""
        return map(self.fit, self.problems())
