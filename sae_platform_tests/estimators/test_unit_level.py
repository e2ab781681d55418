"""The nested-error model and the chapter 6 estimators, against R, dense algebra and simulation."""

import json

import numpy as np
import pandas as pd
import pytest

from sae_platform.estimators import EstimationError, nested_error
from sae_platform.estimators.accuracy import differences, revisions
from sae_platform.estimators.unit_level import crop_area

PIXELS = ["corn_pix", "soy_pix"]


@pytest.mark.parametrize("sample", ["all_37", "without_outlier_36"])
@pytest.mark.parametrize("response", ["corn_hec", "soy_hec"])
@pytest.mark.parametrize("method", ["REML", "ML", "fitting_of_constants"])
def test_corn_matches_the_reference(shared, sample, response, method):
    folder = shared / "reference" / "nested_error_corn"
    segments, counties = (pd.read_csv(folder / f"input_{name}.csv") for name in ("segments", "counties"))
    segments = segments if sample == "all_37" else segments[segments.outlier == 0]
    fit = nested_error(segments[response], segments.county, segments[PIXELS], method=method.lower())
    expected = json.loads((folder / "expected.json").read_text())[sample][response][method]
    ours = {
        "sigma2_u": fit.model_variance,
        "sigma2_e": fit.unit_variance,
        "beta": fit.coefficients,
        "se_beta": fit.coefficient_se,
        "loglik": fit.log_likelihood,
        "restricted_loglik": fit.restricted_log_likelihood,
    }
    tolerance = 1e-9 if method == "fitting_of_constants" else 1e-5
    for name, value in expected.items():
        np.testing.assert_allclose(ours[name], value, rtol=tolerance)
    rows = pd.read_csv(folder / "expected_counties.csv")
    rows = rows[(rows["sample"] == sample) & (rows.response == response) & (rows.method == method)]
    means = fit.predict(counties.county, counties[PIXELS])
    finite = fit.predict(counties.county, counties[PIXELS], population_sizes=counties.n_population)
    columns = {"random_effect": means.random_effect, "eblup_model_mean": means.estimate}
    columns |= {"eblup_finite_mean": finite.estimate}
    if method == "REML":
        columns |= {"g1": means.g1, "g2": means.g2, "g3": means.g3, "mse_model_mean": means.mse}
    for name, values in columns.items():
        np.testing.assert_allclose(values, rows[name], atol=tolerance * rows[name].abs().max())


@pytest.mark.parametrize("method", ["reml", "ml", "fitting_of_constants"])
@pytest.mark.study
def test_the_mse_is_that_of_repeated_samples(method):
    random = np.random.default_rng(4)
    sizes = np.tile([0, 1, 2, 4, 6], 4)
    county = np.repeat(np.arange(20), 12)
    seen = np.tile(np.arange(12), 20) < sizes[county]
    x = random.normal(size=county.size) + county / 10
    errors = []
    claimed = []
    for _ in range(800):
        y = 1 + 2 * x + random.normal(size=20)[county] + random.normal(0, 1.2, county.size)
        means = nested_error(y[seen], county[seen], x[seen], method=method).predict(
            np.arange(20), x.reshape(20, 12).mean(axis=1), population_sizes=np.full(20, 12)
        )
        errors.append(means.estimate - y.reshape(20, 12).mean(axis=1))
        claimed.append(means.mse)
    ratios = pd.Series(np.mean(claimed, axis=0) / np.mean(np.square(errors), axis=0)).groupby(sizes).mean()
    assert ratios.between(0.87, 1.13).all(), ratios  # each has a simulation error of about 0.03


def test_units_and_a_county_level_predictor_change_nothing():
    random = np.random.default_rng(1)
    county = np.repeat(np.arange(9), 3)
    x = np.column_stack([random.normal(size=27), random.normal(size=9)[county]])
    y = x.sum(axis=1) + 2 * random.normal(size=9)[county] + random.normal(size=27)
    plain = nested_error(y, county, x, method="fitting_of_constants")
    scaled = nested_error(y * 1e-6, county, x * [1e8, 1e-3] + 5, method="fitting_of_constants")
    assert scaled.model_variance == pytest.approx(plain.model_variance * 1e-12)
    dummies = np.column_stack([np.eye(9)[county], x[:, 0]])
    assert plain.unit_variance == pytest.approx(np.linalg.lstsq(dummies, y)[1][0] / (27 - 10))


