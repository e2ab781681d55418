"""The likelihood and the mean squared error of a model with k correlated responses in each area.

The multivariate Fay-Herriot model and Rao and Yu's model across years are both of this kind.
"""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.last_digits import first_best
from sae_platform.estimators.peaks import polish


class JointData(NamedTuple):
    """The (areas, k) direct estimates, their (areas, k, k) covariances and the (areas, k, terms) design."""

    direct: Floats
    sampling: Floats
    design: Floats


class JointAt:
    """Generalised least squares at one covariance A of the effects.

    Attributes
    ----------
    weight : ndarray, shape (areas, k, k)
        The inverse of ``A + sampling``, with zeros in the row and the column of a missing response.
    weighted_residual : ndarray, shape (areas, k)
        Each area's weight times its residuals. Multiplied by A, it predicts the area's effects.
    restriction : float
        What the restricted log-likelihood adds to the ordinary one.
    """

    def __init__(self, covariance: Floats, data: JointData) -> None:
        direct, sampling, design = data
        is_seen = ~np.isnan(direct)
        both_seen = is_seen[:, :, None] & is_seen[:, None, :]
        total = np.where(both_seen, covariance + sampling, np.eye(direct.shape[1]))
        self.weight = np.linalg.inv(total) * both_seen
        weighted_design = self.weight @ design
        information = np.tensordot(design, weighted_design, ((0, 1), (0, 1)))
        self.coefficient_covariance = np.linalg.inv(information)
        weighted_sums = np.einsum("mkp,mk->p", weighted_design, np.nan_to_num(direct))
        self.coefficients = self.coefficient_covariance @ weighted_sums
        residual = np.nan_to_num(direct - design @ self.coefficients)
        self.weighted_residual = np.einsum("mkl,ml->mk", self.weight, residual)
        self.leverage = np.tensordot(
            weighted_design @ self.coefficient_covariance, weighted_design, ((0, 2), (0, 2))
        )
        log_determinant = np.linalg.slogdet(total)[1].sum()
        squares = np.sum(self.weighted_residual * residual)
        self.log_likelihood = -0.5 * float(is_seen.sum() * np.log(2 * np.pi) + log_determinant + squares)
        log_information = np.linalg.slogdet(information)[1]
        self.restriction = 0.5 * float(len(information) * np.log(2 * np.pi) - log_information)

    def height(self, restricted: bool) -> float:
        """The log-likelihood, restricted or ordinary."""
        if restricted:
            return self.log_likelihood + self.restriction
        return self.log_likelihood

    def slope(self, restricted: bool) -> Floats:
        """The (k, k) derivatives of the log-likelihood in the entries of A."""
        twice_slope = self.weighted_residual.T @ self.weighted_residual - self.weight.sum(axis=0)
        if restricted:
            twice_slope = twice_slope + self.leverage
        return 0.5 * twice_slope


def joint_mse(
    fit: JointAt, covariance: Floats, design: Floats, directions: Floats, biased: bool
) -> tuple[Floats, Floats]:
    """Return the MSE as if A were known, and Datta and Lahiri's second-order MSE, each (areas, k, k).

    ``covariance`` is A, and ``directions``, of shape (parameters, k, k), are its derivatives in its free
    parameters. ``biased`` says that A is the ordinary maximum likelihood estimate, whose bias is allowed for.
    """
    shrinkage = np.eye(len(covariance)) - covariance @ fit.weight
    shrunk_design = shrinkage @ design
    from_coefficients = shrunk_design @ fit.coefficient_covariance @ shrunk_design.transpose(0, 2, 1)
    naive = shrinkage @ covariance + from_coefficients
    if len(directions) == 0:
        return naive, naive
    weighted_directions = np.einsum("mab,jbc->mjac", fit.weight, directions)
    information = 0.5 * np.einsum("mjab,mlba->jl", weighted_directions, weighted_directions)
    parameter_covariance = np.linalg.pinv(information, hermitian=True)
    correction = 2 * np.einsum("jl,jab,mlbc->mac", parameter_covariance, directions, weighted_directions)
    if biased:
        shortfall = 0.5 * parameter_covariance @ np.einsum("jab,ab->j", directions, fit.leverage)
        correction += np.tensordot(shortfall, directions, 1)
    return naive, naive + shrinkage @ correction @ shrinkage.transpose(0, 2, 1)


def _factor(parameters: Floats, responses: int, shape_root: Floats | None) -> Floats:
    """The L of ``A = L @ L.T``: a multiple of ``shape_root``, or else a triangle of the parameters."""
    if shape_root is not None:
        return parameters[0] * shape_root
    triangle = np.zeros((responses, responses))
    triangle[np.tril_indices(responses)] = parameters
    return triangle


def estimate_covariance(data: JointData, shape: Floats | None, restricted: bool) -> tuple[Floats, bool]:
    """Return the (k, k) A that maximises the likelihood, and whether the search converged.

    With ``shape``, A is a multiple of that matrix. The search is over a square root of A, so that it can
    reach a singular A.
    """
    from scipy.optimize import minimize

    responses = data.direct.shape[1]
    lower = np.tril_indices(responses)
    residual = data.direct - data.design @ JointAt(np.eye(responses), data).coefficients
    residual_sd = np.sqrt(np.nanmean(residual**2, axis=0)) + 1e-3
    if shape is None:
        shape_root = None
        start = np.diag(residual_sd)[lower]
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(shape / np.trace(shape) * responses)
        shape_root = eigenvectors * np.sqrt(eigenvalues.clip(0))
        start = np.array([residual_sd.mean()])

    def objective(parameters: Floats) -> tuple[float, Floats]:
        factor = _factor(parameters, responses, shape_root)
        fit = JointAt(factor @ factor.T, data)
        by_factor = 2 * fit.slope(restricted) @ factor
        gradient = by_factor[lower] if shape_root is None else np.array([np.sum(by_factor * shape_root)])
        return -fit.height(restricted), -gradient

    searches = [
        minimize(objective, start * size, jac=True, method="BFGS", options={"gtol": 1e-9})
        for size in (1, 0.2)
    ]
    best = searches[first_best([search.fun for search in searches])]
    factor = _factor(polish(objective, best.x), responses, shape_root)
    relative_gradient = best.jac * np.maximum(np.abs(best.x), 1)
    return factor @ factor.T, bool(np.abs(relative_gradient).max() < 1e-3)
