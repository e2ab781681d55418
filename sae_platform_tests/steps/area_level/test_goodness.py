"""Brown's check warns of a bad fit, and of a good one about once in a hundred times."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks.checks_study import UNSOUND, warning_rates
from sae_platform.estimators.area_level.lack_of_fit import bias_pattern, spread_pattern
from sae_platform.estimators.area_level.sum_errors import Linearised


def test_the_p_values_are_those_of_statsmodels():
    random = np.random.default_rng(1)
    x, size = random.normal(size=(2, 100))
    weights = random.uniform(0.2, 3, 100)
    direct = x + 0.2 * size + random.normal(size=100) / np.sqrt(weights)
    design = sm.add_constant(x)
    plain = sm.WLS(direct, design, weights).fit()
    fifths = pd.get_dummies(pd.qcut(size, 5), drop_first=True, dtype=float)
    wider = sm.WLS(direct, np.column_stack([design, fifths]), weights).fit()
    model = Linearised(design, np.zeros(2), plain.fittedvalues, weights * plain.resid, weights, np.ones(100))
    assert bias_pattern(model, [size]).p_value == pytest.approx(wider.compare_f_test(plain)[1])
    koenker = sm.stats.het_breuschpagan(plain.wresid, sm.add_constant(fifths))
    assert spread_pattern(model, size).p_value == pytest.approx(koenker[3])


def test_a_sound_model_seldom_fails():
    assert 0.002 <= warning_rates("sound", 100, 500)[0] <= 0.022


@pytest.mark.parametrize("case", UNSOUND)
def test_a_bad_model_fails_though_browns_own_statistic_passes_it(case):
    check, browns_own = warning_rates(case, 600, 10)
    assert check >= 0.9 and browns_own == 0
