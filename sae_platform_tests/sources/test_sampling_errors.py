"""What a column of errors says about each estimate's variance."""

import numpy as np
import pytest

from sae_platform.sources.user.sampling_errors import as_variances, settle_zero_errors


@pytest.mark.parametrize(("form", "error"), [("se", 2), ("variance", 4), ("moe", 3.29)])
def test_each_form_of_error_gives_the_same_variance(form, error):
    assert as_variances(np.array([error], dtype=float), form) == pytest.approx([4])


def test_a_zero_error_is_unknown_unless_the_figure_may_be_exact():
    estimates = np.array([10.0, 20.0, 30.0, 40.0])
    variances = np.array([0.0, 1e-30, 4.0, np.nan])
    settled = settle_zero_errors(estimates, variances, np.array([False, True, True, True]))
    np.testing.assert_array_equal(settled.variance, [np.nan, 0, 4, np.nan])
    assert settled.was_negligible.tolist() == [True, True, False, False]
    assert settled.is_exact.tolist() == [False, True, False, False]
    assert variances[0] == 0
