"""Groups of counties that are published beside them, such as metropolitan areas."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, state_of
from sae_platform.geography.frames import holders
from sae_platform.orchestration import Input
from sae_platform.sources import downloads
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, NAME

GROUPINGS_FILE = Input(
    "groupings",
    "groups of counties to publish, such as metropolitan areas",
    "Use the Census Bureau's delineation file, or put groupings in the name of your own.",
    lambda search: search.folder.named(r"groupings|delineation|^list1_"),
    download=lambda search: downloads.delineation(),
    optional=True,
)
GROUPINGS = Contract(
    "raw_groupings",
    "One row per county and grouping that it is in.",
    ("geoid", "grouping"),
    (COUNTY, Column("grouping", "text", "The kind of group"), Column("code", "text", "The group"), NAME),
    may_be_empty=True,
)


def group_members(rows: pd.DataFrame, areas: pd.Index, geography: Geography, input_name: str) -> pd.DataFrame:
    """A table of groups or clusters on the codes of the year's ``areas``. Any other county keeps its code."""
    holder = holders(set(rows.geoid), set(areas), geography)
    rows = rows.assign(geoid=[holder.get(code, code) for code in rows.geoid])
    rows = rows.astype({"geoid": str}).drop_duplicates()
    is_divided = rows.duplicated(["geoid", "grouping"] if "grouping" in rows else ["geoid"])
    if is_divided.any():
        raise InputError(
            f"The input {input_name} divides {listing(rows.geoid[is_divided])}, "
            "which is estimated as one area."
        )
    return rows


def published_groups(raw_groupings: Table, counties: pd.Index, geography: Geography) -> pd.DataFrame:
    """Every county of each group that reaches into a published state, with the group's code in ``group``."""
    members = group_members(raw_groupings.frame(), counties, geography, "groupings")
    members["group"] = members.grouping + "-" + members.code
    published = members.group[state_of(members.geoid).isin(geography.states)]
    return members[members.group.isin(published)]
