"""The crops program's errors, against dense matrix algebra and against every possible sample."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from sae_platform.estimators import nested_error
from sae_platform.estimators.unit_level.crop_area import Stratum, battese_fuller
from sae_platform_tests.programs.crops.test_program import project, put

SEGMENTS_SAMPLED = np.array([0, 1, 2, 3, 5, 8])


@pytest.fixture(scope="module")
def regression():
    """A stratum of six counties with two classes of pixels, and its nested-error fit."""
    random = np.random.default_rng(1)
    counties = len(SEGMENTS_SAMPLED)
    county = np.repeat(np.arange(counties), SEGMENTS_SAMPLED)
    pixels = random.uniform(50, 400, (county.size, 2))
    county_effect = random.normal(0, 20, counties)
    area = 10 + pixels @ [0.4, -0.05] + county_effect[county] + random.normal(0, 15, county.size)
    stratum = Stratum(area, county, pixels, np.full(counties, 500.0), random.uniform(50, 400, (counties, 2)))
    fit = nested_error(area, county, pixels)
    assert fit.model_variance > 0.1 * fit.unit_variance
    return stratum, fit


def dense_errors(stratum, fit, weight):
    """Each county's error in two parts, as rows of loadings on independent standard normal variables.

    The variables are the counties' effects and then the segments' errors. The first part is the error that
    would remain if the line were known, and the second is due to estimating the line.
    """
    membership = np.eye(len(SEGMENTS_SAMPLED))[stratum.county]
    segments, counties = membership.shape
    effects = np.sqrt(fit.model_variance) * np.eye(counties, counties + segments)
    segment_errors = np.sqrt(fit.unit_variance) * np.eye(segments, counties + segments, counties)
    disturbances = membership @ effects + segment_errors
    design = np.column_stack([np.ones(segments), stratum.pixels])
    county_design = np.column_stack([np.ones(counties), stratum.mean_pixels])
    weighted_mean = np.diag(weight) @ np.linalg.pinv(membership)
    with_known_line = weighted_mean @ disturbances - effects
    from_line = (county_design - weighted_mean @ design) @ np.linalg.pinv(design) @ disturbances
    return with_known_line, from_line


def test_the_regressions_mse_is_exact_with_the_optimal_weight(regression):
    stratum, fit = regression
    total = SEGMENTS_SAMPLED * fit.model_variance + fit.unit_variance
    with_known_line, from_line = dense_errors(stratum, fit, SEGMENTS_SAMPLED * fit.model_variance / total)
    exact = ((with_known_line + from_line) ** 2).sum(axis=1)
    # A county with one segment is given no weight, which is not the optimal one.
    is_optimal = SEGMENTS_SAMPLED != 1
    mse = battese_fuller(stratum, fit, "optimal").mse
    np.testing.assert_allclose(mse[is_optimal], exact[is_optimal], rtol=1e-9)


@pytest.mark.parametrize("delta", [0, 0.3, 1])
def test_with_a_fixed_weight_the_mse_counts_the_covariance(regression, delta):
    stratum, fit = regression
    with_known_line, from_line = dense_errors(stratum, fit, np.where(SEGMENTS_SAMPLED < 2, 0, delta))
    exact = ((with_known_line + from_line) ** 2).sum(axis=1)
    np.testing.assert_allclose(battese_fuller(stratum, fit, delta).mse, exact, rtol=1e-9)
    two_variances = (with_known_line**2).sum(axis=1) + (from_line**2).sum(axis=1)
    without = battese_fuller(stratum, fit, delta, with_covariance=False).mse
    np.testing.assert_allclose(without, two_variances, rtol=1e-9)


@pytest.mark.parametrize("delta", [0, 0.3])
def test_the_mse_is_that_of_simulated_samples(regression, delta):
    stratum, fit = regression
    random = np.random.default_rng(2)
    errors = []
    for _ in range(3000):
        effects = random.normal(0, np.sqrt(fit.model_variance), len(SEGMENTS_SAMPLED))
        area = effects[stratum.county] + random.normal(0, np.sqrt(fit.unit_variance), stratum.county.size)
        errors.append(battese_fuller(replace(stratum, area=area), fit, delta).estimate - effects)
    simulated = np.mean(np.square(errors), axis=0)
    np.testing.assert_allclose(battese_fuller(stratum, fit, delta).mse, simulated, rtol=0.08)
    assert (battese_fuller(stratum, fit, delta, with_covariance=False).mse / simulated).max() > 1.15


def test_the_expansions_variance_is_unbiased_over_every_possible_sample(tmp_path):
    """Every county has the same farms, and each draws another of the possible stratified samples."""
    small_farms = [10, 25, 70, 130, 190]
    large_farms = [400, 650, 1500]
    only_farm = 5000
    samples = list(product(combinations(small_farms, 3), combinations(large_farms, 2)))
    counties = [f"27{2 * place + 1:03d}" for place in range(len(samples))]
    world = project(tmp_path)
    put(world, "crop_totals", state=[27], corn_planted=240_000)
    put(
        world,
        "list_frame",
        geoid=np.repeat(counties, 3),
        stratum=np.tile([1, 2, 3], len(counties)),
        operations=np.tile([len(small_farms), len(large_farms), 1], len(counties)),
    )
    put(
        world,
        "list_survey",
        geoid=np.repeat(counties, 6),
        stratum=np.tile([1, 1, 1, 2, 2, 3], len(counties)),
        corn_planted=np.ravel([[*small, *large, only_farm] for small, large in samples]),
    )
    rows = world.tables(2022)["direct_expansions"].set_index("geoid").loc[counties]
    true_total = sum(small_farms) + sum(large_farms) + only_farm
    true_variance = np.mean((rows.expansion.to_numpy() - true_total) ** 2)
    assert rows.expansion.mean() == pytest.approx(true_total, rel=1e-12)
    assert np.mean(rows.expansion_se.to_numpy() ** 2) == pytest.approx(true_variance, rel=1e-9)
