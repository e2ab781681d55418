"""The binomial model against brute-force integration and simulated truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from sae_platform.estimators import (
    EstimationError,
    back_transform,
    binomial_logit,
    effective_sample_sizes,
    fay_herriot,
    transform,
)
from sae_platform.estimators.area_level.count_tails import binomial_tails, poisson_tails
from sae_platform.estimators.area_level.grouped_regression import GroupedRegression
from sae_platform.estimators.area_level.logit_normal import integrate
from sae_platform.estimators.area_level.sum_errors import shared_error
from sae_platform.estimators.intervals import share_interval


@pytest.mark.parametrize(
    ("cases", "trials", "centre", "spread"),
    [
        (0, 5, -2, 0.3),
        (0, 400, -4, 6),
        (12, 12, 1, 2),
        (0.7, 3.4, -1, 1),
        (3000, 10_000, 2, 0.5),
        (0, 0, -3, 1),
        (2, 9, 0, 1e-6),
    ],
)
def test_one_areas_integrals_are_those_of_a_fine_grid(cases, trials, centre, spread):
    logit = centre + np.sqrt(spread) * np.linspace(-12, 12, 400_001)
    p = expit(logit)

    def on_grid(mean):
        logs = cases * np.log(p) + (trials - cases) * np.log(expit(-logit))
        logs += stats.norm.logpdf(logit, mean, np.sqrt(spread))
        weight = np.exp(logs - logs.max())
        return logs.max() + np.log(weight.sum() * (logit[1] - logit[0])), weight / weight.sum()

    step = 1e-2 * np.sqrt(spread)
    (below, left), (middle, weight), (above, right) = (on_grid(centre + move) for move in (-step, 0, step))
    found = integrate(*(np.array([float(each)]) for each in (cases, trials, centre, spread)))
    assert found.log_likelihood == pytest.approx(middle, abs=1e-5)
    assert found.mean == pytest.approx(weight @ p, rel=1e-4)
    assert found.variance == pytest.approx(weight @ (p - weight @ p) ** 2, rel=2e-3)
    assert found.score == pytest.approx((above - below) / (2 * step), rel=1e-3, abs=1e-6)
    assert found.information == pytest.approx((2 * middle - above - below) / step**2, rel=1e-3, abs=1e-5)
    assert found.sensitivity == pytest.approx((right - left) @ p / (2 * step), rel=1e-3)


def brute_force(y, m, x, population):
    """Sum the joint posterior over a grid of both coefficients, the variance and every area's logit."""
    sampled = ~np.isnan(y)
    k = np.where(sampled, y * m, 0)
    m = np.where(sampled, m, 0)
    x = (x - x[sampled].mean()) / x[sampled].std()
    first, second = (each.ravel() for each in np.meshgrid(np.linspace(-4, 0, 41), np.linspace(-1, 2.5, 36)))
    deviate = np.linspace(-6, 6, 61)
    sums = np.zeros((3, y.size))
    for sd in np.arange(0.025, 2.5, 0.05):
        p = expit((first[:, None] + second[:, None] * x)[..., None] + sd * deviate)
        density = p ** k[:, None] * (1 - p) ** (m - k)[:, None] * stats.norm.pdf(deviate)
        likelihood = density.sum(axis=2)
        prior = stats.norm.pdf(first, 0, 10) * stats.norm.pdf(second, 0, 2.5) * stats.cauchy.pdf(sd, 0, 2)
        weight = prior * likelihood.prod(axis=1)
        for power in range(3):
            sums[power] += weight @ ((density * p**power).sum(axis=2) / likelihood)
    mean, square = sums[1:] / sums[0]
    rest = population - m
    count_variance = rest * (mean - square) + rest**2 * (square - mean**2)
    return (k + rest * mean) / population, count_variance / population**2


def test_the_whole_fit_agrees_with_brute_force():
    random = np.random.default_rng(3)
    x = random.normal(size=24)
    m = random.integers(3, 30, 24).astype(float)
    y = random.binomial(m.astype(int), expit(-2 + 0.7 * x + 0.6 * random.normal(size=24))) / m
    y[-1] = np.nan
    assert (y == 0).sum() >= 3
    m = m / 1.3
    population = random.integers(30, 300, 24)
    estimate, mse = brute_force(y, m, x, population)
    fit = binomial_logit(y, m, x, population=population)
    # The coefficients are taken as normal, which shows a little in so few areas with so few cases.
    assert np.abs((fit.estimate - estimate) / np.sqrt(mse)).max() < 0.06
    np.testing.assert_allclose(np.sqrt(fit.mse), np.sqrt(mse), rtol=0.04)


