"""The states' months and years, held to the survey's annual averages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from sae_platform.estimators.time_series.monthly import annual_factors
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, PERIOD, STATE, amount, fraction

from .direct import MEASURE
from .model import noise_of
from .settings import EMPLOYMENT, RATE, SERIES, LaborSettings

UNEMPLOYMENT, LABOR_FORCE, ADJUSTED = "unemployment", "labor_force", "_adjusted"
# A year with fewer months of the survey is not benchmarked.
_FEWEST_MONTHS = 10
METHOD = Column("method", "text", "How it was made")
FIGURES = (amount("estimate", "The figure", optional=False), amount("se", "Its root mean squared error"))
BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per published state, measure, and month or finished year of the fit.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        PERIOD,
        *FIGURES,
        amount("direct", "The survey's figure"),
        amount("direct_se", "Its standard error"),
        METHOD,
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


def with_totals(employed: pd.Series, unemployed: pd.Series) -> pd.DataFrame:
    """All four measures, from two."""
    force = employed + unemployed
    return pd.DataFrame(
        {
            EMPLOYMENT: employed,
            UNEMPLOYMENT: unemployed,
            LABOR_FORCE: force,
            RATE: unemployed / force.where(force > 0),
        }
    )


def _levels(series: pd.DataFrame) -> pd.DataFrame:
    return with_totals(series[EMPLOYMENT], series[EMPLOYMENT] * series[RATE] / (1 - series[RATE]))


def _errors(levels: pd.DataFrame, se: pd.DataFrame) -> pd.DataFrame:
    """The errors of the rate and of employment are taken as independent."""
    employed, rate = se[EMPLOYMENT] / levels[EMPLOYMENT], se[RATE] / (1 - levels[RATE])
    return se.assign(
        **{
            UNEMPLOYMENT: levels[UNEMPLOYMENT] * np.hypot(employed, rate / levels[RATE]),
            LABOR_FORCE: levels[LABOR_FORCE] * np.hypot(employed, rate),
        }
    )


def _long(**columns: pd.DataFrame) -> pd.DataFrame:
    stacked = {
        name: wide.rename_axis(index="period", columns="measure").stack() for name, wide in columns.items()
    }
    return pd.DataFrame(stacked).reset_index()


def _annual_se(se: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """Of the survey's mean, whose months share much of their sample."""

    def of(name: str) -> pd.Series:
        correlations = toeplitz(noise_of(getattr(settings, name)).autocorrelations(12))
        return (
            se[name]
            .groupby(se.index.str[:4])
            .agg(lambda months: np.sqrt(months @ correlations @ months) / 12)
        )

    return pd.DataFrame({name: of(name) for name in SERIES})


def _state(wide: pd.DataFrame, settings: LaborSettings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """``wide`` has a row for each month, and a column for each figure and series."""
    observed = wide.index[wide.direct.notna().any(axis=1)]
    wide = wide.loc[: observed[-1]]
    finished = pd.Series(np.arange(len(wide)) < len(wide) // 12 * 12, wide.index)
    year = wide.index.str[:4]

    def signal(end: str) -> pd.DataFrame:
        return wide[f"smoothed{end}"].where(finished, wide[f"filtered{end}"], axis=0).astype(float)

    model, survey = _levels(signal("")), _levels(wide.direct.astype(float))
    counted = survey[[EMPLOYMENT, UNEMPLOYMENT]].notna().mul(finished, axis=0)
    counted &= counted.groupby(year).transform("sum") >= _FEWEST_MONTHS
    factors = pd.DataFrame(
        {
            name: annual_factors(
                model[name].to_numpy(),
                survey[name].to_numpy(),
                own.to_numpy() & (settings.controls == "annual"),
            )
            for name, own in counted.items()
        },
        wide.index,
    )
    flags = join_flags(
        None, missing_month=wide.direct.isna().any(axis=1), outlier_month=wide.is_outlier.any(axis=1)
    )
    about = pd.DataFrame({"method": np.where(finished, "smoothed", "filtered"), "flags": flags}, wide.index)
    direct = {"direct": survey, "direct_se": _errors(survey, wide.direct_se.astype(float))}
    parts = []
    for end in (ADJUSTED, ""):
        before = _levels(signal(end))
        levels = with_totals(*((before[name] * own).round() for name, own in factors.items()))
        # Under the model, moving an estimate adds the square of the move to its error.
        se = np.hypot(_errors(before, signal(f"{end}_se"))[levels.columns], levels - before)
        rows = _long(estimate=levels, se=se, **({} if end else direct)).join(about, on="period")
        parts.append(rows.assign(measure=rows.measure + end))
    if finished.any():
        means, theirs = (
            each[finished].groupby(year[finished]).mean(skipna=False) for each in (levels, survey)
        )
        annual, theirs = (
            with_totals(means[EMPLOYMENT].round(), means[UNEMPLOYMENT].round()),
            with_totals(theirs[EMPLOYMENT], theirs[UNEMPLOYMENT]),
        )
        se = _errors(theirs, _annual_se(wide.direct_se[finished].astype(float), settings))
        rows = _long(
            estimate=annual,
            se=se if settings.controls == "annual" else se * np.nan,
            direct=theirs,
            direct_se=se,
        )
        outlying = rows.period.isin(year[wide.is_outlier.any(axis=1)])
        flags = join_flags(None, missing_month=rows.direct.isna(), outlier_month=outlying)
        parts.append(rows.assign(method="annual_average", flags=flags))
    sides = {"estimate": levels, "direct": survey, "before": model}
    years = _long(
        **{name: each[counted.columns].where(counted).groupby(year).mean() for name, each in sides.items()}
    ).dropna()
    years["change"] = (years.estimate - years.before).abs() / np.maximum(years.estimate, years.before)
    rows = pd.concat(parts)
    return rows[rows.period >= observed[0].removesuffix("-01")], years.drop(columns="before")


@check(blocking=True)
def years_meet_the_survey(benchmarked_years: Table, settings: LaborSettings) -> Iterator[str]:
    """With benchmarking, each finished year has the survey's mean, to the nearest person."""
    rows = benchmarked_years.frame()
    for row in rows[
        ((rows.estimate - rows.direct).abs() > 0.51) & (settings.controls == "annual")
    ].itertuples():
        yield f"{row.measure} of state {row.geoid} in {row.period}"


@check(blocking=False)
def benchmarking_moves_little(benchmarked_years: Table, year: int) -> Iterator[str]:
    """Benchmarking moves none of the year's means by over a fifth."""
    rows = benchmarked_years.frame()
    for row in rows[(rows.change > 0.2) & (rows.period == str(year))].itertuples():
        yield f"{row.measure} of state {row.geoid} by {row.change:.0%}"


@table_asset(BENCHMARKED, YEARS, checks=[years_meet_the_survey, benchmarking_moves_little])
def benchmarked_estimates(model_signal: Table, direct_estimates: Table, settings: LaborSettings) -> Output:
    """Takes the smoother for finished years and the filter after them, and scales both by smooth factors."""
    rows = model_signal.frame().merge(direct_estimates.frame())
    states = {
        state: _state(own.drop(columns="geoid").pivot(index="period", columns="measure"), settings)
        for state, own in rows.groupby("geoid")
    }
    return Output(
        [pd.concat(pair[side].assign(geoid=state) for state, pair in states.items()) for side in (0, 1)]
    )
