"""Metropolitan areas, and other groups of counties."""

import pandas as pd

from sae_platform.estimators.postcensal_errors import correlation_within
from sae_platform.geography import Geography
from sae_platform.geography.frames import holders
from sae_platform.orchestration import Output, table_asset
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import groupings as grouping_file
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.groups import GROUPINGS, GROUPINGS_FILE, group_members, published_groups
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, NAME

from .flags import PopulationFlag
from .intervals import SPREAD_COLUMNS, sums_with_spread

# The columns of any area that is not a county, a state or the nation.
OTHER_AREA = (
    Column("geoid", "text", "The kind of area, and its code"),
    Column("level", "text", "The kind of area"),
    NAME,
    Column("estimate", "integer", "Its population", "persons", minimum=0, optional=True),
    *SPREAD_COLUMNS,
    Column("method", "text", "How it was made"),
    FLAGS,
)
BENCHMARKED_GROUPS = Contract(
    "benchmarked_groups",
    "One row per group of counties that reaches into a published state.",
    ("geoid",),
    OTHER_AREA,
    may_be_empty=True,
)


@table_asset(GROUPINGS, inputs=[GROUPINGS_FILE], when=lambda settings: settings.publish_groups)
def raw_groupings(groupings: Location | None) -> Output:
    """Reads which groups each county is in."""
    if groupings is None:
        return Output([GROUPINGS.empty()])
    extract = grouping_file.read(groupings)
    return Output([extract.frame], extract.notes)


def members_of_groups(raw_groupings: Table, counties: pd.Index, geography: Geography) -> pd.DataFrame:
    """Every county of each published group. One that a listed county has since absorbed goes with it."""
    members = published_groups(raw_groupings, counties, geography)
    unlisted = set(counties) - set(raw_groupings.frame().geoid) - set(members.geoid)
    holder = holders(unlisted, set(members.geoid), geography)
    absorbed = [members[members.geoid == whole].assign(geoid=part) for part, whole in holder.items()]
    return pd.concat([members, *absorbed], ignore_index=True).sort_values(["group", "geoid"])


def _correlations(raw_groupings: Table, counties: pd.DataFrame, geography: Geography) -> dict[str, float]:
    """For each grouping, how alike the errors of one group's counties were, in all modelled states."""
    members = group_members(raw_groupings.frame(), counties.index, geography, "groupings")
    members["score"] = members.geoid.map(counties.trial_score)
    correlations = {}
    for grouping, rows in members.groupby("grouping"):
        tried = rows.dropna(subset="score")
        correlations[str(grouping)] = correlation_within(tried.score.to_numpy(), pd.factorize(tried.code)[0])
    return correlations


@table_asset(BENCHMARKED_GROUPS)
def benchmarked_groups(
    benchmarked_counties: Table, geography: Geography, raw_groupings: Table | None = None
) -> Output:
    """Adds counties up to their groups, across state lines too, and combines their errors."""
    if raw_groupings is None or not raw_groupings.rows:
        return Output([BENCHMARKED_GROUPS.empty()])
    counties = benchmarked_counties.by_area()
    members = members_of_groups(raw_groupings, counties.index, geography)
    if members.empty:
        return Output(
            [BENCHMARKED_GROUPS.empty()], ["No group of the input groupings is in a published state."]
        )
    groups = members.groupby("group").agg(level=("grouping", "first"), name=("name", "first"))
    correlations = _correlations(raw_groupings, counties, geography)
    parts = counties.reindex(members.geoid).set_axis(members.index).astype(float)
    rows = groups.join(sums_with_spread(parts, members.group, groups.level.map(correlations)))
    rows["flags"] = raise_flags(
        {
            PopulationFlag.INCOMPLETE_GROUP: rows.estimate.isna(),
            PopulationFlag.NO_INTERVAL: rows.estimate.notna() & rows.relative_se.isna(),
        }
    )
    figures = {f"correlation within {grouping}": value for grouping, value in correlations.items()}
    return Output([rows.assign(method="sum").reset_index(names="geoid")], figures=figures)
