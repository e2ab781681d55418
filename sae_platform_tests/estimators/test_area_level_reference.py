"""The area-level model against the answers of R's sae, emdi and metafor."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_platform.estimators import back_transform, benchmark, fay_herriot, transform

CLASSICAL = [("reml", "REML"), ("ml", "ML"), ("em", "ML"), ("moment", "FH")]
ADJUSTED = ["amrl", "ampl", "amrl_yl", "ampl_yl"]


@pytest.fixture
def milk(shared):
    return shared / "reference/fay_herriot_milk"


def expected(folder, name=""):
    stem = "_".join(filter(None, ["expected", name]))
    return json.loads((folder / f"{stem}.json").read_text()), pd.read_csv(folder / f"{stem}_areas.csv")


def major_areas(data):
    return pd.get_dummies(data.major_area, drop_first=True)


def assert_parameters(fit, want, tolerance):
    assert fit.converged
    assert_allclose(fit.model_variance, want["A"], rtol=tolerance)
    assert_allclose(fit.coefficients, want["beta"], atol=tolerance * np.abs(want["beta"]).max(), rtol=0)
    assert_allclose(fit.coefficient_se, want["se_beta"], rtol=tolerance)


@pytest.mark.parametrize(("method", "key"), CLASSICAL)
@pytest.mark.parametrize(("case", "tolerance"), [("milk", 1e-8), ("boundary", 1e-10)])
def test_classical_methods(shared, case, tolerance, method, key):
    folder = shared / f"reference/fay_herriot_{case}"
    data = pd.read_csv(folder / "input.csv")
    (want, areas) = expected(folder)
    fit = fay_herriot(data.y, data.v, major_areas(data) if case == "milk" else data.x1, method=method)
    assert_parameters(fit, want[key], tolerance)
    assert fit.at_boundary == (case == "boundary")
    assert_allclose(fit.estimate, areas[f"eblup_{key.lower()}"], rtol=tolerance)
    assert_allclose(fit.mse, areas[f"mse_{key.lower()}"], rtol=tolerance)
    assert_allclose(
        [fit.log_likelihood, fit.aic, fit.bic],
        [want[key][k] for k in ("loglik", "aic", "bic")],
        rtol=tolerance,
    )
    if method == "reml":
        assert_allclose(fit.restricted_log_likelihood, want[key]["restricted_loglik"], rtol=tolerance)


@pytest.mark.parametrize("method", ADJUSTED)
def test_adjusted_likelihoods(milk, method):
    data = pd.read_csv(milk / "input.csv")
    (want, areas) = expected(milk, "adjusted")
    fit = fay_herriot(data.y, data.v, major_areas(data), method=method)
    assert_parameters(fit, want[method], 1e-6)
    assert_allclose(fit.estimate, areas[f"eblup_{method}"], rtol=1e-6)
    assert_allclose(fit.mse, areas[f"mse_{method}"], rtol=1e-6)


@pytest.mark.parametrize("method", ADJUSTED)
def test_adjusted_likelihoods_leave_the_boundary_and_never_give_a_negative_mse(shared, method):
    folder = shared / "reference/fay_herriot_boundary"
    data = pd.read_csv(folder / "input.csv")
    (want, areas) = expected(folder)
    fit = fay_herriot(data.y, data.v, data.x1, method=method)
    assert_parameters(fit, want[method], 1e-6)
    assert_allclose(fit.estimate, areas[f"eblup_{method}"], rtol=1e-6)
    negative = (areas[f"mse_{method}"] < 0).to_numpy()
    assert negative.any() == (method in ("amrl", "ampl"))
    assert fit.mse_fallback.tolist() == negative.tolist()
    a = want[method]["A"]
    v = data.v.to_numpy()
    x = np.column_stack([np.ones(15), data.x1])
    leverage = np.diag(x @ np.linalg.inv(x.T @ np.diag(1 / (a + v)) @ x) @ x.T)
    g1_and_g2 = a * v / (a + v) + (v / (a + v)) ** 2 * leverage
    assert_allclose(fit.mse, np.where(negative, g1_and_g2, areas[f"mse_{method}"]), atol=1e-6, rtol=0)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_log_scale(milk, method):
    data = pd.read_csv(milk / "input.csv")
    (want, areas) = expected(milk, "log")
    logs = transform(data.y, data.v, scale="log")
    fit = fay_herriot(logs.estimate, logs.variance, major_areas(data), method=method)
    assert_parameters(fit, want[method.upper()], 1e-6)
    assert_allclose(fit.estimate, areas[f"log_eblup_{method}"], atol=1e-7)
    assert_allclose(fit.mse, areas[f"log_mse_{method}"], rtol=1e-6)
    crude = back_transform(fit, scale="log", correction="mse")
    assert_allclose(crude.estimate, areas[f"crude_{method}"], rtol=1e-6)
    assert_allclose(crude.mse, areas[f"crude_mse_{method}"], rtol=1e-6)
    if method == "ml":
        assert_allclose(back_transform(fit, scale="log").estimate, areas.slud_maiti_ml, rtol=1e-6)


def test_arcsine_scale(milk):
    data = pd.read_csv(milk / "input_proportions.csv")
    (want, areas) = expected(milk, "arcsine")
    angles = transform(data.y, data.v, scale="arcsine")
    assert_allclose(angles.variance, np.where(data.y > 0, 1 / (4 * data.n_eff), np.nan))
    fit = fay_herriot(angles.estimate, 1 / (4 * data.n_eff), major_areas(data))
    assert_parameters(fit, want["REML"], 1e-6)
    assert_allclose(fit.estimate, areas.arcsine_eblup, rtol=1e-6)
    assert_allclose(fit.mse, areas.arcsine_mse, rtol=1e-6)
    assert_allclose(back_transform(fit, scale="arcsine", correction="none").estimate, areas.naive, rtol=1e-6)
    assert_allclose(back_transform(fit, scale="arcsine").estimate, areas.bias_corrected, rtol=1e-6)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_areas_with_no_sample(milk, method):
    data = pd.read_csv(milk / "input.csv")
    (want, areas) = expected(milk, "out_of_sample")
    fit = fay_herriot(data.y_holdout, data.v, major_areas(data), method=method)
    assert_parameters(fit, want[method.upper()], 1e-6)
    assert_allclose(fit.estimate, areas[f"eblup_{method}"], rtol=1e-6)
    assert (~fit.in_fit).tolist() == areas.out_of_sample.astype(bool).tolist()
    if method == "reml":
        assert_allclose(fit.mse, areas.mse_reml, rtol=1e-6)
    else:  # ML underestimates A, so its correction must widen the error
        uncorrected = fit.model_variance + fit.coefficient_se[0] ** 2
        assert fit.mse[2] > uncorrected


@pytest.mark.parametrize("method", ["difference", "ratio", "mse_weighted"])
def test_benchmarking(milk, method):
    data = pd.read_csv(milk / "input.csv")
    (want, areas) = expected(milk, "benchmark")
    fit = fay_herriot(data.y, data.v, major_areas(data))
    result = benchmark(fit.estimate, want["target"], method=method, weights=data.share, mse=fit.mse)
    assert_allclose(result.estimate, areas[method], rtol=1e-6)


def test_printed_variance_reductions(shared):
    """Weidman et al. print 100 V/(V + A), which is the reduction only if A and beta are known."""
    table = pd.read_csv(shared / "worked_examples/variance_reductions.csv")
    for model, tolerance in [("national", 0.06), ("state", 0.3)]:
        rows = table.dropna(subset=[f"{model}_model_variance", f"{model}_reduction_pct"])
        assert len(rows) > 100
        for v, a, printed in rows[
            ["sampling_variance", f"{model}_model_variance", f"{model}_reduction_pct"]
        ].values:
            # Three areas with equal V and sample variance A + V have a REML estimate of exactly A.
            fit = fay_herriot(np.array([-1, 0, 1]) * np.sqrt(a + v), [v] * 3)
            assert 100 * (1 - fit.conditional_variance[0] / v) == pytest.approx(printed, abs=tolerance)
            assert fit.mse[0] > fit.conditional_variance[0]
