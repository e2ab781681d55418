"""Making the counties' adjustments for residence add up to BEA's own for their state."""

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.warehouse import query

from .series import SeriesLookup, state_sum
from .settings import IncomeSettings


def stated(
    series: SeriesLookup, item: str, areas: pd.Index, year: int, settings: IncomeSettings
) -> pd.Series:
    """BEA's figure for each state of some counties that has one, if the states are to be held to them."""
    figures = series.of("accounts", item, year, state_of(areas).unique()).dropna()
    is_held = settings.residence_control == "accounts" and settings.states_by == "accounts"
    return figures if is_held else figures.iloc[:0]


def _share_of_state(values: pd.Series) -> pd.Series:
    return (values / state_sum(values)).fillna(0)


def trips_from(flows: pd.DataFrame, income: pd.DataFrame) -> pd.DataFrame:
    """The ``value`` that goes from each ``work`` county's ``industry`` to each other ``home``."""
    earned = income.melt(var_name="industry", ignore_index=False).dropna().reset_index()
    return query("income/gross_flows", {"flows": flows, "income": earned}).to_pandas()


def trips_between_states(flows: pd.DataFrame, income: pd.DataFrame) -> pd.DataFrame:
    """The earnings of each ``home`` and ``work`` pair that crosses a state's line.

    Pay at a workplace that is not modelled is unknown, and is taken to be the mean of the home's state.
    """
    from_modelled = trips_from(flows, income)
    at_modelled = flows[flows.work.isin(income.index)]
    state_weight = at_modelled.weight.groupby(state_of(at_modelled.work)).sum()
    covered = income[income.index.isin(at_modelled.work)].sum(axis=1)
    pay = covered.groupby(state_of(covered.index)).sum() / state_weight.where(state_weight > 0)
    from_outside = flows[~flows.work.isin(income.index)]
    pay_at_home = pay.reindex(state_of(from_outside.home)).to_numpy()
    from_outside = from_outside.assign(value=from_outside.weight * pay_at_home)
    trips = pd.concat([from_modelled, from_outside], ignore_index=True)[["home", "work", "value"]]
    return trips[state_of(trips.home) != state_of(trips.work)]


def state_gain(
    adjustment: pd.Series, targets: pd.Series, trips: pd.DataFrame, income: pd.DataFrame
) -> pd.Series:
    """What each county's ``adjustment`` must gain for its state to meet its target. With no target it is 0.

    Commuters to and from places that are not modelled are counted first. The gap that remains is put down
    to the earnings that cross the state's line, up to their own size, and any rest to all who earn.
    """
    areas = adjustment.index

    def by_county(rows: pd.DataFrame, end: str) -> pd.Series:
        return rows.groupby(end).value.sum().reindex(areas, fill_value=0).astype(float)

    arriving = by_county(trips[~trips.work.isin(areas)], "home")
    leaving = by_county(trips[~trips.home.isin(areas)], "work")
    outside = arriving - leaving
    gap = targets.reindex(state_of(areas)).set_axis(areas) - state_sum(adjustment + outside)

    crossing = by_county(trips, "home") + by_county(trips, "work")
    borne_by_crossing = np.sign(gap) * np.minimum(gap.abs(), state_sum(crossing))
    at_home = (income.sum(axis=1) + adjustment + outside).clip(lower=0)
    gain = outside + borne_by_crossing * _share_of_state(crossing)
    gain += (gap - borne_by_crossing) * _share_of_state(at_home)
    return gain.fillna(0)
