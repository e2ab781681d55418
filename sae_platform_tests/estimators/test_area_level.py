import tracemalloc
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sae_platform.estimators import EstimationError, back_transform, bootstrap_mse, fay_herriot, transform
from sae_platform.estimators.area_level.model_variance import Method
from sae_platform.estimators.area_level.scales import interval

METHODS = get_args(Method)
seeds = st.integers(0, 10_000)


def draw(seed, areas=30, model_variance=1.0, predictors=2):
    random = np.random.default_rng(seed)
    x = random.normal(size=(areas, predictors))
    v = random.lognormal(0, 1, areas)
    return x.sum(axis=1) + random.normal(0, np.sqrt(model_variance + v)), v, x


def dense_likelihood(a, y, v, x, restricted):
    """The textbook formula, with the full covariance matrix."""
    inverse = np.linalg.inv(np.diag(a + v))
    information = x.T @ inverse @ x
    r = y - x @ np.linalg.solve(information, x.T @ inverse @ y)
    return -0.5 * (np.log(a + v).sum() + r @ inverse @ r + restricted * np.linalg.slogdet(information)[1])


@given(seeds, st.sampled_from(METHODS))
def test_row_order_does_not_matter(seed, method):
    y, v, x = draw(seed)
    y[0] = np.nan
    order = np.random.default_rng(seed).permutation(y.size)
    fit = fay_herriot(y, v, x, method=method)
    shuffled = fay_herriot(y[order], v[order], x[order], method=method)
    assert_allclose(shuffled.model_variance, fit.model_variance, rtol=1e-8)
    assert_allclose(shuffled.estimate, fit.estimate[order], atol=1e-8)
    assert_allclose(shuffled.mse, fit.mse[order], rtol=1e-8)


@given(seeds, st.sampled_from(METHODS), st.sampled_from([1e-6, 1e-3, 7.0, 1e6]), st.sampled_from([1e-6, 1e6]))
def test_units_do_not_matter(seed, method, unit, predictor_unit):
    y, v, x = draw(seed)
    fit = fay_herriot(y, v, x, method=method)
    scaled = fay_herriot(y * unit, v * unit**2, x * [predictor_unit, 1], method=method)
    assert scaled.converged
    assert_allclose(scaled.model_variance / unit**2, fit.model_variance, rtol=1e-8)
    assert_allclose(scaled.estimate / unit, fit.estimate, atol=1e-8)
    assert_allclose(scaled.mse / unit**2, fit.mse, rtol=1e-8)


@given(seeds, st.sampled_from([0.0, 0.02, 1.0, 1e4]))
def test_em_reaches_the_maximum_likelihood_estimate(seed, model_variance):
    data = draw(seed, model_variance=model_variance)
    em = fay_herriot(*data, method="em")
    assert em.converged
    assert_allclose(em.model_variance, fay_herriot(*data, method="ml").model_variance, rtol=1e-7)


@pytest.mark.parametrize("method", ["ml", "em", "reml"])
@pytest.mark.parametrize("far", [12.0, 16.0, 30.0])
def test_the_higher_of_two_peaks_is_found(method, far):
    # Precise areas agree closely and noisy ones disagree wildly: each set has its own peak.
    y = np.array([-0.2, 0.2] * 4 + [-far, far] * 4)
    v = np.array([0.01] * 8 + [16.0] * 8)
    grid = np.geomspace(1e-4, 1e4, 1500)
    heights = np.array([dense_likelihood(a, y, v, np.ones((16, 1)), method == "reml") for a in grid])
    assert ((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])).sum() == 2
    assert fay_herriot(y, v, method=method).model_variance == pytest.approx(grid[heights.argmax()], rel=0.02)


def test_many_predictors_agree_with_the_dense_likelihood():
    y, v, x = draw(1, areas=80, predictors=15)
    a = fay_herriot(y, v, x).model_variance
    design = np.column_stack([np.ones(80), x])
    below, at, above = (dense_likelihood(a * step, y, v, design, True) for step in (0.999, 1, 1.001))
    assert below < at > above


def test_full_bayes_agrees_with_adaptive_integration():
    y, v, x = draw(3, areas=12, predictors=1)
    design = np.column_stack([np.ones(12), x])

    def moments(log_a):
        a = np.exp(log_a)
        q = np.linalg.inv(design.T @ np.diag(1 / (a + v)) @ design)
        b = v / (a + v)
        mean = y - b * (y - design @ q @ design.T @ (y / (a + v)))
        variance = a * b + b**2 * np.diag(design @ q @ design.T)
        return a * np.exp(dense_likelihood(a, y, v, design, True)) * np.r_[1, a, mean, variance + mean**2]

    total = integrate.quad_vec(moments, -30, 25, epsabs=0, epsrel=1e-10, points=[0])[0]
    total /= total[0]
    fit = fay_herriot(y, v, x, method="bayes")
    assert_allclose(fit.model_variance, total[1], rtol=1e-6)
    assert_allclose(fit.estimate, total[2:14], rtol=1e-6)
    assert_allclose(fit.mse, total[14:] - total[2:14] ** 2, rtol=1e-6)


