"""The monthly model as one regression on all months, which gives its likelihood and its smoothed signal.

A Kalman smoother gives the same in exact arithmetic. But it subtracts squares of the diffuse prior's huge
variance, and so loses up to 12 digits. Here that prior enters only as a tiny precision.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, toeplitz

from sae_platform.estimators.arguments import EstimationError, Floats, Mask
from sae_platform.estimators.time_series.solved import Solved

# In units of a typical sampling variance: the prior of what is not stationary, and an outlier's shock.
DIFFUSE = 1e6
SHOCK = 1e4
# The places of the seasonal among the variances, and of its 11 states among the starting states.
_SEASONAL_VARIANCE = 2
SEASONAL_STATES = slice(2, 13)


def _shock_covariances(regressors: Floats) -> Floats:
    """The (variances, months, months) covariances that each kind of shock adds, if its variance is 1."""
    month = np.arange(len(regressors))
    walk = np.minimum.outer(month, month) + 1.0
    ramp = np.maximum(month[:, None] - month, 0.0)
    turning = toeplitz(np.cos(np.outer(month, np.pi / 6 * np.arange(1, 7))).sum(axis=1))
    drifts = [walk * np.outer(regressor, regressor) for regressor in regressors.T]
    return np.array([walk, ramp @ ramp.T, walk * turning, np.eye(month.size), *drifts])


def _starting_effects(regressors: Floats) -> Floats:
    """The (months, states) effects of the level, slope, seasonal and coefficients of the month before all."""
    month = np.arange(1, len(regressors) + 1)
    angles = np.outer(month, np.pi / 6 * np.arange(1, 7))
    return np.column_stack([np.ones(month.size), month, np.cos(angles), np.sin(angles[:, :5]), regressors])


def _inverse(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a covariance matrix, and the log of its determinant."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise EstimationError("The standard errors are too near 0 for the sampling error to be modelled.")
    half, _ = lapack.dpotri(lower, lower=True)
    return half + np.tril(half, -1).T, 2 * float(np.log(np.diag(lower)).sum())


@dataclass(frozen=True)
class AllMonths:
    """One series. The coefficients of its ``design`` are the starting states and the outliers' jumps.

    Attributes
    ----------
    survey : ndarray, shape (seen months,)
    sampling : ndarray, shape (seen months, seen months)
        The covariance of the sampling errors.
    shocks, seen_shocks : ndarray, shape (variances, months, months)
        What each variance adds to the signal's covariance, among all months and among those that are seen.
    design : ndarray, shape (months, terms)
    prior_variance : ndarray, shape (terms,)
    """

    is_seen: Mask
    survey: Floats
    sampling: Floats
    shocks: Floats
    seen_shocks: Floats
    design: Floats
    prior_variance: Floats

    @classmethod
    def of(
        cls, survey: Floats, se: Floats, regressors: Floats, autocorrelations: Floats, outliers: Mask
    ) -> "AllMonths":
        """Set up the regression. ``regressors`` has shape (months, regressors), and the others (months,)."""
        is_seen = ~np.isnan(survey)
        sampling = np.outer(se, se) * toeplitz(autocorrelations)
        shocks = _shock_covariances(regressors)
        starting = _starting_effects(regressors)
        jumps = np.tri(survey.size)[:, outliers]
        return cls(
            is_seen=is_seen,
            survey=survey[is_seen],
            sampling=sampling[np.ix_(is_seen, is_seen)],
            shocks=shocks,
            seen_shocks=np.ascontiguousarray(shocks[:, is_seen][:, :, is_seen]),
            design=np.column_stack([starting, jumps]),
            prior_variance=np.repeat([DIFFUSE, SHOCK], [starting.shape[1], jumps.shape[1]]),
        )

    def _solve(self, deviations: Floats) -> Solved:
        design = self.design[self.is_seen]
        weight, log_determinant = _inverse(self.sampling + np.tensordot(deviations**2, self.seen_shocks, 1))
        weighted_design = weight @ design
        covariance, log_information = _inverse(design.T @ weighted_design + np.diag(1 / self.prior_variance))
        coefficients = covariance @ (self.survey @ weighted_design)
        residual = self.survey - design @ coefficients
        weighted_residual = weight @ residual
        squares = residual @ weighted_residual + np.sum(coefficients**2 / self.prior_variance)
        constant = residual.size * np.log(2 * np.pi) + np.log(self.prior_variance).sum()
        loss = float(constant + log_determinant + log_information + squares) / 2
        return Solved(weight, weighted_design, coefficients, covariance, weighted_residual, loss)

    def objective(self, deviations: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient in the shocks' standard deviations."""
        fit = self._solve(deviations)
        expected = fit.weight - fit.weighted_design @ fit.coefficient_covariance @ fit.weighted_design.T
        excess = np.outer(fit.weighted_residual, fit.weighted_residual) - expected
        return fit.loss, -deviations * np.tensordot(self.seen_shocks, excess)

    def smooth(self, deviations: Floats, *, with_seasonal: bool) -> tuple[Floats, Floats]:
        """The mean and the variance of each month's signal, given all months."""
        fit = self._solve(deviations)
        variances = deviations**2
        design = self.design.copy()
        if not with_seasonal:
            variances[_SEASONAL_VARIANCE] = 0
            design[:, SEASONAL_STATES] = 0
        covariance = np.tensordot(variances, self.shocks, 1)
        with_survey = covariance[:, self.is_seen]
        mean = design @ fit.coefficients + with_survey @ fit.weighted_residual
        given_coefficients = np.diag(covariance) - ((with_survey @ fit.weight) * with_survey).sum(axis=1)
        unexplained = design - with_survey @ fit.weighted_design
        from_coefficients = ((unexplained @ fit.coefficient_covariance) * unexplained).sum(axis=1)
        return mean, (given_coefficients + from_coefficients).clip(0)
