"""Inputs on the other set of codes of a state that was redrawn, as Connecticut was into planning regions.

No old county lies within one new one, so figures can be moved only by the shares of a crosswalk.
"""

from collections.abc import Collection

import pandas as pd

from sae_platform.geography import Geography
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, fraction

from .settings import POPULATION, IncomeSettings

SHARES = Contract(
    "redrawn_shares",
    "One row per pair of an old and a new code that share ground, in each direction, from the crosswalk.",
    ("geoid", "target"),
    (
        COUNTY,
        Column("target", "text", "A county on the other set of codes"),
        fraction("share", "The part of the county that lies in the target", optional=False),
    ),
    may_be_empty=True,
)
_SERIES = ["source", "item", "estimate_year"]


def other_codes(areas: pd.Index, geography: Geography, settings: IncomeSettings) -> dict[str, frozenset[str]]:
    """Each redrawn one of the year's ``areas``, with the set of codes that the year does not use."""
    if settings.redrawn_counties == "ignore":
        return {}
    others: dict[str, frozenset[str]] = {}
    for change in geography.changes:
        for own, other in ((change.old, change.new), (change.new, change.old)):
            if change.is_redrawing and own <= set(areas):
                others |= dict.fromkeys(own, other)
    return others


def shares(series: pd.DataFrame, redrawn: Collection[str], geography: Geography) -> pd.DataFrame:
    """The rows of ``SHARES``. The way back is weighted by the old counties' latest populations."""
    people = series[(series["item"] == POPULATION) & (series.value > 0)].sort_values("estimate_year")
    population = people.groupby("geoid").value.last()
    tables = []
    for change in geography.changes:
        if not change.shares or (change.old | change.new).isdisjoint(redrawn):
            continue
        moves = [(old, new, share) for (old, new), share in change.shares.items() if share > 0]
        forward = pd.DataFrame(moves, columns=SHARES.names)
        tables.append(forward)
        moved_people = forward.share * forward.geoid.map(population)
        if moved_people.notna().all():
            part_of_new = moved_people / moved_people.groupby(forward.target).transform("sum")
            tables.append(
                pd.DataFrame({"geoid": forward.target, "target": forward.geoid, "share": part_of_new})
            )
    return pd.concat(tables, ignore_index=True) if tables else SHARES.empty()


def moved_series(series: pd.DataFrame, onto: pd.DataFrame, factors: Collection[str]) -> pd.DataFrame:
    """The series, with the figures on other codes divided by the shares ``onto`` the year's counties.

    A series that has the year's own codes is left as it is, and so are the ``factors``, which may be rates.
    """
    if onto.empty:
        return series
    known = series[series.value.notna() & ~series["item"].isin(factors)]
    has_own = (
        known.geoid.isin(onto.target).groupby([known[name] for name in ["state", *_SERIES]]).transform("any")
    )
    movable = known[known.geoid.isin(onto.geoid) & ~has_own]
    pieces = movable.merge(onto, on="geoid")
    pieces["value"] = pieces.value * pieces.share
    sums = pieces.groupby(["target", "state", *_SERIES], as_index=False).agg(
        value=("value", "sum"), pieces=("value", "size")
    )
    is_whole = sums.pieces == sums.target.map(onto.target.value_counts())
    moved = sums[is_whole].rename(columns={"target": "geoid"})
    return pd.concat([series.drop(movable.index), moved[series.columns]], ignore_index=True)


def moved_flows(flows: pd.DataFrame, onto: pd.DataFrame) -> pd.DataFrame:
    """The flows, with homes and workplaces each divided by the shares ``onto`` the year's counties."""
    if onto.empty:
        return flows
    for end in ("home", "work"):
        pieces = flows.merge(onto.rename(columns={"geoid": end}), on=end, how="left")
        pieces[end] = pieces.target.fillna(pieces[end])
        pieces["workers"] = pieces.workers * pieces.share.fillna(1)
        flows = pieces[flows.columns]
    return flows


def on_other_codes(amounts: pd.DataFrame, all_shares: pd.DataFrame) -> pd.DataFrame:
    """The redrawn counties' amounts on the other set of codes, for groups that are defined on those."""
    pieces = all_shares[all_shares.geoid.isin(amounts.index)]
    divided = amounts.loc[pieces.geoid].mul(pieces.share.to_numpy(), axis=0)
    return divided.groupby(pieces.target.to_numpy()).sum(skipna=False)
