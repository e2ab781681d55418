"""Newton's polish, against minima that are known exactly."""

import numpy as np
import pytest

from sae_platform.estimators.peaks import polish
from sae_platform.estimators.unit_level.variance_components import UnitSample

CURVATURE = np.array([[2.0, 1.8], [1.8, 2.0]])


def valley(point):
    """Its minimum is at (1, 2), and its floor runs across both axes."""
    gap = np.sinh(point - [1, 2])
    return gap @ CURVATURE @ gap / 2, CURVATURE @ gap * np.cosh(point - [1, 2])


def test_it_finds_every_digit():
    np.testing.assert_allclose(polish(valley, np.array([1.2, 1.7])), [1, 2], rtol=1e-11)


@pytest.mark.parametrize("start", [[1.1, 1.9], [1.3, 1.6]])
def test_a_bound_is_met_exactly_and_the_rest_is_fitted_to_it(start):
    first, second = polish(valley, np.array(start), lower=[1.1, -9])
    assert first == 1.1
    assert second == pytest.approx(2 - np.arcsinh(0.9 * np.sinh(0.1)), rel=1e-11)


def test_it_leaves_a_bound_that_is_not_the_minimum():
    np.testing.assert_allclose(polish(valley, np.array([0.99, 2]), lower=[0.99, -9]), [1, 2], rtol=1e-11)


def test_a_parameter_that_does_not_matter_stays():
    def objective(point):
        return (point[0] - 1) ** 2, np.array([2 * (point[0] - 1), 0])

    np.testing.assert_allclose(polish(objective, np.array([1.1, 0.4])), [1, 0.4], rtol=1e-11)


def test_it_goes_downhill_from_near_a_maximum():
    def objective(point):
        return np.cos(point[0]), -np.sin(point)

    assert polish(objective, np.array([0.1]))[0] == pytest.approx(np.pi, rel=1e-11)


@pytest.mark.parametrize("restricted", [True, False])
def test_the_nested_error_slope_is_that_of_its_deviance(restricted):
    random = np.random.default_rng(1)
    sample = UnitSample(np.c_[np.ones(40), random.normal(size=(40, 2))], np.arange(40) % 7)
    rise = sample.deviance(0.30001, restricted) - sample.deviance(0.29999, restricted)
    assert sample.deviance_slope(0.3, restricted) == pytest.approx(rise / 2e-5, rel=1e-6)
