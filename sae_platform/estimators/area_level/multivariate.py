"""The multivariate Fay-Herriot model: several direct estimates per area, which borrow from each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    Mask,
    design_matrix,
    refuse,
    require_choice,
    require_estimable,
)
from sae_platform.estimators.labels import in_one_order

from .joint_likelihood import JointAt, JointData, estimate_covariance, joint_mse
from .model_fit import coefficient_lines

JointMethod = Literal["reml", "ml", "known"]


@dataclass(frozen=True)
class MultivariateFit:
    """A fitted model for k responses in each area, as ``multivariate_fay_herriot`` returns it.

    Attributes
    ----------
    method : str
        How the model covariance A was estimated.
    terms : tuple of str
        The names of the coefficients, such as ``y1:intercept``, for each response in turn.
    coefficients : ndarray, shape (terms,)
        The estimate of beta.
    coefficient_se : ndarray, shape (terms,)
        The coefficients' standard errors.
    model_covariance : ndarray, shape (k, k)
        The covariance A of an area's effects.
    converged : bool
        Whether the search for the parameters converged.
    log_likelihood : float
        The ordinary log-likelihood at the fit.
    restricted_log_likelihood : float
        The restricted (REML) log-likelihood at the fit.
    estimate : ndarray, shape (areas, k)
        The predictions.
    synthetic : ndarray, shape (areas, k)
        The regression's part of the predictions, ``X @ beta``.
    mse : ndarray, shape (areas, k, k)
        Each area's matrix of mean squared errors, to second order. It counts the estimation of beta and of A.
    naive_mse : ndarray, shape (areas, k, k)
        The same as if A were known.

    Examples
    --------
    >>> from sae_platform.estimators import multivariate_fay_herriot
    >>> direct = [[1.0, 2.0], [3.0, 4.0], [2.0, 3.0], [6.0, 7.0]]
    >>> fit = multivariate_fay_herriot(direct, [np.eye(2)] * 4)
    >>> fit.terms, fit.mse.shape
    (('y1:intercept', 'y2:intercept'), (4, 2, 2))
    """

    method: JointMethod
    terms: tuple[str, ...]
    coefficients: Floats
    coefficient_se: Floats
    model_covariance: Floats
    converged: bool
    log_likelihood: float
    restricted_log_likelihood: float
    estimate: Floats = field(repr=False)
    synthetic: Floats = field(repr=False)
    mse: Floats = field(repr=False)
    naive_mse: Floats = field(repr=False)

    def summary(self) -> str:
        """The fit as a few lines of text."""
        lines = [
            f"Multivariate Fay-Herriot ({self.method}): {len(self.estimate):,} areas",
            f"model covariance {np.array2string(self.model_covariance, precision=6)}",
            *coefficient_lines(self.terms, self.coefficients, self.coefficient_se),
        ]
        return "\n".join(lines)


def with_extra_effects(
    fit: MultivariateFit, direct: Floats, sampling: Floats, extra: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the estimate, MSE and naive MSE where the true values have further effects of known covariance.

    ``direct`` has shape (areas, k), and ``sampling`` and ``extra`` shape (areas, k, k). The results have the
    shapes of the fit's. ``fit`` must have been given ``sampling + extra``, so it took the further effects for
    noise. Here they are predicted from its residuals.
    """
    identity = np.eye(direct.shape[1])
    is_seen = ~np.isnan(direct)
    both_seen = is_seen[:, :, None] & is_seen[:, None, :]
    precision = np.linalg.inv(np.where(both_seen, sampling + extra, identity)) * both_seen
    direct_weight = extra @ precision
    fit_weight = identity - direct_weight

    def with_extra(mse: Floats) -> Floats:
        return fit_weight @ mse @ fit_weight.transpose(0, 2, 1) + fit_weight @ extra

    effects = np.einsum("mkl,ml->mk", direct_weight, np.nan_to_num(direct - fit.estimate))
    return fit.estimate + effects, with_extra(fit.mse), with_extra(fit.naive_mse)


