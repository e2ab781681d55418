import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_platform.estimators import (
    DirectEstimate,
    EstimationError,
    published_proportion,
    published_sum,
    replicate_log,
    replicate_variance,
    stratified_estimate,
    transform,
)


def test_replicate_weights_match_r_survey(shared):
    data = pd.read_csv(shared / "reference/replicate_weights/input_households.csv")
    want = pd.read_csv(shared / "reference/replicate_weights/expected_domains.csv")
    weights = data[["weight", *(f"rep{r}" for r in range(1, 81))]]

    def total(values):
        return weights.mul(values, axis=0).groupby(data.domain).sum().to_numpy(float)

    def variance(table):
        return replicate_variance(table[:, 0], table[:, 1:])

    poor = total(data.poor_persons)
    persons = total(data.persons)
    for name, table in [
        ("total_poor_persons", poor),
        ("total_persons", persons),
        ("mean_income", total(data.income) / total(1)),
        ("ratio_poor", poor / persons),
    ]:
        assert_allclose(table[:, 0], want[name], rtol=1e-10)
        assert_allclose(variance(table), want[f"var_{name}"], rtol=1e-10)
    assert_allclose((variance(poor + persons) - variance(poor - persons)) / 4, want.cov_totals, rtol=1e-10)
    logs = replicate_log(poor[:, 0], poor[:, 1:])
    assert_allclose(logs.estimate, want.log_total_poor, rtol=1e-10)
    assert_allclose(logs.variance, want.var_log_total_replicate, rtol=1e-10)
    assert_allclose(
        transform(poor[:, 0], variance(poor), scale="log").variance, want.var_log_total_delta, 1e-10
    )


def test_stratified_sample_matches_r_survey(shared):
    data = pd.read_csv(shared / "reference/replicate_weights/input_stratified.csv")
    want = pd.read_csv(shared / "reference/replicate_weights/expected_stratified.csv")
    for name, values, denominator in [
        ("total_y", data.y, None),
        ("total_amount", data.amount, None),
        ("proportion", data.y, np.ones(len(data))),
    ]:
        got = stratified_estimate(
            values, data.domain, data.stratum, data.stratum_size, denominator=denominator
        )
        assert got.domains.tolist() == want.domain.tolist()
        assert_allclose(got.estimate, want[name], rtol=1e-10)
        assert_allclose(got.variance, want[f"var_{name}"], rtol=1e-10)


@pytest.mark.parametrize(
    ("stratum", "size", "message"),
    [
        ("aab", [9, 9, 9], "b has one sampled unit"),
        ("aaa", [9, 9, 8], "more than one"),
        ("aaa", [2] * 3, "more sam"),
    ],
)
def test_unusable_strata_are_named(stratum, size, message):
    with pytest.raises(EstimationError, match=message):
        stratified_estimate([1, 2, 3], [0, 0, 0], list(stratum), size)


def test_replicates_are_centred_on_the_full_estimate_and_counted_from_the_data():
    assert replicate_variance([10], [[12] * 8]) == [16]


def test_a_replicate_without_a_logarithm_falls_back_to_the_delta_method():
    logs = replicate_log([10, 0], [[-2, 22], [0, 0]])
    assert_allclose(logs.variance, [4 * 144 / 100, np.nan])
    assert logs.delta_method.tolist() == [True, False]


def test_published_sum_counts_one_zero_cell_and_keeps_missing_missing():
    margins = 1.645 * np.array([[3, 12, 4, 2], [3, 4, 0, 0], [1, 1, 1, 1], [np.nan, 1, 1, 1]])
    got = published_sum([[5, 7, 0, 0], [0, 0, 0, 0], [np.nan, 1, 1, 1], [1, 1, 1, 1]], margins)
    assert_allclose(got.estimate, [12, 0, np.nan, 4])
    assert_allclose(got.variance, [169, 16, np.nan, np.nan])


def test_proportion_switches_to_the_ratio_formula_when_the_radicand_is_negative():
    part = DirectEstimate(np.array([50.0, 50, 0]), np.array([100.0, 4, 4]))
    whole = DirectEstimate(np.array([100.0, 100, 0]), np.array([100.0, 100, 4]))
    assert_allclose(published_proportion(part, whole).variance, [75e-4, 29e-4, np.nan])
