"""The year's counties, which are BEA's, and every source on their codes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.changes import COMBINED
from sae_platform.geography.frames import holders
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.raw.matching import UNMATCHED, every_code_is_matched, unmatched
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from .raw import FLOW, ITEM, VALUE, YEAR
from .settings import POPULATION, IncomeSettings

COUNTIES = Contract(
    "counties",
    "One row per county of the year, or area in which BEA combines several, in the states that are modelled.",
    ("geoid",),
    (COUNTY, NAME, Column(POPULATION, "number", "Its population on 1 July", "persons", minimum=1)),
)
SERIES = Contract(
    "direct_series",
    "One row per area, source, item and year: what income is shared out by.",
    ("geoid", "source", "item", "estimate_year"),
    (GEOID, Column("source", "text", "The input", pattern="accounts|qcew|own|release"), ITEM, YEAR, VALUE),
)
FLOWS = Contract(
    "direct_flows",
    "One row per commuting flow between the year's counties, or between one and the outside.",
    ("home", "work", "industry"),
    (*FLOW, amount("weight", "The workers times their mean earnings, where those are given", optional=False)),
)


@check(blocking=True)
def populations_add_up(counties: Table, raw_accounts: Table, year: int) -> Iterator[str]:
    """A state's counties hold its population, within 3%, so that none is missing from the file."""
    rows = raw_accounts.frame()
    stated = rows[(rows["item"] == POPULATION) & (rows.estimate_year == year)].groupby("geoid").value.median()
    people = counties.by_area()[POPULATION]
    for state, total in people.groupby(people.index.str[:2]).sum().items():
        if abs(total / stated.get(state, total) - 1) > 0.03:
            yield f"state {state} has {stated[state]:,.0f} people, and its counties {total:,.0f}"


def _newest(accounts: pd.DataFrame) -> pd.DataFrame:
    """One vintage for each set of figures that must add up: the states of a nation, or a state's counties."""
    rows = accounts.dropna(subset="value")
    is_county = rows.geoid.str.len() == 5
    whole = rows.geoid.str[:2].where(is_county, "")
    keys = [whole, rows["item"], rows.estimate_year]
    areas = rows.groupby([*keys, rows.vintage]).geoid.transform("size")
    # A newer table for one state must not displace an older one that has them all.
    rank = (areas > 0.9 * areas.groupby(keys).transform("max")) * 10_000 + rows.vintage
    return rows[rank == rank.groupby(keys).transform("max")]


def _moved(rows: pd.DataFrame, codes: dict[str, str], factors: set[str]) -> pd.DataFrame:
    """Sums on the year's codes.

    An area is missing if a part is, or if a factor of a product would be summed.
    """
    key = ["source", "item", "estimate_year"]
    rows = rows.assign(
        own=rows.geoid, geoid=rows.geoid.where(rows.geoid.str.len() == 2, rows.geoid.map(codes))
    )
    rows = rows.dropna(subset=["geoid", "value"])
    whole = (rows.own == rows.geoid) & rows.geoid.isin(list(COMBINED))
    rows = rows[whole | ~whole.groupby([rows.geoid, *(rows[name] for name in key)]).transform("any")]
    sums = rows.groupby(["geoid", *key]).agg(
        value=("value", "sum"), parts=("own", "size"), own=("own", "first")
    )
    sums = sums.reset_index()
    sums = sums[~((sums.source == "own") & sums["item"].isin(factors) & (sums.parts > 1))]
    needed = sums.geoid.map({code: len(parts) for code, parts in COMBINED.items()})
    return sums.loc[~(sums.parts < needed) | (sums.own == sums.geoid), SERIES.names]


def _covered(
    flows: pd.DataFrame, codes: dict[str, str], areas: pd.Index, geography: Geography
) -> dict[str, str]:
    """The codes of the counties that have a row for those who work at home.

    Any other county is in the file only as the far end of a trip, and its few rows would take all its
    earnings.
    """
    own = set(flows.home[flows.home == flows.work].map(codes).dropna())
    if lacking := sorted(set(areas.str[:2]) & geography.states - {code[:2] for code in own}):
        raise InputError(
            "The input commuting has no row with the same county as home and work in state "
            f"{listing(lacking)}. It must have all workers, not only those who cross a county line. See "
            "also geography.states."
        )
    return {code: area for code, area in codes.items() if area in own}


