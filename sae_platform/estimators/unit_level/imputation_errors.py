"""The errors of imputed households, by simulation and by cross-validation (Zanutto and Zaslavsky).

Each is the root of a weighted mean over the areas of one level, with the errors taken as shares of the areas'
units and weighted by those units. RMWSB is that of the squared bias, RMWV of the variance, and RMWMSE of the
mean squared error.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from sae_platform.estimators.arguments import Floats, Index
from sae_platform.estimators.survey.follow_up import Design, Units

AnyUnits = TypeVar("AnyUnits", bound=Units)


class StudyErrors(NamedTuple):
    """One method's errors at one level. Each array is (categories,)."""

    method: str
    level: str
    rmwsb: Floats
    rmwv: Floats
    rmwmse: Floats


class ValidatedErrors(NamedTuple):
    """The (categories,) errors at one level and sampling rate, which is the actual one or a projection."""

    level: str
    rate: float
    is_actual: bool
    rmwmse: Floats


def _sums(values: Floats, groups: Index, group_count: int) -> Floats:
    """(groups, columns) sums of the rows of ``values``."""
    rows = np.arange(len(groups))
    membership = csr_array((np.ones(len(groups)), (groups, rows)), shape=(group_count, len(groups)))
    return np.asarray(membership @ values)


class _Level:
    """One level of geography. ``place`` has each block's place in it, and ``sizes`` each place's units."""

    def __init__(self, name: str, place: Index, units: Units) -> None:
        self.name = name
        self.place = place
        self.sizes = np.bincount(place[units.block])

    def totals(self, by_block: Floats) -> Floats:
        """(places, columns) sums of a (blocks, columns) table."""
        return _sums(by_block, self.place, len(self.sizes))

    def weighted_mean(self, squared_errors: Floats) -> Floats:
        """Equation 5's mean of squared relative errors, from (places, columns) squared errors in counts."""
        return np.asarray((squared_errors / self.sizes[:, None]).sum(axis=0) / self.sizes.sum())


def _levels(units: Units) -> list[_Level]:
    return [
        _Level("block", np.arange(len(units.area)), units),
        _Level("area", units.area, units),
        _Level("district", np.zeros_like(units.area), units),
    ]


def study_errors(
    complete: AnyUnits,
    categories: Floats,
    methods: Mapping[str, Callable[[AnyUnits], Floats]],
    *,
    design: Design,
    rate: float,
    samples: int,
    random: np.random.Generator,
) -> Iterator[StudyErrors]:
    """Equations 3 to 6 for each method and level, over repeated follow-up samples.

    Parameters
    ----------
    complete : a district in which every unit's type is known
    categories : (types, categories) 1 where a type belongs to a category that is scored
    methods : by name, functions from a sampled district to (blocks, types) shares among its nonrespondents
    design, rate, samples : what is sampled, at what rate, and how many times
    """
    pairs = list(product(methods, _levels(complete)))
    sums = dict.fromkeys(pairs, np.zeros(()))
    squares = dict.fromkeys(pairs, np.zeros(()))
    for _ in range(samples):
        sample = complete.sampled(design, rate, random)
        truth = complete.counts(sample.unknown)
        unknown = truth.sum(axis=1, keepdims=True)
        block_errors = {method: predict(sample) * unknown - truth for method, predict in methods.items()}
        for method, level in pairs:
            error = level.totals(block_errors[method]) @ categories
            sums[method, level] = sums[method, level] + error
            squares[method, level] = squares[method, level] + error**2

    for method, level in pairs:
        mean_error = sums[method, level] / samples
        mean_square = squares[method, level] / samples
        mse = level.weighted_mean(mean_square)
        variance = level.weighted_mean((mean_square - mean_error**2) * samples / (samples - 1))
        rmwsb = np.sqrt(np.maximum(mse - variance, 0))
        yield StudyErrors(method, level.name, rmwsb, np.sqrt(np.maximum(variance, 0)), np.sqrt(mse))


class _HeldOut(NamedTuple):
    """What one fold shows, from a fit without it.

    Attributes
    ----------
    imputed : (blocks, types) the counts that this fit gives the units that were never followed up
    residuals : (clusters, categories) the predicted less the true counts of the clusters that were left out
    block : (clusters,) the block of each of those
    """

    imputed: Floats
    residuals: Floats
    block: Index


def _hold_out(
    units: AnyUnits, categories: Floats, predict: Callable[[AnyUnits], Floats], fold: np.ndarray
) -> _HeldOut:
    shares = predict(units.hiding(fold))
    block = units.block[fold]
    unit_residuals = shares[block] @ categories - categories[units.kind[fold]]
    clusters = units.clusters(units.design)[fold]
    _, first_unit, cluster = np.unique(clusters, return_index=True, return_inverse=True)
    return _HeldOut(
        imputed=shares * units.per_block(units.unknown)[:, None],
        residuals=_sums(unit_residuals, cluster, len(first_unit)),
        block=block[first_unit],
    )


def cross_validated_errors(
    units: AnyUnits,
    categories: Floats,
    predict: Callable[[AnyUnits], Floats],
    *,
    folds: int,
    other_rates: Sequence[float],
    random: np.random.Generator,
) -> Iterator[ValidatedErrors]:
    """The RMWMSE at the actual sampling rate f and at other rates, from the follow-up sample alone.

    The error of an area is the sum of its unsampled clusters' residuals, and its square has a term for each
    cluster and for each pair. Held-out clusters are like unsampled ones. With C folds they are a share f of
    all clusters and ``f**2 / C`` of all pairs, whereas at a rate g the unsampled are ``1 - g`` and
    ``(1 - g)**2``. That gives the error of a model fitted at the rate ``f * (C - 1) / C``. The variance of
    the fit itself, which the folds' spread shows, is then rescaled in inverse proportion to the rate.

    Parameters
    ----------
    categories : (types, categories) 1 where a type belongs to a category that is scored
    predict : a function from a district to the (blocks, types) shares among its nonrespondents
    """
    actual_rate = units.sampling_rate
    held_out = [_hold_out(units, categories, predict, fold) for fold in units.folds(folds, random)]
    for level in _levels(units):
        squares = np.zeros(categories.shape[1])
        squared_sums = np.zeros(categories.shape[1])
        for fold in held_out:
            place = level.place[fold.block]
            squares += level.weighted_mean(_sums(fold.residuals**2, place, len(level.sizes)))
            squared_sums += level.weighted_mean(_sums(fold.residuals, place, len(level.sizes)) ** 2)
        pairs = (squared_sums - squares) * folds / actual_rate**2
        spread = np.var([level.totals(fold.imputed) @ categories for fold in held_out], axis=0)
        fit_variance = level.weighted_mean((folds - 1) * spread) / max(1 - actual_rate, 1e-9) ** 2

        for rate in dict.fromkeys([actual_rate, *other_rates]):
            singles = (1 - rate) * squares / actual_rate
            change_in_fit = fit_variance * (actual_rate / rate - folds / (folds - 1))
            mse = singles + (1 - rate) ** 2 * (pairs + change_in_fit)
            # In a large area the pairs' term is noisy. The error is at least that of the units themselves.
            least = 0 if level.name == "block" else singles
            yield ValidatedErrors(level.name, rate, rate == actual_rate, np.sqrt(np.maximum(mse, least)))
