"""The states' months and years, held to the survey's annual averages."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from sae_platform.errors import NothingToTest
from sae_platform.estimators.time_series.monthly import annual_factors
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import FLAGS, PERIOD, amount, fraction

from .flags import LaborFlag
from .measures import ADJUSTED, COUNTS, SERIES, errors_of, from_counts, from_series
from .noise import noises_of
from .raw import AREA, MEASURE
from .settings import LaborSettings

# A year with fewer months of the survey is not benchmarked.
_FEWEST_MONTHS = 10
BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per published state, measure, and month or finished year of the fit.",
    ("geoid", "measure", "period"),
    (
        AREA,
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
        AREA,
        MEASURE,
        PERIOD,
        amount("estimate", "The mean over the months that the survey has", optional=False),
        amount("direct", "The survey's mean", optional=False),
        fraction("change", "How far benchmarking moved it, as a share of the larger figure", optional=False),
        Column("is_held", "boolean", "Whether it was held to the survey's mean"),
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


def is_held(rows: pd.DataFrame, settings: LaborSettings) -> bool:
    """Whether a state's years are held to the survey. A pooled model's means are better than the survey's."""
    return settings.controls == "annual" or (settings.controls == "auto" and not rows.is_pooled.any())


def monthly_factors(rows: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """What each month's employment and unemployment are multiplied by, after Denton."""
    model = from_series(_wide(rows, "signal"))
    survey = from_series(_wide(rows, "direct"))
    is_counted = _counted_months(rows)
    factors = pd.DataFrame(1.0, model.index, COUNTS)
    if is_held(rows, settings):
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


def _annual_se(
    finished: pd.DataFrame, years: pd.Index, correlations: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The standard error of the survey's mean in each of some whole years.

    Months share much of their sample. With their standard errors s and correlations R, it is
    ``sqrt(s' R s) / 12``. A month with a rate of 0 is given the state's mean variance.
    """
    monthly_se = _wide(finished, "direct_se")
    monthly_se = monthly_se.mask(_wide(finished, "direct") == 0, (monthly_se**2).mean() ** 0.5, axis=1)
    annual_se = pd.DataFrame(index=years)
    for name in SERIES:
        by_year = monthly_se[name].to_numpy().reshape(-1, 12)
        annual_se[name] = [np.sqrt(se @ correlations[name] @ se) / 12 for se in by_year]
    return annual_se


def _annual_averages(
    finished: pd.DataFrame,
    estimate: pd.DataFrame,
    model_years: pd.DataFrame,
    correlations: Mapping[str, np.ndarray],
    settings: LaborSettings,
) -> pd.DataFrame:
    """The rows for a state's whole years, from its rows for their months and its monthly ``estimate``."""
    year = finished.groupby("period").year.first()
    means = estimate.loc[year.index].groupby(year).mean(skipna=False)
    survey = from_counts(from_series(_wide(finished, "direct")).groupby(year).mean(skipna=False))
    direct_se = errors_of(survey, _annual_se(finished, survey.index, correlations))
    means = from_counts(means.round())
    se = direct_se
    if not is_held(finished, settings):
        # The mean then does not have the survey's error. Only the pooled model gives it one of its own.
        se = errors_of(means, _wide(model_years, "se").reindex(index=means.index, columns=SERIES))
    averages = _long(estimate=means, se=se, direct=survey, direct_se=direct_se)
    raised = {
        LaborFlag.MISSING_MONTH: averages.direct.isna(),
        LaborFlag.OUTLIER_MONTH: averages.period.isin(finished.year[finished.has_outlier]),
    }
    return averages.assign(method="annual_average", flags=raise_flags(raised))


def _state(
    rows: pd.DataFrame,
    model_years: pd.DataFrame,
    correlations: Mapping[str, np.ndarray],
    settings: LaborSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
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
    if months.is_pooled.any():
        months["method"] = "pooled"
        published = plain
    else:
        months["method"] = np.where(months.is_finished, "smoothed", "filtered")
        adjusted, adjusted_se = _scaled(rows, "signal_adjusted", factors)
        seasonless = _long(estimate=adjusted.add_suffix(ADJUSTED), se=adjusted_se.add_suffix(ADJUSTED))
        published = pd.concat([seasonless, plain])
    raised = {
        LaborFlag.MISSING_MONTH: months.is_missing,
        LaborFlag.OUTLIER_MONTH: months.has_outlier,
        LaborFlag.NO_UNEMPLOYED_RECORD: months.has_zero,
    }
    months["flags"] = raise_flags(raised)
    published = published.join(months[["method", "flags"]], on="period")
    if months.is_finished.any():
        averages = _annual_averages(rows[rows.is_finished], estimate, model_years, correlations, settings)
        published = pd.concat([published, averages])
    # A year sorts just before its January, so its average is kept only if the survey starts with that month.
    first_period = months.first_month.iloc[0].removesuffix("-01")

    def counted_means(measures: pd.DataFrame) -> pd.DataFrame:
        return measures[COUNTS].where(is_counted).groupby(months.year).mean()

    years = _long(estimate=counted_means(estimate), direct=counted_means(survey), before=counted_means(model))
    years["change"] = (years.estimate - years.before).abs() / np.maximum(years.estimate, years.before)
    years["is_held"] = is_held(rows, settings)
    return published[published.period >= first_period], years.dropna().drop(columns="before")


@check(blocking=True)
def years_meet_the_survey(benchmarked_years: Table) -> Iterator[str]:
    """With benchmarking, each finished year has the survey's mean, to the nearest person."""
    rows = benchmarked_years.frame()
    if not rows.is_held.any():
        raise NothingToTest("no year was benchmarked")
    for row in rows[(rows.estimate - rows.direct).abs() > 0.51].to_dict("records"):
        yield f"{row['measure']} of state {row['geoid']} in {row['period']}"


@check(blocking=False)
def benchmarking_moves_little(benchmarked_years: Table, year: int) -> Iterator[str]:
    """Benchmarking moves none of the year's means by over a fifth."""
    rows = benchmarked_years.frame()
    rows = rows[rows.period == str(year)]
    if not rows.is_held.any():
        raise NothingToTest(f"{year} was not benchmarked")
    for row in rows[rows.change > 0.2].to_dict("records"):
        yield f"{row['measure']} of state {row['geoid']} by {row['change']:.0%}"


@table_asset(BENCHMARKED, YEARS, checks=[years_meet_the_survey, benchmarking_moves_little])
def benchmarked_estimates(
    model_signal: Table,
    model_years: Table,
    direct_estimates: Table,
    smoothed_autocorrelations: Table,
    settings: LaborSettings,
) -> Output:
    """Takes the smoother for finished years and the filter after them, and scales both by smooth factors."""
    months = query("labor/state_months", {"model_signal": model_signal, "direct_estimates": direct_estimates})
    noises = noises_of(smoothed_autocorrelations, settings)
    correlations = {name: toeplitz(noise.autocorrelations(12)) for name, noise in noises.items()}
    annual_errors = model_years.frame()
    estimates = []
    years = []
    for state, rows in months.to_pandas().groupby("geoid"):
        state_estimates, state_years = _state(
            rows, annual_errors[annual_errors.geoid == state], correlations, settings
        )
        estimates.append(state_estimates.assign(geoid=state))
        years.append(state_years.assign(geoid=state))
    return Output([pd.concat(estimates), pd.concat(years)])
