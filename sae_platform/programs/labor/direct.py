"""The survey as unbroken monthly series."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.simulation.rotation import weakened
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .measures import RATE, SERIES
from .raw import AREA, MEASURE, MONTH
from .settings import LaborSettings

DIRECT = Contract(
    "direct_estimates",
    "One row per state, series and month, from a January to the year's last month with any figure.",
    ("geoid", "measure", "period"),
    (
        AREA,
        MEASURE,
        MONTH,
        amount("direct", "The survey's figure; empty for a missing month"),
        amount("direct_se", "Its standard error; empty too for a rate of 0"),
    ),
)
REGRESSORS = Contract(
    "direct_regressors",
    "One row per state, month and regressor of the user's.",
    ("geoid", "period", "item"),
    (
        AREA,
        MONTH,
        Column("item", "text", "The regressor"),
        Column("value", "number", "Its figure", optional=True),
    ),
    may_be_empty=True,
)


def _weakened(published: pd.DataFrame, settings: LaborSettings) -> pd.DataFrame:
    """A survey that is simulated by adding sampling error to the published series."""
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
    surveyed = surveyed[surveyed.period >= first_year]
    if not settings.has_own_areas:
        surveyed = surveyed[surveyed.geoid.isin(geography.modelled)]
    states = sorted(set(surveyed.geoid[surveyed.period >= str(year)]))
    lacking = [] if settings.has_own_areas else geography.states_without(states)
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
    if settings.source == "weakened_laus":
        yield f"all {direct_estimates.rows:,} are published figures with simulated error added"


@table_asset(DIRECT, REGRESSORS, checks=[no_month_is_missing, the_survey_is_real])
def direct_estimates(
    settings: LaborSettings,
    geography: Geography,
    raw_survey: Table | None = None,
    raw_laus_states: Table | None = None,
    direct_survey: Table | None = None,
) -> Output:
    """Lays the survey out by month. The error of a rate of zero is unknown, and is left empty."""
    if settings.own_regressors and raw_survey is None:
        raise InputError(
            f"labor.source is {settings.source}, which has no regressor {listing(settings.own_regressors)}."
        )
    table = direct_survey if raw_survey is None else raw_survey
    if table is not None:
        survey = table.frame().pivot(index=["geoid", "period"], columns="item", values="value")
    elif raw_laus_states is not None:
        survey = _weakened(raw_laus_states.frame(), settings)
    survey = survey.reindex(_every_month(survey, settings, geography))
    series = []
    for name in SERIES:
        figures = pd.DataFrame({"direct": survey[name], "direct_se": survey[f"{name}_se"]})
        is_zero = (figures.direct == 0) & (name == RATE and settings.zero_rates == "observed")
        figures = figures.where(figures.direct > 0)
        figures.loc[is_zero, "direct"] = 0
        series.append(figures.assign(measure=name))
    direct = pd.concat(series).reset_index()
    regressors = survey[settings.own_regressors].melt(var_name="item", ignore_index=False).reset_index()
    months = {"first month": direct.period.min(), "last month": direct.period.max()}
    notes = []
    if zeros := int((survey[RATE] == 0).sum()):
        treatment = "count as missing" if settings.zero_rates == "missing" else "have an unknown error"
        notes.append(f"{zeros:,} of the states' months have a rate of 0 in the survey, and {treatment}.")
    return Output([direct, regressors], notes, months)
