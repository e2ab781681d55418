"""The states' totals, against arithmetic that uses none of the platform's benchmarking or rounding."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from sae_platform.estimators import fay_herriot
from sae_platform.geography import NATION, NATION_STATES, PUERTO_RICO, Geography
from sae_platform.programs.poverty.settings import PovertySettings
from sae_platform.programs.poverty.states import model_states
from sae_platform_tests.steps.area_level.tables import stored

STATES = sorted(NATION_STATES)
GEOGRAPHY = Geography(2021, NATION_STATES, NATION_STATES, (), False)


@pytest.fixture
def survey():
    """The states and Puerto Rico. ``tax_rate`` is the share of a state's child exemptions that are poor."""
    random = np.random.default_rng(5)
    rows = pd.DataFrame(index=pd.Index([*STATES, PUERTO_RICO], name="geoid"))
    rows["children"] = random.integers(100_000, 3_000_000, len(rows)).astype(float)
    rows["tax_rate"] = random.uniform(0.1, 0.3, len(rows))
    rows["poor_children"] = (rows.children * random.normal(rows.tax_rate, 0.015)).round()
    rows["rate"] = rows.poor_children / rows.children
    rows["rate_variance"] = random.uniform(1e-5, 4e-4, len(rows))
    rows["variance"] = rows.rate_variance * rows.children**2
    return rows.assign(log_variance=rows.variance / rows.poor_children**2, from_margins=False)


def totals_of(survey, folder, taxes=None):
    predictors = pd.DataFrame({"geoid": [f"{state}001" for state in STATES], "predictor": "children"})
    tables = {
        "direct_controls": survey.reset_index().assign(period="2021"),
        "predictors": predictors.assign(value=1.0),
    }
    if taxes is not None:
        tables["raw_state_taxes"] = taxes.reset_index()
    given = stored(folder, **tables) | {"settings": PovertySettings(), "geography": GEOGRAPHY}
    return model_states.build(given).tables[0].set_index("geoid")


def apportioned(sizes, total):
    """Each state gets the whole part of its exact quota, and those with the largest remainders one more."""
    exact = {state: Fraction(size) for state, size in sizes.items()}
    quotas = {state: total * size / sum(exact.values()) for state, size in exact.items()}
    whole = {state: int(quota) for state, quota in quotas.items()}
    by_remainder = sorted(quotas, key=lambda state: quotas[state] % 1, reverse=True)
    for state in by_remainder[: total - sum(whole.values())]:
        whole[state] += 1
    return whole


def test_states_are_scaled_to_the_nations_own_total(survey, tmp_path):
    nation = int(1.004 * survey.poor_children[STATES].sum())
    own_row = pd.DataFrame({"poor_children": nation, "variance": 7e9, "from_margins": False}, [NATION])
    rows = totals_of(pd.concat([survey, own_row]).rename_axis("geoid"), tmp_path)
    assert rows.total[STATES].to_dict() == apportioned(survey.poor_children[STATES], nation)
    assert rows.total[PUERTO_RICO] == survey.poor_children[PUERTO_RICO]
    assert rows.loc[NATION].tolist() == [nation, 7e9, 1, "direct"]


def test_modelled_states_are_scaled_to_the_sum_of_the_direct_ones(survey, tmp_path):
    taxes = pd.DataFrame({"child_exemptions": 1000.0, "poor_child_exemptions": 1000 * survey.tax_rate})
    rows = totals_of(survey, tmp_path, taxes)
    fit = fay_herriot(survey.rate, survey.rate_variance, survey.tax_rate, method="amrl_yl")
    modelled = (fit.estimate * survey.children)[STATES]
    nation = int(survey.poor_children[STATES].sum())
    assert abs(modelled.sum() - nation) > 1000
    assert rows.total[STATES].to_dict() == apportioned(modelled, nation)
    assert rows.total[NATION] == nation
    assert rows.variance[NATION] == pytest.approx(survey.variance[STATES].sum())
    assert rows.variance[survey.index].tolist() == pytest.approx((fit.mse * survey.children**2).tolist())


def test_nothing_is_scaled_if_a_state_is_missing(survey, tmp_path):
    some_states = survey.drop(index="56")
    own_row = pd.DataFrame({"poor_children": 1e7, "variance": 7e9, "from_margins": False}, [NATION])
    tables = stored(
        tmp_path,
        direct_controls=pd.concat([some_states, own_row]).rename_axis("geoid").reset_index(),
        predictors=pd.DataFrame({"geoid": ["01001"], "predictor": "children", "value": 1.0}),
    )
    rows = model_states.build(tables | {"settings": PovertySettings(), "geography": GEOGRAPHY}).tables[0]
    assert rows.set_index("geoid").total.to_dict() == some_states.poor_children.to_dict()
