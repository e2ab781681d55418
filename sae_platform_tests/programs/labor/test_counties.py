"""Counties' errors, and shares that are carried from an earlier year."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import labor as accuracy
from sae_platform.geography import Geography
from sae_platform.programs.labor.counties import benchmarked_counties
from sae_platform.programs.labor.county_errors import MEASURES, from_earlier_years, from_stated_errors
from sae_platform.programs.labor.measures import COUNTS, from_counts
from sae_platform.programs.labor.settings import LaborSettings
from sae_platform_tests.one_step import run_step

from . import surveys

CODES = [f"37{code:03d}" for code in range(1, 200, 2)]


def counties(period, spread=0.0):
    """North Carolina's counties, all alike but for a relative error."""
    counts = [9000, 1000] * np.random.default_rng(period).lognormal(0, spread, (len(CODES), 2))
    return pd.DataFrame(counts, columns=COUNTS).assign(geoid=CODES, name="", period=str(period))


def controlled(folder, own_year, earlier, **settings):
    state = pd.DataFrame({"geoid": "37", "period": "2023", "measure": MEASURES})
    state["estimate"] = [9e5, 1e5, 1e6, 0.1]
    return run_step(
        benchmarked_counties,
        folder,
        raw_counties=own_year,
        raw_earlier_counties=earlier,
        benchmarked_estimates=state.assign(se=0.03 * state.estimate),
        settings=LaborSettings(**settings),
        geography=Geography(2023),
    )["benchmarked_counties"]


def test_stated_errors_give_the_spread_of_simulated_shares():
    true = pd.DataFrame({"employment": [6000.0, 3000, 1000], "unemployment": [2000.0, 300, 400]})
    se = true * np.array([[0.01, 0.03], [0.04, 0.02], [0.02, 0.06]])
    drawn = np.random.default_rng(1).normal(true, se, (40_000, 3, 2))
    drawn *= true.sum().to_numpy() / drawn.sum(axis=1, keepdims=True)
    found = from_stated_errors(true.join(se.add_suffix("_se")).assign(state="37", period="2023"))
    for county in range(3):
        figures = from_counts(pd.DataFrame(drawn[:, county], columns=COUNTS))[MEASURES]
        np.testing.assert_allclose(found.loc[county, MEASURES], figures.std() / figures.mean(), rtol=0.02)


def test_the_states_error_is_added_to_that_of_the_share(tmp_path):
    none = counties(2022)[:0]
    exact = controlled(tmp_path, counties(2023), none)
    np.testing.assert_allclose(exact.employment_cv, 0.03)
    assert set(exact["flags"]) == {"input_taken_as_exact"}
    stated = controlled(tmp_path, counties(2023).assign(employment_se=360.0, unemployment_se=40.0), none)
    np.testing.assert_allclose(stated.employment_cv, np.sqrt(0.03**2 + 0.99 * 0.04**2))
    assert set(stated["flags"]) == {""}
    assert controlled(tmp_path, counties(2023), none, county_errors=False).employment_cv.isna().all()


def test_old_shares_have_the_errors_that_shares_so_old_had(tmp_path):
    years = {2015: counties(2015, 0.1), 2017: counties(2017), 2018: counties(2018, 0.02)}
    by_county = {year: rows.set_index("geoid") for year, rows in years.items()}
    for age, expected in ((1, 0.02), (2, 0.1), (6, 0.2)):
        errors = from_earlier_years(by_county, age, years[2015].employment)
        assert (errors.unemployment**2).mean() ** 0.5 == pytest.approx(expected, rel=0.15)
    none = counties(2023)[:0]
    rows = controlled(tmp_path, none, pd.concat(years.values()))
    assert set(rows.method) == {"carried"}
    assert rows.employment.corr(years[2018].employment) > 0.999
    assert controlled(tmp_path, none, years[2018]).employment_cv.isna().all()


def test_a_county_far_from_last_year_is_flagged(tmp_path):
    now = counties(2023, 0.02)
    now.loc[7, "unemployment"] *= 1.5
    rows = controlled(tmp_path, now, counties(2022))
    assert list(rows.geoid[rows["flags"].str.contains("far_from_prediction")]) == [CODES[7]]


def test_real_counties_are_carried_from_earlier_files_only(shared, tmp_path):
    survey = surveys.monthly()
    survey[["employment", "employment_se"]] *= 2.2
    world = surveys.project(tmp_path, labor_survey=survey)
    for name in ("data/laus/laucnty17.txt", "data/laus/laucnty19.xlsx", "recent/laus/laucnty24.xlsx"):
        (world.data / name.split("/")[-1]).symlink_to(shared / name)
    tables = world.tables(2023, "geography.states=AL")
    assert set(tables["raw_earlier_counties"].period) == {"2017", "2019"}
    rows = tables["release"].query("period == '2023' and measure == 'unemployment'").set_index("geoid")
    assert len(rows) == 68
    assert (rows.se / rows.estimate).idxmin() == "01"
    assert ((rows.lower < rows.estimate) & (rows.estimate < rows.upper)).all()
    assert world.tables(2023, "labor.counties_from=year")["benchmarked_counties"].empty


def test_carried_counties_against_bls(shared):
    years = accuracy.bls_counties()
    rates = [accuracy.counties_against_bls(years, year).loc["unemployment_rate"] for year in (2019, 2024)]
    found = pd.DataFrame(rates)[["unchanged", "estimate", "coverage"]]
    np.testing.assert_allclose(found, [[0.198, 0.066, 0.939], [0.184, 0.112, 0.849]], atol=0.001)
