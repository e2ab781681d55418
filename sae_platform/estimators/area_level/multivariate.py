"""The multivariate Fay-Herriot model: several direct estimates per area, which borrow from each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    design_matrix,
    refuse,
    require_choice,
    require_estimable,
)
from sae_platform.estimators.labels import in_one_order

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
        width = max(map(len, self.terms))
        rows = zip(self.terms, self.coefficients, self.coefficient_se, strict=True)
        return "\n".join(
            [
                f"Multivariate Fay-Herriot ({self.method}): {len(self.estimate):,} areas",
                f"model covariance {np.array2string(self.model_covariance, precision=6)}",
                *(f"{term:{width}} {value:13.6g} {se:13.6g}" for term, value, se in rows),
            ]
        )


class JointAt:
    """Generalised least squares at one A. A missing response has no row or column in the weights W."""

    def __init__(self, covariance: Floats, y: Floats, sampling: Floats, design: Floats) -> None:
        seen = ~np.isnan(y)
        pairs = seen[:, :, None] & seen[:, None, :]
        total = np.where(pairs, covariance + sampling, np.eye(y.shape[1]))
        self.weight = np.linalg.inv(total) * pairs
        self.weighted = self.weight @ design
        information = np.tensordot(design, self.weighted, ((0, 1), (0, 1)))
        self.spread = np.linalg.inv(information)
        self.coefficients = self.spread @ np.einsum("mkp,mk->p", self.weighted, np.nan_to_num(y))
        residual = np.nan_to_num(y - design @ self.coefficients)
        self.pull = np.einsum("mkl,ml->mk", self.weight, residual)
        self.leverage = np.tensordot(self.weighted @ self.spread, self.weighted, ((0, 2), (0, 2)))
        deviance = (
            seen.sum() * np.log(2 * np.pi) + np.linalg.slogdet(total)[1].sum() + np.sum(self.pull * residual)
        )
        self.log_likelihood = -0.5 * float(deviance)
        self.restriction = 0.5 * float(
            len(information) * np.log(2 * np.pi) - np.linalg.slogdet(information)[1]
        )

    def height(self, restricted: bool) -> float:
        """The log-likelihood."""
        return self.log_likelihood + restricted * self.restriction

    def slope(self, restricted: bool) -> Floats:
        """Its derivative in each entry of A."""
        return 0.5 * (self.pull.T @ self.pull - self.weight.sum(axis=0) + restricted * self.leverage)


def _maximise(
    data: tuple[Floats, Floats, Floats], shape: Floats | None, restricted: bool
) -> tuple[Floats, bool]:
    """A is searched as L L', or as a square times ``shape``, so that its boundary can be reached."""
    from scipy.optimize import minimize

    k = data[0].shape[1]
    lower = np.tril_indices(k)
    roots = np.linalg.eigh(np.eye(k) if shape is None else shape / np.trace(shape) * k)
    root = roots[1] * np.sqrt(roots[0].clip(0))

    def factor(free: Floats) -> Floats:
        if shape is not None:
            return free[0] * root
        triangle = np.zeros((k, k))
        triangle[lower] = free
        return triangle

    def objective(free: Floats) -> tuple[float, Floats]:
        half = factor(free)
        at = JointAt(half @ half.T, *data)
        slope = 2 * at.slope(restricted) @ half
        return -at.height(restricted), -(slope[lower] if shape is None else np.array([np.sum(slope * root)]))

    spread = (
        np.sqrt(np.nanmean((data[0] - data[2] @ JointAt(np.eye(k), *data).coefficients) ** 2, axis=0)) + 1e-3
    )
    start = np.diag(spread)[lower] if shape is None else np.array([spread.mean()])
    tries = [
        minimize(objective, start * size, jac=True, method="BFGS", options={"gtol": 1e-9})
        for size in (1, 0.2)
    ]
    best = min(tries, key=lambda found: found.fun)
    half = factor(best.x)
    return half @ half.T, bool(np.abs(best.jac * np.maximum(np.abs(best.x), 1)).max() < 1e-3)


def joint_mse(
    at: JointAt, covariance: Floats, design: Floats, directions: Floats, biased: bool
) -> tuple[Floats, Floats]:
    """Datta and Lahiri's expansion. ``directions`` are the derivatives of A in its free parameters."""
    shrinkage = np.eye(len(covariance)) - covariance @ at.weight
    lever = shrinkage @ design
    naive = shrinkage @ covariance + lever @ at.spread @ lever.transpose(0, 2, 1)
    if not len(directions):
        return naive, naive
    turned = np.einsum("mab,jbc->mjac", at.weight, directions)
    spread = np.linalg.pinv(0.5 * np.einsum("mjab,mlba->jl", turned, turned), hermitian=True)
    inner = 2 * np.einsum("jl,jab,mlbc->mac", spread, directions, turned)
    if biased:
        inner += np.tensordot(0.5 * spread @ np.einsum("jab,ab->j", directions, at.leverage), directions, 1)
    return naive, naive + shrinkage @ inner @ shrinkage.transpose(0, 2, 1)


