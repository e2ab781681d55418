"""A monthly survey series as signal plus sampling error (Working Paper 21, 5.3).

The signal is a regression with drifting coefficients, a local linear trend, a trigonometric seasonal and an
irregular. The sampling error is an ARMA process, scaled by each month's standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.optimize import minimize
from statsmodels.tsa.statespace.kalman_smoother import (
    SMOOTHER_DISTURBANCE,
    SMOOTHER_DISTURBANCE_COV,
    KalmanSmoother,
    SmootherResults,
)

from sae_platform.estimators.arguments import EstimationError, Floats, Mask

VARIANCES = ("level", "slope", "seasonal", "irregular")
# In units of a typical sampling variance: the prior of what is not stationary, and an outlier's shock.
_DIFFUSE, _SHOCK = 1e6, 1e4
_STARTS = {"level": 0.15, "slope": 0.01, "seasonal": 0.01, "irregular": 0.1}
_SEASONAL = slice(2, 13)
_MOST_OUTLIERS = 12


@dataclass(frozen=True)
class Noise:
    """An ARMA process of variance 1, in state space form. The first state is the process."""

    transition: Floats
    shock: Floats
    covariance: Floats

    @classmethod
    def of(cls, ar: Sequence[float], ma: Sequence[float]) -> "Noise":
        """From the coefficients in ``e[t] = ar @ past e + v[t] + ma @ past v``."""
        size = max(len(ar), len(ma) + 1)
        transition, shock = np.eye(size, k=1), np.zeros(size)
        transition[: len(ar), 0], shock[: len(ma) + 1] = ar, [1, *ma]
        covariance = solve_discrete_lyapunov(transition, np.outer(shock, shock))
        return cls(transition, shock / np.sqrt(covariance[0, 0]), covariance / covariance[0, 0])

    def autocorrelations(self, lags: int) -> Floats:
        """From lag 0."""
        return np.array(
            [np.linalg.matrix_power(self.transition, lag)[0] @ self.covariance[0] for lag in range(lags)]
        )


@dataclass(frozen=True)
class Path:
    """The signal in each month, and the same without its seasonal, each with its variance."""

    signal: Floats
    variance: Floats
    seasonal: Floats
    adjusted_variance: Floats


@dataclass(frozen=True)
class SignalFit:
    """``filtered`` uses the months up to each month, and ``smoothed`` all of them.

    ``variances`` are those of ``VARIANCES`` and then of each coefficient's drift. ``innovations`` are
    standardised, and NaN while the filter starts up, in an outlier month, and where the survey is missing.
    """

    variances: Floats
    log_likelihood: float
    converged: bool
    filtered: Path
    smoothed: Path
    innovations: Floats
    outliers: Mask


def _seasonal() -> tuple[Floats, Floats]:
    """Five harmonics rotate a pair of states. The sixth only changes sign, and has one."""
    angles = np.pi / 6 * np.arange(1, 6)
    turns = [np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) for angle in angles]
    return block_diag(*turns, [[-1.0]]), np.array([1.0, 0.0] * 5 + [1.0])


class StateSpace:
    """The states are level, slope, seasonal, irregular, coefficients and noise.

    An empty month goes before the first, so that no variance enters through the starting state.
    """

    def __init__(self, y: Floats, se: Floats, regressors: Floats, noise: Noise) -> None:
        months, count = regressors.shape
        turn, seasonal = _seasonal()
        self.signal_states = size = 14 + count
        self.loading = np.vstack(
            [np.zeros(size), np.column_stack([np.tile([1, 0, *seasonal, 1], (months, 1)), regressors])]
        )
        # Which variance each of the signal's disturbances has.
        self.owner = np.array([0, 1, *[2] * 11, 3, *range(4, 4 + count)])
        states = size + noise.shock.size
        self.model = model = KalmanSmoother(1, states, size + 1)
        model.bind(np.r_[np.nan, y].reshape(-1, 1))
        design = np.zeros((1, states, months + 1))
        design[0, :size], design[0, size, 1:] = self.loading.T, se
        model["design"] = design
        model["transition"] = block_diag([[1.0, 1], [0, 1]], turn, [[0.0]], np.eye(count), noise.transition)
        model["selection"] = block_diag(np.eye(size), noise.shock[:, None])
        model["state_cov"] = np.zeros((size + 1, size + 1, months + 1))
        model.initialize_known(np.zeros(states), block_diag(_DIFFUSE * np.eye(size), noise.covariance))
        self.outliers = np.zeros(months, dtype=bool)

    def run(self, deviations: Floats, output: int | None = None) -> SmootherResults:
        """Filter and smooth, given the disturbances' standard deviations."""
        own, shocks = np.arange(self.signal_states + 1), self.model["state_cov"]
        shocks[own, own] = np.r_[deviations[self.owner] ** 2, 1][:, None]
        shocks[0, 0, :-1] += _SHOCK * self.outliers
        self.model["state_cov"] = shocks
        return self.model.smooth(smoother_output=output)

    def objective(self, deviations: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient from one pass of the smoother (Koopman and Shephard)."""
        found, size = (
            self.run(deviations, SMOOTHER_DISTURBANCE | SMOOTHER_DISTURBANCE_COV),
            self.signal_states,
        )
        pulls = (found.scaled_smoothed_estimator[:size] ** 2).sum(axis=1)
        slopes = pulls - np.einsum("iit->i", found.scaled_smoothed_estimator_cov[:size, :size])
        return -float(found.llf_obs.sum()), -deviations * np.bincount(self.owner, slopes)

    def path(self, states: Floats, covariances: Floats, centre: float, unit: float) -> Path:
        """The signal that some estimates of the states give, in the data's own units."""
        size, adjusted = self.signal_states, self.loading.copy()
        adjusted[:, _SEASONAL] = 0
        means = [unit * np.einsum("ti,it->t", each, states[:size])[1:] for each in (self.loading, adjusted)]
        spreads = [
            unit**2 * np.einsum("ti,ijt,tj->t", each, covariances[:size, :size], each)[1:].clip(0)
            for each in (self.loading, adjusted)
        ]
        return Path(centre + means[0], spreads[0], means[0] - means[1], spreads[1])


def _innovations(found: SmootherResults) -> Floats:
    errors, variance = found.forecasts_error[0, 1:], found.forecasts_error_cov[0, 0, 1:]
    # A forecast that still rests on the diffuse prior, or on an outlier's shock, tests nothing.
    return np.asarray(errors / np.sqrt(np.where((variance > 0) & (variance < _SHOCK / 2), variance, np.nan)))


def signal_plus_noise(
    y: Floats, se: Floats, regressors: Floats, noise: Noise, *, outliers: Mask, threshold: float = 4.0
) -> SignalFit:
    """Fit the variances by maximum likelihood.

    In an outlier month the level may jump by any amount, so the estimate follows the survey and the months
    before are left alone. A month whose innovation passes ``threshold`` becomes one too, the earliest first.

    Parameters
    ----------
    y, se : (months,) the survey, with NaN for a missing month, and its standard errors
    regressors : (months, regressors) with no seasonal pattern of their own
    """
    seen = ~np.isnan(y)
    if seen.sum() < 36:
        raise EstimationError(f"The model needs 36 months of the survey, and there are {seen.sum()}.")
    centre, unit = float(np.median(y[seen])), float(np.median(se[seen]))
    spread = regressors.std(axis=0)
    x = (regressors - regressors.mean(axis=0)) / np.where(spread > 0, spread, 1)
    space = StateSpace((y - centre) / unit, np.where(seen, se / unit, 0), x, noise)
    space.outliers = outliers.copy()
    starts = np.array([*_STARTS.values(), *[0.05] * x.shape[1]])

    def objective(relative: Floats) -> tuple[float, Floats]:
        height, slope = space.objective(relative * starts)
        return height, slope * starts

    for _ in range(_MOST_OUTLIERS + 1):
        best = minimize(
            objective, np.ones(starts.size), jac=True, method="BFGS", options={"gtol": 0.02, "maxiter": 200}
        )
        found = space.run(best.x * starts)
        innovations = np.where(seen, _innovations(found), np.nan)
        wild = np.flatnonzero(np.abs(np.nan_to_num(innovations)) > threshold)
        if not wild.size or (space.outliers & ~outliers).sum() == _MOST_OUTLIERS:
            break
        space.outliers[wild[0]] = True
    return SignalFit(
        (best.x * starts * unit) ** 2,
        -float(best.fun) - seen.sum() * np.log(unit),
        bool(np.abs(best.jac).max() < 0.5),
        space.path(found.filtered_state, found.filtered_state_cov, centre, unit),
        space.path(found.smoothed_state, found.smoothed_state_cov, centre, unit),
        innovations,
        space.outliers,
    )


def diagnose(innovations: Floats) -> dict[str, float]:
    """The p-values of section 5.4's five tests that the innovations are white noise."""
    seen = ~np.isnan(innovations)
    z, n = innovations[seen], int(seen.sum())
    if n < 12:
        return dict.fromkeys(
            ("autocorrelation", "seasonality", "heteroscedasticity", "non_normality", "bias"), np.nan
        )
    centred = np.where(seen, innovations - z.mean(), 0)

    def portmanteau(lags: Sequence[int]) -> float:
        pairs = np.array([np.sum(seen[lag:] & seen[:-lag]) for lag in lags])
        correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
        return float(
            stats.chi2.sf(
                n * (n + 2) * np.sum(correlations[pairs > 0] ** 2 / pairs[pairs > 0]),
                max((pairs > 0).sum(), 1),
            )
        )

    third = n // 3
    below = stats.f.cdf(np.sum(z[-third:] ** 2) / np.sum(z[:third] ** 2), third, third)
    return {
        "autocorrelation": portmanteau(range(1, 25)),
        "seasonality": portmanteau([12, 24]),
        "heteroscedasticity": float(2 * min(below, 1 - below)),
        "non_normality": float(stats.shapiro(z).pvalue),
        "bias": float(stats.ttest_1samp(z, 0).pvalue),
    }