def drawn(seed, areas=300, intercept=-2.5, group_sd=0.0):
    random = np.random.default_rng(seed)
    x = random.normal(size=areas)
    group = np.arange(areas) % 15
    population = random.integers(40, 4000, areas)
    logit = intercept + 0.6 * x + 0.5 * random.normal(size=areas) + group_sd * random.normal(size=15)[group]
    cases = random.binomial(population, expit(logit))
    n = random.integers(4, 40, areas)
    y = random.hypergeometric(cases, population - cases, n) / n
    return y, n, x, population, group, cases / population


def test_a_rate_and_its_complement_add_up_to_one():
    y, n, x, population, group, _ = drawn(1)
    y[:5] = np.nan
    variance = y * (1 - y) / (n - 1)
    fits = []
    for rate in (y, 1 - y):
        m = effective_sample_sizes(rate, variance, n, population=population).size
        fits.append(binomial_logit(rate, m, x, population=population, size=population, groups=group))
    rate, complement = fits
    np.testing.assert_allclose(rate.estimate + complement.estimate, 1, atol=1e-7)
    np.testing.assert_allclose(rate.mse, complement.mse, rtol=1e-5)
    np.testing.assert_allclose(rate.lower + complement.upper, 1, atol=1e-6)


def test_errors_of_areas_and_of_sums_are_the_size_that_they_claim():
    scores = {"area": [], "group": [], "total": [], "independent": []}
    for seed in range(30):
        y, n, x, population, group, truth = drawn(seed, areas=150, intercept=-1.5, group_sd=0.5)
        # The model is not told of the groups, and the sums' errors must find their effects.
        fit = binomial_logit(y, n, x, population=population)
        error = (fit.estimate - truth) * population
        own = fit.mse * population**2
        model = fit.linearised.scaled(population)
        scores["area"].extend(error**2 / own)
        scores["independent"].extend(np.bincount(group, error) ** 2 / np.bincount(group, own))
        for name, sums in {"group": group, "total": 0 * group}.items():
            mse = np.bincount(sums, own) + shared_error(model, group, sums)
            scores[name].extend(np.bincount(sums, error) ** 2 / mse)
    assert np.mean(scores["area"]) == pytest.approx(1, abs=0.1)
    assert np.mean(scores["group"]) == pytest.approx(1, abs=0.2)
    assert 0.5 < np.mean(scores["total"]) < 1.6
    assert np.mean(scores["independent"]) > 1.6


def test_the_groups_and_the_power_of_size_are_recovered():
    random = np.random.default_rng(2)
    size = np.exp(random.normal(8, 1.2, 3000))
    group = random.integers(0, 100, 3000)
    smallness = (np.log(size).mean() - np.log(size)).clip(min=0)
    effect = 0.3 * np.exp(0.6 * smallness / 2) * random.normal(size=3000)
    p = expit(-1 + 0.2 * np.log(size / 3000) + effect + 0.4 * random.normal(size=100)[group])
    fit = binomial_logit(random.binomial(100, p) / 100, np.full(3000, 100), size=size, groups=group)
    expected = {"model_variance": 0.09, "size_power": 0.6, "group_variance": 0.16}
    assert fit.parameters == pytest.approx(expected, rel=0.25)
    assert fit.coefficients[1] == pytest.approx(0.2, abs=3 * fit.coefficient_se[1])


def test_eliminating_the_groups_is_the_same_as_giving_each_a_column():
    random = np.random.default_rng(0)
    design = random.normal(size=(40, 3))
    weight = random.uniform(0, 2, 40)
    group = np.arange(40) % 6
    whole = np.column_stack([design, 0.7 * np.eye(6)[group]])
    precision = whole.T @ (whole * weight[:, None]) + np.diag([0, 0.1, 0.2, *[1] * 6])
    found = GroupedRegression.of(design, weight, np.array([0, 0.1, 0.2]), group, 0.7)
    right = random.normal(size=9)
    np.testing.assert_allclose(
        np.concatenate(found.solve(right[:3], right[3:])), np.linalg.solve(precision, right)
    )
    np.testing.assert_allclose(
        found.prediction_variance, np.diag(whole @ np.linalg.solve(precision, whole.T))
    )
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])


def test_a_predictors_units_and_the_order_of_the_areas_do_not_matter():
    y, n, x, *_ = drawn(4, areas=60)
    fit = binomial_logit(y, n, x)
    other = binomial_logit(y[::-1], n[::-1], 5e6 + 1e5 * x[::-1])
    np.testing.assert_allclose(fit.estimate, other.estimate[::-1], rtol=1e-6)
    assert fit.coefficients[1] == pytest.approx(1e5 * other.coefficients[1], rel=1e-6)


