import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from sae_platform.estimators import (
    EstimationError,
    bootstrap_degrees_of_freedom,
    compare_variance_functions,
    replicate_log,
    smooth_variances,
)
from sae_platform.estimators.survey.variance_function import log_density

GAMMA = [2.0, -0.9, 0.3]


def draw(seed, areas=3143, alpha=5.83, kappa=3.0):
    random = np.random.default_rng(seed)
    n = np.ceil(random.lognormal(5.5, 1.3, areas)) + 4
    z = np.column_stack([np.log(n), random.normal(size=areas)])
    truth = np.exp(GAMMA[0] + z @ GAMMA[1:])
    if np.isfinite(alpha):
        truth = alpha * truth / random.gamma(alpha + 1, size=areas)
    df = np.minimum(80, kappa * 0.36 * np.sqrt(n))
    return (truth * random.chisquare(df) / df, z, 0.36 * np.sqrt(n)), truth


def test_known_parameters_are_recovered():
    fits = [smooth_variances(*draw(seed)[0]) for seed in range(12)]
    assert all(fit.converged for fit in fits)
    assert np.mean([fit.precision for fit in fits]) == pytest.approx(5.83, rel=0.05)
    assert np.mean([fit.df_factor for fit in fits]) == pytest.approx(3.0, rel=0.05)
    assert_allclose(np.mean([fit.coefficients for fit in fits], axis=0), GAMMA, atol=0.04)


def test_smoothed_variances_are_closer_to_the_truth():
    data, truth = draw(0)
    assert np.mean(np.log(smooth_variances(*data).variance / truth) ** 2) < 0.6 * np.mean(
        np.log(data[0] / truth) ** 2
    )


@pytest.mark.parametrize("alpha", [5.83, np.inf])
def test_the_density_integrates_to_one_with_mean_g(alpha):
    """The paper's equation 6 integrates to 2^(d/2)."""

    def density(s):
        return np.exp(log_density(np.log(s), np.log(0.3), np.float64(7), alpha))

    assert integrate.quad(density, 0, np.inf)[0] == pytest.approx(1)
    assert integrate.quad(lambda s: s * density(s), 0, np.inf)[0] == pytest.approx(0.3)


def test_the_maximum_agrees_with_a_simplex_search_of_scipys_f_density():
    (raw, z, base), _ = draw(1, areas=500)

    def deviance(point):
        alpha = np.exp(point[3])
        df = np.minimum(80, np.exp(point[4]) * base)
        scale = np.exp(point[0] + z @ point[1:3]) * alpha / (alpha + 1)
        return -2 * stats.f.logpdf(raw, df, 2 * (alpha + 1), scale=scale).sum()

    best = optimize.minimize(
        deviance, [*GAMMA, 1.7, 1.1], method="Nelder-Mead", tol=1e-7, options={"maxiter": 5000}
    )
    fit = smooth_variances(raw, z, base)
    assert fit.aic == pytest.approx(best.fun + 2 * 5, abs=1e-3)
    assert_allclose([*fit.coefficients, np.log(fit.precision), np.log(fit.df_factor)], best.x, atol=5e-3)


def test_the_papers_cap_and_largest_weight():
    """With kappa = 3.00 and alpha = 5.83, the cap is reached at n = 5,487 and the weight is then 87%."""
    data, _ = draw(2, areas=60_000)
    fit = smooth_variances(*data)
    n = np.exp(data[1][:, 0])
    assert n[fit.degrees_of_freedom == 80].min() == pytest.approx(5487, rel=0.06)
    assert fit.direct_weight.max() == pytest.approx(0.87, abs=0.007)
    d = fit.degrees_of_freedom
    alpha = fit.precision
    assert_allclose(fit.variance, (d * data[0] + 2 * alpha * fit.fitted) / (d + 2 * alpha))


def test_infinite_precision_is_an_answer():
    fits = [smooth_variances(*draw(seed, areas=600, alpha=np.inf)[0]) for seed in range(8)]
    limits = [fit for fit in fits if np.isinf(fit.precision)]
    assert limits
    assert all(fit.converged and fit.precision > 40 and np.isfinite(fit.aic) for fit in fits)
    assert_allclose(limits[0].variance, limits[0].fitted)


