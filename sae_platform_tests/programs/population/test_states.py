"""The composite method for states, on series that are made so that the answer is known."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.estimators import postcensal
from sae_platform.estimators.postcensal import AGES, SCHOOL, Decade
from sae_platform.estimators.postcensal_states import composite, summed_to_states, under_15
from sae_platform.geography import state_of
from sae_platform.programs.population import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

STATES = np.array([f"{number:02d}" for number in range(20)])


def exact_decade(census, last, adults, later_adults, random):
    """No child moves, and Medicare and tax returns follow their people exactly. The truth comes with it."""
    children = random.uniform(900, 1100, (15, 20))
    old, later_old, quarters, later_quarters = random.uniform(500, 900, (4, 20))
    series = {(age, census): counts for age, counts in zip(AGES, children, strict=True)}
    series["base", census] = children.sum(axis=0) + adults + old + quarters
    series[SCHOOL, census] = 0.9 * children[6:].sum(axis=0)
    for year in range(census + 1, last + 1):
        series["births", year] = random.uniform(900, 1100, 20)
        children = np.vstack([series["births", year], children[:-1]])
    series[SCHOOL, last] = 0.9 * children[6:].sum(axis=0)
    series |= {("over_65", census): old, ("medicare", census): old - 50, ("medicare", last): later_old - 50}
    series |= {("group_quarters_base", census): quarters, ("group_quarters", last): later_quarters}
    series |= {("tax_returns", census): 0.5 * adults, ("tax_returns", last): 0.6 * later_adults}
    truth = children.sum(axis=0) + later_adults + later_old + later_quarters
    return Decade(census, last, STATES, series), truth


def test_the_composite_is_exact_when_its_indicators_are():
    random = np.random.default_rng(1)
    adults = random.uniform(40_000, 60_000, (3, 20))
    before, counted = exact_decade(2010, 2019, adults[0], adults[1], random)
    now, truth = exact_decade(2020, 2024, adults[1], adults[2], random)
    # Only the sum of the totals may matter.
    estimate, trial = composite(now, before, ["tax_returns"], truth[::-1], counted[::-1])
    np.testing.assert_allclose(estimate.working_ages, adults[2])
    np.testing.assert_allclose(estimate.total, truth)
    np.testing.assert_allclose(trial.total, counted)
    assert np.isnan(composite(now, before, ["votes"], truth, counted)[0].total).all()

    moved = Decade(2020, 2024, STATES, {**now.series, (SCHOOL, 2024): 1.1 * now.at(SCHOOL, 2024)})
    np.testing.assert_allclose(under_15(moved), 1.1 * estimate.under_15)


def test_a_states_rate_ignores_moves_within_it_and_counties_with_a_suppressed_flow():
    series = {
        ("inflow", 2021): np.array([40.0 + 10, 5, 99]),
        ("outflow", 2021): np.array([0, 40.0 + 3, np.nan]),
        ("stayed", 2021): np.array([500.0, 457, 99]),
        ("births", 2021): np.array([1, 2, np.nan]),
    }
    state = summed_to_states(Decade(2020, 2021, np.array(["01"] * 3), series))
    assert np.ravel(postcensal.tax_flows(state)).tolist() == [10 + 5 - 3, 1000]
    assert np.isnan(state.at("births", 2021)).all()


@pytest.mark.study
def test_counties_are_controlled_to_the_estimated_states(tmp_path):
    truth = simulate(tmp_path, draw_nation(900, 27_000, seed=1), PROGRAM).set_index("geoid").value
    tables = World(tmp_path, "population").tables(
        2024, "population.states=estimated", "population.state_indicators=tax_returns"
    )
    states = tables["benchmarked_states"].set_index("geoid")
    counties = tables["counties"].set_index("geoid").assign(truth=truth)
    sums = counties.groupby(state_of(counties.index))[["census", "truth"]].sum()
    errors = (states[["component", "composite"]].join(sums.census).div(sums.truth, axis=0) - 1).abs().mean()
    assert max(errors.component, errors.composite) < errors.census / 2
    np.testing.assert_allclose(states.estimate, (states.component + states.composite) / 2, atol=1)
    assert states.estimate.sum() == pytest.approx(sums.truth.sum(), abs=len(states))

    published = tables["release"].query("level == 'state'").set_index("geoid")
    pd.testing.assert_series_equal(published.estimate, states.estimate, check_dtype=False)
    assert set(published.method) == {"state_average"} and (published.estimate != sums.truth).all()
    assert "published_counts_add_up" not in tables["faults"]
