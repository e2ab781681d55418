"""Variances from replicate totals, against arithmetic done by hand."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.steps.survey import replicate_estimate, replicate_ratio

NUMERATORS = pd.DataFrame([[10, 12, 6], [10, 0, 16]])
DENOMINATORS = pd.DataFrame([[40, 40, 30], [40, 0, 60]])


def test_a_total():
    total = replicate_estimate(NUMERATORS, 4)
    assert list(total.estimate) == [10, 10]
    assert total.variance == pytest.approx([4 / 2 * (2**2 + 4**2), 4 / 2 * (10**2 + 6**2)])


def test_a_ratio_has_no_variance_if_a_replicate_has_nothing_to_divide_by():
    ratio = replicate_ratio(NUMERATORS, DENOMINATORS, 4)
    assert list(ratio.estimate) == [0.25, 0.25]
    assert ratio.variance[0] == pytest.approx(4 / 2 * (0.05**2 + 0.05**2))
    assert np.isnan(ratio.variance[1])


def test_only_such_a_ratio_is_linearised():
    ratio = replicate_ratio(NUMERATORS, DENOMINATORS, 4, linearise=True)
    assert ratio.variance == pytest.approx([4 / 2 * (0.05**2 + 0.05**2), 4 / 2 * ((16 - 15) / 40) ** 2])
