"""Counties, controlled to their state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import CommonFlag, Flag, raise_flags
from sae_platform.steps.outliers import is_far_among_areas
from sae_platform.steps.raw.matching import notes_on_other_years_codes
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, PERIOD, amount

from .county_errors import MEASURES, from_earlier_years, from_stated_errors
from .flags import LaborFlag
from .measures import COUNTS
from .raw import COUNTIES, LEVELS
from .settings import LaborSettings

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
        *(amount(f"{name}_cv", f"The relative error of its {name}, with its state's") for name in MEASURES),
        Column("method", "text", "Whether its input is the year's, or an earlier year's"),
        FLAGS,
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
    # Unemployment can really treble between an earlier year and this one.
    is_far_in_unemployment &= rows.method != "carried"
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


def county_inputs(own_year: pd.DataFrame, earlier: pd.DataFrame, year: int) -> pd.DataFrame:
    """The figures that are controlled, with their ``age``: the year's, or else the newest earlier ones."""
    if len(own_year) or earlier.empty:
        return own_year.reindex(columns=COUNTIES.names).assign(age=0)
    newest = earlier[earlier.period == earlier.period.max()].reindex(columns=COUNTIES.names)
    return newest.assign(period=str(year), age=year - int(earlier.period.max()))


def _share_errors(rows: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """The relative errors of the counties' shares, as far as they are known. Old shares' may be empty."""
    if rows.employment_se.notna().any():
        return from_stated_errors(rows)
    if not rows.age.any():
        return pd.DataFrame(0.0, rows.index, MEASURES)
    years = {int(str(period)): each.set_index("geoid") for period, each in earlier.groupby("period")}
    errors = from_earlier_years(years, int(rows.age.max()), rows.employment)
    return pd.DataFrame(np.nan, rows.index, MEASURES) if errors is None else errors


def _relative_errors(rows: pd.DataFrame, earlier: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """A county is a share times its state, so the two relative variances add up."""
    by_state = states.assign(cv=states.se / states.estimate)
    by_state = by_state.pivot(index=["geoid", "period"], columns="measure", values="cv")
    of_state = by_state.reindex(index=pd.MultiIndex.from_frame(rows[["state", "period"]]), columns=MEASURES)
    return (_share_errors(rows, earlier)[MEASURES] ** 2 + of_state.to_numpy() ** 2) ** 0.5


def _is_far_from_last_year(rows: pd.DataFrame, earlier: pd.DataFrame, year: int) -> pd.Series:
    """Which counties' shares of their state, in an input for the whole year, moved far more than others'."""
    last_year = earlier[earlier.period == str(year - 1)].set_index("geoid")
    is_compared = (rows.period == str(year)) & (rows.age == 0) & rows.geoid.isin(last_year.index)
    now = rows[is_compared].set_index("geoid")
    is_far = pd.Series(False, now.index)
    for name in COUNTS:
        before = last_year[name].reindex(now.index).astype(float)
        growth = (now[name] / before).groupby(now.state).transform("median")
        is_far |= is_far_among_areas(now[name], before * growth)
    return is_compared & rows.geoid.isin(now.index[is_far])


@table_asset(CONTROLLED, checks=[counties_are_near_their_state, every_county_is_there])
def benchmarked_counties(
    raw_counties: Table,
    raw_earlier_counties: Table,
    benchmarked_estimates: Table,
    settings: LaborSettings,
    geography: Geography,
) -> Output:
    """Scales employment and unemployment, each on its own, so that whole persons add up to the state's."""
    earlier = raw_earlier_counties.frame()
    counties = county_inputs(raw_counties.frame(), earlier, geography.year)
    if settings.has_own_areas and len(counties):
        return Output([CONTROLLED.empty()], ["The county files are not used, since the areas are your own."])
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
    notes = [
        f"Counties for {period} are left out where their state has no figure for it yet."
        for period in sorted(set(sums.period[~has_total]))
    ]
    if rows.empty:
        return Output([CONTROLLED.empty()], notes)
    errors = pd.DataFrame(np.nan, rows.index, MEASURES)
    if settings.county_errors:
        errors = _relative_errors(rows, earlier, benchmarked_estimates.frame())
    raised: dict[Flag, pd.Series] = {
        LaborFlag.INPUT_TAKEN_AS_EXACT: rows.employment_se.isna()
        & errors.employment.notna()
        & rows.is_complete,
        CommonFlag.FAR_FROM_PREDICTION: _is_far_from_last_year(rows, earlier, geography.year),
    }
    rows = rows.join(errors.add_suffix("_cv")).assign(
        method=np.where(rows.age > 0, "carried", "controlled"), flags=raise_flags(raised)
    )
    for name in COUNTS:
        rows[f"{name}_factor"] = rows[f"{name}_total"] / rows[f"{name}_sum"]
        rows[name] = _controlled(rows[rows.is_complete], name)
    notes += notes_on_other_years_codes(codes, "counties", geography)
    stand_ins = []
    if rows.age.any():
        stand_ins.append(
            f"There are no county figures for {geography.year}, so the counties have their shares of "
            f"{earlier.period.max()}."
        )
        if settings.county_errors and errors.isna().all(axis=None):
            notes.append(
                "Counties have no standard error. It needs BLS's county files for two earlier years."
            )
    return Output([rows[CONTROLLED.names]], notes, stand_ins=stand_ins)