def _flows(flows: pd.DataFrame, codes: dict[str, str]) -> pd.DataFrame:
    """A flow with no earnings of its own has the mean of its workplace and industry."""
    pay = flows.earnings
    for keys in (["work", "industry"], ["work"], ["industry"]):
        known = flows.assign(
            paid=flows.workers * flows.earnings, seen=flows.workers.where(flows.earnings.notna())
        )
        sums = known.groupby(keys)[["paid", "seen"]].transform("sum")
        pay = pay.fillna(sums.paid / sums.seen.where(sums.seen > 0))
    moved = flows.assign(
        home=flows.home.map(codes).fillna(""),
        work=flows.work.map(codes).fillna(""),
        weight=flows.workers * pay.fillna(pay.mean()).fillna(1),
    )
    inside = moved[(moved.home != "") | (moved.work != "")]
    return inside.groupby(list(FLOWS.key), as_index=False)[["workers", "weight"]].sum()


def group_members(rows: pd.DataFrame, areas: pd.Index, geography: Geography, name: str) -> pd.DataFrame:
    """A table of groups on the year's codes. A county that is none of them keeps its own."""
    codes = holders(set(rows.geoid), set(areas), geography)
    rows = (
        rows.assign(geoid=[codes.get(code, code) for code in rows.geoid])
        .astype({"geoid": str})
        .drop_duplicates()
    )
    if (twice := rows.duplicated(["geoid", *rows.columns.intersection(["grouping"])])).any():
        raise InputError(
            f"The input {name} divides {listing(rows.geoid[twice])}, which is estimated as one area."
        )
    return rows


@table_asset(COUNTIES, SERIES, FLOWS, UNMATCHED, checks=[populations_add_up, every_code_is_matched])
def counties(
    raw_accounts: Table,
    raw_qcew: Table,
    raw_indicators: Table,
    raw_last_release: Table,
    raw_commuting: Table,
    settings: IncomeSettings,
    geography: Geography,
) -> Output:
    """Takes the areas that have a population in the year, and adds up each source within them."""
    accounts, own, flows = _newest(raw_accounts.frame()), raw_indicators.frame(), raw_commuting.frame()
    people = pd.concat([own.assign(is_own=True), accounts.assign(is_own=False)], ignore_index=True)
    people = people[
        (people["item"] == POPULATION) & (people.estimate_year == geography.year) & (people.value > 0)
    ]
    people = people[(people.geoid.str.len() == 5) & people.geoid.str[:2].isin(geography.modelled)]
    people = people[people.is_own == people.groupby(people.geoid.str[:2]).is_own.transform("any")]
    population = people.set_index("geoid").value.sort_index()
    if (lacking := geography.states_without(population.index)) or population.empty:
        raise InputError(
            f"There is no county population for {geography.year} in state "
            f"{listing(lacking or sorted(geography.states))}. Add BEA's table CAINC1, or a column "
            "population to the input indicators. See geography.states."
        )
    sources = {
        "accounts": accounts,
        "qcew": raw_qcew.frame().rename(columns={"industry": "item"}),
        "own": own,
        "release": raw_last_release.frame(),
    }
    rows = pd.concat(
        [each.assign(source=name)[SERIES.names] for name, each in sources.items()], ignore_index=True
    )
    codes = holders(
        {*rows.geoid.unique(), *flows.home.unique(), *flows.work.unique()}, set(population.index), geography
    )
    now = rows[
        (rows.estimate_year == geography.year) & (rows.geoid.str.len() == 5) & (rows.source != "accounts")
    ]
    seen = {str(name): set(each.dropna().geoid) for name, each in now.groupby("source")}
    seen["commuting"] = {*flows.home.unique(), *flows.work.unique()} - {""}
    names = (
        accounts.groupby("geoid").name.first().reindex(population.index).fillna(population.index.to_series())
    )
    tables = [
        pd.DataFrame({"name": names, POPULATION: population}).reset_index(),
        _moved(rows, codes, settings.factors()),
        _flows(flows, _covered(flows, codes, population.index, geography)),
        unmatched(seen, pd.Index(list(codes)), geography),
    ]
    return Output(tables, figures={"counties": len(population)})
