"""The states' months and years, held to the survey's annual averages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from sae_platform.errors import NothingToTest
from sae_platform.estimators.time_series.monthly import annual_factors
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import FLAGS, PERIOD, STATE, amount, fraction

from .direct import MEASURE
from .flags import LaborFlag
from .measures import ADJUSTED, COUNTS, SERIES, errors_of, from_counts, from_series
from .model import noise_of
from .settings import LaborSettings

# A year with fewer months of the survey is not benchmarked.
_FEWEST_MONTHS = 10
BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per published state, measure, and month or finished year of the fit.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        PERIOD,
        amount("estimate", "The figure", optional=False),
        amount("se", "Its root mean squared error"),
        amount("direct", "The survey's figure"),
        amount("direct_se", "Its standard error"),
        Column("method", "text", "How it was made"),
        FLAGS,
    ),
)
YEARS = Contract(
    "benchmarked_years",
    "One row per published state, level and finished year.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        PERIOD,
        amount("estimate", "The mean over the months that the survey has", optional=False),
        amount("direct", "The survey's mean", optional=False),
        fraction("change", "How far benchmarking moved it, as a share of the larger figure", optional=False),
    ),
    may_be_empty=True,
)


def _wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a state's rows, with a row for each month and a column for each series."""
    return rows.pivot(index="period", columns="measure", values=column)


def _long(**tables: pd.DataFrame) -> pd.DataFrame:
    """A row for each period and measure, with a column from each of some wide tables."""
    columns = {
        name: wide.rename_axis(index="period", columns="measure").stack() for name, wide in tables.items()
    }
    return pd.DataFrame(columns).reset_index()


def _counted_months(rows: pd.DataFrame) -> pd.DataFrame:
    """For each count, the months that the survey has in the finished years that have enough of them."""
    months = rows.drop_duplicates("period").set_index("period")
    is_counted = from_series(_wide(rows, "direct"))[COUNTS].where(months.is_finished).notna()
    return is_counted & (is_counted.groupby(months.year).transform("sum") >= _FEWEST_MONTHS)


