"""The population of each of the smallest areas, by class."""

import pandas as pd

from sae_platform.errors import InputError, MissingInputError, listing
from sae_platform.geography import Geography, is_county, state_of

from .classes import is_adult, matched
from .settings import HealthSettings


def _require_whole_states(areas: pd.Index, input_name: str, geography: Geography) -> None:
    """Each state must be given either as one row or as all of its counties."""
    counties_in = state_of(areas[is_county(areas)]).value_counts()
    given_twice = areas[areas.isin(counties_in.index)]
    if len(given_twice):
        raise InputError(
            f"The input {input_name} has both counties and a row for their state {listing(given_twice)}. "
            "Keep one kind."
        )
    short = [
        state
        for state in sorted(counties_in.index)
        if counties_in[state] < geography.fewest_counties(state, areas)
    ]
    if short:
        raise InputError(
            f"The input {input_name} lacks some county of state {listing(short)}. It needs all, sampled "
            "or not."
        )


def _require_near(sums: pd.DataFrame, acs: pd.DataFrame, input_name: str) -> None:
    """An input must count about the same people as the ACS. Both tables are (states, classes)."""
    ratios = sums / acs.reindex(sums.index)
    is_near = ((ratios > 0.75) & (ratios < 1.33)).all(axis=1)
    if not is_near.all():
        raise InputError(
            f"The input {input_name} is far from the ACS in some class of sex and age in state "
            f"{listing(ratios.index[~is_near])}."
        )


def _require_published_states(areas: pd.Index, geography: Geography) -> None:
    lacking = geography.states_without(areas)
    if lacking or areas.empty:
        raise InputError(
            f"There is no population by class for state {listing(lacking or sorted(geography.states))}. See "
            "geography.states."
        )


def _scaled_to_acs(given: pd.DataFrame, acs: pd.DataFrame, settings: HealthSettings) -> pd.DataFrame:
    """The given areas in the ACS's classes and scaled to its states' persons, and the ACS's other states.

    Both tables are (areas, classes).
    """
    acs_classes = given.columns.map(matched(given.columns, acs.columns, settings.classes, "class_population"))
    given = given.T.groupby(acs_classes).sum().T.reindex(columns=acs.columns, fill_value=0)
    states = state_of(given.index)
    sums = given.groupby(states).sum()
    _require_near(sums, acs, "class_population")
    factors = acs.sum(axis=1) / sums.sum(axis=1)
    scaled = given.mul(factors[states].to_numpy(), axis=0)
    return pd.concat([scaled, acs.drop(index=sums.index)]).sort_index()


def population_by_class(
    given: pd.DataFrame, acs: pd.DataFrame | None, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """The persons of the modelled counties, or of a state that has none, as (areas, classes).

    Parameters
    ----------
    given : the rows of ``raw_population``, which may be none if there is an ``acs``
    acs : the modelled states' rows of ``raw_acs``. Counties then share out their state's persons.
    """
    given = given[state_of(given.geoid).isin(geography.modelled)]
    population = given.pivot(index="geoid", columns="class", values="population").fillna(0).astype(float)
    _require_whole_states(population.index, "class_population", geography)
    if acs is not None:
        states = acs.pivot(index="geoid", columns="class", values="persons")
        population = states if population.empty else _scaled_to_acs(population, states, settings)
    _require_published_states(population.index, geography)
    empty = population.index[population.sum(axis=1) == 0]
    if len(empty):
        raise InputError(f"The input class_population has nobody in {listing(empty)}. Remove the area.")
    return population.loc[:, population.any()]


def adults_by_county(
    given: pd.DataFrame, input_name: str, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """The same table for adults alone, from the rows of ``raw_population`` or ``raw_county_ages``."""
    given = given[is_county(given.geoid) & state_of(given.geoid).isin(geography.modelled)]
    if len(given):
        given = given[is_adult(given["class"], settings.classes)]
    if lacking := geography.states_without(given.geoid):
        raise MissingInputError(
            f"Source brfss needs the adults of every county of state {listing(lacking)} in "
            f"{geography.year}, by sex and age. Give the input county_ages or class_population."
        )
    population = given.pivot(index="geoid", columns="class", values="population").fillna(0).astype(float)
    _require_whole_states(population.index, input_name, geography)
    empty = population.index[population.sum(axis=1) == 0]
    if len(empty):
        raise InputError(f"The input {input_name} has no adult in {listing(empty)}.")
    return population


def population_from_bureau(residents: pd.DataFrame, acs: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """The same table, from the rows of ``raw_county_ages``.

    The Bureau counts all residents, and the ACS's table leaves out soldiers and people in institutions, who
    are mostly of a few classes. Each class is therefore scaled to the ACS's on its own, which also leaves the
    states' figures as they are without counties.
    """
    states = acs.pivot(index="geoid", columns="class", values="persons")
    _require_published_states(states.index, geography)
    residents = residents[state_of(residents.geoid).isin(states.index)]
    if residents.empty:
        return states
    counties = residents.pivot(index="geoid", columns="class", values="population")
    _require_whole_states(counties.index, "county_ages", geography)
    sums = counties.groupby(state_of(counties.index)).sum()
    _require_near(sums, states, "county_ages")
    factors = states.loc[sums.index] / sums
    scaled = counties * factors.loc[state_of(counties.index)].set_axis(counties.index)
    return pd.concat([scaled, states.drop(index=sums.index)]).sort_index()
