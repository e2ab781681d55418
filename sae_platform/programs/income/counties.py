"""The year's counties, which are BEA's, and every source on their codes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography, is_county, state_of
from sae_platform.geography.changes import COMBINED
from sae_platform.geography.frames import holders
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.raw.matching import UNMATCHED, area_names, every_code_is_matched, unmatched
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from . import redrawn
from .raw import FLOW, ITEM, VALUE, YEAR
from .settings import POPULATION, IncomeSettings

COUNTIES = Contract(
    "counties",
    "One row per county of the year, or area in which BEA combines several, in the states that are modelled.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        Column(POPULATION, "number", "Its population on 1 July", "persons", minimum=1),
        Column(
            "is_recoded", "boolean", "Whether its state was redrawn, and an input has the other set of codes"
        ),
    ),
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
    (
        *FLOW,
        amount("weight", "The workers times their mean earnings, where those are given", optional=False),
        amount("weight_abroad", "The part of that which crosses the nation's border", optional=False),
    ),
    may_be_empty=True,
)


@check(blocking=True)
def populations_add_up(counties: Table, raw_accounts: Table, year: int) -> Iterator[str]:
    """A state's counties hold its population, within 3%, so that none is missing from the file."""
    accounts = raw_accounts.frame().dropna(subset="value")
    stated = accounts[(accounts["item"] == POPULATION) & (accounts.estimate_year == year)]
    if not stated.geoid.isin(state_of(counties.frame().geoid)).any():
        raise NothingToTest(f"BEA's tables give no state's population for {year}")
    tables: dict[str, Table | pd.DataFrame] = {
        "counties": _with_state(counties.frame()),
        "accounts": raw_accounts,
    }
    for row in query("income/unequal_populations", tables, year=year, tolerance=0.03).to_pylist():
        yield f"state {row['state']} has {row['stated']:,.0f} people, and its counties {row['summed']:,.0f}"


def _with_state(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(state=state_of(rows.geoid))


def _populations(series: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """The year's counties with their populations, by code."""
    people = query(
        "income/county_populations",
        {"series": series},
        year=geography.year,
        states=sorted(geography.modelled),
    )
    areas = people.to_pandas().set_index("geoid")
    lacking = geography.states_without(areas.index)
    if lacking or areas.empty:
        raise InputError(
            f"There is no county population for {geography.year} in state "
            f"{listing(lacking or sorted(geography.states))}. Add BEA's table CAINC1, or a column "
            "population to the input indicators. See geography.states."
        )
    return areas


def _moved_series(series: pd.DataFrame, holder: pd.DataFrame, settings: IncomeSettings) -> pd.DataFrame:
    combined = pd.DataFrame({"area": list(COMBINED), "counties": [len(parts) for parts in COMBINED.values()]})
    tables = {"series": series, "holders": holder, "combined": combined}
    return query("income/direct_series", tables, factors=sorted(settings.factors())).to_pandas()


def _moved_flows(
    flows: pd.DataFrame, holder: pd.DataFrame, unmoved: pd.Index, geography: Geography
) -> pd.DataFrame:
    """The flows cover only the counties that have a row for those who work at home.

    Any other county is in the file only as the far end of a trip, and its few rows would take all its
    earnings. The flows may lack the state of the ``unmoved`` codes, which are on its other set.
    """
    covered = holder.area[holder.geoid.isin(flows.home[flows.home == flows.work])]
    published_states = geography.states.intersection(state_of(holder.area))
    lacking = sorted(published_states.difference(state_of(covered), state_of(unmoved)))
    if lacking:
        raise InputError(
            "The input commuting has no row with the same county as home and work in state "
            f"{listing(lacking)}. It must have all workers, not only those who cross a county line. See "
            "also geography.states."
        )
    return query(
        "income/direct_flows", {"flows": flows, "holders": holder[holder.area.isin(covered)]}
    ).to_pandas()


@table_asset(
    COUNTIES, SERIES, FLOWS, UNMATCHED, redrawn.SHARES, checks=[populations_add_up, every_code_is_matched]
)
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
    all_vintages = _with_state(raw_accounts.frame()).reset_index(names="place")
    accounts = query("income/newest_accounts", {"accounts": all_vintages}).to_pandas()
    sources = [
        accounts.assign(source="accounts"),
        raw_qcew.frame().rename(columns={"industry": "item"}).assign(source="qcew"),
        raw_indicators.frame().assign(source="own"),
        raw_last_release.frame().assign(source="release"),
    ]
    series = _with_state(pd.concat(sources, ignore_index=True)[SERIES.names])
    areas = _populations(series, geography)
    areas["name"] = area_names(accounts, areas.index)

    flows = raw_commuting.frame()
    others = redrawn.other_codes(areas.index, geography, settings)
    given_codes = {*series.geoid[series.value.notna()].unique(), *flows.home.unique(), *flows.work.unique()}
    recoded = [area for area, other in others.items() if other & given_codes]
    areas["is_recoded"] = areas.index.isin(recoded)
    shares = redrawn.shares(series, others, geography)
    onto_areas = shares[shares.target.isin(areas.index)]
    series = redrawn.moved_series(series, onto_areas, settings.factors())
    flows = redrawn.moved_flows(flows, onto_areas)
    unmoved = pd.Index(sorted(given_codes & set().union(*others.values()) - set(onto_areas.geoid)), dtype=str)
    notes = []
    if len(unmoved):
        notes.append(
            f"The figures and flows for {listing(unmoved)} are not on the year's codes, and are left out. "
            "To use them, give geography.crosswalk."
        )

    commuting_codes = {*flows.home.unique(), *flows.work.unique()} - {""}
    placed = holders({*series.geoid.unique(), *commuting_codes}, set(areas.index), geography)
    holder = pd.DataFrame(sorted(placed.items()), columns=["geoid", "area"])
    # BEA's tables define the year's counties, so only the other sources can fail to match them.
    current = series[(series.estimate_year == geography.year) & (series.source != "accounts")].dropna()
    codes = {
        str(source): set(rows.geoid) for source, rows in current[is_county(current.geoid)].groupby("source")
    }
    tables = [
        areas.reset_index(),
        _moved_series(series, holder, settings),
        _moved_flows(flows, holder, unmoved, geography),
        unmatched(codes | {"commuting": commuting_codes}, pd.Index(holder.geoid), geography),
        shares,
    ]
    return Output(tables, notes, figures={"counties": len(areas)})
