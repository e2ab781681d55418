"""The spatial Fay-Herriot model, on sparse matrices.

With ``C = (I - rho W)'(I - rho W)`` the effects have the covariance ``G = A inv(C)``. With D the sampling
precisions, ``M = C/A + D`` is sparse, and everything follows from its factors.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats, require_choice
from sae_platform.estimators.labels import in_one_order, require_one_order

from .fay_herriot import as_model_fit, fay_herriot
from .model_fit import Areas, ModelFit

SpatialMethod = Literal["reml", "ml"]
# The MSE holds one dense matrix of areas by areas.
MOST_AREAS = 15_000
_MOST_RHO, _AT_LIMIT, _STEP, _BLOCK = 0.999, 0.99, 2e-4, 64


def _factor(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _log_determinant(factors: Any) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())


class _At:
    """Generalised least squares at one A and rho."""

    def __init__(self, areas: Areas, weights: Any, variance: float, rho: float) -> None:
        from scipy import sparse

        self.variance, self.rho, size, precision = variance, rho, areas.used.size, areas.precision
        root = sparse.eye_array(size) - rho * weights
        self.c, self.root = (root.T @ root).tocsr(), _factor(root)
        self.m = _factor(self.c / variance + sparse.diags_array(precision))
        both = np.column_stack([areas.design, np.where(areas.used, areas.direct, 0)])
        self.smoothed = self.m.solve(precision[:, None] * both)
        cross = self.smoothed.T @ (self.c @ both) / variance
        self.spread = np.linalg.inv(cross[:-1, :-1])
        self.coefficients = self.spread @ cross[:-1, -1]
        self.synthetic = areas.design @ self.coefficients
        self.effects = self.smoothed[:, -1] - self.smoothed[:, :-1] @ self.coefficients
        misfit = (
            precision @ (both[:, -1] - self.synthetic - self.effects) ** 2
            + self.effects @ (self.c @ self.effects) / variance
        )
        determinant = _log_determinant(self.m) + size * np.log(variance) - 2 * _log_determinant(self.root)
        self.log_likelihood = -0.5 * float(
            np.log(2 * np.pi * areas.variance[areas.used]).sum() + determinant + misfit
        )
        self.restriction = 0.5 * float(np.linalg.slogdet(self.spread)[1])

    def g(self, right: Floats) -> Floats:
        return np.asarray(self.variance * self.root.solve(self.root.solve(right, "T")))


def _maximise(areas: Areas, weights: Any, start: float, restricted: bool) -> tuple[_At, bool]:
    """Newton's method within a trust region, over log A and the inverse tanh of rho."""
    from scipy.optimize import minimize

    def at(point: Sequence[float]) -> _At:
        return _At(areas, weights, start * np.exp(np.clip(point[0], -25, 25)), _MOST_RHO * np.tanh(point[1]))

    @cache
    def depth(*point: float) -> float:
        found = at(point)
        return -found.log_likelihood - restricted * found.restriction

    def around(point: Floats, *steps: tuple[int, int]) -> Floats:
        return np.array([depth(*(point + _STEP * np.array(step))) for step in steps])

    def slope(point: Floats) -> Floats:
        return (around(point, (1, 0), (0, 1)) - around(point, (-1, 0), (0, -1))) / (2 * _STEP)

    def curvature(point: Floats) -> Floats:
        centre, ahead = depth(*point), around(point, (1, 0), (0, 1))
        own = ahead + around(point, (-1, 0), (0, -1)) - 2 * centre
        return np.where(np.eye(2), own, around(point, (1, 1)) - ahead.sum() + centre) / _STEP**2

    best = minimize(
        lambda p: depth(*p),
        [0, 0.4],
        jac=slope,
        hess=curvature,
        method="trust-exact",
        options={"gtol": 1e-3, "maxiter": 40},
    ).x
    last = np.linalg.lstsq(curvature(best), slope(best), rcond=None)[0]
    return at(best - last * (np.abs(last).max() < 0.01)), bool(np.abs(slope(best)).max() < 0.01)


