"""Errors of the predictions: the paper's simulation study, and cross-validation for production."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from sae_platform.errors import RunError

from .district import UNKNOWN, District, predict
from .settings import Design, Method, NonresponseSettings


def _summing(groups: np.ndarray, count: int = 0) -> csr_array:
    shape = (max(count, groups.max(initial=-1) + 1), len(groups))
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=shape)


class Levels:
    """Sums (blocks, types) tables to each level of geography and each category."""

    def __init__(self, district: District) -> None:
        blocks = np.arange(len(district.blocks))
        self.groups = {"block": blocks, "area": district.area, "district": 0 * blocks}
        self.sums = {level: _summing(groups) for level, groups in self.groups.items()}
        self.units = {level: sums @ np.bincount(district.block) for level, sums in self.sums.items()}
        self.names = list(district.types.categories)
        self.categories = np.array(list(district.types.categories.values())).T

    def total(self, level: str, table: np.ndarray) -> np.ndarray:
        """(areas, categories)."""
        return np.asarray(self.sums[level] @ table @ self.categories)

    def weighted(self, level: str, squares: np.ndarray) -> np.ndarray:
        """Equation 5's mean of squared relative errors, from (areas, categories) squared errors in counts."""
        return np.asarray((squares / self.units[level][:, None]).sum(axis=0) / self.units[level].sum())


def _shares(district: District, settings: NonresponseSettings, method: Method) -> np.ndarray:
    prediction = predict(district, settings, method)
    if not prediction.converged:
        raise RunError(f"A trial fit in district {district.name} did not converge.")
    return prediction.shares


def _ranks(
    district: District, units: np.ndarray, design: Design, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For some units, their cluster's rank in a random order within its area, and the area's count."""
    _, first, cluster = np.unique(district.clusters(design)[units], return_index=True, return_inverse=True)
    area = district.area[district.block[units][first]]
    order = np.lexsort([random.random(len(area)), area])
    rank = np.empty(len(area), dtype=int)
    rank[order] = np.arange(len(area)) - np.searchsorted(area[order], area[order])
    return rank[cluster], np.bincount(area)[area][cluster]


def follow_up(district: District, design: Design, rate: float, random: np.random.Generator) -> District:
    """A complete district after a simple random sample of each area's nonrespondents, or their blocks."""
    hidden = ~district.responded
    rank, count = _ranks(district, hidden, design, random)
    hidden[hidden] = rank >= np.floor(
        rate * count + random.random(district.area.max() + 1)[district.area[district.block[hidden]]]
    )
    return district.hiding(hidden)


def study(
    district: District, settings: NonresponseSettings, random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Equations 3 to 6 for each method, level and category, over repeated samples of a complete district."""
    levels, plan = Levels(district), settings.study
    keys = [(method, level) for method in get_args(Method) for level in levels.sums]
    sums, squares = dict.fromkeys(keys, np.zeros(())), dict.fromkeys(keys, np.zeros(()))
    for _ in range(plan.samples):
        sample = follow_up(district, plan.design, plan.rate, random)
        missing = district.counts(sample.kind == UNKNOWN)
        for method in get_args(Method):
            errors = _shares(sample, settings, method) * missing.sum(axis=1, keepdims=True) - missing
            for level in levels.sums:
                error = levels.total(level, errors)
                sums[method, level] = sums[method, level] + error
                squares[method, level] = squares[method, level] + error**2
    for method, level in keys:
        mean_square = squares[method, level] / plan.samples
        spread = (mean_square - (sums[method, level] / plan.samples) ** 2) * plan.samples / (plan.samples - 1)
        mse, variance = (levels.weighted(level, each) for each in (mean_square, spread))
        roots = np.sqrt(np.maximum([mse - variance, variance, mse], 0))
        columns = dict(zip(("rmwsb", "rmwv", "rmwmse"), roots, strict=True))
        yield pd.DataFrame({"method": method, "level": level, "category": levels.names, **columns})


def cross_validate(
    district: District, settings: NonresponseSettings, rates: Sequence[float], random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """The RMWMSE at the actual sampling rate f and at other rates, from the follow-up sample alone.

    The error of an area is the sum of its unsampled clusters' residuals, and its square has a term for each
    cluster and for each pair. Held-out clusters are like unsampled ones. With C folds they are a share f of
    all clusters and ``f**2 / C`` of all pairs, whereas at a rate g the unsampled are ``1 - g`` and
    ``(1 - g)**2``. That gives the error of a model fitted at the rate ``f * (C - 1) / C``. The variance of
    the fit itself, which the folds' spread shows, is then rescaled in inverse proportion to the rate.
    """
    levels, design, folds, followed = Levels(district), district.design, settings.folds, district.followed
    clusters, unknown = district.clusters(design), district.per_block(district.kind == UNKNOWN)
    actual = len(np.unique(clusters[followed])) / len(np.unique(clusters[~district.responded]))
    if len(np.unique(clusters[followed])) < 4 * folds:
        raise RunError(f"Fewer than {4 * folds} {design}s were followed up.")
    fold = np.full(len(followed), -1)
    starts = random.integers(folds, size=district.area.max() + 1)[district.area[district.block[followed]]]
    fold[followed] = (_ranks(district, followed, design, random)[0] + starts) % folds

    singles, wholes = dict.fromkeys(levels.sums, np.zeros(())), dict.fromkeys(levels.sums, np.zeros(()))
    predicted = []
    for held in (fold == number for number in range(folds)):
        shares = _shares(district.hiding(held), settings, settings.method)
        predicted.append(shares * unknown[:, None])
        block = district.block[held]
        _, first, cluster = np.unique(clusters[held], return_index=True, return_inverse=True)
        residuals = _summing(cluster) @ (
            shares[block] @ levels.categories - levels.categories[district.kind[held]]
        )
        for level, groups in levels.groups.items():
            to_level = _summing(groups[block[first]], len(levels.units[level]))
            singles[level] = singles[level] + levels.weighted(level, to_level @ residuals**2)
            wholes[level] = wholes[level] + levels.weighted(level, (to_level @ residuals) ** 2)

    for level in levels.sums:
        spread = np.var([levels.total(level, each) for each in predicted], axis=0)
        jackknife = levels.weighted(level, (folds - 1) * spread) / max(1 - actual, 1e-9) ** 2
        pairs = (wholes[level] - singles[level]) * folds / actual**2
        for rate in dict.fromkeys([actual, *rates]):
            fitting = jackknife * (actual / rate - folds / (folds - 1))
            own = (1 - rate) * singles[level] / actual
            # In a large area the pairs' term is noisy. The error is at least that of the units themselves.
            mse = np.maximum(own + (1 - rate) ** 2 * (pairs + fitting), own if level != "block" else 0)
            columns = {"level": level, "category": levels.names, "rate": rate, "is_actual": rate == actual}
            yield pd.DataFrame(columns | {"rmwmse": np.sqrt(mse)})
