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
    """A survey's estimate for each area, with its sampling variance.

    Attributes
    ----------
    estimate : ndarray, shape (areas,)
        The estimates. NaN means missing.
    variance : ndarray, shape (areas,)
        Their sampling variances. NaN means missing.

    Examples
    --------
    >>> poor = DirectEstimate(estimate=np.array([20.0]), variance=np.array([25.0]))
    >>> np.sqrt(poor.variance)
    array([5.])
    """

    estimate: Floats
    variance: Floats


@dataclass(frozen=True)
class LogEstimate(DirectEstimate):
    """The logarithm of a survey's estimate for each area, as ``replicate_log`` returns it.

    Attributes
    ----------
    estimate : ndarray, shape (areas,)
        The logarithms. They are NaN where the estimate is not positive.
    variance : ndarray, shape (areas,)
        The sampling variances of the logarithms.
    delta_method : ndarray of bool, shape (areas,)
        The areas whose variance is the delta method's, because one of their replicates had no logarithm.

    Examples
    --------
    >>> replicate_log([1.0, 0.0], [[0.9, 1.1], [0.0, 0.0]]).estimate
    array([ 0., nan])
    """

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
    """Estimate sampling variances from replicate estimates.

    With R replicates the variance is ``(multiplier / R) * sum((replicate - estimate)**2)``. For a ratio or a
    difference, compute it within each replicate first.

    Parameters
    ----------
    estimate : array-like, shape (areas,)
        The full-sample estimates, on which the squares are centred.
    replicates : array-like, shape (areas, R)
        The same estimates under each of R sets of replicate weights.
    multiplier : float, default 4.0
        It is 4 for successive differences, as in the American Community Survey, 1 for balanced half-samples
        or a bootstrap, and ``R - 1`` for the delete-one jackknife.

    Returns
    -------
    variance : ndarray, shape (areas,)
        The sampling variances.

    References
    ----------
    - Maples, J. J., Bell, W. R. and Huang, E. T. (2009). Small area variance modeling with application to
      county poverty estimates from the American Community Survey. U.S. Census Bureau. Section 1.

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
    """Take the logarithm of each estimate, with its variance from the logarithms of the replicates.

    With R replicates the variance is ``(multiplier / R) * sum((log(replicate) - log(estimate))**2)``.

    An estimate that is not positive has no logarithm and gives NaN. Where only a replicate is not positive,
    the variance is the delta method's ``variance / estimate**2``, and the area is marked.

    Parameters
    ----------
    estimate : array-like, shape (areas,)
        The full-sample estimates, on which the squares are centred.
    replicates : array-like, shape (areas, R)
        The same estimates under each of R sets of replicate weights.
    multiplier : float, default 4.0
        It is 4 for successive differences, as in the American Community Survey, 1 for balanced half-samples
        or a bootstrap, and ``R - 1`` for the delete-one jackknife.

    Returns
    -------
    logs : LogEstimate
        The ``estimate``, its ``variance`` and the mark ``delta_method``, each of shape (areas,).

    References
    ----------
    - Maples, J. J., Bell, W. R. and Huang, E. T. (2009). Small area variance modeling with application to
      county poverty estimates from the American Community Survey. U.S. Census Bureau. Section 1.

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
    """Sum the cells of a published table, with the variance that their margins of error imply.

    The variance is ``sum((margin / 1.645)**2)``, so covariances are taken as zero. Of the cells that are
    zero, only the one with the largest margin counts.

    Parameters
    ----------
    estimates : array-like, shape (areas, cells)
        The cells. A missing cell makes the sum missing.
    margins : array-like, shape (areas, cells)
        Their 90% margins of error. Pass 0 for a controlled cell, which has no sampling error.

    Returns
    -------
    total : DirectEstimate
        The sum's ``estimate`` and ``variance``, each of shape (areas,).

    References
    ----------
    - U.S. Census Bureau (2020). Understanding and Using American Community Survey Data: What All Data Users
      Need to Know. Chapter 8.

    Examples
    --------
    >>> published_sum([[40, 0, 0]], [[3 * 1.645, 4 * 1.645, 1.645]]).variance.round(9)
    array([25.])
    """
    cells = np.asarray(estimates, dtype=np.float64)
    margin = np.asarray(margins, dtype=np.float64)
    if cells.ndim != 2 or cells.shape != margin.shape:
        raise EstimationError(
            f"estimates and margins must both be (areas, cells), not {cells.shape} and {margin.shape}."
        )
    refuse(np.any(margin < 0, axis=1), "A margin of error is negative")
    cell_variance = (margin / MARGIN_FACTOR) ** 2
    is_zero = cells == 0
    from_nonzero_cells = np.where(is_zero, 0, cell_variance).sum(axis=1)
    from_zero_cells = np.where(is_zero, cell_variance, 0).max(axis=1)
    variance = from_nonzero_cells + from_zero_cells
    total = cells.sum(axis=1)
    return DirectEstimate(total, np.where(np.isnan(total), np.nan, variance))


def published_proportion(part: DirectEstimate, whole: DirectEstimate) -> DirectEstimate:
    """Divide a published part by its whole, with the variance of the proportion.

    The proportion ``p = part / whole`` has the variance ``(V(part) - p**2 * V(whole)) / whole**2``. Where
    that is not positive, the formula for a ratio is used, which adds the second term.

    Parameters
    ----------
    part : DirectEstimate
        The numerator, as ``published_sum`` returns it, with arrays of shape (areas,).
    whole : DirectEstimate
        The denominator, which includes the part. A whole of zero gives NaN.

    Returns
    -------
    proportion : DirectEstimate
        The proportion's ``estimate`` and ``variance``, each of shape (areas,).

    References
    ----------
    - U.S. Census Bureau (2020). Understanding and Using American Community Survey Data: What All Data Users
      Need to Know. Chapter 8.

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
