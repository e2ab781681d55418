"""The pooled model, and where the autocorrelations come from."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import short_surveys
from benchmarks.accuracy import labor as accuracy
from sae_platform.errors import InputError
from sae_platform_tests.world import World, sae

from . import surveys

RATE = "unemployment_rate"
CHECK = "autocorrelations_fit_the_survey"


def built(root, rows, *overrides):
    return surveys.project(root, labor_survey=rows).tables(2023, *overrides)


def first_state(tables, measure=RATE):
    return tables["release"].query("geoid == '01' and measure == @measure").set_index("period")


def test_two_years_are_pooled_and_not_seasonally_adjusted(tmp_path):
    tables = built(tmp_path, surveys.monthly())
    rows = tables["release"]
    assert set(rows.method) == {"pooled", "annual_average"}
    assert set(rows.measure) == {RATE, "employment", "unemployment", "labor_force"}
    assert rows.se.notna().all()
    rates = rows.query("measure == @RATE and method == 'pooled'")
    assert (rates.estimate - 0.06).abs().mean() < 0.55 * (rates.direct - 0.06).abs().mean()
    assert not tables["faults"]


def test_a_rate_of_zero_counts_and_has_no_error(tmp_path):
    rows = surveys.monthly()
    rows[f"{RATE}_se"] = 0.012
    rows.loc[14, [RATE, f"{RATE}_se"]] = 0
    observed = first_state(built(tmp_path, rows, "labor.controls=annual"))
    month = observed.loc["2023-03"]
    assert (month.direct, month["flags"]) == (0, "no_unemployed_record")
    assert np.isnan(month.direct_se)
    assert month.lower > 0.03
    year = rows[12:24]
    unemployed = (year.employment * year[RATE] / (1 - year[RATE])).sum()
    assert observed.estimate["2023"] == pytest.approx(unemployed / (unemployed + year.employment.sum()), 1e-4)
    assert observed.se["2023"] > 0
    missing = first_state(built(tmp_path, rows, "labor.controls=annual", "labor.zero_rates=missing"))
    assert missing["flags"]["2023-03"] == "missing_month"
    assert missing.estimate["2023"] > 1.05 * observed.estimate["2023"]


def test_a_month_that_no_state_has_and_a_year_that_is_not_finished(tmp_path):
    rows = surveys.monthly().query(
        "202203 <= 100 * year + month <= 202308 and not (year == 2023 and month == 4)"
    )
    months = first_state(built(tmp_path, rows))
    assert list(months.index) == [f"2023-{month:02d}" for month in range(1, 9)]
    assert months["flags"]["2023-04"] == "missing_month"
    assert months.se.idxmax() == "2023-04"
    assert months.estimate["2023-04"] == pytest.approx(months.estimate[["2023-03", "2023-05"]].mean(), 0.02)


def test_a_regressor_gives_a_state_its_own_movement(tmp_path):
    rows = surveys.monthly()
    rows["claims"] = np.random.default_rng(3).uniform(0.7, 1.3, len(rows))
    rows[[RATE, f"{RATE}_se"]] = rows[[RATE, f"{RATE}_se"]].mul(rows.claims, axis=0)
    rates = built(tmp_path, rows, f"labor.{RATE}.regressors=claims")["model_signal"].query("measure == @RATE")
    assert np.abs(rates.smoothed.to_numpy() / (0.06 * rows.claims) - 1).mean() < 0.05


@pytest.mark.parametrize(
    ("persistence", "right", "wrong"), [(0, "independent", "4-8-4"), (0.7, "8", "independent")]
)
def test_a_wrong_design_is_found(tmp_path, persistence, right, wrong):
    rows = surveys.monthly(persistence)
    assert CHECK in built(tmp_path, rows, f"labor.design={wrong}")["faults"]
    tables = built(tmp_path, rows, f"labor.design={right}")
    assert CHECK not in tables["faults"] | tables["not_tested"]
    first_lag = tables["smoothed_autocorrelations"].query("lag == 1")
    np.testing.assert_allclose(first_lag.estimated, persistence, atol=0.15)


def test_given_autocorrelations_come_before_the_design(tmp_path):
    tables = built(tmp_path, surveys.monthly(), "labor.design=1-11-1", "labor.employment.ar=[0.1]")
    used = tables["smoothed_autocorrelations"].set_index(["measure", "lag"]).used
    np.testing.assert_allclose(used["employment"][:2], [0.1, 0.01])
    assert list(used[RATE].index[used[RATE].abs() > 1e-9]) == [12]


@pytest.mark.parametrize(
    ("rows", "setting", "message"),
    [
        (
            "year == 2023 and month < 12",
            "model=auto",
            "10 states and 12 months, and the survey has 12 and 11",
        ),
        ("year > 0", "model=by_state", "needs 36 months of the survey, and there are 24"),
        ("year > 0", "design=panel", "no cluster is in the sample twice"),
        ("year > 0", "design=4-8", "such as 4-8-4"),
    ],
)
def test_what_cannot_be_had_is_refused(tmp_path, rows, setting, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, surveys.monthly().query(rows), f"labor.{setting}")


def test_one_year_is_enough(tmp_path):
    assert len(first_state(built(tmp_path, surveys.monthly().query("year == 2023")))) == 13


@pytest.fixture(scope="module")
def bls(shared):
    return accuracy.bls_states()


def test_intervals_hold_in_simulated_surveys_of_real_series(shared, bls):
    design = pd.read_csv(shared / "surveys" / "labor_survey_org_2022_2023.csv")
    found = short_surveys.study(bls, design, "1-11-1", years=(2005, 2009, 2013, 2017))
    assert found[["coverage", "annual coverage"]].stack().between(0.85, 0.95).all()
    assert (found.pooled < found.held).all()
    assert (found.pooled < found.annual_mean).all()


def test_the_real_survey_against_bls(shared, tmp_path, bls):
    world = World(tmp_path, "labor")
    assert sae("init", tmp_path, "--data", shared / "surveys").status == 0
    tables = world.tables(2023)
    found = accuracy.states_against_bls(tables["release"], bls)
    np.testing.assert_allclose(found.estimate, [0.1210, 0.0131], atol=1e-4)
    np.testing.assert_allclose(found.coverage, [0.848, 0.944], atol=0.005)
    assert (found.estimate < found.annual_mean).all()
    nation = tables["release"].query("geoid == '00' and period == '2023'").set_index("measure").estimate
    np.testing.assert_allclose(nation[["employment", "unemployment"]], [161_036_520, 6_076_167], rtol=0.005)
    assert len(world.tables(2023, "labor.design=4-8-4")["faults"][CHECK]) == 2
