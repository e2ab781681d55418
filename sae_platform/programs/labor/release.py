"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.area_level.scales import interval
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, series
from sae_platform.releases.table import SIMULATED, join_flags
from sae_platform.steps.release import labelled
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table

from .benchmarking import ADJUSTED, LABOR_FORCE, UNEMPLOYMENT, with_totals
from .settings import EMPLOYMENT, RATE, LaborSettings

RELEASE = estimates_contract()
WORDING = Wording(
    title="Employment and unemployment",
    measures={
        RATE: "The unemployed, as a fraction of the labor force",
        EMPLOYMENT: "The employed",
        UNEMPLOYMENT: "The unemployed",
        LABOR_FORCE: "The employed and the unemployed",
        f"*{ADJUSTED}": "The same, seasonally adjusted",
    },
    methods={
        "filtered": "The model's estimate from the months up to it. It is revised when the year is finished",
        "smoothed": "The model's estimate from all months, by default held to the survey's annual averages",
        "annual_average": "The mean of the twelve months",
        "controlled": "The county's own figure, scaled so that the counties add up to their state",
        "sum": "The sum of the states",
    },
    flags={
        "missing_month": "The survey lacks the month, or one in the year. It is estimated from the others",
        "outlier_month": "The level was free to jump, so the estimate follows the survey closely",
        "incomplete_state": "A county of the state has no figure, so none can be controlled",
        "weakened": "The survey is a published series with simulated error added. This is no estimate of "
        "anything",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are indirect estimates. Each month borrows from the months around it and from its "
        "regressors, so a sudden turn shows late, and errors last from month to month.",
        "The errors take the survey's variances and autocorrelations, and the fitted variances, as known.",
        "Counties have no standard error. They keep the pattern of their input within each state.",
    ),
    headline=RATE,
)


def _rows(levels: pd.DataFrame, end: str = "") -> pd.DataFrame:
    wide = with_totals(
        levels[EMPLOYMENT + end].astype(float), levels[UNEMPLOYMENT + end].astype(float)
    ).add_suffix(end)
    return wide.melt(var_name="measure", value_name="estimate", ignore_index=False).reset_index()


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """In each period that has them, counties add up exactly to their state, and states to the nation."""
    counts = release.frame().query("measure in [@EMPLOYMENT, @UNEMPLOYMENT]")
    yield from unequal_sums(counts, by_period=True, may_lack_parts=True)


@picture
def series_picture(release: Table) -> Picture:
    """One state's rate."""
    rows = release.frame().query("level == 'state' and measure == @RATE and period.str.len() == 7")
    own = rows[rows.geoid == rows.geoid.iloc[0]].set_index("period").rename_axis("Month")
    points = own[["estimate", "direct"]].set_axis(["Published", "Survey"], axis=1)
    return series(
        f"The unemployment rate of {own.name.iloc[0]}",
        "The published months should run through the survey's, and move less.",
        points,
        "Rate",
    )


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[series_picture])
def release(
    benchmarked_estimates: Table, benchmarked_counties: Table, settings: LaborSettings, geography: Geography
) -> Output:
    """Publishes the year's months, and once it is finished its average and the years that it revises."""
    states, counties = benchmarked_estimates.frame(), benchmarked_counties.frame()
    finished = (states.period == str(geography.year)).any()
    states = states[states.period >= str(geography.year - settings.revised_years * finished)]
    lower, upper = interval(states.estimate.to_numpy(), states.se.to_numpy() ** 2, "log")
    own = _rows(counties.set_index(["geoid", "period"]))
    parts = [states.assign(lower=lower, upper=upper)]
    parts += [
        own.assign(
            method="controlled",
            flags=np.where(own.estimate.isna() & (own.measure != RATE), "incomplete_state", ""),
        )
    ] * bool(len(own))
    if geography.has_nation:
        within = states[states.geoid.isin(NATION_STATES)]
        sums = within.groupby(["period", "measure"]).estimate.sum(min_count=within.geoid.nunique()).unstack()
        parts += [_rows(sums, end).dropna().assign(geoid=NATION, method="sum") for end in ("", ADJUSTED)]
    rows = pd.concat(parts, ignore_index=True)
    rows["flags"] = join_flags(rows["flags"], weakened=np.full(len(rows), settings.source != "survey"))
    frame = labelled(rows, RELEASE, geography, dict(zip(counties.geoid, counties.name, strict=True)))
    figures = {
        "states": states.geoid.nunique(),
        "counties": counties.geoid.nunique(),
        "last month": states.period.max(),
    }
    return Output([frame], figures=figures)
