"""What the programs that carry a census forward share: its year, and the Population Estimates files."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Input
from sae_platform.orchestration.step import Output
from sae_platform.sources.agencies import pep
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import GEOID, NAME

_PRODUCTS = {
    "components": ("county population totals with components of change", "co-est2023-alldata.csv"),
    "housing": ("county housing unit estimates", "hu-est2020.csv"),
}


def base_census(year: int) -> int:
    """The last census before a year. A census year's own count is thus never its input."""
    return (year - 1) // 10 * 10


def _decade(year: int, previous: bool) -> tuple[int, int]:
    """The census, and the last year that is read."""
    census = base_census(year)
    return (census - 10, census - 1) if previous else (census, year)


def estimates_input(
    name: str, product: pep.Product, *, previous: bool = False, optional: bool = False
) -> Input:
    """A Population Estimates file for the year's own decade, or for the one before."""
    what, example = _PRODUCTS[product]
    return Input(
        name,
        f"the Census Bureau's {what}, {'for the decade before' if previous else 'since'} the last census",
        f"Download a file such as {example} from its Population Estimates datasets.",
        lambda search: pep.find(search.folder, product, _decade(search.year, previous)[0]),
        lambda where, search: pep.mismatch(where, product, *_decade(search.year, previous)),
        optional=optional,
    )


def estimates_contract(name: str, *, optional: bool = False) -> Contract:
    """The raw table of such a file."""
    columns = (
        Column("item", "text", "What is counted. A base is the census count"),
        Column("estimate_year", "integer", "It is for 1 July of this year, or the year up to then"),
        Column("value", "number", "The count"),
    )
    description = "One row per area, item and year of a Population Estimates file."
    return Contract(name, description, ("geoid", "item", "estimate_year"), (GEOID, NAME, *columns), optional)


def read_estimates(
    where: Location | None, product: pep.Product, year: int, *, previous: bool = False
) -> Output:
    """The rows of that table, or none if the file is absent."""
    if where is None:
        return Output([pd.DataFrame(columns=["geoid", "name", "item", "estimate_year", "value"])])
    extract = pep.read(where, product, *_decade(year, previous))
    wide = _wide(extract.frame)
    states, counties = (wide[wide.index.str.len() == width] for width in (2, 5))
    gaps = (counties.groupby(counties.index.str[:2]).sum().reindex(states.index, fill_value=0) - states).abs()
    wrong = gaps.gt(1e-4 * states["base"].iloc[:, 0], axis=0).stack([0, 1])
    if wrong.any():
        places = listing(
            (f"state {state} in {item} of {when}" for state, item, when in wrong.index[wrong]), 3
        )
        raise InputError(f"In {where}, the counties do not add up to {places}. Was it cut short or edited?")
    return Output([extract.frame], extract.notes)


def _wide(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.pivot(index="geoid", columns=["item", "estimate_year"], values="value").sort_index(axis=1)


def by_item(estimates: Table) -> pd.DataFrame:
    """Such a table with a row per area, and a column for each item and year."""
    return _wide(estimates.frame())


def area_names(estimates: Table, geoids: pd.Index) -> pd.Series:
    """Some areas' names in such a table. One that it lacks is called by its code."""
    return estimates.by_area().name.groupby("geoid").first().reindex(geoids).fillna(geoids.to_series())


def state_estimates(components: Table, states: pd.Index, year: int) -> pd.DataFrame:
    """Some states' own rows in one year, with a column for each item."""
    rows = by_item(components).xs(year, axis=1, level=1).reindex(states)
    if len(lacking := rows.index[rows.population.isna()]):
        raise InputError(f"The input components has no row for state {listing(lacking)}.")
    return rows