def test_awkward_samples_still_converge():
    for seed in range(40):
        random = np.random.default_rng(seed)
        areas = int(random.choice([5, 12, 80]))
        n = np.exp(random.normal(random.uniform(1, 9), 1, areas)).astype(int) + 1
        x = random.standard_t(2, areas)
        logit = random.normal(0, 3) + x + random.choice([0, 0.3, 3]) * random.normal(size=areas)
        y = random.binomial(n, expit(logit)) / n
        y[:2] = 0, 1
        fit = binomial_logit(y, n, x, population=5 * n, size=n, groups=np.arange(areas) % 3)
        assert fit.converged, seed
        assert ((fit.lower <= fit.estimate) & (fit.estimate <= fit.upper)).all()
        # A predictor of 60 standard deviations gives a proportion that no float can tell from 1.
        assert (fit.mse[fit.estimate < 1 - 1e-12] > 0).all()


@pytest.mark.parametrize(
    ("y", "m", "words"),
    [
        ([0, 0, 0, 0], [5] * 4, "Every direct estimate is 0"),
        ([0.1, 1.2, 0.3, 0], [5] * 4, "outside 0 to 1 at index 1"),
        ([0.1, 0.2, 0.3, 0], [5, 5, 0, 5], "no positive effective sample size at index 2"),
        ([0.1, np.nan, np.nan, 0], [5] * 4, "Too few areas"),
    ],
)
def test_what_cannot_be_fitted_is_refused(y, m, words):
    with pytest.raises(EstimationError, match=words):
        binomial_logit(y, m)


def test_a_simple_random_samples_effective_size_is_its_size():
    y, n, _, population, *_ = drawn(5)
    variance = y * (1 - y) / (n - 1) * (1 - n / population)
    assert (y == 0).mean() > 0.2
    np.testing.assert_allclose(
        effective_sample_sizes(y, variance, n, population=population).size, n, rtol=1e-6
    )


def test_unequal_weights_give_kishs_design_effect_even_for_a_rare_outcome():
    random = np.random.default_rng(6)
    weight = np.repeat([1.0, 4.0], [45, 15]) / 105
    found = random.random((4000, 60)) < 0.01
    y = found @ weight
    variance = (found - y[:, None]) ** 2 @ weight**2 * 60 / 59
    sizes = effective_sample_sizes(y, variance, np.full(4000, 60))
    assert np.median(sizes.size) == pytest.approx(1 / (weight**2).sum(), rel=0.06)


def test_with_no_sample_sizes_an_area_with_many_cases_keeps_its_own():
    n = np.geomspace(20, 20_000, 50)
    y = np.full(50, 0.3)
    np.testing.assert_allclose(effective_sample_sizes(y, y * (1 - y) / (n - 1)).size[25:], n[25:], rtol=0.1)


def test_a_new_samples_tails_are_those_of_simulation():
    random = np.random.default_rng(7)
    cases = random.binomial(20, expit(random.normal(-2, 0.8, 200_000)))
    counts = np.array([0, 1, 3, 8, 20])
    below, at_most = binomial_tails(counts / 20, np.full(5, 20.0), np.full(5, -2.0), np.full(5, 0.64))
    np.testing.assert_allclose(below, (cases[:, None] < counts).mean(axis=0), atol=0.004)
    np.testing.assert_allclose(at_most, (cases[:, None] <= counts).mean(axis=0), atol=0.004)


def test_a_poisson_counts_tails_are_those_of_simulation():
    random = np.random.default_rng(7)
    cases = random.poisson(np.exp(random.normal(1, 0.5, 200_000)))
    counts = np.array([0.0, 1, 3, 8])
    below, at_most = poisson_tails(counts, np.full(4, 1.0), np.full(4, 0.25))
    np.testing.assert_allclose(below, (cases[:, None] < counts).mean(axis=0), atol=0.004)
    np.testing.assert_allclose(at_most, (cases[:, None] <= counts).mean(axis=0), atol=0.004)


def test_an_interval_is_the_beta_distributions_and_reaches_zero_in_a_small_area():
    beta = stats.beta(2, 30)
    mean = np.full(2, beta.mean())
    variance = np.full(2, beta.var())
    lower, upper = share_interval(mean, variance, np.array([1e6, 10]), 0.8)
    np.testing.assert_allclose(lower, [beta.ppf(0.1), 0])
    np.testing.assert_allclose(upper, beta.ppf(0.9))


def test_the_logit_scale_comes_back_with_the_moments_of_simulation():
    logits = transform([0.1, 0.3, 0.6, 0.9, 0.0], [0.004] * 5, scale="logit")
    assert logits.variance[1] == pytest.approx(0.004 / 0.21**2)
    fit = fay_herriot(logits.estimate, logits.variance)
    back = back_transform(fit, scale="logit", correction="mse")
    draws = expit(np.random.default_rng(8).normal(fit.estimate, np.sqrt(fit.mse), (400_000, 5)))
    np.testing.assert_allclose(back.estimate, draws.mean(axis=0), rtol=0.005)
    np.testing.assert_allclose(back.mse, draws.var(axis=0), rtol=0.02)
    np.testing.assert_allclose(back.upper, np.quantile(draws, 0.95, axis=0), rtol=0.01)