def test_an_infinite_df_factor_is_an_answer():
    fits = [
        smooth_variances(truth, *data[1:]) for data, truth in (draw(seed, areas=900) for seed in range(8))
    ]
    limits = [fit for fit in fits if np.isinf(fit.df_factor)]
    assert limits
    assert all(fit.converged for fit in fits)
    assert (limits[0].degrees_of_freedom == 80).all()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([1e-12, 1e12]))
def test_order_and_units_do_not_matter(seed, unit):
    (raw, z, base), _ = draw(seed, areas=400)
    order = np.random.default_rng(seed).permutation(400)
    moved = smooth_variances(raw[order] * unit, z[order] * [1e6, 1e-6], base[order])
    assert_allclose(moved.variance / unit, smooth_variances(raw, z, base).variance[order], rtol=1e-4)


def test_an_area_without_a_variance_gets_the_function():
    (raw, z, base), _ = draw(3, areas=200)
    raw[0] = np.nan
    fit = smooth_variances(raw, z, base)
    assert fit.variance[0] == pytest.approx(np.exp(fit.coefficients @ [1, *z[0]]))
    with pytest.raises(EstimationError, match="zero or negative at index 1"):
        smooth_variances(np.r_[1, -1, raw[2:]], z, base)


def test_all_18_candidates_are_fitted_and_the_true_form_wins():
    random = np.random.default_rng(4)
    n = random.integers(20, 3000, 1200)
    rate = random.uniform(0.03, 0.6, 1200)
    response = random.uniform(0.1, 1, 1200)
    df = np.minimum(80, np.sqrt(n))
    raw = (1 - rate) / (n * rate * response) * random.chisquare(df) / df
    found = compare_variance_functions(
        raw,
        n,
        mean=rate * n * random.uniform(20, 90, 1200),
        predictors={"noise": random.normal(size=1200), "size_again": np.log(3 * n)},
        rate=rate,
        design_rates={"response": response},
        bootstrap_df=random.uniform(1, 30, 1200),
    )
    assert len({(each.form, each.design, each.degrees_of_freedom) for each in found}) == 18
    assert (found[0].form, found[0].design, found[0].degrees_of_freedom) == (
        "binomial",
        "log_rates",
        "sqrt_n",
    )
    assert {each.aliased for each in found if each.form == "predictors"} == {("log_sample_size",)}


def test_bootstrap_degrees_of_freedom_match_fresh_samples_from_the_population():
    random = np.random.default_rng(5)
    sizes = [60, 600, 20_000]
    chances = [0.85, 0.08, 0.05, 0.02]
    area = np.repeat([0, 1, 2], sizes)
    weights = random.uniform(20, 120, area.size)
    replicates = weights[:, None] * (1 + random.choice([-0.7, 0, 0, 0.7], (area.size, 80)))
    values = random.choice(4, area.size, p=chances)
    got = bootstrap_degrees_of_freedom(values, weights, replicates, area, pool=0 * area, samples=1500)
    for index in (0, 1):
        fresh = random.choice(4, (4000, sizes[index]), p=chances)
        variances = replicate_log(fresh @ weights[area == index], fresh @ replicates[area == index]).variance
        assert got[index] == pytest.approx(2 * np.nanmean(variances) ** 2 / np.nanvar(variances), rel=0.25)
    assert got[0] < got[1] < got[2] < 90


def test_bootstrap_keeps_classes_apart_and_gives_nan_where_nothing_varies():
    replicates = 1 + np.random.default_rng(0).choice([-0.7, 0.7], (40, 8))
    values = [1] * 20 + [0] * 20
    arguments = (values, np.ones(40), replicates, ["a"] * 40)
    assert np.isfinite(bootstrap_degrees_of_freedom(*arguments)).all()
    assert np.isnan(bootstrap_degrees_of_freedom(*arguments, household_class=values)).all()
