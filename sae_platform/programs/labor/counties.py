"""Counties, controlled to their state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import round_to_totals
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import COUNTY, NAME, PERIOD, amount

from .benchmarking import UNEMPLOYMENT
from .raw import LEVELS
from .settings import EMPLOYMENT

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
    factors = np.abs(np.log(rows[["employment_factor", "unemployment_factor"]].astype(float)))
    wrong = rows[(factors > np.log([1.25, 3])).any(axis=1)]
    yield from (f"state {state}" for state in sorted({code[:2] for code in wrong.geoid}))


@check(blocking=False)
def every_county_is_there(benchmarked_counties: Table) -> Iterator[str]:
    """Each state has a figure for all its counties, so that none is handed another's share."""
    rows = benchmarked_counties.frame()
    for (state, period), own in rows.groupby([rows.geoid.astype(str).str[:2], "period"]):
        if own.employment.isna().any():
            yield f"state {state} lacks a county or a figure in {period}, and its counties are left empty"


@table_asset(CONTROLLED, checks=[counties_are_near_their_state, every_county_is_there])
def benchmarked_counties(raw_counties: Table, benchmarked_estimates: Table, geography: Geography) -> Output:
    """Scales employment and unemployment, each on its own, so that whole persons add up to the state's."""
    totals = benchmarked_estimates.frame().set_index(["geoid", "period", "measure"]).estimate.sort_index()
    rows, parts, later = raw_counties.frame(), [], set()
    rows = rows[rows.geoid.astype(str).str[:2].isin(geography.states)]
    for (state, period), own in rows.groupby([rows.geoid.astype(str).str[:2], "period"]):
        if (state, period) not in totals.index:
            later.add(period)
            continue
        whole = own[[EMPLOYMENT, UNEMPLOYMENT]].notna().all(axis=None)
        whole &= len(own) >= geography.fewest_counties(state)
        for name in (EMPLOYMENT, UNEMPLOYMENT):
            if whole and not own[name].any():
                raise InputError(
                    f"In the input counties, the {name} of state {state} in {period} adds up to zero."
                )
            total = totals[state, period, name]
            factor = total / own[name].sum() if whole else np.nan
            own = own.assign(
                **{
                    name: round_to_totals(own[name] * factor, total) if whole else np.nan,
                    f"{name}_factor": factor,
                }
            )
        parts.append(own)
    notes = [
        f"Counties for {period} are left out where their state has no figure for it yet."
        for period in sorted(later)
    ]
    return Output([pd.concat(parts or [CONTROLLED.empty()])], notes)
