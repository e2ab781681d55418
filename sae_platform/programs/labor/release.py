"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, series
from sae_platform.steps.flags import CommonFlag, meanings, raise_flags
from sae_platform.steps.intervals import with_interval
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table

from .county_errors import MEASURES
from .flags import LaborFlag
from .measures import ADJUSTED, COUNTS, EMPLOYMENT, LABOR_FORCE, RATE, UNEMPLOYMENT, from_counts
from .settings import LaborSettings

RELEASE = estimates_contract(
    codes="FIPS code: 00 the nation, 2 digits a state, 5 a county. Or the label of an area of your own"
)
WORDING = Wording(
    title="Employment and unemployment",
    measures={
        RATE: "The unemployed, as a fraction of the labor force",
        EMPLOYMENT: "The employed",
        UNEMPLOYMENT: "The unemployed",
        LABOR_FORCE: "The employed and the unemployed",
        f"*{ADJUSTED}": "The measure of that name, seasonally adjusted",
    },
    methods={
        "filtered": "The model's estimate from the months up to it. It is revised when the year is finished",
        "smoothed": "The model's estimate from all months, by default held to the survey's annual averages",
        "pooled": "The estimate of a model of all states together, from all months",
        "annual_average": "The mean of the twelve months",
        "controlled": "The county's own figure, scaled so that the counties add up to their state",
        "carried": "The county's share of its state in an earlier year, times the state's figure",
        "sum": "The sum of the states",
    },
    flags=meanings(*LaborFlag, CommonFlag.FAR_FROM_PREDICTION),
    cautions=(
        "These are indirect estimates. Each month borrows from the months around it and from its "
        "regressors, so a sudden turn shows late, and errors last from month to month.",
        "The errors take the survey's variances and autocorrelations, and the fitted variances, as known.",
        "Counties keep the pattern of their input within each state. Their errors are their state's, with "
        "whatever is known of the error in that pattern.",
    ),
    headline=RATE,
)


def _all_measures(counts: pd.DataFrame, suffix: str = "") -> pd.DataFrame:
    """A row for each of the four measures, from the columns of employment and unemployment with a suffix."""
    two = counts[[name + suffix for name in COUNTS]].set_axis(COUNTS, axis=1)
    four = from_counts(two).add_suffix(suffix)
    return four.melt(var_name="measure", value_name="estimate", ignore_index=False).reset_index()


def _county_rows(counties: pd.DataFrame) -> pd.DataFrame:
    by_area = counties.set_index(["geoid", "period"])
    rows = _all_measures(by_area).join(by_area[["method", "flags"]], on=["geoid", "period"])
    errors = by_area[[f"{name}_cv" for name in MEASURES]].set_axis(MEASURES, axis=1)
    rows = rows.merge(errors.melt(var_name="measure", value_name="cv", ignore_index=False).reset_index())
    # A relative error says nothing of a figure of 0, which is not exact.
    rows["se"] = rows.cv * rows.estimate.where(rows.estimate > 0)
    # A rate is also empty where a county has no labor force, so only an empty count is flagged.
    is_incomplete = rows.estimate.isna() & (rows.measure != RATE)
    rows["flags"] = raise_flags({LaborFlag.INCOMPLETE_STATE: is_incomplete}, after=rows["flags"])
    return with_interval(rows, "log")


def _nation_rows(states: pd.DataFrame) -> pd.DataFrame:
    """The sums for the periods that every state has."""
    by_state = states.pivot(index=["period", "measure"], columns="geoid", values="estimate")
    counts = by_state.sum(axis=1, skipna=False).unstack()
    suffixes = [suffix for suffix in ("", ADJUSTED) if EMPLOYMENT + suffix in counts]
    rows = pd.concat([_all_measures(counts, suffix) for suffix in suffixes])
    return rows.dropna().assign(geoid=NATION, method="sum")


def _own_areas(states: pd.DataFrame) -> pd.DataFrame:
    """The level and name of each of the user's regions, and of their sum."""
    labels = states.geoid.unique()
    regions = pd.DataFrame({"level": "region", "name": labels}, labels)
    return pd.concat([regions, pd.DataFrame({"level": "nation", "name": "All regions"}, [NATION])])


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """In each period that has them, counties add up exactly to their state, and states to the nation."""
    rows = release.frame()
    counts = rows[rows.measure.isin(COUNTS)]
    if not (counts.level == "region").any():
        yield from unequal_sums(counts, by_period=True, may_lack_parts=True)
        return
    sums = counts.groupby(["measure", "period", "level"]).estimate.sum().unstack().dropna()
    for measure, period in sums.index[sums.region != sums.nation]:
        yield f"the regions' {measure} in {period}"


@picture
def series_picture(release: Table) -> Picture:
    """The first state's monthly rate."""
    rows = release.frame()
    rates = rows[
        rows.level.isin(["state", "region"]) & (rows.measure == RATE) & (rows.method != "annual_average")
    ]
    state = rates[rates.geoid == rates.geoid.iloc[0]].set_index("period").rename_axis("Month")
    points = state[["estimate", "direct"]].set_axis(["Published", "Survey"], axis=1)
    return series(
        f"The unemployment rate of {state.name.iloc[0]}",
        "The published months should run through the survey's, and move less.",
        points,
        "Rate",
    )


def _lineage(settings: LaborSettings) -> Lineage:
    """What the step below makes each column from."""
    return combined(
        copied("benchmarked_estimates", "geoid", "period", "measure", "estimate", "se"),
        copied("benchmarked_estimates", "direct", "direct_se", "method", "flags"),
        copied("benchmarked_counties", "geoid", "name", "period", "method", "flags"),
        made_from(["level"], benchmarked_estimates=["geoid"], benchmarked_counties=["geoid"]),
        made_from(["estimate", "flags"], benchmarked_counties=COUNTS),
        made_from(
            ["se", "lower", "upper"], benchmarked_counties=[*COUNTS, *(f"{name}_cv" for name in MEASURES)]
        ),
        made_from(["lower", "upper"], benchmarked_estimates=["estimate", "se"]),
    )


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[series_picture], lineage=_lineage)
def release(
    benchmarked_estimates: Table, benchmarked_counties: Table, settings: LaborSettings, geography: Geography
) -> Output:
    """Publishes the year's months, and once it is finished its average and the years that it revises."""
    states = benchmarked_estimates.frame()
    counties = benchmarked_counties.frame()
    is_finished = (states.period == str(geography.year)).any()
    first_year = geography.year - settings.revised_years if is_finished else geography.year
    states = states[states.period >= str(first_year)]
    parts = [with_interval(states, "log")]
    if len(counties):
        parts.append(_county_rows(counties))
    if settings.has_own_areas:
        parts.append(_nation_rows(states))
    elif geography.has_nation:
        parts.append(_nation_rows(states[states.geoid.isin(NATION_STATES)]))
    rows = pd.concat(parts, ignore_index=True)
    is_weakened = np.full(len(rows), settings.source == "weakened_laus")
    rows["flags"] = raise_flags({LaborFlag.WEAKENED: is_weakened}, after=rows["flags"])
    own_areas = _own_areas(states) if settings.has_own_areas else None
    names = counties.groupby("geoid")["name"].last()
    frame = assemble(RELEASE, rows, geography, names=names, own_areas=own_areas)
    figures = {
        "states": states.geoid.nunique(),
        "counties": counties.geoid.nunique(),
        "last month": states.period.max(),
    }
    return Output([frame], figures=figures)