def _is_covariance(matrix: Floats, responses: int) -> bool:
    if matrix.shape != (responses, responses) or not np.isfinite(matrix).all():
        return False
    if not np.allclose(matrix, matrix.T):
        return False
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-12 * np.abs(matrix).max())


def _checked_covariance(values: ArrayLike, responses: int) -> Floats:
    matrix = np.array(values, dtype=np.float64)
    if not _is_covariance(matrix, responses) or not matrix.any():
        raise EstimationError(
            f"model_covariance must be a {responses} by {responses} covariance matrix that is not all zero."
        )
    return matrix


def _checked_errors(sampling: Floats) -> Floats:
    """The (areas, k) standard errors, once each area's matrix is known to be a covariance."""
    se = np.sqrt(np.einsum("mkk->mk", sampling).clip(1e-300))
    correlation = np.nan_to_num(sampling / se[:, :, None] / se[:, None, :], nan=0, posinf=0, neginf=0)
    is_singular = np.linalg.eigvalsh(correlation)[:, 0] < 1e-10
    is_asymmetric = (np.abs(correlation - correlation.transpose(0, 2, 1)) > 1e-8).any(axis=(1, 2))
    is_finite = np.isfinite(sampling).all(axis=(1, 2))
    refuse(
        is_singular | is_asymmetric | ~is_finite,
        "The sampling covariance is not symmetric and positive definite",
    )
    return se


def _orthonormal_design(
    predictors: Sequence[ArrayLike | None], is_seen: Mask
) -> tuple[Floats, list[Floats], tuple[str, ...]]:
    """The (areas, k, terms) design, each response's matrix that restores its coefficients, and the terms."""
    from scipy.linalg import block_diag

    areas, responses = is_seen.shape
    bases = []
    inverse_triangles = []
    terms: list[str] = []
    for response in range(responses):
        matrix, names = design_matrix(predictors[response], areas, None)
        require_estimable(matrix[is_seen[:, response]], names, 2, f"response {response + 1}")
        basis, triangle = np.linalg.qr(matrix)
        bases.append(basis)
        inverse_triangles.append(np.linalg.inv(triangle))
        terms += [f"y{response + 1}:{name}" for name in names]
    design = block_diag(*bases).reshape(responses, areas, -1).transpose(1, 0, 2)
    return design, inverse_triangles, tuple(terms)


def _free_directions(responses: int) -> Floats:
    """The derivatives of an unstructured A in each entry of its lower triangle."""
    directions = []
    for row, column in zip(*np.tril_indices(responses), strict=True):
        direction = np.zeros((responses, responses))
        direction[row, column] = 1
        direction[column, row] = 1
        directions.append(direction)
    return np.array(directions)


