"""Labor's checks, each on data that make it fail."""

import numpy as np
import pandas as pd

from sae_platform.estimators.time_series.white_noise import diagnose
from sae_platform_tests.programs.labor import surveys

from . import Case, Year, each_of, scaled

YEAR = Year("labor")
POOLED = Year(
    "labor",
    "labor.design=independent",
    make=lambda root: surveys.project(root, labor_survey=surveys.monthly()),
    year=2023,
)


def in_the_survey(change):
    def edit(root):
        (path,) = root.rglob("labor_survey.csv")
        change(pd.read_csv(path)).to_csv(path, index=False)

    return edit


def times_in_june(column, factor):
    def change(rows):
        is_chosen = (rows.state == 1) & (rows.year == 2023) & (rows.month == 6)
        return rows.assign(**{column: rows[column].mask(is_chosen, factor * rows[column])})

    return in_the_survey(change)


def with_errors(change):
    """The first fit, diagnosed from forecast errors that some function has spoilt."""
    errors = change(np.random.default_rng(1).normal(size=120), np.arange(120))

    def spoil(fits):
        return pd.concat([fits.iloc[:1].assign(**diagnose(errors)), fits.iloc[1:]])

    return spoil


def as_weakened(settings):
    return settings.model_copy(update={"source": "weakened_laus"})


CASES = [
    Case(
        YEAR,
        "no_month_is_missing",
        lambda rows: rows.assign(direct=rows.direct.mask(rows.period == "2024-03")),
    ),
    Case(YEAR, "the_survey_is_real", {"settings": as_weakened}),
    Case(
        POOLED,
        "autocorrelations_fit_the_survey",
        files=in_the_survey(lambda rows: surveys.monthly(persistence=0.7)),
        says="unemployment_rate is given 0.00 at lag 1",
    ),
    Case(YEAR, "every_fit_converged", lambda rows: rows.assign(converged=rows.geoid != "01")),
    Case(POOLED, "no_month_is_mistyped", files=times_in_june("employment", 10), says="state 01 in 2023-06"),
    Case(POOLED, "no_unexpected_outlier", files=times_in_june("employment", 1.3), says="state 01 in 2023-06"),
    Case(YEAR, "innovations_show_no_autocorrelation", with_errors(lambda errors, _: errors.cumsum())),
    Case(YEAR, "innovations_show_no_seasonality", with_errors(lambda errors, month: errors + month % 12)),
    Case(YEAR, "innovations_show_no_heteroscedasticity", with_errors(lambda errors, month: errors * month)),
    Case(YEAR, "innovations_show_no_non_normality", with_errors(lambda errors, _: np.exp(errors))),
    Case(YEAR, "innovations_show_no_bias", with_errors(lambda errors, _: errors + 1)),
    Case(YEAR, "years_meet_the_survey", lambda rows: rows.assign(estimate=rows.estimate + 2)),
    Case(YEAR, "benchmarking_moves_little", scaled("change", 100)),
    Case(YEAR, "counties_are_near_their_state", scaled("employment_factor", 2)),
    Case(YEAR, "every_county_is_there", lambda rows: rows.assign(employment=np.nan)),
    Case(
        YEAR,
        "published_counts_add_up",
        lambda rows: rows.assign(estimate=rows.estimate + (rows.level == "county")),
    ),
]
test_a_check_can_fail = each_of(CASES)
