"""Fitting the chosen kind of model, and smaller ones for areas that lack a predictor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sae_platform import estimators
from sae_platform.estimators import FayHerriotFit, ModelFit, fay_herriot
from sae_platform.estimators.area_level import as_model_fit
from sae_platform.estimators.scales import invert
from sae_platform.warehouse import Table

from .settings import AreaModelSettings, ModelSettings
from .tables import KEY, this_year, wide

FULL = "full"
_LEAST_FOR_VARIANCE, _LEAST_FOR_INTERCEPT = 100, 5


@dataclass(frozen=True)
class AreaModel:
    """A fit over the areas in ``universe``, of which those that it ``serves`` take its estimate.

    ``plain`` is the Fay-Herriot fit of the same areas, which is ``fit`` unless another kind was chosen.
    """

    name: str
    fit: ModelFit
    plain: FayHerriotFit
    universe: pd.Series
    serves: np.ndarray
    is_alone: np.ndarray
    lost_intercepts: bool


def _chance_variance(first: FayHerriotFit, universe: np.ndarray, settings: ModelSettings) -> np.ndarray:
    """How far an area strays from the regression by chance alone, on the model's scale.

    Among N who come in clusters of m, a rate p has the variance ``m*p*(1 - p) / N``. Sampling error hides
    that in just the areas where it matters, so it is stated and not estimated.
    """
    size = settings.cluster_size
    if settings.scale == "arcsine" or not size:
        return np.minimum(size / universe, 1) / 4
    rate = invert(first.synthetic, settings.scale).clip(1e-9, 1)
    spread = rate * (1 - rate) * size / universe
    return np.log1p(spread / rate**2) if settings.scale == "log" else spread


def _precise_enough(sampled: pd.DataFrame, most: float) -> pd.Series:
    """The areas that the model variance is estimated from.

    Where a sample has only a few cases, replicates overstate the variance of a logarithm, and the model
    variance would shrink to make up for it.
    """
    used = sampled.direct.notna() & (sampled.variance > 0)
    expected = sampled.expected_cv.where(used)
    return (
        used
        if expected.count() <= _LEAST_FOR_VARIANCE
        else expected <= max(most, expected.nsmallest(_LEAST_FOR_VARIANCE).max())
    )


def _intercepts(control: pd.Series, informs: pd.Series) -> pd.DataFrame:
    """A column for each control area with enough sample. The first has none if no other area is left over."""
    counts = control[informs].value_counts().sort_index()
    own = counts.index[counts >= _LEAST_FOR_INTERCEPT]
    own = own[1:] if counts.sum() - counts[own].sum() < _LEAST_FOR_INTERCEPT else own
    return pd.DataFrame(
        control.to_numpy()[:, None] == own.to_numpy(),
        control.index,
        [f"in {name}" for name in own],
        dtype=float,
    )


def _variance_is_clear(fit: FayHerriotFit) -> bool:
    """Whether A is over twice its standard error. Otherwise intervals that rest on it are too narrow."""
    total = (fit.model_variance + fit.extra_variance + fit.sampling_variance)[fit.variance_from]
    return bool(fit.model_variance > 2 * np.sqrt(2 / np.sum(total**-2.0)))


def _intercept_error(fit: FayHerriotFit, control: pd.Series) -> np.ndarray:
    """The part of the MSE that all of a control area share through its intercept. Benchmarking removes it."""
    precision = pd.Series(
        np.where(
            fit.in_fit,
            1 / (fit.model_variance + fit.extra_variance + np.where(fit.in_fit, fit.sampling_variance, 1)),
            0,
        ),
        control.index,
    )
    total = (
        precision.groupby(control)
        .transform("sum")
        .where(
            pd.Series(fit.variance_from, control.index).groupby(control).transform("sum")
            >= _LEAST_FOR_INTERCEPT
        )
    )
    return np.asarray(((1 - fit.direct_weight) ** 2 / total).fillna(0))


def _with_own_part(fit: ModelFit, plain: FayHerriotFit, extra: np.ndarray) -> ModelFit:
    """Predict the known extra variance, which the model took for noise, from the direct estimate alone."""
    own = np.where(
        np.isnan(plain.direct),
        0,
        np.divide(extra, plain.sampling_variance + extra, out=np.ones(extra.size), where=plain.in_fit),
    )
    return replace(
        fit,
        estimate=fit.estimate + own * np.nan_to_num(plain.direct - fit.estimate),
        mse=(1 - own) ** 2 * fit.mse + (1 - own) * extra,
        conditional_variance=(1 - own) ** 2 * fit.conditional_variance + (1 - own) * extra,
        direct_weight=own + (1 - own) * fit.direct_weight,
    )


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

    def _across_years(self, design: pd.DataFrame, extra: np.ndarray) -> ModelFit:
        """An earlier year that lacks a predictor counts as unsampled. Periods of several years overlap."""
        years, span = self.settings.modelled_years, self.settings.sample_years
        rows = pd.MultiIndex.from_product([design.index, range(years - 1, -1, -1)])
        x, sampled = wide(self.predictors, rows), self.smoothed.frame().set_index(KEY).reindex(rows)
        y = sampled.direct.where(sampled.variance.notna() & x.notna().all(axis=1)).to_numpy()
        every = np.column_stack([x, design.iloc[:, x.shape[1] :].to_numpy().repeat(years, axis=0)])
        variance = sampled.variance.to_numpy().reshape(-1, years)
        return estimators.rao_yu(
            y.reshape(-1, years),
            variance + extra[:, None] * (variance > 0),
            every.reshape(len(design), years, -1),
            sampling_autocorrelations=[1 - lag / span for lag in range(1, span)],
            names=list(design),
        )

    def _chosen(
        self, plain: FayHerriotFit, design: pd.DataFrame, errors: pd.DataFrame, chance: np.ndarray
    ) -> ModelFit:
        chosen = self.settings.model
        extra = chance if chosen.kind == "ybarra_lohr" else plain.extra_variance
        given = plain.direct, plain.sampling_variance + extra * plain.in_fit, design
        if chosen.kind == "spatial":
            fit = estimators.spatial_fay_herriot(
                *given,
                neighbours=self._weights(design.index),
                method="ml" if chosen.method == "ml" else "reml",
            )
        elif chosen.kind == "rao_yu":
            fit = self._across_years(design, extra)
        elif chosen.kind == "ybarra_lohr":
            fit = estimators.ybarra_lohr(*given, predictor_variance=errors)
        else:
            fit = estimators.robust_fay_herriot(*given, degrees_of_freedom=chosen.degrees_of_freedom)
        return _with_own_part(fit, plain, extra)

    def models(self) -> Iterator[AreaModel]:
        """The full model first. Each is fitted on every area that has its predictors."""
        areas, chosen = this_year(self.areas).query("universe > 0"), self.settings.model
        rows = pd.MultiIndex.from_product([areas.index, [0]])
        values, errors = (
            wide(self.predictors, rows, column=name).droplevel(1) for name in ("value", "variance")
        )
        sampled, known = this_year(self.smoothed).reindex(areas.index), values.notna().to_numpy()
        sampled["direct"] = sampled.direct.where(sampled.variance.notna())
        for pattern in sorted({(True,) * values.shape[1], *map(tuple, known.tolist())}, reverse=True):
            has = np.array(pattern, dtype=bool)
            within = known[:, has].all(axis=1)
            own, design, universe = sampled[within], values.loc[within, has], areas.universe[within]
            informs, spread = _precise_enough(own, chosen.max_cv), errors.loc[within, has].fillna(0)
            chance = extra = np.zeros(len(own))
            if chosen.cluster_size or spread.any(axis=None):
                first = fay_herriot(own.direct, own.variance, design)
                chance = _chance_variance(first, universe.to_numpy(), chosen)
                extra = chance + spread.to_numpy() @ first.coefficients[1:] ** 2
            intercepts = _intercepts(areas.control[within], informs & chosen.group_effects)
            fitted = partial(
                fay_herriot,
                own.direct,
                own.variance,
                method=chosen.method,
                extra_variance=extra,
                variance_from=informs,
            )
            plain = fitted(design.join(intercepts))
            if lost := bool(len(intercepts.columns)) and not _variance_is_clear(plain):
                intercepts, plain = intercepts.iloc[:, :0], fitted(design)
            design = design.join(intercepts)
            fit, alone = as_model_fit(plain), np.zeros(len(own), dtype=bool)
            if len(intercepts.columns):
                fit = replace(
                    fit,
                    mse=np.maximum(
                        fit.mse - _intercept_error(plain, areas.control[within]), fit.conditional_variance
                    ),
                )
            if has.all() and chosen.kind != "fay_herriot":
                fit = self._chosen(
                    plain, design, spread.reindex(columns=design.columns, fill_value=0), chance
                )
                alone = self._weights(design.index).sum(axis=1) == 0 if chosen.kind == "spatial" else alone
            name = FULL if has.all() else f"without {', '.join(values.columns[~has])}"
            yield AreaModel(name, fit, plain, universe, (known[within] == has).all(axis=1), alone, lost)
