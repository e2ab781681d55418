import numpy as np
import pytest

from sae_platform.estimators.demography import best_weights, ratio_correlation, share_ratios


def test_share_ratios_are_within_states_and_skip_zeros():
    ratios = share_ratios(np.array([10, 30, 0, 5.0]), np.array([30, 30, 9, 50.0]), np.array([0, 0, 0, 1]))
    np.testing.assert_allclose(ratios, [2, 2 / 3, np.nan, 1])


def test_ratio_correlation_matches_fits_that_leave_each_county_out():
    random = np.random.default_rng(0)
    x = random.lognormal(0, 0.1, (30, 2))
    y = 0.2 + x @ [0.5, 0.3] + random.normal(0, 0.01, 30)
    design = np.c_[np.ones(30), x]
    fit = ratio_correlation(y, x)
    np.testing.assert_allclose(fit.predict(x), design @ np.linalg.lstsq(design, y)[0])
    without = [design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0] for i in range(30)]
    np.testing.assert_allclose(fit.left_out, without)
    assert ratio_correlation(y, np.c_[x, x[:, 0]]) is None


def test_no_weights_on_a_grid_beat_the_best():
    errors = np.random.default_rng(1).normal(0, [1, 2, 3], (200, 3))
    weights = best_weights(errors)
    grid = np.array([(a, b, 50 - a - b) for a in range(51) for b in range(51 - a)]) / 50
    assert weights.sum() == pytest.approx(1)
    assert np.abs(errors @ weights).mean() <= np.abs(errors @ grid.T).mean(axis=0).min()