def with_extra_effects(
    fit: MultivariateFit, direct: Floats, sampling: Floats, extra: Floats
) -> tuple[Floats, Floats, Floats]:
    """The estimate, MSE and naive MSE where true values have further effects, of known covariance ``extra``.

    ``fit`` took those for noise: it was given ``sampling + extra``. They are predicted from what it left.
    """
    seen = ~np.isnan(direct)
    pairs = seen[:, :, None] & seen[:, None, :]
    gain = extra @ (np.linalg.inv(np.where(pairs, sampling + extra, np.eye(direct.shape[1]))) * pairs)
    rest = np.eye(direct.shape[1]) - gain
    mse, naive = (rest @ each @ rest.transpose(0, 2, 1) + rest @ extra for each in (fit.mse, fit.naive_mse))
    return fit.estimate + np.einsum("mkl,ml->mk", gain, np.nan_to_num(direct - fit.estimate)), mse, naive


def _checked_covariance(values: ArrayLike, k: int) -> Floats:
    matrix = np.array(values, dtype=np.float64)
    if (
        matrix.shape != (k, k)
        or not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T) and matrix.any())
        or np.linalg.eigvalsh(matrix)[0] < -1e-12 * np.abs(matrix).max()
    ):
        raise EstimationError(
            f"model_covariance must be a {k} by {k} covariance matrix that is not all zero."
        )
    return matrix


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
    y, sampling = np.array(direct, dtype=np.float64), np.array(sampling_covariance, dtype=np.float64)
    if y.ndim != 2 or sampling.shape != (*y.shape, y.shape[1]):
        raise EstimationError(
            f"direct must be (areas, k) and sampling_covariance (areas, k, k), not {y.shape} and "
            f"{sampling.shape}."
        )
    (m, k), seen = y.shape, ~np.isnan(y)
    if predictors is not None and len(predictors) != k:
        raise EstimationError(f"predictors must be a list with an entry for each of {k} responses.")
    given = None if model_covariance is None else _checked_covariance(model_covariance, k)
    if given is None and method == "known":
        raise EstimationError("The method known needs model_covariance.")
    refuse(np.any(np.isinf(y), axis=1), "direct is infinite")
    sampling = np.where(seen[:, :, None] & seen[:, None, :], sampling, np.eye(k))
    own = np.sqrt(np.einsum("mkk->mk", sampling).clip(1e-300))
    correlation = np.nan_to_num(sampling / own[:, :, None] / own[:, None, :], nan=0, posinf=0, neginf=0)
    wrong = (np.linalg.eigvalsh(correlation)[:, 0] < 1e-10) | (
        np.abs(correlation - correlation.transpose(0, 2, 1)) > 1e-8
    ).any(axis=(1, 2))
    refuse(
        wrong | ~np.isfinite(sampling).all(axis=(1, 2)),
        "The sampling covariance is not symmetric and positive definite",
    )
    # Responses are put in units of a typical standard error, and predictors made orthonormal.
    bases, turns, terms = [], [], list[str]()
    for j in range(k):
        matrix, names = design_matrix(None if predictors is None else predictors[j], m, None)
        require_estimable(matrix[seen[:, j]], names, 2, f"response {j + 1}")
        basis, triangle = np.linalg.qr(matrix)
        bases.append(basis)
        turns.append(np.linalg.inv(triangle))
        terms += [f"y{j + 1}:{name}" for name in names]
    unit = np.array([np.median(own[seen[:, j], j]) for j in range(k)])
    units, back = (
        np.outer(unit, unit),
        block_diag(*(turn * size for turn, size in zip(turns, unit, strict=True))),
    )
    design = block_diag(*bases).reshape(k, m, -1).transpose(1, 0, 2)
    data, shape = (y / unit, sampling / units, design), None if given is None else given / units
    if shape is not None and method == "known":
        covariance, converged, directions = shape, True, np.empty((0, k, k))
    else:
        covariance, converged = _maximise(data, shape, method == "reml")
        cells = [np.outer(np.eye(k)[a], np.eye(k)[b]) for a, b in zip(*np.tril_indices(k), strict=True)]
        directions = np.array([np.maximum(cell, cell.T) for cell in cells] if shape is None else [shape])
    at = JointAt(covariance, *data)
    naive, mse = joint_mse(at, covariance, design, directions, method == "ml")
    synthetic, height = design @ at.coefficients, at.log_likelihood - float(seen.sum(axis=0) @ np.log(unit))
    return MultivariateFit(
        method,
        tuple(terms),
        back @ at.coefficients,
        np.sqrt(np.diag(back @ at.spread @ back.T)),
        covariance * units,
        converged,
        height,
        height + at.restriction + float(np.linalg.slogdet(back)[1]),
        (synthetic + at.pull @ covariance) * unit,
        synthetic * unit,
        mse * units,
        naive * units,
    )
