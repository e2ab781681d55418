"""Benchmarking and the annual average's error, against values that are computed here in another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.signal import lfilter

from sae_platform.programs.labor.benchmarking import benchmarked_estimates
from sae_platform.programs.labor.measures import SERIES
from sae_platform.programs.labor.model import YEARS
from sae_platform.programs.labor.settings import LaborSettings
from sae_platform_tests.one_step import run_step

RATE = "unemployment_rate"
# Three finished years, and half of the next.
MONTHS = pd.period_range("2020-01", "2023-06", freq="M").astype(str)
IS_FINISHED = MONTHS < "2023"
SETTINGS = LaborSettings(unemployment_rate={"ar": [0.7]}, employment={"ma": [0.5]})


def made_up_series(measure, level):
    """One series with its model and its survey, which drifts away from the model."""
    random = np.random.default_rng(len(measure))
    rows = pd.DataFrame({"geoid": "23", "measure": measure, "period": MONTHS, "is_outlier": False})
    for name in ("filtered", "smoothed", "filtered_adjusted", "smoothed_adjusted", "direct"):
        rows[name] = level * random.uniform(0.9, 1.1, len(MONTHS))
        rows[f"{name}_se"] = level * random.uniform(0.01, 0.06, len(MONTHS))
    rows["direct"] *= np.linspace(0.92, 1.12, len(MONTHS))
    return rows


@pytest.fixture
def series():
    return pd.concat([made_up_series(RATE, 0.2), made_up_series("employment", 3e6)], ignore_index=True)


def by_period(rows, column):
    return rows.pivot(index="period", columns="measure", values=column)


def benchmarked(series, folder, settings=SETTINGS):
    tables = run_step(
        benchmarked_estimates,
        folder,
        model_signal=series.drop(columns=["direct", "direct_se"]),
        direct_estimates=series[["geoid", "measure", "period", "direct", "direct_se"]],
        model_years=YEARS.empty().astype(str),
        smoothed_autocorrelations=pd.DataFrame({"measure": SERIES, "lag": 1, "source": "given"}),
        settings=settings,
    )
    return tables["benchmarked_estimates"]


def signal(series, suffix):
    """The smoother's figures for finished years, and the filter's after them."""
    smoothed = by_period(series, f"smoothed{suffix}")
    filtered = by_period(series, f"filtered{suffix}")
    return pd.concat([smoothed[IS_FINISHED], filtered[~IS_FINISHED]])


def all_measures(rate, employment):
    force = employment / (1 - rate)
    return pd.DataFrame(
        {RATE: rate, "employment": employment, "unemployment": force - employment, "labor_force": force}
    )


def propagated_variances(figures, se):
    """Each measure's variance, from how far it moves with a small change in the rate and in employment."""
    step = 1e-6
    rate = figures[RATE]
    employment = figures.employment
    with_rate = all_measures(rate + step * se[RATE], employment) - all_measures(rate, employment)
    with_employment = all_measures(rate, employment + step * se.employment) - all_measures(rate, employment)
    return (with_rate**2 + with_employment**2) / step**2


def smoothest_factors(model, survey, years):
    """Of all the factors that give some years the survey's sums, those whose squared changes are least."""
    is_counted = np.array([MONTHS.str.startswith(year) & survey.notna() for year in years])
    constraints = is_counted * model.to_numpy()
    any_solution = np.linalg.pinv(constraints) @ (is_counted @ survey.fillna(0).to_numpy())
    freedom = null_space(constraints)
    return any_solution - freedom @ np.linalg.lstsq(np.diff(freedom, axis=0), np.diff(any_solution))[0]


@pytest.mark.parametrize("suffix", ["", "_adjusted"])
@pytest.mark.parametrize(
    ("missing", "years"),
    [
        ([], ["2020", "2021", "2022"]),
        (["2020-03", "2020-04", "2021-02", "2021-05", "2021-09"], ["2020", "2022"]),
    ],
)
def test_months_are_scaled_by_the_smoothest_factors(series, tmp_path, missing, years, suffix):
    """A year with ten months of the survey is benchmarked, and one with nine is not."""
    series.loc[series.period.isin(missing), ["direct", "direct_se"]] = np.nan
    published = by_period(benchmarked(series, tmp_path), "estimate").loc[MONTHS]

    def counts(figures):
        return all_measures(figures[RATE], figures.employment)

    for name in ("employment", "unemployment"):
        model = counts(signal(series, ""))[name]
        factors = smoothest_factors(model, counts(by_period(series, "direct"))[name], years)
        expected = factors * counts(signal(series, suffix))[name]
        np.testing.assert_allclose(published[name + suffix], expected, rtol=0, atol=0.501)


@pytest.mark.parametrize("suffix", ["", "_adjusted"])
def test_the_square_of_the_move_is_added_to_the_models_error(series, tmp_path, suffix):
    rows = benchmarked(series, tmp_path)
    model = signal(series, suffix)
    before = all_measures(model[RATE], model.employment)
    measures = before.columns + suffix
    moves = by_period(rows, "estimate").loc[MONTHS, measures].to_numpy() - before
    variances = propagated_variances(model, signal(series, f"{suffix}_se"))
    assert (moves**2 > variances).any().all()
    mse = by_period(rows, "se").loc[MONTHS, measures] ** 2
    np.testing.assert_allclose(mse, variances + moves**2, rtol=1e-5)


def test_without_controls_the_months_are_the_models(series, tmp_path):
    rows = benchmarked(series, tmp_path, LaborSettings(controls="none"))
    employment = by_period(rows, "estimate").employment[MONTHS]
    np.testing.assert_array_equal(employment, signal(series, "").employment.round())
    assert rows.se[rows.method == "annual_average"].isna().all()


def test_the_annual_average_has_the_error_of_a_mean_of_correlated_months(series, tmp_path):
    rows = benchmarked(series, tmp_path).query("method == 'annual_average'")
    years = ["2020", "2021", "2022"]

    # Each row is a month's error as a sum of past shocks, after the process has had time to settle.
    shocks = np.eye(200)
    processes = {
        RATE: lfilter([1], [1, -0.7], shocks, axis=0),
        "employment": lfilter([1, 0.5], [1], shocks, axis=0),
    }
    se = pd.DataFrame(index=years)
    for name, process in processes.items():
        errors = process[-12:] / np.linalg.norm(process[-1])
        monthly_se = by_period(series, "direct_se")[name][IS_FINISHED].to_numpy().reshape(3, 12)
        se[name] = np.linalg.norm(monthly_se @ errors / 12, axis=1)
    variances = propagated_variances(by_period(rows, "direct"), se)
    for column in ("se", "direct_se"):
        np.testing.assert_allclose(by_period(rows, column)[variances.columns] ** 2, variances, rtol=1e-5)
