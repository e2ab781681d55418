"""Places: the cities, towns and townships of a county, controlled to its estimate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.estimators import postcensal_places
from sae_platform.estimators.postcensal import Decade
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import joined, raise_flags
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .flags import PopulationFlag
from .groups import OTHER_AREA
from .intervals import SPREAD, Trial, share_of_decade, sums_with_spread
from .place_series import BALANCE, faults, parts_in, require_sound
from .settings import PopulationSettings

_FAR = 0.1

BENCHMARKED_PLACES = Contract(
    "benchmarked_places",
    "One row per place, and per part of a place that lies in one county.",
    ("geoid",),
    (
        *OTHER_AREA,
        Column("county", "text", "A part's county", optional=True),
        Column("whole", "text", "The place that a part belongs to", optional=True),
        amount("census", "Its population at the last census", "persons"),
        amount("uncontrolled", "A part's estimate before it is controlled to the county", "persons"),
    ),
    may_be_empty=True,
)


@check(blocking=False)
def places_agree_with_their_county(benchmarked_places: Table) -> Iterator[str]:
    """Before they are controlled, the places of no county miss its estimate by over 10%."""
    parts = benchmarked_places.frame().query("method in ('place_component', 'place_housing_unit')")
    if parts.empty:
        raise NothingToTest("no place has tax flows or housing units")
    sums = parts.groupby("county")[["uncontrolled", "estimate"]].sum()
    gaps = sums.uncontrolled / sums.estimate - 1
    for county, gap in gaps[gaps.abs() > _FAR].items():
        yield f"{county} by {gap:+.0%}"


def _by_method(parts: pd.DataFrame, decade: Decade) -> pd.DataFrame:
    """Each method's figures, the best first. A county has a method only if all of its parts do."""
    estimates = pd.DataFrame(
        {
            "component": postcensal_places.component(decade).estimate,
            "housing_unit": postcensal_places.housing_unit(decade),
            "share": decade.at("population"),
        },
        parts.index,
    )
    return estimates.where(estimates.notna().groupby(parts.county).transform("all"))


def _chosen(estimates: pd.DataFrame, counties: pd.Series, wanted: str) -> pd.Series:
    """Each part's method."""
    if wanted == "auto":
        return estimates.notna().idxmax(axis=1)
    lacking = counties[estimates[wanted].isna()].unique()
    if len(lacking):
        raise InputError(
            f"population.place_method is {wanted}, but the input places lacks its columns for some place or "
            f"year in county {listing(lacking)}. Fill them in, or set it to auto."
        )
    return pd.Series(wanted, estimates.index)


def _tried(rows: pd.DataFrame, counted: pd.Series, totals: pd.DataFrame, census: int) -> pd.DataFrame:
    """Each method's figures for the last census, within what the counties' own trial gave.

    A county is left out unless its parts were the same at both censuses, and it has sound series for them.
    ``counted`` has the county of each part at the last census, and ``totals`` each county's ``trial`` and
    ``earlier_census``.
    """
    parts, decade = parts_in(rows, census - 10, census - 1)
    if parts.empty:
        return pd.DataFrame(columns=["component", "housing_unit", "share"])
    unsound = {county for county, _ in faults(parts, decade, totals.earlier_census)}
    unsound |= set(parts.county[~parts.index.isin(counted.index)])
    unsound |= set(counted[~counted.index.isin(parts.index)])
    county_trial = totals.trial.reindex(parts.county).set_axis(parts.index)
    estimates = _by_method(parts, decade)
    sums = estimates.groupby(parts.county).transform("sum")
    controlled = (estimates / sums.where(sums > 0)).mul(county_trial, axis=0)
    return controlled[~parts.county.isin(unsound)]


def _whole_places(parts: pd.DataFrame) -> pd.DataFrame:
    """The sums of the parts. Those of one place are taken to err together."""
    parts = parts.dropna(subset="whole")
    places = parts.groupby("whole").agg(
        name=("name", "first"), census=("census", "sum"), flags=("flags", joined)
    )
    return places.join(sums_with_spread(parts, parts.whole, 1)).assign(level="place", method="sum")


@table_asset(BENCHMARKED_PLACES, checks=[places_agree_with_their_county])
def benchmarked_places(
    raw_places: Table,
    benchmarked_counties: Table,
    model_trials: Table,
    counties: Table,
    geography: Geography,
    settings: PopulationSettings,
) -> Output:
    """Carries each part of a place forward from the census, and scales the parts to their county."""
    rows = raw_places.frame()
    census = base_census(geography.year)
    parts, decade = parts_in(rows[state_of(rows.geoid).isin(geography.states)], census, geography.year)
    if parts.empty:
        note = f"The input places has no row of a published state from {census} to {geography.year}."
        return Output([BENCHMARKED_PLACES.empty()], [note] if len(rows) else [])
    areas = counties.by_area()
    require_sound(parts, decade, areas.census)
    totals = benchmarked_counties.by_area().assign(earlier_census=model_trials.by_area().earlier_census)

    estimates = _by_method(parts, decade)
    method = _chosen(estimates, parts.county, settings.place_method)
    parts["census"] = decade.at("population")
    parts["uncontrolled"] = estimates.to_numpy()[
        np.arange(len(parts)), estimates.columns.get_indexer(pd.Index(method))
    ]
    parts["estimate"] = control(parts.uncontrolled, totals.estimate, parts.county).rounded()

    tried = _tried(rows[rows.geoid.isin(parts.county)], parts.county, totals, census)
    parts[SPREAD] = np.nan
    notes = []
    for name in method.unique():
        trial = Trial(pd.DataFrame({"estimate": tried[name], "census": parts.census}), settings.intervals)
        parts.loc[method == name, SPREAD] = trial.spread(
            parts[method == name], share_of_decade(geography.year)
        )
        notes += trial.notes(f"parts of places, by the method {name},")
    lacks_a_flow = postcensal_places.component(decade).lacks_a_flow
    parts["flags"] = raise_flags(
        {
            PopulationFlag.COUNTY_MIGRATION: (method == "component") & lacks_a_flow,
            PopulationFlag.CENSUS_SHARE: method == "share",
            PopulationFlag.NO_INTERVAL: parts.relative_se.isna(),
        }
    )
    parts["whole"] = ("place-" + state_of(parts.county) + parts.place).where(parts.place != BALANCE)
    places = _whole_places(parts)
    parts = parts.assign(level="place_part", method="place_" + method)
    parts["name"] = parts["name"] + ", in " + parts.county.map(areas["name"])
    published = pd.concat([parts.drop(columns="place"), places])
    return Output([published.reset_index(names="geoid")], notes, {"places": len(places), "parts": len(parts)})
