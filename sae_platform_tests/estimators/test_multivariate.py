import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from sae_platform.estimators import EstimationError, fay_herriot, multivariate_fay_herriot
from sae_platform.estimators.area_level.multivariate import with_extra_effects
from sae_platform.estimators.survey.medians import family_share, interpolated_median, projected
from sae_platform.programs.median_income.model import PAPERS_COVARIANCE


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_the_reference_case(shared, method):
    folder = shared / "reference" / "bivariate_fay_herriot"
    rows = pd.read_csv(folder / "input.csv")
    areas = pd.read_csv(folder / "expected_areas.csv")
    expected = json.loads((folder / "expected.json").read_text())[method.upper()]
    sampling = rows[["v1", "v12", "v12", "v2"]].to_numpy().reshape(-1, 2, 2)
    fit = multivariate_fay_herriot(rows[["y1", "y2"]], sampling, [rows.x1, rows.x2], method=method)
    found = {"A": fit.model_covariance, "beta": fit.coefficients, "se_beta": fit.coefficient_se}
    found |= {"loglik": fit.log_likelihood, "restricted_loglik": fit.restricted_log_likelihood}
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-6)
    np.testing.assert_allclose(fit.estimate, areas[[f"blup{j}_{method}" for j in (1, 2)]], rtol=1e-6)
    naive = areas[[f"naive_mse{j}_{method}" for j in (1, 12, 12, 2)]]
    np.testing.assert_allclose(fit.naive_mse.reshape(-1, 4), naive, rtol=1e-6, atol=1e-7)
    assert fit.converged and (fit.mse[:, 0, 0] > fit.naive_mse[:, 0, 0]).all() and "y2:x" in fit.summary()


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_one_response_is_the_plain_model_with_its_second_order_mse(method):
    random = np.random.default_rng(1)
    x = random.normal(size=30)
    v = random.uniform(0.2, 3, 30)
    y = x + random.normal(0, np.sqrt(1 + v))
    joint = multivariate_fay_herriot(y[:, None], v[:, None, None], [x], method=method)
    plain = fay_herriot(y, v, x, method=method)
    np.testing.assert_allclose(joint.estimate[:, 0], plain.estimate, rtol=1e-6)
    np.testing.assert_allclose(joint.mse[:, 0, 0], plain.mse, rtol=1e-6)


@pytest.mark.study
def test_the_mse_counts_the_estimation_of_a():
    random = np.random.default_rng(2)
    a = np.array([[1, 0.5], [0.5, 1]])
    sampling = random.uniform(0.4, 1.6, (20, 1, 1)) * np.eye(2)
    sums = np.zeros(3)
    for _ in range(250):
        true = random.multivariate_normal([0, 0], a, 20)
        fit = multivariate_fay_herriot(
            true + random.normal(0, np.sqrt(sampling[:, 0, :1]), (20, 2)), sampling
        )
        sums += [
            np.sum((fit.estimate - true) ** 2),
            np.einsum("mkk", fit.mse).sum(),
            np.einsum("mkk", fit.naive_mse).sum(),
        ]
    # With 20 areas the expansion errs a little on the safe side.
    assert 0.97 < sums[1] / sums[0] < 1.12 and sums[2] / sums[0] < 0.88


def test_extra_effects_give_the_best_predictor_of_the_dense_model():
    random = np.random.default_rng(4)
    a = np.array([[1, 0.5], [0.5, 2]])
    sampling = random.uniform(0.4, 1.6, (9, 1, 1)) * np.array([[1, 0.3], [0.3, 1]])
    extra = random.uniform(0, 3, (9, 1, 1)) * np.array([[2, -0.4], [-0.4, 1]])
    y = random.normal(0, 2, (9, 2))
    y[0, 0] = y[1, 0] = y[1, 1] = np.nan
    fit = multivariate_fay_herriot(y, sampling + extra, method="known", model_covariance=a)
    estimate, mse, _ = with_extra_effects(fit, y, sampling, extra)
    # A flat prior on the two means is the limit of a wide one.
    prior = block_diag(*(a + extra)) + 1e7 * np.tile(np.eye(2), (9, 9))
    seen = ~np.isnan(y.ravel())
    gain = prior[:, seen] @ np.linalg.inv((prior + block_diag(*sampling))[np.ix_(seen, seen)])
    np.testing.assert_allclose(estimate.ravel(), gain @ y.ravel()[seen], atol=1e-5)
    weights = np.zeros((18, 18))
    weights[:, seen] = gain
    rest = np.eye(18) - weights
    errors = rest @ block_diag(*(a + extra)) @ rest.T + weights @ block_diag(*sampling) @ weights.T
    np.testing.assert_allclose(np.einsum("mkk->mk", mse).ravel(), np.diag(errors), rtol=1e-5)


def test_a_multiple_of_the_census_matrix_recovers_the_papers_figures():
    printed = np.array([[1.631, 1.394], [1.394, 1.514]]) * 1e6
    np.testing.assert_allclose(5.2955 * PAPERS_COVARIANCE, printed, atol=2e3)
    # Data whose sample covariance is exactly the printed matrix plus the sampling one.
    basis = np.linalg.qr(np.column_stack([np.ones(51), np.random.default_rng(3).normal(size=(51, 2))]))[0][
        :, 1:
    ]
    y = np.sqrt(51) * basis @ np.linalg.cholesky(printed + 1e6 * np.eye(2)).T
    fit = multivariate_fay_herriot(y, [1e6 * np.eye(2)] * 51, method="ml", model_covariance=PAPERS_COVARIANCE)
    np.testing.assert_allclose(fit.model_covariance / PAPERS_COVARIANCE, 5.2955, atol=5e-3)
    growth = np.sqrt(np.array([1.000, 0.870]) / [0.308, 0.286])
    assert projected(PAPERS_COVARIANCE, growth)[0, 1] == pytest.approx(0.827e6, abs=1e3)
    assert [family_share(size) for size in range(1, 9)] == [0.52, 0.68, 0.84, 1, 1.16, 1.32, 1.35, 1.38]


def test_a_sampling_covariance_that_is_not_positive_definite_is_named():
    sampling = np.array([np.eye(2)] * 6)
    sampling[4] = [[1, 1.2], [1.2, 1]]
    with pytest.raises(EstimationError, match="not symmetric and positive definite at index 4"):
        multivariate_fay_herriot(np.arange(12.0).reshape(6, 2), sampling)


def test_a_median_is_interpolated_in_its_class_with_the_density_of_seven():
    income = np.array([-900, 12_000, 21_000, 22_000, 26_000, 27_500])
    found = interpolated_median(income, np.array([1.0, 3, 1, 3, 1, 1]), 250_000)
    assert found == pytest.approx((20_000 + 2500 / 4, 20_000, 0.8 / 17_500))
    assert np.isnan(interpolated_median(income, np.ones(6), 20_000).estimate)
