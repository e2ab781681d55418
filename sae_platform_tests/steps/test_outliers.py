"""Which areas are far from their prediction."""

import numpy as np
import pandas as pd

from sae_platform.steps.outliers import is_far, is_far_among_areas


def test_a_gap_of_over_three_errors_is_far():
    figure = pd.Series([13.1, 12.9, 6.9, 50, 50, np.nan])
    error = pd.Series([1, 1, 1, 0, np.nan, 1])
    assert is_far(figure, pd.Series(10.0, figure.index), error).tolist() == [True, False, True, *[False] * 3]


def test_an_area_is_judged_beside_those_of_its_size():
    random = np.random.default_rng(1)
    last_year = pd.Series(np.geomspace(100, 1e6, 1000))
    this_year = 1.3 * last_year * random.lognormal(0, np.geomspace(0.2, 0.01, 1000))
    this_year[[10, 990]] = 1.3 * last_year[[10, 990]] * 1.2
    this_year[[20, 500]] = [last_year[20] * 0.28, 0]
    assert list(np.flatnonzero(is_far_among_areas(this_year, last_year))) == [20, 500, 990]


def test_small_gaps_and_few_areas_are_never_far():
    last_year = pd.Series(np.arange(100.0, 200))
    assert not is_far_among_areas(last_year.mask(last_year == 150, 153), last_year).any()
    assert not is_far_among_areas(last_year.mask(last_year == 105, 900)[:9], last_year).any()