@in_one_order
def multivariate_fay_herriot(
    direct: ArrayLike,
    sampling_covariance: ArrayLike,
    predictors: Sequence[ArrayLike | None] | None = None,
    *,
    method: JointMethod = "reml",
    model_covariance: ArrayLike | None = None,
) -> MultivariateFit:
    """Fit the Fay-Herriot model to k responses at once, so that they borrow from each other.

    The model is ``y = X @ beta + u + e``, with ``Var(u) = A`` and each area's ``Var(e) = D`` known. An area's
    estimate is ``X @ beta + A @ inv(A + D) @ (y - X @ beta)``. Each response has its own intercept,
    predictors and coefficients.

    Parameters
    ----------
    direct : array-like, shape (areas, k)
        The direct estimates y. NaN marks a missing estimate, which is predicted from the area's others.
    sampling_covariance : array-like, shape (areas, k, k)
        Each area's D, which must be positive definite among the estimates that the area has.
    predictors : sequence of array-like, length k, optional
        For each response, its predictors of shape (areas, predictors), or None for an intercept alone.
    method : str, default "reml"
        ``reml`` and ``ml`` estimate A by restricted or ordinary maximum likelihood. ``known`` takes it from
        ``model_covariance``.
    model_covariance : array-like, shape (k, k), optional
        Under ``known`` this is A itself. Otherwise A is estimated as a multiple of it. By default A may be
        any covariance matrix.

    Returns
    -------
    fit : MultivariateFit
        The fit. Its ``estimate`` has shape (areas, k), and its ``mse`` shape (areas, k, k).

    References
    ----------
    - Federal Committee on Statistical Methodology (1993). Indirect Estimators in Federal Programs.
      Statistical Policy Working Paper 21. Chapter 9.
    - Datta, G. S. and Lahiri, P. (2000). A unified measure of uncertainty of estimated best linear unbiased
      predictors in small area estimation problems. Statistica Sinica 10, 613-627.

    Examples
    --------
    >>> y = [[1.0, 2.0], [3.0, 4.0], [2.0, 3.0], [np.nan, 7.0]]
    >>> known = [[1.0, 0.9], [0.9, 1.0]]
    >>> fit = multivariate_fay_herriot(y, [np.eye(2)] * 4, method="known", model_covariance=known)
    >>> fit.estimate[3].round(2)
    array([3.8, 5.5])
    """
    from scipy.linalg import block_diag

    require_choice(method, JointMethod, "method")
    estimates = np.array(direct, dtype=np.float64)
    sampling = np.array(sampling_covariance, dtype=np.float64)
    if estimates.ndim != 2 or sampling.shape != (*estimates.shape, estimates.shape[1]):
        raise EstimationError(
            f"direct must be (areas, k) and sampling_covariance (areas, k, k), not {estimates.shape} and "
            f"{sampling.shape}."
        )
    responses = estimates.shape[1]
    is_seen = ~np.isnan(estimates)
    if predictors is None:
        predictors = [None] * responses
    if len(predictors) != responses:
        raise EstimationError(f"predictors must be a list with an entry for each of {responses} responses.")
    given = None if model_covariance is None else _checked_covariance(model_covariance, responses)
    if given is None and method == "known":
        raise EstimationError("The method known needs model_covariance.")
    refuse(np.any(np.isinf(estimates), axis=1), "direct is infinite")
    sampling = np.where(is_seen[:, :, None] & is_seen[:, None, :], sampling, np.eye(responses))
    se = _checked_errors(sampling)

    # The predictors are made orthonormal, and each response is put in units of its typical standard error.
    design, inverse_triangles, terms = _orthonormal_design(predictors, is_seen)
    unit = np.array([np.median(se[is_seen[:, response], response]) for response in range(responses)])
    covariance_unit = np.outer(unit, unit)
    blocks = [inverse * size for inverse, size in zip(inverse_triangles, unit, strict=True)]
    to_original = block_diag(*blocks)
    data = JointData(estimates / unit, sampling / covariance_unit, design)
    shape = None if given is None else given / covariance_unit

    if shape is not None and method == "known":
        covariance = shape
        converged = True
        directions = np.empty((0, responses, responses))
    else:
        covariance, converged = estimate_covariance(data, shape, restricted=method == "reml")
        directions = _free_directions(responses) if shape is None else np.array([shape])
    fit = JointAt(covariance, data)
    naive_mse, mse = joint_mse(fit, covariance, design, directions, biased=method == "ml")
    synthetic = design @ fit.coefficients
    log_likelihood = fit.log_likelihood - float(is_seen.sum(axis=0) @ np.log(unit))
    return MultivariateFit(
        method=method,
        terms=terms,
        coefficients=to_original @ fit.coefficients,
        coefficient_se=np.sqrt(np.diag(to_original @ fit.coefficient_covariance @ to_original.T)),
        model_covariance=covariance * covariance_unit,
        converged=converged,
        log_likelihood=log_likelihood,
        restricted_log_likelihood=log_likelihood + fit.restriction + float(np.linalg.slogdet(to_original)[1]),
        estimate=(synthetic + fit.weighted_residual @ covariance) * unit,
        synthetic=synthetic * unit,
        mse=mse * covariance_unit,
        naive_mse=naive_mse * covariance_unit,
    )
