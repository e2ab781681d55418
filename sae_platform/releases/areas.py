"""States and the nation in a release: their names, and that their parts add up to them."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, STATES, Geography
from sae_platform.warehouse import query


def larger_names(geography: Geography) -> dict[str, str]:
    """The name of each state and of the nation."""
    names = {code: name for code, (_, name) in STATES.items()} | {NATION: "United States"}
    return {code: f"{'Simulated ' * geography.is_simulated}{name}" for code, name in names.items()}


def sum_upward(counties: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """The sums for each state, and for the nation if it is published."""
    sums = counties.groupby(counties.index.str[:2]).sum(skipna=False)
    if geography.has_nation:
        sums.loc[NATION] = sums[sums.index.isin(NATION_STATES)].sum(skipna=False)
    return sums


def unequal_sums(estimates: pd.DataFrame, column: str) -> Iterator[str]:
    """The areas whose figure is not the sum of their parts'."""
    values = estimates[["geoid", "level"]].assign(value=estimates[column])
    for row in query("unequal_sums", {"estimates": values}, nation=sorted(NATION_STATES)).to_pylist():
        yield f"{row['geoid']} has {row['total']} and its parts {row['parts']}"
