"""Adjusting estimates so that they add up to totals that are trusted more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.errors import listing
from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    Mask,
    refuse,
    require_choice,
    vector,
)
from sae_platform.estimators.labels import in_one_order
from sae_platform.estimators.last_digits import without_residue

from .groups import Totals, match_groups

Adjustment = Literal["ratio", "difference", "mse_weighted"]


@dataclass(frozen=True)
class Benchmarked:
    """Estimates that add up to their totals, as ``benchmark`` returns them.

    Attributes
    ----------
    estimate : ndarray, shape (areas,)
        The adjusted estimates.
    share : ndarray, shape (areas,)
        The part of its group's gap that each area took up. The shares of a group sum to 1, and an area that
        is held at a bound has none.
    at_bound : ndarray of bool, shape (areas,)
        The areas that a bound kept from their full adjustment.

    Examples
    --------
    >>> benchmark([10.0, 30.0], 60).share
    array([0.25, 0.75])
    """

    estimate: Floats
    share: Floats
    at_bound: Mask


@dataclass(frozen=True)
class Level:
    """One level of a hierarchy of areas, for ``benchmark_levels``.

    Parameters
    ----------
    areas : array-like, shape (areas,)
        The areas' labels, each listed once.
    estimates : array-like, shape (areas,)
        Their estimates.
    parents : array-like, shape (areas,), optional
        The label of each area's parent in the level above. The top level has none.
    weights : array-like, shape (areas,), optional
        The weights in the sums, as for ``benchmark``. By default they are 1.
    mse : array-like, shape (areas,), optional
        The estimates' mean squared errors, which the method ``mse_weighted`` needs.
    bounds : pair of float or array-like, each of shape (areas,), optional
        The least and the greatest value allowed. By default there are no bounds.

    Examples
    --------
    >>> counties = Level(["a1", "a2", "b1"], [1.0, 2.0, 5.0], parents=["a", "a", "b"])
    >>> counties.parents
    ['a', 'a', 'b']
    """

    areas: ArrayLike
    estimates: ArrayLike
    parents: ArrayLike | None = None
    weights: ArrayLike | None = None
    mse: ArrayLike | None = None
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf)


@in_one_order
def benchmark(
    estimates: ArrayLike,
    totals: Totals,
    groups: ArrayLike | None = None,
    *,
    method: Adjustment = "ratio",
    weights: ArrayLike | None = None,
    mse: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
) -> Benchmarked:
    """Adjust estimates so that ``sum(weight * estimate)`` equals the total in each group.

    A group's gap is its total less that sum. Each area moves by ``gap * a / sum(weight * a)``, where the
    method sets a.

    Parameters
    ----------
    estimates : array-like, shape (areas,)
        The estimates to adjust.
    totals : float or mapping
        One total, or a mapping from each group to its total.
    groups : array-like, shape (areas,), optional
        Each area's group. It is needed when there are several totals.
    method : str, default "ratio"
        Under ``ratio``, a is the area's estimate. Under ``difference`` it is 1, and under ``mse_weighted`` it
        is the area's mean squared error.
    weights : array-like, shape (areas,), optional
        The default, 1, suits counts. For rates, use the populations' sizes or shares.
    mse : array-like, shape (areas,), optional
        The estimates' mean squared errors, which ``mse_weighted`` needs.
    bounds : pair of float or array-like, each of shape (areas,), optional
        The least and the greatest value, for all areas or for each. An area that reaches one stays there, and
        the others share the rest of the gap. By default there are no bounds.

    Returns
    -------
    result : Benchmarked
        The adjusted ``estimate``, with ``share`` and ``at_bound``, each of shape (areas,).

    References
    ----------
    - Datta, G. S., Ghosh, M., Steorts, R. and Maples, J. (2011). Bayesian benchmarking with applications to
      small area estimation. Test 20, 574-588.

    Examples
    --------
    >>> benchmark([10.0, 30.0, 5.0], {"a": 60, "b": 4}, ["a", "a", "b"]).estimate
    array([15., 45.,  4.])
    """
    require_choice(method, Adjustment, "benchmarking method")
    start = vector(estimates, "estimates")
    labels, group, target = match_groups(totals, groups, start.size)
    weight = np.ones(start.size) if weights is None else vector(weights, "weights", start.size)
    refuse(weight < 0, "A weight is negative")
    if method == "mse_weighted":
        if mse is None:
            raise EstimationError("mse_weighted benchmarking needs each area's mse.")
        claim = vector(mse, "mse", start.size)
    elif method == "ratio":
        claim = start
    else:
        claim = np.ones(start.size)
    refuse(claim < 0, f"{method} benchmarking cannot use the negative value")
    lower, upper = bounds
    least = np.broadcast_to(np.asarray(lower, dtype=np.float64), start.shape)
    most = np.broadcast_to(np.asarray(upper, dtype=np.float64), start.shape)
    refuse(~(least <= most), "The bounds are missing or reversed")

    def by_group(values: Floats) -> Floats:
        return np.bincount(group, weight * values, len(labels)).astype(np.float64)

    # Solve sum(weight * clip(start + step * claim)) = total. Fixing the side that overshoots its bounds
    # by more is always right, and each pass fixes at least one more area.
    held = np.clip(start, least, most)
    fixed = claim == 0
    at_bound = fixed & (held != start)
    while True:
        base = np.where(fixed, held, start)
        free_claim = np.where(fixed, 0, claim)
        group_claim = by_group(free_claim)
        group_claim = np.where(group_claim > 0, group_claim, np.inf)
        step = (target - by_group(base)) / group_claim
        moved = base + free_claim * step[group]
        held = np.clip(moved, least, most)
        excess = moved - held
        stopped = (excess != 0) & (excess * by_group(excess)[group] >= 0)
        if not stopped.any():
            break
        fixed = fixed | stopped
        at_bound = at_bound | stopped

    unmet = np.abs(by_group(held) - target) > 1e-9 * (np.abs(target) + by_group(np.abs(held)))
    if unmet.any():
        raise EstimationError(
            f"The total of group {listing(np.array(labels)[unmet])} cannot be met by {method} benchmarking: "
            "its areas are all at their bounds, or have nothing to adjust."
        )
    return Benchmarked(held, weight * free_claim / group_claim[group], at_bound)


def benchmark_levels(
    total: float, levels: Sequence[Level], *, method: Adjustment = "ratio"
) -> list[Benchmarked]:
    """Benchmark a hierarchy from the top down, such as states to the nation and then counties to states.

    The first level is adjusted to ``total`` by ``benchmark``. Each area's ``weight * estimate`` is then the
    total for its children in the next level.

    Parameters
    ----------
    total : float
        The total of the top level.
    levels : sequence of Level
        The levels, from the largest areas to the smallest.
    method : str, default "ratio"
        ``ratio``, ``difference`` or ``mse_weighted``, as for ``benchmark``.

    Returns
    -------
    results : list of Benchmarked
        One result for each level, with arrays of one value for each of its areas.

    References
    ----------
    - Datta, G. S., Ghosh, M., Steorts, R. and Maples, J. (2011). Bayesian benchmarking with applications to
      small area estimation. Test 20, 574-588.

    Examples
    --------
    >>> states = Level(["a", "b"], [30.0, 20.0])
    >>> counties = Level(["a1", "a2", "b1"], [1.0, 2.0, 5.0], parents=["a", "a", "b"])
    >>> benchmark_levels(100, [states, counties])[1].estimate
    array([20., 40., 40.])
    """
    totals: Totals = total
    results = []
    for level in levels:
        result = benchmark(
            level.estimates,
            totals,
            level.parents,
            method=method,
            weights=level.weights,
            mse=level.mse,
            bounds=level.bounds,
        )
        sums = result.estimate
        if level.weights is not None:
            sums = sums * np.asarray(level.weights, dtype=np.float64)
        totals = dict(zip(np.asarray(level.areas).tolist(), sums.tolist(), strict=True))
        if len(totals) < sums.size:
            raise EstimationError("An area is listed twice within one level.")
        results.append(result)
    return results


@in_one_order
def benchmarked_mse(
    mse: ArrayLike,
    share: ArrayLike,
    total_variance: Totals,
    groups: ArrayLike | None = None,
    *,
    covariance: ArrayLike | None = None,
) -> Floats:
    """Approximate the mean squared error (MSE) of benchmarked counts, counting the total's own error.

    The areas have independent errors of variance m, and take shares a of the gap. The total has the variance
    T, and its error has the covariance c with each area's. By linearisation the MSE is
    ``m - 2*a*(m - c) + a**2 * (sum(m) - 2*sum(c) + T)``. An area alone in its group gets T.

    Parameters
    ----------
    mse : array-like, shape (areas,)
        The MSE m before benchmarking.
    share : array-like, shape (areas,)
        The shares a, from the result of ``benchmark``.
    total_variance : float or mapping
        The variance T of the total, or a mapping from each group to that of its total.
    groups : array-like, shape (areas,), optional
        Each area's group. It is needed when there are several totals.
    covariance : array-like, shape (areas,), optional
        The covariances c. Where the total comes from the same sample, c is the weight on the area's direct
        estimate times its sampling variance. The default, 0, suits an independent total.

    Returns
    -------
    mse : ndarray, shape (areas,)
        The MSE after benchmarking.

    References
    ----------
    - Datta, G. S., Ghosh, M., Steorts, R. and Maples, J. (2011). Bayesian benchmarking with applications to
      small area estimation. Test 20, 574-588. This describes the adjustments; the formula above is the
      variance of such a linear adjustment.

    Examples
    --------
    >>> benchmarked_mse([4.0, 4.0], [0.5, 0.5], 0.0)
    array([2., 2.])
    """
    area_mse = vector(mse, "mse")
    size = area_mse.size
    shares = vector(share, "share", size)
    _, group, variance = match_groups(total_variance, groups, size)
    refuse(area_mse < 0, "The mse is negative")
    refuse(variance < 0, "The variance of a total is negative")
    with_total = np.zeros(size) if covariance is None else vector(covariance, "covariance", size)
    # Separately estimated parts can imply a correlation above 1, and so a negative variance.
    least_variance = np.bincount(group, with_total**2 / np.where(area_mse > 0, area_mse, np.inf))
    reduction = np.sqrt(np.minimum(1, variance / np.where(least_variance > 0, least_variance, np.inf)))
    with_total = with_total * reduction[group]
    gap_variance = np.bincount(group, area_mse - 2 * with_total) + variance
    left = area_mse - 2 * shares * (area_mse - with_total) + shares**2 * gap_variance[group]
    return without_residue(left, area_mse)