def _mse(areas: Areas, weights: Any, at: _At, restricted: bool) -> tuple[Floats, Floats, Floats]:
    """Singh, Shukla and Kundu's expansion; its first term; and each effect's own variance."""
    size, a, lever = areas.used.size, at.variance, at.smoothed[:, :-1]
    bend = (2 * at.rho * (weights.T @ weights) - weights - weights.T).tocsr()
    slopes = [-at.c / a**2, bend / a]  # of inv(G), in A and in rho
    parts, projected = np.empty((9, size)), np.empty((size, size))
    blocks = [slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK)]

    def dot(left: Floats, right: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", left, right))

    for block in blocks:
        unit = np.eye(size, block.stop - block.start, -block.start, order="F")
        h, g = at.m.solve(unit), at.g(unit)
        by_a, by_rho = (np.asfortranarray(each @ h) for each in slopes)
        g_rho = at.g(by_rho)
        t_a, t_rho = -h / a - at.m.solve(by_a), g_rho - at.m.solve(by_rho)
        spread = dot(weights @ h, weights @ h)
        parts[:, block] = [
            np.diag(h[block]),
            np.diag(g[block]),
            *(
                dot(*pair)
                for pair in [
                    (by_a, t_a),
                    (by_a, t_rho),
                    (by_rho, t_rho),
                    (h, by_a),
                    (h, by_rho),
                    (by_rho, g_rho),
                ]
            ),
            spread,
        ]
        projected[block] = (g - h).T - lever[block] @ at.spread @ lever.T
    information = np.zeros((2, 2))
    for block in blocks:
        left = [(each @ projected[block].T).T for each in slopes]
        right = [each[block] @ projected for each in slopes]
        information += 0.5 * np.array([[np.sum(one * other) for other in right] for one in left])
    units = np.outer([a, 1], [a, 1])
    inverse = np.linalg.pinv(information * units) * units
    if abs(at.rho) > _AT_LIMIT:  # the expansion fails there, and rho is taken as fixed
        inverse = np.diag([1 / information[0, 0], 0])
    g1, own, aa, ar, rr, fall_a, fall_rho, curve, spread = parts
    gap = areas.design - lever
    plain = g1 + np.einsum("ij,ij->i", gap @ at.spread, gap)
    g3 = inverse[0, 0] * aa + 2 * inverse[0, 1] * ar + inverse[1, 1] * rr
    correction = inverse[0, 1] * fall_rho / a - inverse[1, 1] * (curve - spread / a)
    if not restricted:
        bias = inverse @ [np.trace(at.spread @ lever.T @ (each @ lever)) for each in slopes] / 2
        correction += bias[0] * fall_a + bias[1] * fall_rho
    # Where rho is barely identified the last terms run wild, and are left out.
    return plain + 2 * g3 + np.where(np.abs(correction) < plain, correction, 0), g1, own


@in_one_order
def spatial_fay_herriot(
    direct: ArrayLike,
    sampling_variance: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    neighbours: Any,
    method: SpatialMethod = "reml",
    names: Sequence[str] | None = None,
    intercept: bool = True,
) -> ModelFit:
    """Fit the Fay-Herriot model with effects that are correlated between neighbouring areas.

    The model is ``y = x @ beta + u + e``, with ``u = rho * W @ u + v``, ``Var(v) = A`` and ``Var(e) = V``
    known. The mean squared error is of second order. If A is estimated as 0, so is rho. The model takes at
    most 15,000 areas.

    Parameters
    ----------
    direct : array-like, shape (areas,)
        The direct estimates y. NaN marks an area with no sample.
    sampling_variance : array-like, shape (areas,)
        Their sampling variances V. An area with V = 0 keeps its direct estimate and stays out of the fit.
    predictors : array-like, shape (areas, predictors), optional
        The predictors x. By default the model has an intercept alone.
    neighbours : array-like or sparse matrix, shape (areas, areas)
        The weights W, which are scaled so that each row adds up to 1. None may be negative or on the
        diagonal. An area with an empty row has an effect of its own.
    method : str, default "reml"
        ``reml`` or ``ml``, to estimate A and rho by restricted or ordinary maximum likelihood.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.
    intercept : bool, default True
        Whether to add a constant term.

    Returns
    -------
    fit : ModelFit
        The fit, whose ``estimate`` and ``mse`` have shape (areas,). Its ``parameters`` are ``model_variance``
        and ``rho``.

    References
    ----------
    - Pratesi, M. and Salvati, N. (2008). Small area estimation: the EBLUP estimator based on spatially
      correlated random area effects. Statistical Methods and Applications 17, 113-141.
    - Singh, B., Shukla, G. and Kundu, D. (2005). Spatio-temporal models in small area estimation. Survey
      Methodology 31, 183-195.

    Examples
    --------
    >>> y = np.sin(np.arange(40) / 3) + np.random.default_rng(1).normal(0, 0.2, 40)
    >>> fit = spatial_fay_herriot(y, [0.04] * 40, neighbours=np.eye(40, k=1) + np.eye(40, k=-1))
    >>> bool(fit.parameters["rho"] > 0.8)
    True
    """
    from scipy import sparse

    require_choice(method, SpatialMethod, "method")
    areas = Areas.checked(direct, sampling_variance, predictors, names, intercept, 4, "the spatial model")
    if hasattr(neighbours, "columns"):
        require_one_order(neighbours.index, neighbours.columns, "The rows and columns of neighbours")
    weights, size = sparse.csr_array(neighbours, dtype=np.float64), areas.used.size
    if (
        weights.shape != (size, size)
        or not (weights.data >= 0).all()
        or weights.diagonal().any()
        or not weights.sum()
    ):
        raise EstimationError(
            f"neighbours must be {size} by {size}, with some weights, none negative and none on the diagonal."
        )
    if size > MOST_AREAS:
        raise EstimationError(
            f"The spatial model takes at most {MOST_AREAS:,} areas, not {size:,}. Fit it by region."
        )
    sums = weights.sum(axis=1)
    weights = (sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ weights).tocsr()
    plain = fay_herriot(
        areas.direct, areas.variance, areas.design, method=method, names=areas.terms, intercept=False
    )
    typical = float(np.median(areas.variance[areas.used]))
    at, converged = _maximise(areas, weights, max(plain.model_variance, typical / 20), method == "reml")
    if at.variance < 1e-3 * typical and plain.at_boundary:
        return replace(as_model_fit(plain), model="spatial", parameters={"model_variance": 0.0, "rho": 0.0})
    mse, g1, own = _mse(areas, weights, at, method == "reml")
    fit = ModelFit(
        model="spatial",
        terms=areas.terms,
        coefficients=at.coefficients,
        coefficient_se=np.sqrt(np.diag(at.spread)),
        parameters={"model_variance": float(at.variance), "rho": float(at.rho)},
        converged=converged,
        log_likelihood=at.log_likelihood,
        estimate=at.synthetic + at.effects,
        mse=mse,
        synthetic=at.synthetic,
        direct_weight=(g1 * areas.precision).clip(0, 1),
        conditional_variance=g1,
        standardized_residuals=(areas.direct - at.synthetic) / np.sqrt(own + areas.variance),
    )
    return areas.finished(fit)
