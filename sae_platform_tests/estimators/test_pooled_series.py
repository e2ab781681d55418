"""The pooled model of short series, against one large Gaussian model that is solved directly."""

import numpy as np
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import approx_fprime

from sae_platform.estimators.time_series.autocorrelations import from_series
from sae_platform.estimators.time_series.pooled import Panel

AREAS = 12
MONTHS = 14
VARIANCES = np.array([0.03, 0.1, 0.05, 1.2])
CORRELATIONS = 0.4 ** np.arange(MONTHS)


def made_up(nudge=0.0):
    random = np.random.default_rng(1)
    se = random.uniform(0.05, 0.3, (AREAS, 1)) * random.uniform(0.9, 1.1, (AREAS, MONTHS))
    ratios = 1 + se * random.normal(size=se.shape) + random.normal(0, 0.03, se.shape).cumsum(axis=1)
    ratios[2, 5] = np.nan
    regressors = random.normal(size=(AREAS, MONTHS, 1))
    ratios *= 1 + nudge * random.normal(size=se.shape)
    return Panel.of(ratios, se, regressors, np.arange(MONTHS) == 9).with_noise(CORRELATIONS)


def test_the_signal_and_its_errors_are_those_of_the_whole_model():
    panel = made_up()
    design = panel.design.reshape(AREAS * MONTHS, -1)
    own = panel.free + np.tensordot(VARIANCES[:3], panel.own, 1)
    # The fixed effects are given a prior so wide that it says nothing.
    signal = block_diag(*[own] * AREAS) + 1e6 * design @ design.T
    noise = block_diag(*[VARIANCES[3] * np.outer(se, se) * toeplitz(CORRELATIONS) for se in panel.se])
    seen = panel.is_seen.ravel()
    gain = np.linalg.solve((signal + noise)[np.ix_(seen, seen)], signal[seen]).T
    mean, covariances, _ = panel._signal(VARIANCES)
    np.testing.assert_allclose(mean.ravel(), gain @ panel.survey.ravel()[seen], atol=1e-4)
    errors = (signal - gain @ signal[seen]).reshape(AREAS, MONTHS, AREAS, MONTHS)
    np.testing.assert_allclose(covariances, np.einsum("atau->atu", errors), atol=1e-4)


def test_the_gradient_is_the_likelihoods_slope():
    panel = made_up()
    slope = approx_fprime(VARIANCES, lambda variances: panel.objective(variances)[0], 1e-7)
    np.testing.assert_allclose(panel.objective(VARIANCES)[1], slope, rtol=1e-3, atol=1e-3)


def test_the_average_over_variances_is_that_of_a_fine_grid():
    panel = made_up()
    peak = panel.peak()
    points = np.random.default_rng(1).uniform(0, [0.5, 0.8, 0.7], (2500, 3))
    fits = [panel._signal(np.r_[point**2, peak.variances[3]]) for point in points]
    means, covariances, losses = map(np.array, zip(*fits, strict=True))
    chances = np.exp(losses.min() - losses)
    mean = np.average(means, 0, chances)
    variances = np.average(np.einsum("gatt->gat", covariances) + (means - mean) ** 2, 0, chances)
    found, found_covariances = panel.smooth(peak)
    np.testing.assert_allclose(found, 1 + panel.unit * mean, atol=0.01)
    ratios = np.einsum("att->at", found_covariances) / (panel.unit**2 * variances)
    np.testing.assert_allclose(ratios, 1, atol=0.02)


def test_rounding_error_stays_in_the_last_digits():
    results = []
    for panel in (made_up(), made_up(1e-15)):
        results.append([from_series(panel).autocorrelations, *panel.smooth(panel.peak())])
    for first, second in zip(*results, strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-9, atol=1e-10)
