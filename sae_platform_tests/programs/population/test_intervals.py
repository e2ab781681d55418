"""The error model, against an optimiser and against errors whose law is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from sae_platform.estimators.postcensal_errors import correlation_within, scale_coefficients
from sae_platform.programs.population.intervals import Trial, size_class, sums_with_spread


def scale(areas, elapsed):
    return np.sqrt(elapsed * (2e-4 + 4 / areas.estimate) + 0.06 * areas.disagreement**2)


def draw(count, seed, elapsed=1.0):
    random = np.random.default_rng(seed)
    areas = pd.DataFrame({"estimate": random.lognormal(9.7, 1.5, count) + 100})
    areas["disagreement"] = random.exponential(0.06 * np.sqrt(elapsed), count)
    return areas.assign(census=areas.estimate * np.exp(scale(areas, elapsed) * random.standard_t(4, count)))


@pytest.mark.parametrize("last_term_matters", [True, False])
def test_the_fit_is_the_maximum_of_the_likelihood(last_term_matters):
    areas = draw(400, 1)
    errors = np.log(areas.census / areas.estimate).to_numpy()
    last = areas.disagreement**2 if last_term_matters else 1 / (0.01 + np.abs(errors))
    terms = np.column_stack([np.ones(400), 1 / areas.estimate, last])

    def deviance(coefficients):
        return -stats.t.logpdf(errors, 4, scale=np.sqrt(terms @ coefficients)).sum()

    unit = 1e-3 / terms.mean(axis=0)
    best = optimize.minimize(lambda x: deviance(x * unit), np.ones(3), bounds=[(1e-9, None)] * 3, tol=1e-13)
    ours = scale_coefficients(errors, terms)
    assert deviance(ours) <= best.fun + 1e-6
    np.testing.assert_allclose(ours / unit, best.x, atol=1e-3)


@pytest.mark.parametrize("elapsed", [1.0, 0.3])
def test_new_areas_get_their_true_error_and_margin(elapsed):
    later = draw(30_000, 3, elapsed)
    spread = Trial(draw(10_000, 2), "error_model").spread(later, elapsed)
    np.testing.assert_allclose(
        spread.relative_margin, stats.t.ppf(0.95, 4) * scale(later, elapsed), rtol=0.12
    )
    np.testing.assert_allclose(spread.relative_se, stats.t.std(4) * scale(later, elapsed), rtol=0.12)
    is_covered = np.log(later.census / later.estimate).abs() <= spread.relative_margin
    for classes in (size_class(later.estimate), later.disagreement > later.disagreement.quantile(0.9)):
        assert is_covered.groupby(classes).mean().between(0.885, 0.925).all()


def test_no_class_of_size_is_covered_less_than_90_percent_in_the_trial():
    """The middle class is given larger errors than the model's shape allows."""
    areas = draw(3_000, 4)
    classes = size_class(areas.estimate)
    errors = np.log(areas.census / areas.estimate) * np.where(classes == "5,000 to 50,000", 2, 1)
    areas["census"] = areas.estimate * np.exp(errors)
    is_covered = errors.abs() <= Trial(areas, "error_model").spread(areas, 1).relative_margin
    assert is_covered.groupby(classes).mean().min() == pytest.approx(0.9, abs=0.002)


def test_an_area_with_one_method_goes_by_its_size_alone():
    later = draw(10_000, 6)
    spread = Trial(draw(5_000, 5), "error_model").spread(later.assign(disagreement=np.nan), 1)
    assert 0.89 < (np.log(later.census / later.estimate).abs() <= spread.relative_margin).mean() < 0.925


def test_the_classes_of_size_stay_by_name_and_stand_in_for_a_short_trial():
    areas = draw(500, 7)
    errors = np.log(areas.census / areas.estimate).abs()[areas.census < 5_000]
    small = pd.DataFrame({"estimate": [900]})
    expected = [np.sqrt(0.4 * (errors**2).mean()), np.sqrt(0.4) * errors.quantile(0.9)]
    np.testing.assert_allclose(Trial(areas, "size_classes").spread(small, 0.4).iloc[0], expected)

    short = Trial(areas[:40], "error_model")
    pd.testing.assert_frame_equal(short.spread(small, 1), Trial(areas[:40], "size_classes").spread(small, 1))
    assert "Only 40 counties" in short.notes("counties")[0]
    assert Trial(areas[:19], "error_model").spread(small, 1).isna().all(axis=None)


def test_a_trial_without_errors_gives_next_to_no_margin():
    areas = draw(100, 8)
    assert (Trial(areas.assign(census=areas.estimate), "error_model").spread(areas, 1) < 1e-5).all(axis=None)


def test_the_correlation_within_groups_is_recovered():
    random = np.random.default_rng(9)
    groups = np.repeat(np.arange(4_000), random.integers(1, 6, 4_000))
    scores = np.sqrt(0.3) * random.normal(size=4_000)[groups] + np.sqrt(0.7) * random.normal(size=len(groups))
    assert correlation_within(3 * scores, groups) == pytest.approx(0.3, abs=0.03)
    assert correlation_within(scores[:5], groups[:5]) == 1


def test_the_error_of_a_sum_is_that_of_the_covariance_matrix():
    parts = pd.DataFrame(
        {"estimate": [100.0, 300, 600, 50, 70], "relative_se": [0.1, 0.05, 0.02, 0.2, np.nan]}
    )
    parts["relative_margin"] = 1.5 * parts.relative_se
    sums = sums_with_spread(parts, pd.Series(list("aaabb")), 0.25)
    errors = np.array([10, 15, 12])
    se = np.sqrt(errors @ (0.25 + 0.75 * np.eye(3)) @ errors)
    np.testing.assert_allclose(sums, [[1000, se / 1000, 1.5 * se / 1000], [120, np.nan, np.nan]])
