"""The program's larger areas: states, census regions and the nation."""

import numpy as np
import pandas as pd

from sae_platform.geography import Geography, Hierarchy, regions_of, state_of
from sae_platform.steps.rollup import roll_up

from .settings import HealthSettings


def region_of(areas: pd.Index, settings: HealthSettings) -> pd.Index:
    """The census region or division of each county or state."""
    return state_of(areas).map(regions_of(settings.regions))


def sums_at_every_level(
    figures: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """The sums for each area that indexes some rows, and for the state, region and nation that hold it."""
    areas = figures.index.unique()
    hierarchy = (
        Hierarchy.of_groups(areas, areas)
        + Hierarchy.of_states(areas, has_nation=geography.has_nation)
        + Hierarchy.of_groups(areas, region_of(areas, settings))
    )
    return roll_up(figures, hierarchy, skip_missing=True)


def weighted_means(figures: pd.DataFrame, persons: pd.Series, hierarchy: Hierarchy) -> pd.DataFrame:
    """Each larger area's mean of its areas' figures, weighted by their persons. Both are indexed by area."""
    weights = persons[figures.index]
    totals = roll_up(weights.to_frame("persons"), hierarchy).persons
    return roll_up(figures.mul(weights, axis=0), hierarchy).div(totals, axis=0)


def with_their_states(areas: pd.Index, is_marked: pd.Series) -> np.ndarray:
    """Which areas are marked, or are the state of a county that is. ``is_marked`` is indexed by area."""
    marked = is_marked.index[is_marked]
    return areas.isin([*marked, *state_of(marked)])
