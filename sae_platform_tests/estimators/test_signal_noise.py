"""The monthly model, against the same model written as one large regression."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from sae_platform.estimators.last_digits import convergence
from sae_platform.estimators.time_series.monthly import (
    annual_factors,
    autoregression,
    rotation_autocorrelations,
)
from sae_platform.estimators.time_series.signal_noise import Noise, signal_plus_noise
from sae_platform.estimators.time_series.white_noise import diagnose
from sae_platform.simulation.rotation import PERSISTENCE, rotation_error

MONTHS = np.arange(96)
NONE = np.zeros(96, dtype=bool)


def test_the_smoother_and_the_likelihood_are_those_of_generalised_least_squares():
    random = np.random.default_rng(4)
    noise = Noise.of([0.6], [0.2])
    x = random.normal(size=96).cumsum()
    se = random.uniform(0.7, 1.4, 96)
    season = (2 + random.normal(0, 0.3, 96).cumsum()) * np.sin(MONTHS * np.pi / 6) + np.cos(np.pi * MONTHS)
    y = (
        random.normal(0, 0.6, 96).cumsum()
        + 0.5 * x
        + season
        + se * lfilter([1, 0.2], [1, -0.6], random.normal(0, 0.7, 96))
    )
    y[40] = np.nan
    fit = signal_plus_noise(y, se, x[:, None], noise, outliers=NONE, threshold=99)
    seen = ~np.isnan(y)
    z = (x - x.mean()) / x.std()
    walk = np.minimum.outer(MONTHS, MONTHS) + 1.0
    ramp = np.maximum(MONTHS[:, None] - MONTHS, 0)
    angles = np.pi / 6 * np.arange(1, 7)
    # The sixth harmonic has a cosine and no sine.
    fixed = np.column_stack(
        [MONTHS**0, MONTHS, z, np.cos(np.outer(MONTHS, angles)), np.sin(np.outer(MONTHS, angles[:5]))]
    )
    parts = [
        walk,
        ramp @ ramp.T,
        walk * toeplitz(np.cos(np.outer(MONTHS, angles)).sum(axis=1)),
        np.eye(96),
        walk * np.outer(z, z),
    ]
    sampling = np.outer(se, se) * toeplitz(noise.autocorrelations(96))

    def solved(variances):
        signal = np.tensordot(variances, parts, 1) + 1e6 * fixed @ fixed.T
        total = (signal + sampling)[np.ix_(seen, seen)]
        gain = np.linalg.solve(total, signal[seen]).T
        height = -0.5 * (np.linalg.slogdet(total)[1] + y[seen] @ np.linalg.solve(total, y[seen]))
        return gain @ y[seen], np.diag(signal - gain @ signal[seen]), height

    mean, variance, height = solved(fit.variances)
    np.testing.assert_allclose(fit.smoothed.signal, mean, atol=1e-3)
    np.testing.assert_allclose(fit.smoothed.variance, variance, rtol=0.02)
    assert fit.filtered.signal[-1] == pytest.approx(mean[-1], abs=1e-3) and fit.variances[2] > 0
    assert all(
        solved(fit.variances * factor + 1e-4 * (factor > 1))[2] < height + 1e-2
        for factor in [*(1 + np.eye(5)), 0.5 * np.ones(5)]
    )


def test_a_jump_is_followed_at_once_and_leaves_the_months_before_alone():
    true = 10 + 15.0 * (MONTHS >= 70)
    y = true + np.random.default_rng(1).normal(size=96)
    fit = signal_plus_noise(y, np.ones(96), np.empty((96, 0)), Noise.of([], []), outliers=NONE)
    assert list(np.flatnonzero(fit.outliers)) == [70] and np.abs(fit.smoothed.signal - true).max() < 1.5


def test_the_regression_on_all_months_agrees_with_the_kalman_smoother():
    random = np.random.default_rng(2)
    x = random.normal(size=(96, 1)).cumsum(axis=0)
    y = random.normal(0, 0.5, 96).cumsum() + x[:, 0] + np.sin(MONTHS * np.pi / 6) + random.normal(size=96)
    y[[0, 50]] = np.nan
    given = (y, random.uniform(0.7, 1.4, 96), x, Noise.of([0.6], [0.2]))
    fit = signal_plus_noise(*given, outliers=MONTHS == 70)
    with convergence("loose"):
        kalman = signal_plus_noise(*given, outliers=MONTHS == 70)
    assert fit.log_likelihood == pytest.approx(kalman.log_likelihood, abs=1e-6)
    # The smoother's variances lose their digits while it starts up.
    for name in ("signal", "variance", "seasonal", "adjusted_variance"):
        ours, theirs = (getattr(each.smoothed, name)[24:] for each in (fit, kalman))
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert not np.array_equal(fit.smoothed.variance, kalman.smoothed.variance)


def test_the_rotations_autocorrelations_are_those_of_its_simulated_panels():
    expected = rotation_autocorrelations(*PERSISTENCE["unemployment_rate"])
    errors = rotation_error(100_000, "unemployment_rate", np.random.default_rng(1))
    np.testing.assert_allclose(
        [np.mean(errors[lag:] * errors[:-lag]) for lag in range(1, 16)], expected, atol=0.02
    )
    np.testing.assert_allclose(
        Noise.of(autoregression(expected), []).autocorrelations(16)[1:], expected, atol=1e-9
    )
    assert expected[11] > expected[5] == 0


def test_benchmarking_has_no_step_in_january():
    survey = np.repeat([100.0, 124, 100, 999], 12)[:42]
    factors = annual_factors(np.full(42, 100.0), survey, np.arange(42) < 36)
    np.testing.assert_allclose(factors[:36].reshape(3, 12).mean(axis=1), [1, 1.24, 1])
    assert np.abs(np.diff(factors)).max() < 0.04 and np.ptp(factors[35:]) < 1e-9


def test_each_diagnostic_sees_its_own_fault():
    white = np.random.default_rng(5).normal(size=240)
    faults = {
        "autocorrelation": lfilter([1], [1, -0.6], white),
        "seasonality": white + np.resize([2, 0, 0, -2, 0, 0, 0, 0, 0, 0, 0, 0], 240),
        "heteroscedasticity": white * np.linspace(0.5, 2, 240),
        "non_normality": white**3,
        "bias": white + 0.5,
    }
    assert min(diagnose(white).values()) > 0.01
    assert all(diagnose(values)[name] < 1e-3 for name, values in faults.items())
