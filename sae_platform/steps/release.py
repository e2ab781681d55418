"""Assembling a release's table from a program's figures."""

import pandas as pd

from sae_platform.geography import NATION, STATES, Geography, level_of, state_of
from sae_platform.releases.table import finish
from sae_platform.warehouse import Contract, query


def larger_names(geography: Geography) -> dict[str, str]:
    """The name of each state and of the nation."""
    names = {code: name for code, (_, name) in STATES.items()} | {NATION: "United States"}
    if geography.is_simulated:
        return {code: f"Simulated {name}" for code, name in names.items()}
    return names


def assemble(
    contract: Contract,
    figures: pd.DataFrame,
    geography: Geography,
    *,
    names: pd.Series | None = None,
    own_areas: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A release's table, with each area's level and name, and without the states that are not published.

    Parameters
    ----------
    figures : a row for each ``geoid`` and ``measure``. A ``period`` that is absent is the year, and any
        other column of the contract that is absent is empty.
    names : the counties' names, by code
    own_areas : the ``level`` and ``name`` of each area that is not a county, a state or the nation, by code
    """
    fips_names = {} if names is None else names.to_dict()
    codes = pd.Index(figures.geoid.unique(), dtype=str, name="geoid")
    areas = pd.DataFrame(
        {
            "level": codes.map(level_of),
            "name": codes.map(fips_names | larger_names(geography)),
            "is_published": state_of(codes).isin([*geography.states, NATION]),
        },
        index=codes,
    )
    if own_areas is not None:
        others = own_areas[["level", "name"]].assign(is_published=True)
        areas = pd.concat([areas[~codes.isin(others.index)], others])
    texts = {column.name: str for column in contract.columns if column.kind == "text"}
    tables = {
        "figures": figures.reindex(columns=contract.names).astype(texts),
        "areas": areas.rename_axis("geoid").reset_index().astype({"level": str, "name": str}),
    }
    rows = query("release", tables, year=geography.year).to_pandas()
    return finish(rows, simulated=geography.is_simulated)
