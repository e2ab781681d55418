"""The survey as unbroken monthly series."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.simulation.rotation import weakened
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import STATE, amount

from .measures import SERIES
from .raw import MONTH
from .settings import LaborSettings

MEASURE = Column("measure", "text", "The series")
DIRECT = Contract(
    "direct_estimates",
    "One row per state, series and month, from a January to the year's last month with any figure.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        MONTH,
        amount("direct", "The survey's figure; empty for a missing month"),
        amount("direct_se", "Its standard error"),
    ),
)
REGRESSORS = Contract(
    "direct_regressors",
    "One row per state, month and regressor of the user's.",
    ("geoid", "period", "item"),
    (
        STATE,
        MONTH,
        Column("item", "text", "The regressor"),
        Column("value", "number", "Its figure", optional=True),
    ),
    may_be_empty=True,
)


def _weakened(published: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """A survey that is simulated by adding sampling error to the published series."""
    if settings.own_regressors:
        raise InputError(
            f"labor.source is weakened_laus, which has no regressor {listing(settings.own_regressors)}."
        )
    rows = published.assign(
        unemployment_rate=published.unemployment / (published.unemployment + published.employment)
    )
    survey = weakened(rows.drop(columns="unemployment").sort_values(["geoid", "period"]), settings.seed)
    return survey.set_index(["geoid", "period"])


def _every_month(survey: pd.DataFrame, settings: LaborSettings, geography: Geography) -> pd.MultiIndex:
    """Each state that has a figure this year, with every month from the first January that is fitted."""
    year = geography.year
    surveyed = survey[SERIES].dropna(how="all").index.to_frame()
    first_year = str(year - settings.years + 1)
    surveyed = surveyed[surveyed.geoid.isin(geography.modelled) & (surveyed.period >= first_year)]
    states = sorted(set(surveyed.geoid[surveyed.period >= str(year)]))
    lacking = geography.states_without(states)
    if lacking or not states:
        raise InputError(
            f"The survey has no month of {year} for state {listing(lacking or sorted(geography.states))}. "
            "See geography.states."
        )
    january = f"{pd.Period(surveyed.period.min()).year}-01"
    months = pd.period_range(january, surveyed.period.max(), freq="M").astype(str)
    return pd.MultiIndex.from_product([states, months], names=["geoid", "period"])


@check(blocking=False)
def no_month_is_missing(direct_estimates: Table, year: int) -> Iterator[str]:
    """Every state has a figure for each month of the year so far."""
    rows = direct_estimates.frame()
    gaps = rows[rows.direct.isna() & rows.period.str.startswith(str(year))]
    for state, months in gaps.groupby("geoid"):
        yield f"state {state} lacks {listing(sorted(set(months.period)))}"


@check(blocking=False)
def the_survey_is_real(direct_estimates: Table, settings: LaborSettings) -> Iterator[str]:
    """The direct estimates come from a survey."""
    if settings.source != "survey":
        yield f"all {direct_estimates.rows:,} are published figures with simulated error added"


@table_asset(DIRECT, REGRESSORS, checks=[no_month_is_missing, the_survey_is_real])
def direct_estimates(
    settings: LaborSettings,
    geography: Geography,
    raw_survey: Table | None = None,
    raw_laus_states: Table | None = None,
) -> Output:
    """Lays the survey out by month. A rate of zero has no usable variance, and counts as a missing month."""
    if raw_survey is not None:
        survey = raw_survey.frame().pivot(index=["geoid", "period"], columns="item", values="value")
    elif raw_laus_states is not None:
        survey = _weakened(raw_laus_states.frame(), settings)
    survey = survey.reindex(_every_month(survey, settings, geography))
    series = []
    for name in SERIES:
        figures = pd.DataFrame({"direct": survey[name], "direct_se": survey[f"{name}_se"]})
        series.append(figures.where(figures.direct > 0).assign(measure=name))
    direct = pd.concat(series).reset_index()
    regressors = survey[settings.own_regressors].melt(var_name="item", ignore_index=False).reset_index()
    months = {"first month": direct.period.min(), "last month": direct.period.max()}
    return Output([direct, regressors], figures=months)
