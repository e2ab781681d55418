"""The survey as unbroken monthly series."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.simulation.rotation import weakened
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import STATE, amount

from .raw import MONTH
from .settings import RATE, SERIES, LaborSettings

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
    if settings.own_regressors:
        raise InputError(
            f"labor.source is weakened_laus, which has no regressor {listing(settings.own_regressors)}."
        )
    rows = published.assign(
        **{RATE: published.unemployment / (published.unemployment + published.employment)}
    )
    survey = weakened(rows.drop(columns="unemployment").sort_values(["geoid", "period"]), settings.seed)
    return survey.set_index(["geoid", "period"])


@check(blocking=False)
def no_month_is_missing(direct_estimates: Table, year: int) -> Iterator[str]:
    """Every state has a figure for each month of the year so far."""
    rows = direct_estimates.frame()
    gaps = rows[rows.direct.isna() & rows.period.str.startswith(str(year))]
    yield from (
        f"state {state} lacks {listing(sorted(set(own.period)))}" for state, own in gaps.groupby("geoid")
    )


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
    year = geography.year
    if raw_survey is not None:
        wide = raw_survey.frame().pivot(index=["geoid", "period"], columns="item", values="value")
    elif raw_laus_states is not None:
        wide = _weakened(raw_laus_states.frame(), settings)
    seen = wide[list(SERIES)].dropna(how="all").index.to_frame()
    seen = seen[seen.geoid.isin(geography.modelled) & (seen.period >= str(year - settings.years + 1))]
    current = seen[seen.period >= str(year)]
    if (lacking := geography.states_without(current.geoid)) or current.empty:
        raise InputError(
            f"The survey has no month of {year} for state {listing(lacking or sorted(geography.states))}. "
            "See geography.states."
        )
    months = pd.period_range(f"{seen.period.min()[:4]}-01", seen.period.max(), freq="M").astype(str)
    wide = wide.reindex(
        pd.MultiIndex.from_product([sorted(set(current.geoid)), months], names=["geoid", "period"])
    )
    parts = [
        pd.DataFrame({"direct": wide[name], "direct_se": wide[f"{name}_se"]})
        .where(wide[name] > 0)
        .assign(measure=name)
        for name in SERIES
    ]
    own = wide[settings.own_regressors].melt(var_name="item", ignore_index=False).reset_index()
    return Output(
        [pd.concat(parts).reset_index(), own], figures={"first month": months[0], "last month": months[-1]}
    )
