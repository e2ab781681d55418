import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from sae_platform.estimators import (
    EstimationError,
    Level,
    benchmark,
    benchmark_levels,
    benchmarked_mse,
    round_to_totals,
)

seeds = st.integers(0, 10_000)
methods = st.sampled_from(["ratio", "difference", "mse_weighted"])


@given(seeds, methods)
def test_every_level_sums_to_the_one_above_before_and_after_rounding(seed, method):
    random = np.random.default_rng(seed)
    state = np.r_[np.arange(5), random.integers(0, 5, 40)]
    counties = random.lognormal(5, 1.5, 45)
    total = int(random.integers(1000, 90_000))
    positive = (0, np.inf)
    states, adjusted = benchmark_levels(
        total,
        [
            Level(np.arange(5), np.bincount(state, counties), mse=random.uniform(1, 9, 5), bounds=positive),
            Level(np.arange(45), counties, parents=state, mse=counties**2 / 50, bounds=positive),
        ],
        method=method,
    )
    assert states.estimate.sum() == pytest.approx(total)
    assert_allclose(np.bincount(state, adjusted.estimate), states.estimate, atol=1e-7)
    whole_states = round_to_totals(states.estimate, total)
    whole = round_to_totals(adjusted.estimate, dict(enumerate(whole_states)), state)
    assert whole_states.sum() == total
    assert np.bincount(state, whole).tolist() == whole_states.tolist()
    assert whole.min() >= 0
    assert np.abs(whole - adjusted.estimate).max() < 1


@given(seeds, methods, st.floats(0.02, 0.98))
def test_bounds_agree_with_a_root_search(seed, method, fullness):
    random = np.random.default_rng(seed)
    start, mse, weight = random.uniform(0.1, 10, (3, 12))
    least = random.uniform(0, 3, 12)
    most = random.uniform(3, 9, 12)
    total = weight @ (least + fullness * (most - least))
    pull = {"ratio": start, "difference": 1, "mse_weighted": mse}[method]
    step = brentq(lambda t: weight @ np.clip(start + t * pull, least, most) - total, -1e3, 1e3, xtol=1e-13)
    got = benchmark(start, total, method=method, weights=weight, mse=mse, bounds=(least, most))
    assert_allclose(got.estimate, np.clip(start + step * pull, least, most), atol=1e-9)
    assert got.at_bound.tolist() == ((got.estimate == least) | (got.estimate == most)).tolist()


@pytest.mark.parametrize("same_sample", [True, False])
def test_benchmarked_mse_agrees_with_simulation(same_sample):
    random = np.random.default_rng(0)
    a = np.array([9.0, 2, 1])
    v = np.array([3.0, 4, 6])
    share = np.array([0.6, 0.3, 0.1])
    effects, noise = random.normal(size=(2, 300_000, 3)) * np.sqrt([a, v])[:, None]
    weight = a / (a + v)
    errors = weight * (effects + noise) - effects
    total_error = noise.sum(axis=1) if same_sample else random.normal(0, np.sqrt(v.sum()), 300_000)
    after = errors + share * (total_error - errors.sum(axis=1))[:, None]
    got = benchmarked_mse(weight * v, share, v.sum(), covariance=weight * v if same_sample else None)
    assert_allclose(got, np.mean(after**2, axis=0), rtol=0.01)


def test_an_area_alone_in_its_group_has_the_totals_variance():
    assert_allclose(benchmarked_mse([50.0], [1.0], 7.0, covariance=[49.0]), [7.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: benchmark([1, 2], {"a": 3}, ["a", "b"]), "no total for group b"),
        (lambda: benchmark([1, 2], {"a": 3, "b": 1}, ["a", "a"]), "b has a total but no areas"),
        (lambda: benchmark([0, 0], {"a": 3}, ["a", "a"]), "group a cannot be met"),
        (lambda: benchmark([1, 2], 30, bounds=(0, 5)), "cannot be met"),
        (lambda: benchmark([1, 2], 3, method="raking"), "Unknown benchmarking method"),
        (lambda: round_to_totals([1.2, 2.2], 5), "Benchmark before rounding"),
    ],
)
def test_impossible_requests_are_named(call, message):
    with pytest.raises(EstimationError, match=message):
        call()