def test_samples_that_cannot_show_both_variances_are_refused():
    with pytest.raises(EstimationError, match="two or more units"):
        nested_error([1, 2, 4, 8], [1, 2, 3, 4])
    with pytest.raises(EstimationError, match="more areas need a sample"):
        nested_error([1, 2, 4, 8], [1, 1, 1, 1])
    with pytest.raises(EstimationError, match="numbers in one"):
        nested_error([1, 2, 4, 8], [1, 1, 2, 2]).predict(["1"])


@pytest.fixture
def stratum():
    random = np.random.default_rng(3)
    county = np.array([0, 1, 1, 2, 2, 2, 3, 3, 3, 3])
    pixels = random.uniform(100, 400, (10, 1))
    area = 0.4 * pixels[:, 0] + np.array([30, -25, 20, -10])[county] + random.normal(0, 5, 10)
    means = np.array([[200.0], [320], [260], [180], [240]])
    return crop_area.Stratum(area, county, pixels, np.array([50.0, 80, 60, 90, 40]), means)


def test_battese_fuller_follows_the_corrected_formulas(stratum):
    fit = nested_error(stratum.area, stratum.county, stratum.pixels, method="fitting_of_constants")
    slope, intercept = np.polyfit(stratum.pixels[:, 0], stratum.area, 1)
    line = intercept + slope * stratum.mean_pixels[:, 0]
    own = stratum.county == 2
    residual = np.mean(stratum.area[own] - intercept - slope * stratum.pixels[own, 0])
    delta = 3 * fit.model_variance / (3 * fit.model_variance + fit.unit_variance)
    means = crop_area.battese_fuller(stratum, fit, "optimal")
    assert means.estimate[2] == pytest.approx(line[2] + delta * residual)
    np.testing.assert_allclose(means.estimate[[0, 4]], line[[0, 4]])  # one segment, and none
    known = (1 - delta) ** 2 * fit.model_variance + delta**2 * fit.unit_variance / 3
    assert known < means.mse[2] < fit.model_variance < means.mse[0]
    np.testing.assert_allclose(crop_area.battese_fuller(stratum, fit, 0).estimate, line)
    adjusted = crop_area.to_district_total(stratum, means).estimate
    assert stratum.sizes @ adjusted == pytest.approx(stratum.sizes @ line)
    assert np.ptp(adjusted - means.estimate) < 1e-9


def test_cardenas_slopes_are_unbiased_and_keep_the_strata_total(stratum):
    random = np.random.default_rng(0)
    sizes = stratum.sizes
    slopes = []
    for _ in range(3000):
        county = random.choice(5, 12, p=sizes / sizes.sum())
        area = 0.5 * (stratum.mean_pixels[county, 0] - 200)
        drawn = crop_area.Stratum(area, county, stratum.mean_pixels[county], sizes, stratum.mean_pixels)
        slopes.append(crop_area.cardenas_slope([drawn]))
    assert np.mean(slopes) == pytest.approx(0.5, abs=0.015)
    assert crop_area.cardenas_slope([stratum, stratum]) == pytest.approx(crop_area.cardenas_slope([stratum]))
    ratio = crop_area.cardenas(stratum, crop_area.cardenas_ratio(stratum)).estimate
    assert sizes @ ratio == pytest.approx(sizes.sum() * stratum.area.mean())
    assert np.ptp(ratio / stratum.mean_pixels[:, 0]) < 1e-12


@pytest.mark.parametrize(
    ("crop", "printed"), [("cotton", [-1.8, 10, 7.8, 20.7]), ("rice", [-2.1, 5.2, 4.5, 7.9])]
)
def test_the_mississippi_accuracy_table(shared, crop, printed):
    rows = pd.read_csv(shared / "worked_examples" / "crop_accuracy_mississippi.csv").query("crop == @crop")
    np.testing.assert_allclose(list(differences(rows.estimate, rows.official).values()), printed, atol=0.051)


def test_revision_measures():
    found = revisions([0.02, 0.05, -0.01], [0.03, 0.02, -0.01])
    expected = [-0.03, 0.01, 0.04 / 3, 0.04 / 0.06, -0.02 / 3, -0.5]
    np.testing.assert_allclose(list(found.values()), expected)
