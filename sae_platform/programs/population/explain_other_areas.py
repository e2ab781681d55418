"""How the figure of an estimated state, a group of counties or a place was made."""

import pandas as pd

from sae_platform.estimators import postcensal, postcensal_places
from sae_platform.estimators.postcensal_states import summed_to_states
from sae_platform.orchestration.explaining import Case, Chain
from sae_platform.steps.explaining import sum_of, to_total, to_whole_units
from sae_platform.steps.raw.postcensal import base_census

from .explain_methods import component_steps
from .groups import members_of_groups
from .model import decade_of
from .place_series import parts_in
from .release import MEASURE

_COMPOSITE = {
    "under_15": "Children under 15, who move as school enrollment shows",
    "working_ages": "People of 15 to 64 in households, by ratio-correlation among the states",
    "over_65": "People of 65 and over, who change as Medicare enrollment does",
    "group_quarters": "People in group quarters",
}


def estimated_state(case: Case) -> Chain:
    """The average of the component method and the composite method."""
    states = case.by_area("benchmarked_states")
    row = case.row("benchmarked_states")
    nation = float(states.estimate.sum())
    counties = decade_of(
        case.frame("direct_series"), case.by_area("counties").index, base_census(case.year), case.year
    )
    decade = summed_to_states(counties)
    parts = postcensal.component(decade, prefer_returns=case.settings.migration == "auto")
    component = Chain("The method component")
    component_steps(component, decade, parts, list(decade.states).index(case.area))
    to_total(component, case.area, pd.Series(parts.estimate, decade.states), nation, "the modelled states")
    component.check(row.component)

    chain = Chain(MEASURE)
    if pd.isna(row.composite):
        chain.start("The component method, since the composite method lacks its inputs", component)
    else:
        composite = Chain("The method composite")
        for name, label in _COMPOSITE.items():
            composite.add(label, row[name])
        chain.start("Half of the component method", 0.5, component)
        chain.plus("Half of the composite method", 0.5, composite.check(row.composite))
    averages = states[["component", "composite"]].mean(axis=1)
    scaled = to_total(chain, case.area, averages, nation, "the modelled states")
    return to_whole_units(chain, case.area, scaled, nation, "the modelled states")


def group(case: Case) -> Chain:
    """The sum of its counties, some of which may be in states that are not published."""
    counties = case.by_area("benchmarked_counties").estimate.astype(float)
    members = members_of_groups(case.table("raw_groupings"), counties.index, case.geography)
    return sum_of(case, MEASURE, counties.reindex(members.geoid[members.group == case.area]))


def place(case: Case) -> Chain:
    """The sum of its parts."""
    parts = case.by_area("benchmarked_places")
    return sum_of(case, MEASURE, parts.estimate[parts.whole == case.area])


def place_part(case: Case) -> Chain:
    """Its own method's figure, scaled with the other parts of its county."""
    row = case.row("benchmarked_places")
    rows = case.frame("raw_places")
    parts, decade = parts_in(rows[rows.geoid == row.county], base_census(case.year), case.year)
    position = list(parts.index).index(case.area)
    chain = Chain(MEASURE).start(f"The population at the census of {decade.census}", row.census)
    if row.method != "place_share":
        chain.minus(
            "Those then in group quarters", postcensal_places.quarters(decade, decade.census)[position]
        )
        if row.method == "place_component":
            terms = postcensal_places.component(decade)
            for year, events, rate in zip(
                decade.years, terms.events[position], terms.rates[position], strict=True
            ):
                change = Chain(f"The change in the year to July {year}")
                change.start("Births and international migration, less deaths", events)
                change.plus(
                    "The net migration rate of tax returns, times the people", rate, max(chain.value, 0)
                )
                chain.plus(change.title, change)
            chain.within("Never below zero", 0)
        elif chain.value:
            chain.times("Housing units now", decade.at("housing_units", case.year)[position])
            chain.divide("Housing units at the census", decade.at("housing_units")[position])
        chain.plus("Those now in group quarters", postcensal_places.quarters(decade, case.year)[position])
    chain.check(row.uncontrolled)

    places = case.by_area("benchmarked_places")
    total = float(case.estimates(MEASURE)[row.county])
    county = case.name_of(row.county)
    scaled = to_total(chain, case.area, places.uncontrolled[places.county == row.county], total, county)
    return to_whole_units(chain, case.area, scaled, total, county)