def test_memory_is_linear_in_the_areas():
    data = draw(0, areas=20_000)
    tracemalloc.start()
    fay_herriot(*data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 20


def test_an_area_without_sampling_error_keeps_its_value():
    y, v, x = draw(2)
    v[4] = 0
    fit = fay_herriot(y, v, x)
    assert (fit.estimate[4], fit.mse[4], fit.in_fit[4], fit.mse_fallback[4]) == (y[4], 0, False, False)


def test_bootstrap_agrees_with_the_second_order_mse_and_repeats():
    y, v, x = draw(5, areas=150)
    y[:10] = np.nan
    fit = fay_herriot(y, v, x)
    ratio = bootstrap_mse(fit, replicates=500, seed=1) / fit.mse
    assert ratio.mean() == pytest.approx(1, abs=0.03)
    assert np.abs(ratio - 1).max() < 0.25
    assert_allclose(
        bootstrap_mse(fit, replicates=5, seed=2), bootstrap_mse(fit, replicates=5, seed=2), rtol=0
    )


def test_a_zero_has_no_logarithm_and_is_predicted_from_the_regression():
    logs = transform([0.0, 100, 150, 220, 90], [0.0, 100, 100, 100, 100], scale="log")
    fit = fay_herriot(logs.estimate, logs.variance)
    assert not fit.in_fit[0]
    assert fit.model_variance == fay_herriot(logs.estimate[1:], logs.variance[1:]).model_variance
    counts = back_transform(fit, scale="log")
    assert counts.estimate[0] == pytest.approx(np.exp(fit.coefficients[0] + fit.model_variance / 2))
    assert_allclose(np.log(counts.upper / counts.lower), 2 * stats.norm.ppf(0.95) * np.sqrt(fit.mse))


def test_a_proportion_near_one_stays_near_one():
    angles = np.arcsin(np.sqrt([1.0, 0.99, 0.7, 0.5, 0.95, 0.8]))
    fit = fay_herriot(angles, [0.005] * 6)
    draws = np.random.default_rng(0).normal(fit.estimate[0], np.sqrt(fit.conditional_variance[0]), 400_000)
    simulated = np.mean(np.sin(np.clip(draws, 0, np.pi / 2)) ** 2)
    assert back_transform(fit, scale="arcsine").estimate[0] == pytest.approx(simulated, abs=1e-4)


@pytest.mark.parametrize("scale", ["log", "arcsine"])
def test_adjusted_intervals_hold_their_estimate_and_stay_in_range(scale):
    estimate = np.array([0.0, 0.01, 0.3, 1.0])
    lower, upper = interval(estimate, np.array([1e-4, 1e-2, 1e-3, 1e-3]), scale)
    assert ((lower >= 0) & (lower <= estimate) & (estimate <= upper) & (lower < upper)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y, v, x: (y, -v, x), "variance is negative at index 0"),
        (lambda y, v, x: (y, v * np.nan, x), "has no sampling variance"),
        (lambda y, v, x: (y, v[:-1], x), "one value for each of 30 areas"),
        (lambda y, v, x: (y[:4], v[:4], x[:4]), "Too few areas.*at least 5"),
        (lambda y, v, x: (y, v, np.c_[x, 1e6 * x[:, 0] - 3]), "x3 is a linear combination of intercept, x1"),
        (lambda y, v, x: (y, v, np.c_[x, 0 * y]), "x3 is zero"),
        (lambda y, v, x: (y, v, x * [1, np.nan]), "Predictor x2 is missing"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(EstimationError, match=message):
        fay_herriot(*change(*draw(0)))


def _uneven_case():
    random = np.random.default_rng(5)
    x = random.normal(size=(60, 2))
    v = random.uniform(0.1, 2, 60)
    extra = random.uniform(0, 1, 60)
    y = x @ [1.0, -0.5] + random.normal(0, np.sqrt(0.8 + extra + v))
    y[:4] = np.nan
    return y, v, x, extra


def test_extra_variance_gives_the_best_linear_predictor():
    y, v, x, extra = _uneven_case()
    fit = fay_herriot(y, v, x, extra_variance=extra)
    assert fit.model_variance == pytest.approx(fay_herriot(y, v + extra, x).model_variance)
    weight = np.where(np.isnan(y), 0, (fit.model_variance + extra) / (fit.model_variance + extra + v))
    np.testing.assert_allclose(fit.estimate, weight * np.nan_to_num(y) + (1 - weight) * fit.synthetic)
    np.testing.assert_allclose(fit.direct_weight, weight)
    np.testing.assert_allclose(fit.conditional_variance, (1 - weight) * (fit.model_variance + extra))


@pytest.mark.parametrize("subset", [None, np.arange(60) % 3 > 0])
@pytest.mark.study
def test_the_mse_with_extra_variance_matches_simulation(subset):
    y, v, x, extra = _uneven_case()
    random = np.random.default_rng(0)
    errors = []
    claimed = []
    for _ in range(600):
        truth = x @ [1.0, -0.5] + random.normal(0, np.sqrt(0.8 + extra))
        fit = fay_herriot(
            truth + random.normal(0, np.sqrt(v)) + 0 * y, v, x, extra_variance=extra, variance_from=subset
        )
        errors.append((fit.estimate - truth) ** 2)
        claimed.append(fit.mse)
    assert np.mean(claimed) == pytest.approx(np.mean(errors), rel=0.04)


def test_the_model_variance_can_come_from_some_areas_and_the_coefficients_from_all():
    y, v, x, _ = _uneven_case()
    fit = fay_herriot(y, v, x, variance_from=v < 1)
    alone = fay_herriot(np.where(v < 1, y, np.nan), v, x)
    assert fit.model_variance == alone.model_variance
    root = np.sqrt(fit.model_variance + v[4:])
    expected = np.linalg.lstsq(np.c_[np.ones(56), x[4:]] / root[:, None], y[4:] / root)[0]
    np.testing.assert_allclose(fit.coefficients, expected)


def test_at_the_boundary_the_direct_weight_is_exactly_zero():
    fit = fay_herriot(np.full(50, 2.0) + np.arange(50) * 1e-4, np.linspace(0.3, 7, 50))
    assert fit.at_boundary and not fit.direct_weight.any()
