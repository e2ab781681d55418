"""Short monthly series of many areas, fitted together.

Each series is given as a ratio to what its area's level and the month's common movement lead one to expect:

    ratio = common month + regression + level + drift + season + irregular + sampling error

The common months and the regression's coefficients are fixed effects. The other terms are each area's own,
and have variances that all areas share. Two years cannot tell one area's variances, but fifty areas' can.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq, minimize
from scipy.special import softmax

from sae_platform.estimators.arguments import EstimationError, Floats, Mask
from sae_platform.estimators.peaks import polish
from sae_platform.estimators.time_series.solved import Solved

OWN_TERMS = ("drift", "season", "irregular")
# An area's level is all but free: its prior variance is this many typical sampling variances.
_LEVEL_VARIANCE = 100
# In an outlier month, an area's ratio may jump with this standard deviation.
_JUMP = 0.5
# The search starts with each of the area's own terms at this share of a typical sampling variance.
_STARTS = (0.005, 0.02, 0.02)
# Without some sampling error that is independent between months, the covariance could be singular.
_LEAST_NOISE = 0.01
# Each standard deviation is averaged over this many values, within this fall of the log-likelihood.
_POINTS = 5
_FALL = 5.0


def _own_covariances(months: int) -> Floats:
    """The (terms, months, months) covariances of ``OWN_TERMS``, each with a variance of 1."""
    month = np.arange(months)
    walk = -np.abs(month[:, None] - month) / 2
    # The walk is taken about its own mean, which belongs to the level.
    centring = np.eye(months) - 1 / months
    # Most of a season is in its yearly wave, so each faster harmonic has less of the variance.
    harmonics = np.arange(1, 7)
    shares = harmonics**-2.0 / np.sum(harmonics**-2.0)
    season = toeplitz(np.cos(np.outer(month, np.pi / 6 * harmonics)) @ shares)
    return np.array([centring @ walk @ centring, season, np.eye(months)])


def _interpolation(is_surveyed: Mask) -> Floats:
    """The (months, surveyed months) weights that fill a month that no area has from those on either side."""
    surveyed = np.flatnonzero(is_surveyed)
    month = np.arange(is_surveyed.size)
    return np.column_stack([np.interp(month, surveyed, row) for row in np.eye(surveyed.size)])


@dataclass(frozen=True)
class Panel:
    """The series, in units of a typical standard error.

    The parameters of every method are the variances of ``OWN_TERMS``, and then of each kind of noise.

    Attributes
    ----------
    survey, se, is_seen : ndarray, shape (areas, months)
    design : ndarray, shape (areas, months, fixed effects)
    free : ndarray, shape (months, months)
        The covariance of the level and of the outliers' jumps.
    noises : ndarray, shape (kinds, months, months)
        The sampling error is a sum of series that have these correlations.
    """

    survey: Floats
    se: Floats
    is_seen: Mask
    design: Floats
    free: Floats
    own: Floats
    noises: Floats
    unit: float

    @classmethod
    def of(cls, ratios: Floats, se: Floats, regressors: Floats, outliers: Mask) -> "Panel":
        """A panel with independent sampling errors, from (areas, months) ratios with NaN in any gap.

        ``regressors`` has shape (areas, months, regressors), and ``outliers`` (months,).
        """
        is_seen = ~np.isnan(ratios)
        areas, months = ratios.shape
        unit = float(np.median(se[is_seen]))
        between = _interpolation(is_seen.sum(axis=0) > 0)
        common = np.broadcast_to(between, (areas, *between.shape))
        jumps = np.tri(months)[:, outliers] * _JUMP / unit
        return cls(
            survey=np.where(is_seen, ratios - 1, 0) / unit,
            se=np.where(is_seen, se, 0) / unit,
            is_seen=is_seen,
            design=np.concatenate([common, regressors], axis=2),
            free=_LEVEL_VARIANCE + jumps @ jumps.T,
            own=_own_covariances(months),
            noises=np.eye(months)[None],
            unit=unit,
        )

    @property
    def months(self) -> int:
        """How many months it has."""
        return int(self.survey.shape[1])

    def with_noise(self, autocorrelations: Floats) -> "Panel":
        """The same series, with a sampling error that has some (months,) autocorrelations from lag 0."""
        return replace(self, noises=toeplitz(autocorrelations)[None])

    def _signal_covariance(self, variances: Floats) -> Floats:
        return self.free + np.tensordot(variances[: len(OWN_TERMS)], self.own, 1)

    def _covariances(self, variances: Floats) -> Floats:
        """Each area's covariance. A missing month stands apart from the others, with a variance of 1."""
        noise = np.tensordot(variances[len(OWN_TERMS) :], self.noises, 1)
        covariances = self._signal_covariance(variances) + self.se[:, :, None] * noise * self.se[:, None, :]
        return np.where(self._are_seen(), covariances, np.eye(len(noise)))

    def _are_seen(self) -> Mask:
        return self.is_seen[:, :, None] & self.is_seen[:, None, :]

    def _solve(self, variances: Floats) -> Solved:
        covariances = self._covariances(variances)
        weight = np.linalg.inv(covariances) * self._are_seen()
        weighted_design = weight @ self.design
        information = np.tensordot(self.design, weighted_design, ([0, 1], [0, 1]))
        covariance = np.asarray(np.linalg.inv(information), dtype=float)
        coefficients = covariance @ np.tensordot(self.survey, weighted_design, 2)
        residual = self.survey - self.design @ coefficients
        weighted_residual = np.einsum("atu,au->at", weight, residual)
        determinants = np.linalg.slogdet(covariances)[1].sum() + np.linalg.slogdet(information)[1]
        loss = float(determinants + np.sum(residual * weighted_residual)) / 2
        return Solved(weight, weighted_design, coefficients, covariance, weighted_residual, loss)

    def objective(self, variances: Floats) -> tuple[float, Floats]:
        """Minus the restricted log-likelihood, but for a constant, and its gradient."""
        fit = self._solve(variances)
        explained = fit.weighted_design @ fit.coefficient_covariance @ fit.weighted_design.transpose(0, 2, 1)
        squares = fit.weighted_residual[:, :, None] * fit.weighted_residual[:, None, :]
        shortfall = (fit.weight - explained - squares) / 2
        in_noise = np.einsum("at,atu,au->tu", self.se, shortfall, self.se)
        return fit.loss, np.r_[
            np.tensordot(self.own, shortfall.sum(axis=0)), np.tensordot(self.noises, in_noise)
        ]

    def peak(self) -> "Peak":
        """The variances that have the greatest restricted likelihood."""
        kinds = len(self.noises)
        scales = np.r_[_STARTS, np.ones(kinds)]
        start = np.r_[np.ones(len(OWN_TERMS) + 1), np.full(kinds - 1, 0.02)]
        lower = np.zeros(start.size)
        lower[len(OWN_TERMS)] = _LEAST_NOISE

        def objective(relative: Floats) -> tuple[float, Floats]:
            loss, gradient = self.objective(relative * scales)
            return loss, gradient * scales

        try:
            bounds = [(least, None) for least in lower]
            found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds)
            best = polish(objective, found.x, lower)
        except np.linalg.LinAlgError:
            raise EstimationError("The regressors cannot be told from the months' common movement.") from None
        loss, gradient = objective(best)
        slope = np.where(best > lower, np.abs(gradient), -gradient)
        return Peak(best * scales, -loss, converged=bool(slope.max() < 0.5))

    def _plausible(self, peak: "Peak", term: int) -> Floats:
        """Evenly spaced standard deviations of one term, over the range that the likelihood allows."""

        def excess(deviation: float) -> float:
            variances = peak.variances.copy()
            variances[term] = deviation**2
            return self._solve(variances).loss + peak.log_likelihood - _FALL

        best = float(np.sqrt(peak.variances[term]))
        beyond = 2 * best + 0.1
        while excess(beyond) < 0:
            beyond *= 2
        greatest = brentq(excess, best, beyond)
        least = brentq(excess, 0, best) if excess(0) > 0 else 0
        return np.asarray(least + (greatest - least) * (np.arange(_POINTS) + 0.5) / _POINTS)

    def _signal(self, variances: Floats) -> tuple[Floats, Floats, float]:
        """Each area's signal and the covariance of its errors, if the variances are known; and the loss."""
        fit = self._solve(variances)
        prior = self._signal_covariance(variances)
        mean = self.design @ fit.coefficients + fit.weighted_residual @ prior
        unexplained = self.design - prior @ fit.weighted_design
        from_coefficients = unexplained @ fit.coefficient_covariance @ unexplained.transpose(0, 2, 1)
        return mean, prior - prior @ fit.weight @ prior + from_coefficients, fit.loss

    def smooth(self, peak: "Peak") -> tuple[Floats, Floats]:
        """The (areas, months) true ratios, and the (areas, months, months) covariances of their errors.

        A short survey often has its peak at a variance of 0, which would claim that no area moves on its own.
        The result is therefore averaged over the own terms' standard deviations, each with a flat prior.
        """
        grid = product(*(self._plausible(peak, term) for term in range(len(OWN_TERMS))))
        noise = peak.variances[len(OWN_TERMS) :]
        fits = [self._signal(np.r_[np.square(deviations), noise]) for deviations in grid]
        means, covariances, losses = (np.array(part) for part in zip(*fits, strict=True))
        chances = softmax(-losses)
        mean = np.tensordot(chances, means, 1)
        between = np.einsum("g,gat,gau->atu", chances, means - mean, means - mean)
        return 1 + self.unit * mean, self.unit**2 * (np.tensordot(chances, covariances, 1) + between)

    def innovations(self, peak: "Peak") -> Floats:
        """Each month's forecast error given the fixed effects, in standard deviations.

        It is NaN for a missing month, and for an area's first, which only finds its level.
        """
        residual = self.survey - self.design @ self._solve(peak.variances).coefficients
        roots = np.linalg.cholesky(self._covariances(peak.variances))
        errors = np.linalg.solve(roots, (residual * self.is_seen)[:, :, None])[:, :, 0]
        return np.where(self.is_seen & (self.is_seen.cumsum(axis=1) > 1), errors, np.nan)


class Peak(NamedTuple):
    """The variances at the peak of a panel's likelihood."""

    variances: Floats
    log_likelihood: float
    converged: bool


def expected_figures(survey: Floats, precision: Floats) -> Floats:
    """Each area's level times each month's common movement, for an (areas, months) survey with NaN in gaps.

    ``precision`` has shape (areas,), and is the inverse of an area's relative sampling variance.
    """
    is_surveyed = np.isfinite(survey).sum(axis=0) > 0
    is_seen = ~np.isnan(survey[:, is_surveyed])
    figures = np.nan_to_num(survey[:, is_surveyed])
    movement = np.ones(figures.shape[1])
    # Without gaps one round is enough.
    for _ in range(10):
        levels = figures.sum(axis=1) / (is_seen @ movement)
        movement = (precision / levels) @ figures / (precision @ is_seen)
    return np.outer(levels, _interpolation(is_surveyed) @ movement)
