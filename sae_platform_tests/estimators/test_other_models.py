"""Each relative of the Fay-Herriot model, in the simulation that it is meant for."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from sae_platform import estimators
from sae_platform.estimators import EstimationError, back_transform, fay_herriot
from sae_platform.estimators.area_level.bounds import bound_mse
from sae_platform.estimators.area_level.log_link import with_log_link


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_the_spatial_reference_case(shared, method):
    folder = shared / "reference" / "spatial_fay_herriot_grapes"
    rows, pairs, areas = (
        pd.read_csv(folder / f"{name}.csv") for name in ("input", "proximity", "expected_areas")
    )
    expected = json.loads((folder / "expected.json").read_text())[method.upper()]
    weights = sparse.coo_array((pairs.weight, (pairs.from_area - 1, pairs.to_area - 1)))
    fit = estimators.spatial_fay_herriot(
        rows.y, rows.v, rows[["surface", "workdays"]], neighbours=weights, method=method, intercept=False
    )
    found = {
        "A": fit.model_variance,
        "rho": fit.parameters["rho"],
        "beta": fit.coefficients,
        "se_beta": fit.coefficient_se,
        "loglik": fit.log_likelihood,
        "aic": fit.aic,
    }
    for name, value in found.items():
        np.testing.assert_allclose(value, expected[name], rtol=1e-7, err_msg=name)
    for name, values in {"eblup": fit.estimate, "mse": fit.mse}.items():
        np.testing.assert_allclose(values, areas[f"{name}_{method}"], rtol=1e-7, atol=1e-7 * values.max())


def survey(true, random):
    """A tenth of the areas have no sample."""
    variance = random.uniform(0.3, 3, true.shape)
    return np.where(random.random(true.shape) < 0.1, np.nan, random.normal(true, np.sqrt(variance))), variance


def assert_better(fit, plain, true, ratio):
    errors = fit.estimate - true
    assert fit.converged and np.mean(errors**2) < ratio * np.mean((plain.estimate - true) ** 2)
    assert 0.86 < np.mean(np.abs(errors) < 1.645 * np.sqrt(fit.mse)) < 0.94


def test_spatial_effects_with_an_island():
    random = np.random.default_rng(1)
    line = np.eye(30, k=1) + np.eye(30, k=-1)
    touching = np.pad(np.kron(line, np.eye(30)) + np.kron(np.eye(30), line), (0, 1))
    x = random.normal(size=901)
    true = 2 * x + np.linalg.solve(
        np.eye(901) - 0.85 * touching / touching.sum(axis=1, keepdims=True).clip(1),
        random.normal(0, 0.7, 901),
    )
    y, v = survey(true, random)
    v[0] = 0
    y[0] = true[0]
    fit = estimators.spatial_fay_herriot(y, v, x, neighbours=touching)
    assert (
        fit.parameters == pytest.approx({"model_variance": 0.49, "rho": 0.85}, abs=0.1)
        and fit.estimate[0] == true[0]
    )
    assert_better(fit, fay_herriot(y, v, x), true, 0.85)
    flat = estimators.spatial_fay_herriot(
        2 * x + random.normal(0, 0.1, 901), np.ones(901), x, neighbours=touching
    )
    assert flat.parameters == {"model_variance": 0, "rho": 0}


def test_rao_yu_with_overlapping_samples():
    random = np.random.default_rng(2)
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    x = random.normal(size=(2500, 6))
    v = random.uniform(0.5, 3, (2500, 1)) * np.ones(6)
    true = 0.3 * np.arange(6) + x + random.multivariate_normal(np.zeros(6), 1 + 0.4**lags, 2500)
    y = true + np.sqrt(v) * random.multivariate_normal(np.zeros(6), np.eye(6) + 0.3 * (lags == 1), 2500)
    y[random.random(y.shape) < 0.1] = np.nan
    fit = estimators.rao_yu(y, v, x[..., None], sampling_autocorrelations=[0.3])
    assert fit.parameters == pytest.approx(
        {"model_variance": 2, "lasting_share": 0.5, "autocorrelation": 0.4}, rel=0.1, abs=0.12
    )
    assert fit.coefficients[:3] == pytest.approx([1.5, 1, -1.5], abs=0.12)
    assert_better(fit, fay_herriot(y[:, -1], v[:, -1], x[:, -1]), true[:, -1], 0.85)


def test_predictors_with_sampling_error():
    random = np.random.default_rng(3)
    x = random.normal(0, 2, 3000)
    noise = np.where(random.random(3000) < 0.3, 2.0, 0)
    true = 1 + 2 * x + random.normal(0, 0.7, 3000)
    seen = random.normal(x, np.sqrt(noise))
    y, v = survey(true, random)
    fit = estimators.ybarra_lohr(y, v, seen, predictor_variance=noise)
    plain = fay_herriot(y, v, seen)
    assert fit.coefficients == pytest.approx([1, 2], abs=0.06) and plain.coefficients[1] < 1.85
    assert fit.model_variance == pytest.approx(0.49, abs=0.12)
    assert_better(fit, plain, true, 0.9)
    exact = estimators.ybarra_lohr(y, v, x, predictor_variance=0 * x)
    np.testing.assert_allclose(exact.estimate, fay_herriot(y, v, x, method="moment").estimate, atol=1e-6)
    with pytest.raises(EstimationError, match="as large as its whole spread"):
        estimators.ybarra_lohr(y, v, seen, predictor_variance=noise + 9)


def test_outlying_areas():
    random = np.random.default_rng(4)
    x = random.normal(size=3000)
    y, v = survey(x + 0.8 * random.standard_t(4, 3000), random)
    assert estimators.robust_fay_herriot(y, v, x).model_variance == pytest.approx(0.64, abs=0.1)
    true = x + random.normal(0, 0.6, 3000) + 12 * (random.random(3000) < 0.03)
    y = random.normal(true, np.sqrt(v))
    v = v
    fit = estimators.robust_fay_herriot(y, v, x)
    plain = fay_herriot(y, v, x)
    assert abs(fit.coefficients[0]) < 0.1 < 0.25 < plain.coefficients[0]
    assert np.mean((fit.estimate - true) ** 2) < 0.6 * np.mean((plain.estimate - true) ** 2)
    grid = np.linspace(-40, 40, 40_001)
    density = stats.t.pdf(grid - fit.synthetic[:20, None], 4, scale=fit.model_variance**0.5) * stats.norm.pdf(
        y[:20, None], grid, v[:20, None] ** 0.5
    )
    np.testing.assert_allclose(fit.estimate[:20], density @ grid / density.sum(axis=1), atol=1e-5)


def test_constrained_bayes_puts_the_right_share_past_a_threshold():
    random = np.random.default_rng(5)
    true = random.normal(size=40_000)
    fit = fay_herriot(random.normal(true, 1.2), np.full(40_000, 1.44))
    stretched = estimators.constrained_bayes(fit.estimate, fit.mse)
    assert np.mean(stretched > 1.28) == pytest.approx(0.1, abs=0.015) and np.mean(fit.estimate > 1.28) < 0.04


def test_the_difference_test_keeps_its_level():
    pairs = np.random.default_rng(6).multivariate_normal([5, 5], [[4, 3], [3, 9]], 4000)
    rejected = [estimators.difference_test(a, 2, b, 3, correlation=0.5).p_value < 0.1 for a, b in pairs]
    assert np.mean(rejected) == pytest.approx(0.1, abs=0.015)


def test_the_spatial_error_is_right_when_rho_reaches_its_limit():
    x, y = np.divmod(np.arange(36), 6)
    touching = abs(x[:, None] - x) + abs(y[:, None] - y) == 1
    truth = 0.3 * (x + y)
    stated = []
    real = []
    for seed in range(12):
        direct = np.random.default_rng(seed).normal(truth, 0.2)
        fit = estimators.spatial_fay_herriot(direct, np.full(36, 0.04), neighbours=touching)
        assert fit.parameters["rho"] > 0.99
        stated.append(fit.mse.mean())
        real.append(np.mean((fit.estimate - truth) ** 2))
    assert 0.8 < np.sqrt(np.mean(stated) / np.mean(real)) < 1.4


def test_the_log_link_takes_the_bias_out_of_small_samples(monkeypatch):
    random = np.random.default_rng(1)
    x = random.normal(size=6000)
    truth = np.exp(-2 + 0.4 * x + 0.2 * random.normal(size=x.size))
    expected_cases = np.where(np.arange(x.size) % 3 == 0, 100, 5)
    unit = np.exp(-2 + 0.4 * x + 0.02) / expected_cases
    y = unit * random.poisson(truth / unit)
    small = expected_cases == 5
    logs = fay_herriot(np.log(np.where(y > 0, y, np.nan)), 1 / expected_cases, x, variance_from=~small)
    linked = with_log_link(logs, y, 1 / expected_cases)
    plain = back_transform(logs, scale="log")
    found = back_transform(linked, scale="log")
    assert plain.estimate[small].sum() / truth[small].sum() < 0.965
    assert found.estimate[small].sum() / truth[small].sum() == pytest.approx(1, abs=0.01)
    assert linked.converged and linked.in_fit.all() and (y == 0).any()
    assert ((found.estimate - truth) ** 2 / found.mse).mean() == pytest.approx(1, abs=0.1)
    monkeypatch.setattr("sae_platform.estimators.area_level.log_link._PACES", [0.5])
    assert with_log_link(logs, y, 1 / expected_cases).estimate == pytest.approx(linked.estimate, abs=1e-8)


@pytest.mark.parametrize(("is_top", "bound"), [(True, 3.0), (True, -1.0), (False, 0.5)])
def test_a_bounds_error_is_the_mean_square_distance_beyond_it(is_top, bound):
    draws = np.random.default_rng(2).normal(1, 1.5, 1_000_000)
    beyond = draws[draws > bound] if is_top else draws[draws < bound]
    found = bound_mse(np.array([bound]), np.array([is_top]), np.array([1.0]), np.array([1.5]), "identity")
    assert found[0] == pytest.approx(((beyond - bound) ** 2).mean(), rel=0.02)
