"""Counties, controlled to their state."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.raw.matching import notes_on_other_years_codes
from sae_platform.warehouse import Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, NAME, PERIOD, amount

from .measures import COUNTS
from .raw import LEVELS

CONTROLLED = Contract(
    "benchmarked_counties",
    "One row per county and month or year. A state with a county that has no figure is left empty.",
    ("geoid", "period"),
    (
        COUNTY,
        NAME,
        PERIOD,
        *LEVELS,
        *(amount(f"{column.name}_factor", f"What its {column.name} was scaled by") for column in LEVELS),
    ),
    may_be_empty=True,
)


@check(blocking=True)
def counties_are_near_their_state(benchmarked_counties: Table) -> Iterator[str]:
    """Uncontrolled counties are within a fifth of their state's employment, and 3 times its unemployment."""
    rows = benchmarked_counties.frame()
    if rows[["employment_factor", "unemployment_factor"]].isna().all(axis=None):
        raise NothingToTest("no county was scaled to its state")
    is_far_in_employment = (rows.employment_factor < 1 / 1.25) | (rows.employment_factor > 1.25)
    is_far_in_unemployment = (rows.unemployment_factor < 1 / 3) | (rows.unemployment_factor > 3)
    for state in sorted(set(state_of(rows.geoid[is_far_in_employment | is_far_in_unemployment]))):
        yield f"state {state}"


@check(blocking=False)
def every_county_is_there(benchmarked_counties: Table) -> Iterator[str]:
    """Each state has a figure for all its counties, so that none is handed another's share."""
    rows = benchmarked_counties.frame()
    if rows.empty:
        raise NothingToTest("there are no counties")
    empty = rows[rows.employment.isna()]
    for state, period in sorted(set(zip(state_of(empty.geoid), empty.period, strict=True))):
        yield f"state {state} lacks a county or a figure in {period}, and its counties are left empty"


def _require_persons(sums: pd.DataFrame) -> None:
    """Counties that have nobody cannot be scaled up to their state."""
    for row in sums.to_dict("records"):
        for name in COUNTS:
            if row[f"{name}_sum"] == 0:
                raise InputError(
                    f"In the input counties, the {name} of state {row['state']} in {row['period']} adds up "
                    "to zero."
                )


def _controlled(complete: pd.DataFrame, name: str) -> pd.Series:
    """One count of the counties whose state is complete, in whole persons that add up to the state's."""
    if complete.empty:
        return complete[name]
    groups = complete.state + " in " + complete.period
    totals = complete[f"{name}_total"].groupby(groups).first()
    return control(complete[name], totals, groups).rounded()


@table_asset(CONTROLLED, checks=[counties_are_near_their_state, every_county_is_there])
def benchmarked_counties(raw_counties: Table, benchmarked_estimates: Table, geography: Geography) -> Output:
    """Scales employment and unemployment, each on its own, so that whole persons add up to the state's."""
    counties = raw_counties.frame()
    counties["state"] = state_of(counties.geoid)
    states = pd.DataFrame({"state": sorted(geography.states.intersection(counties.state))})
    if states.empty:
        return Output([CONTROLLED.empty()])
    codes = counties.geoid.unique()
    states["fewest_counties"] = [geography.fewest_counties(state, codes) for state in states.state]
    tables: dict[str, Table | pd.DataFrame] = {
        "counties": counties,
        "states": states,
        "totals": benchmarked_estimates,
    }
    sums = query("labor/county_sums", tables).to_pandas()
    has_total = sums.employment_total.notna()
    _require_persons(sums[has_total])
    rows = counties.merge(sums[has_total], on=["state", "period"])
    for name in COUNTS:
        rows[f"{name}_factor"] = rows[f"{name}_total"] / rows[f"{name}_sum"]
        rows[name] = _controlled(rows[rows.is_complete], name)
    notes = [
        f"Counties for {period} are left out where their state has no figure for it yet."
        for period in sorted(set(sums.period[~has_total]))
    ]
    notes += notes_on_other_years_codes(codes, "counties", geography)
    return Output([rows[CONTROLLED.names]], notes)
