"""States and the nation in a release: their names, and that their parts add up to them."""

from collections.abc import Iterator, Mapping

import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, STATES, Geography, level_of
from sae_platform.releases.table import finish
from sae_platform.warehouse import Contract, query


def larger_names(geography: Geography) -> dict[str, str]:
    """The name of each state and of the nation."""
    names = {code: name for code, (_, name) in STATES.items()} | {NATION: "United States"}
    return {code: f"{'Simulated ' * geography.is_simulated}{name}" for code, name in names.items()}


def labelled(
    rows: pd.DataFrame, contract: Contract, geography: Geography, names: Mapping[str, str] = {}
) -> pd.DataFrame:
    """A release, from rows with a ``geoid`` and figures. The period is the year, unless the rows have one."""
    rows = rows[rows.geoid.str[:2].isin([*geography.states, NATION])]
    rows = rows.assign(
        level=rows.geoid.map(level_of),
        name=rows.geoid.map({**names, **larger_names(geography)}).replace("", None).fillna(rows.geoid),
        year=geography.year,
        period=rows.get("period", str(geography.year)),
        flags=rows["flags"].fillna(""),
    )
    return finish(rows.reindex(columns=contract.names), simulated=geography.is_simulated)


def sum_upward(counties: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """The sums for each state, and for the nation if it is published."""
    sums = counties.groupby(counties.index.str[:2]).sum(skipna=False)
    if geography.has_nation:
        sums.loc[NATION] = sums[sums.index.isin(NATION_STATES)].sum(skipna=False)
    return sums


def unequal_sums(
    rows: pd.DataFrame, *, by_period: bool = False, may_lack_parts: bool = False
) -> Iterator[str]:
    """The areas whose estimate of a measure is not the sum of their parts'.

    With ``may_lack_parts``, an area is passed over if it has no parts, or if one of them has no figure.
    """
    series = rows.measure + " in " + rows.period if by_period else rows.measure
    tables = {"estimates": rows[["geoid", "level"]].assign(series=series, value=rows.estimate)}
    found = query("unequal_sums", tables, nation=sorted(NATION_STATES), may_lack_parts=may_lack_parts)
    for row in found.to_pylist():
        yield f"{row['series']}: {row['geoid']} has {row['total']} and its parts {row['parts']}"