def monthly_factors(rows: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """What each month's employment and unemployment are multiplied by, after Denton."""
    model = from_series(_wide(rows, "signal"))
    survey = from_series(_wide(rows, "direct"))
    is_counted = _counted_months(rows)
    factors = pd.DataFrame(1.0, model.index, COUNTS)
    if settings.controls == "annual":
        for name in COUNTS:
            factors[name] = annual_factors(
                model[name].to_numpy(), survey[name].to_numpy(), is_counted[name].to_numpy()
            )
    return factors


def _scaled(rows: pd.DataFrame, signal: str, factors: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The four measures after one of the model's signals is scaled to whole persons, and their errors."""
    before = from_series(_wide(rows, signal))
    after = from_counts((before[COUNTS] * factors).round())
    # Under the model, moving an estimate adds the square of the move to its mean squared error.
    mse = errors_of(before, _wide(rows, f"{signal}_se")) ** 2 + (after - before) ** 2
    return after, mse**0.5


def _annual_se(monthly_se: pd.DataFrame, years: pd.Index, settings: LaborSettings) -> pd.DataFrame:
    """The standard error of the survey's mean in each of some whole years.

    Months share much of their sample. With their standard errors s and correlations R, it is
    ``sqrt(s' R s) / 12``.
    """
    annual_se = pd.DataFrame(index=years)
    for name in SERIES:
        correlations = toeplitz(noise_of(settings.model_of(name)).autocorrelations(12))
        by_year = monthly_se[name].to_numpy().reshape(-1, 12)
        annual_se[name] = [np.sqrt(se @ correlations @ se) / 12 for se in by_year]
    return annual_se


def _annual_averages(finished: pd.DataFrame, estimate: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """The rows for a state's whole years, from its rows for their months and its monthly ``estimate``."""
    year = finished.groupby("period").year.first()
    means = estimate.loc[year.index].groupby(year).mean(skipna=False)
    survey = from_counts(from_series(_wide(finished, "direct")).groupby(year).mean(skipna=False))
    se = errors_of(survey, _annual_se(_wide(finished, "direct_se"), survey.index, settings))
    averages = _long(estimate=from_counts(means.round()), se=se, direct=survey, direct_se=se)
    if settings.controls != "annual":
        # The mean is then not the survey's, and so does not have the survey's error.
        averages["se"] = np.nan
    raised = {
        LaborFlag.MISSING_MONTH: averages.direct.isna(),
        LaborFlag.OUTLIER_MONTH: averages.period.isin(finished.year[finished.has_outlier]),
    }
    return averages.assign(method="annual_average", flags=raise_flags(raised))


def _state(rows: pd.DataFrame, settings: LaborSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One state's rows of both tables, from its rows of sql/labor/state_months.sql."""
    months = rows.drop_duplicates("period").set_index("period")
    model = from_series(_wide(rows, "signal"))
    survey = from_series(_wide(rows, "direct"))
    is_counted = _counted_months(rows)
    factors = monthly_factors(rows, settings)

    estimate, se = _scaled(rows, "signal", factors)
    plain = _long(
        estimate=estimate, se=se, direct=survey, direct_se=errors_of(survey, _wide(rows, "direct_se"))
    )
    adjusted, adjusted_se = _scaled(rows, "signal_adjusted", factors)
    seasonless = _long(estimate=adjusted.add_suffix(ADJUSTED), se=adjusted_se.add_suffix(ADJUSTED))
    months["method"] = np.where(months.is_finished, "smoothed", "filtered")
    months["flags"] = raise_flags(
        {LaborFlag.MISSING_MONTH: months.is_missing, LaborFlag.OUTLIER_MONTH: months.has_outlier}
    )
    published = pd.concat([seasonless, plain]).join(months[["method", "flags"]], on="period")
    if months.is_finished.any():
        published = pd.concat([published, _annual_averages(rows[rows.is_finished], estimate, settings)])
    # A year sorts just before its January, so its average is kept only if the survey starts with that month.
    first_period = months.first_month.iloc[0].removesuffix("-01")

    def counted_means(measures: pd.DataFrame) -> pd.DataFrame:
        return measures[COUNTS].where(is_counted).groupby(months.year).mean()

    years = _long(estimate=counted_means(estimate), direct=counted_means(survey), before=counted_means(model))
    years["change"] = (years.estimate - years.before).abs() / np.maximum(years.estimate, years.before)
    return published[published.period >= first_period], years.dropna().drop(columns="before")


@check(blocking=True)
def years_meet_the_survey(benchmarked_years: Table, settings: LaborSettings) -> Iterator[str]:
    """With benchmarking, each finished year has the survey's mean, to the nearest person."""
    if settings.controls != "annual" or not benchmarked_years.rows:
        raise NothingToTest("no year was benchmarked")
    rows = benchmarked_years.frame()
    for row in rows[(rows.estimate - rows.direct).abs() > 0.51].to_dict("records"):
        yield f"{row['measure']} of state {row['geoid']} in {row['period']}"


@check(blocking=False)
def benchmarking_moves_little(benchmarked_years: Table, settings: LaborSettings, year: int) -> Iterator[str]:
    """Benchmarking moves none of the year's means by over a fifth."""
    rows = benchmarked_years.frame()
    rows = rows[rows.period == str(year)]
    if settings.controls != "annual" or rows.empty:
        raise NothingToTest(f"{year} was not benchmarked")
    for row in rows[rows.change > 0.2].to_dict("records"):
        yield f"{row['measure']} of state {row['geoid']} by {row['change']:.0%}"


@table_asset(BENCHMARKED, YEARS, checks=[years_meet_the_survey, benchmarking_moves_little])
def benchmarked_estimates(model_signal: Table, direct_estimates: Table, settings: LaborSettings) -> Output:
    """Takes the smoother for finished years and the filter after them, and scales both by smooth factors."""
    months = query("labor/state_months", {"model_signal": model_signal, "direct_estimates": direct_estimates})
    estimates = []
    years = []
    for state, rows in months.to_pandas().groupby("geoid"):
        state_estimates, state_years = _state(rows, settings)
        estimates.append(state_estimates.assign(geoid=state))
        years.append(state_years.assign(geoid=state))
    return Output([pd.concat(estimates), pd.concat(years)])
