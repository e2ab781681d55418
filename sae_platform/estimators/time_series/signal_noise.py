"""A monthly survey series as signal plus sampling error (Working Paper 21, 5.3).

The signal is a regression with drifting coefficients, a local linear trend, a trigonometric seasonal and an
irregular. The sampling error is an ARMA process, scaled by each month's standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.optimize import minimize
from statsmodels.tsa.statespace.kalman_smoother import (
    SMOOTHER_DISTURBANCE,
    SMOOTHER_DISTURBANCE_COV,
    KalmanSmoother,
    SmootherResults,
)

from sae_platform.estimators.arguments import EstimationError, Floats, Mask
from sae_platform.estimators.last_digits import is_loose

from .all_months import DIFFUSE, SEASONAL_STATES, SHOCK, AllMonths

VARIANCES = ("level", "slope", "seasonal", "irregular")
_STARTS = {"level": 0.15, "slope": 0.01, "seasonal": 0.01, "irregular": 0.1}
_MOST_OUTLIERS = 12
_NO_SMOOTHING = 0


@dataclass(frozen=True)
class Noise:
    """An ARMA process of variance 1, in state space form. The first state is the process."""

    transition: Floats
    shock: Floats
    covariance: Floats

    @classmethod
    def of(cls, ar: Sequence[float], ma: Sequence[float]) -> "Noise":
        """Build the process from the coefficients in ``e[t] = ar @ past e + v[t] + ma @ past v``."""
        size = max(len(ar), len(ma) + 1)
        transition = np.eye(size, k=1)
        transition[: len(ar), 0] = ar
        shock = np.zeros(size)
        shock[: len(ma) + 1] = [1, *ma]
        covariance = solve_discrete_lyapunov(transition, np.outer(shock, shock))
        return cls(transition, shock / np.sqrt(covariance[0, 0]), covariance / covariance[0, 0])

    def autocorrelations(self, lags: int) -> Floats:
        """The first ``lags`` autocorrelations, starting at lag 0."""
        found = np.empty(lags)
        with_states = self.covariance[0]
        for lag in range(lags):
            found[lag] = with_states[0]
            with_states = self.transition @ with_states
        return found


@dataclass(frozen=True)
class Path:
    """The signal in each month and its variance, its seasonal part, and its variance without that part."""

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
    """The seasonal states' transition and loadings.

    Five harmonics each rotate a pair of states. The sixth only changes sign, and has one state.
    """
    angles = np.pi / 6 * np.arange(1, 6)
    turns = [np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) for angle in angles]
    return block_diag(*turns, [[-1.0]]), np.array([1.0, 0.0] * 5 + [1.0])


class StateSpace:
    """The states are level, slope, seasonal, irregular, coefficients and noise.

    An empty month goes before the first, so that no variance enters through the starting state. Only a loose
    fit takes its likelihood and its smoothed signal from here, and ``all_months`` says why.
    """

    def __init__(self, survey: Floats, se: Floats, regressors: Floats, noise: Noise) -> None:
        months, regressor_count = regressors.shape
        seasonal_transition, seasonal_loading = _seasonal()
        # The level, the slope, 11 seasonal states and the irregular come before the coefficients.
        signal_states = 14 + regressor_count
        states = signal_states + noise.shock.size
        self.signal_states = signal_states
        fixed_loading = np.tile([1, 0, *seasonal_loading, 1], (months, 1))
        self.loading = np.vstack([np.zeros(signal_states), np.column_stack([fixed_loading, regressors])])
        # Which variance each of the signal's disturbances has.
        self.variance_of_state = np.array([0, 1, *[2] * 11, 3, *range(4, 4 + regressor_count)])

        design = np.zeros((1, states, months + 1))
        design[0, :signal_states] = self.loading.T
        design[0, signal_states, 1:] = se
        trend_transition = [[1.0, 1], [0, 1]]
        irregular_transition = [[0.0]]
        model = KalmanSmoother(1, states, signal_states + 1)
        model.bind(np.r_[np.nan, survey].reshape(-1, 1))
        model["design"] = design
        model["transition"] = block_diag(
            trend_transition,
            seasonal_transition,
            irregular_transition,
            np.eye(regressor_count),
            noise.transition,
        )
        model["selection"] = block_diag(np.eye(signal_states), noise.shock[:, None])
        model["state_cov"] = np.zeros((signal_states + 1, signal_states + 1, months + 1))
        starting_covariance = block_diag(DIFFUSE * np.eye(signal_states), noise.covariance)
        model.initialize_known(np.zeros(states), starting_covariance)
        self.model = model

    def run(self, deviations: Floats, outliers: Mask, output: int | None) -> SmootherResults:
        """Filter, given the disturbances' standard deviations, and smooth what ``output`` asks for."""
        covariance = self.model["state_cov"]
        diagonal = np.arange(self.signal_states + 1)
        covariance[diagonal, diagonal] = np.r_[deviations[self.variance_of_state] ** 2, 1][:, None]
        # The level may jump on the way into an outlier month.
        covariance[0, 0, np.flatnonzero(outliers)] += SHOCK
        self.model["state_cov"] = covariance
        return self.model.smooth(smoother_output=output)

    def objective(self, deviations: Floats, outliers: Mask) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient from one pass of the smoother (Koopman and Shephard)."""
        results = self.run(deviations, outliers, SMOOTHER_DISTURBANCE | SMOOTHER_DISTURBANCE_COV)
        signal = slice(self.signal_states)
        squares = (results.scaled_smoothed_estimator[signal] ** 2).sum(axis=1)
        expected_squares = np.einsum("iit->i", results.scaled_smoothed_estimator_cov[signal, signal])
        by_variance = np.bincount(self.variance_of_state, squares - expected_squares)
        return -float(results.llf_obs.sum()), -deviations * by_variance

    def path(self, states: Floats, covariances: Floats, centre: float, unit: float) -> Path:
        """The signal that some estimates of the states give, in the data's own units."""
        signal = slice(self.signal_states)

        def mean(loading: Floats) -> Floats:
            return unit * np.einsum("ti,it->t", loading, states[signal])[1:]

        def variance(loading: Floats) -> Floats:
            scaled = np.einsum("ti,ijt,tj->t", loading, covariances[signal, signal], loading)
            return unit**2 * scaled[1:].clip(0)

        adjusted_loading = self.loading.copy()
        adjusted_loading[:, SEASONAL_STATES] = 0
        return Path(
            signal=centre + mean(self.loading),
            variance=variance(self.loading),
            seasonal=mean(self.loading) - mean(adjusted_loading),
            adjusted_variance=variance(adjusted_loading),
        )


