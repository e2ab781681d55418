"""Direct estimates and their variances, from replicate weights or from published tables."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats, Mask, refuse, vector
from sae_platform.estimators.labels import in_one_order

# The Census Bureau's own rounding of the 95th normal percentile, which its margins are made with.
MARGIN_FACTOR = 1.645


@dataclass(frozen=True)
class DirectEstimate:
    """A survey's estimate for each area, with its sampling variance. NaN means missing."""

    estimate: Floats
    variance: Floats


@dataclass(frozen=True)
class LogEstimate(DirectEstimate):
    """The logarithm of an estimate. ``delta_method`` marks areas with a replicate that had none."""

    delta_method: Mask


def _replicate_matrix(replicates: ArrayLike, areas: int) -> Floats:
    matrix = np.asarray(replicates, dtype=np.float64)
    if matrix.ndim != 2 or len(matrix) != areas or matrix.shape[1] < 2:
        raise EstimationError(
            f"replicates must have {areas} rows and at least 2 columns, but its shape is {matrix.shape}."
        )
    return matrix


@in_one_order
def replicate_variance(estimate: ArrayLike, replicates: ArrayLike, *, multiplier: float = 4.0) -> Floats:
    """Variance from replicate estimates: ``(multiplier / R) * sum((replicate - estimate)**2)``.

    For a ratio or a difference, compute it within each replicate first.

    Parameters
    ----------
    estimate : (areas,) full-sample estimates, on which the squares are centred
    replicates : (areas, R) the same estimates under each set of replicate weights
    multiplier : 4 for successive differences (the ACS), 1 for balanced half-samples or a bootstrap,
        ``R - 1`` for the delete-one jackknife

    Examples
    --------
    >>> replicate_variance([10.0], [[9.0, 11.0, 10.0, 12.0]])
    array([6.])
    """
    full = vector(estimate, "estimate", missing=True)
    if not multiplier > 0:
        raise EstimationError(f"multiplier must be positive, not {multiplier}.")
    return multiplier * np.mean((_replicate_matrix(replicates, full.size) - full[:, None]) ** 2, axis=1)


@in_one_order
def replicate_log(estimate: ArrayLike, replicates: ArrayLike, *, multiplier: float = 4.0) -> LogEstimate:
    """The log of each estimate, with the variance of the replicates' logs.

    An estimate that is not positive has no logarithm and gives NaN. Where only a replicate is not
    positive, the variance is the delta method's ``variance / estimate**2``, and the area is marked.
    The arguments are those of :func:`replicate_variance`.

    Examples
    --------
    >>> replicate_log([10.0, 10.0], [[9.0, 11.0], [0.0, 20.0]]).delta_method
    array([False,  True])
    """
    full = vector(estimate, "estimate", missing=True)
    matrix = _replicate_matrix(replicates, full.size)
    positive = np.where(full > 0, full, np.nan)
    fallback = (full > 0) & (matrix <= 0).any(axis=1)
    logs = np.log(np.where(matrix > 0, matrix, np.nan))
    variance = np.where(
        fallback,
        replicate_variance(full, matrix, multiplier=multiplier) / positive**2,
        replicate_variance(np.log(positive), logs, multiplier=multiplier),
    )
    return LogEstimate(np.log(positive), variance, fallback)


@in_one_order
def published_sum(estimates: ArrayLike, margins: ArrayLike) -> DirectEstimate:
    """Sum the cells of a published table: ``variance = sum((margin / 1.645)**2)``.

    Of the cells that are zero, only the one with the largest margin counts. A missing cell makes
    the sum missing. Pass 0 as the margin of a controlled cell. Covariances are taken as zero.

    Parameters
    ----------
    estimates, margins : (areas, cells) the cells and their 90% margins of error

    Examples
    --------
    >>> published_sum([[40, 0, 0]], [[3 * 1.645, 4 * 1.645, 1.645]]).variance.round(9)
    array([25.])
    """
    cells, margin = np.asarray(estimates, dtype=np.float64), np.asarray(margins, dtype=np.float64)
    if cells.ndim != 2 or cells.shape != margin.shape:
        raise EstimationError(
            f"estimates and margins must both be (areas, cells), not {cells.shape} and {margin.shape}."
        )
    refuse(np.any(margin < 0, axis=1), "A margin of error is negative")
    squares, zero = (margin / MARGIN_FACTOR) ** 2, cells == 0
    variance = np.where(zero, 0, squares).sum(axis=1) + np.where(zero, squares, 0).max(axis=1)
    total = cells.sum(axis=1)
    return DirectEstimate(total, np.where(np.isnan(total), np.nan, variance))


def published_proportion(part: DirectEstimate, whole: DirectEstimate) -> DirectEstimate:
    """The share ``p = part / whole``, with variance ``(V(part) - p**2 * V(whole)) / whole**2``.

    Where that is not positive the ratio formula is used, which adds the second term. A whole of
    zero gives NaN.

    Examples
    --------
    >>> part = DirectEstimate(np.array([20.0]), np.array([25.0]))
    >>> published_proportion(part, DirectEstimate(np.array([100.0]), np.array([100.0]))).variance.round(6)
    array([0.0021])
    """
    if not (isinstance(part, DirectEstimate) and isinstance(whole, DirectEstimate)):
        raise EstimationError("part and whole must each be a DirectEstimate, as published_sum gives.")
    base = np.where(whole.estimate > 0, whole.estimate, np.nan)
    share = part.estimate / base
    overlap = share**2 * whole.variance
    radicand = np.where(part.variance > overlap, part.variance - overlap, part.variance + overlap)
    return DirectEstimate(share, radicand / base**2)