def _smoothed(series: AllMonths, deviations: Floats, centre: float, unit: float) -> Path:
    """The signal given all months, in the data's own units."""
    signal, variance = series.smooth(deviations, with_seasonal=True)
    adjusted, adjusted_variance = series.smooth(deviations, with_seasonal=False)
    return Path(
        signal=centre + unit * signal,
        variance=unit**2 * variance,
        seasonal=unit * (signal - adjusted),
        adjusted_variance=unit**2 * adjusted_variance,
    )


def _innovations(results: SmootherResults) -> Floats:
    """Each month's forecast error, in standard deviations."""
    errors = results.forecasts_error[0, 1:]
    variance = results.forecasts_error_cov[0, 0, 1:]
    # A forecast that still rests on the diffuse prior, or on an outlier's shock, tests nothing.
    is_informative = (variance > 0) & (variance < SHOCK / 2)
    return np.asarray(errors / np.sqrt(np.where(is_informative, variance, np.nan)))


def signal_plus_noise(
    y: Floats, se: Floats, regressors: Floats, noise: Noise, *, outliers: Mask, threshold: float = 4.0
) -> SignalFit:
    """Fit the signal's variances by maximum likelihood, and estimate the signal in every month.

    In an outlier month the level may jump by any amount, so the estimate follows the survey and the months
    before are left alone.

    Parameters
    ----------
    y, se : ndarray, shape (months,)
        The survey, with NaN for a missing month, and its standard errors.
    regressors : ndarray, shape (months, regressors)
        Series with no seasonal pattern of their own.
    noise : Noise
        The process of the sampling error.
    outliers : ndarray of bool, shape (months,)
        The months that are known to be outliers.
    threshold : float, default 4.0
        A month whose standardised innovation passes this becomes an outlier too, the earliest first.
    """
    is_seen = ~np.isnan(y)
    if is_seen.sum() < 36:
        raise EstimationError(f"The model needs 36 months of the survey, and there are {is_seen.sum()}.")
    centre = float(np.median(y[is_seen]))
    unit = float(np.median(se[is_seen]))
    regressor_sd = regressors.std(axis=0)
    standardised = (regressors - regressors.mean(axis=0)) / np.where(regressor_sd > 0, regressor_sd, 1)
    scaled = ((y - centre) / unit, np.where(is_seen, se / unit, 0), standardised)
    space = StateSpace(*scaled, noise)
    autocorrelations = noise.autocorrelations(y.size)
    jumps = outliers.copy()
    drift_starts = [0.05] * regressors.shape[1]
    starts = np.array([*_STARTS.values(), *drift_starts])

    def objective(relative: Floats, series: AllMonths) -> tuple[float, Floats]:
        if is_loose():
            loss, gradient = space.objective(relative * starts, jumps)
        else:
            loss, gradient = series.objective(relative * starts)
        return loss, gradient * starts

    for _ in range(_MOST_OUTLIERS + 1):
        series = AllMonths.of(*scaled, autocorrelations, jumps)
        options = {"gtol": 0.02, "maxiter": 200}
        best = minimize(objective, np.ones(starts.size), (series,), jac=True, method="BFGS", options=options)
        results = space.run(best.x * starts, jumps, None if is_loose() else _NO_SMOOTHING)
        innovations = np.where(is_seen, _innovations(results), np.nan)
        wild_months = np.flatnonzero(np.abs(np.nan_to_num(innovations)) > threshold)
        added_outliers = (jumps & ~outliers).sum()
        if wild_months.size == 0 or added_outliers == _MOST_OUTLIERS:
            break
        jumps[wild_months[0]] = True
    if is_loose():
        smoothed = space.path(results.smoothed_state, results.smoothed_state_cov, centre, unit)
    else:
        smoothed = _smoothed(series, best.x * starts, centre, unit)
    return SignalFit(
        variances=(best.x * starts * unit) ** 2,
        log_likelihood=-float(best.fun) - is_seen.sum() * np.log(unit),
        converged=bool(np.abs(best.jac).max() < 0.5),
        filtered=space.path(results.filtered_state, results.filtered_state_cov, centre, unit),
        smoothed=smoothed,
        innovations=innovations,
        outliers=jumps,
    )
