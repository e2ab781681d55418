"""The earnings of those who commute across the nation's border."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import state_of

from .series import SeriesLookup
from .settings import IncomeSettings

# For each direction's setting: the end of the trip that is in the nation, and its sign in residents' income.
_DIRECTIONS = {"earned_abroad": ("home", 1), "paid_abroad": ("work", -1)}


def _own(
    series: SeriesLookup, settings: IncomeSettings, direction: str, counties: pd.Index, year: int
) -> pd.Series:
    """The user's dollars in one direction, which are empty for a county that has none."""
    formula = getattr(settings.border, direction)
    if not formula:
        return pd.Series(np.nan, counties)
    dollars = series.formula(formula, year, counties)
    if (dollars < 0).any():
        raise InputError(
            f"income.border.{direction} is negative in {year} for {listing(counties[dollars < 0])}. Give "
            "each direction as a positive amount."
        )
    return dollars


def _by_flows(trips: pd.DataFrame, flows: pd.DataFrame, end: str, counties: pd.Index) -> pd.Series:
    """The part abroad of the earnings on the ``trips`` between each county and the outside."""
    other_end = "work" if end == "home" else "home"
    weights = flows[flows[other_end] == ""].groupby(end)[["weight", "weight_abroad"]].sum()
    earned = trips[trips[other_end] == ""].groupby(end).value.sum()
    return (earned * weights.weight_abroad / weights.weight).reindex(counties).fillna(0)


def earnings(
    trips: pd.DataFrame,
    flows: pd.DataFrame,
    series: SeriesLookup,
    settings: IncomeSettings,
    counties: pd.Index,
    targets: pd.Series,
    year: int,
) -> pd.DataFrame:
    """Each county's net earnings across the ``border``, and the ``border_gain`` by the user's own figures.

    The flows' trips abroad are counted only in the states that have ``targets``, as all trips to the outside
    are. The user's figure for a county takes their place.
    """
    is_held = state_of(counties).isin(targets.index)
    rows = pd.DataFrame(0.0, counties, ["border", "border_gain"])
    for direction, (end, sign) in _DIRECTIONS.items():
        counted = _by_flows(trips, flows, end, counties).where(is_held, 0)
        own = _own(series, settings, direction, counties, year)
        if getattr(settings.border, direction) and own.isna().all():
            raise InputError(
                f"income.border.{direction} has no figure for any county in {year}. Add the year to the "
                "input indicators, or empty the setting to use the commuting flows."
            )
        rows["border"] += sign * own.fillna(counted)
        rows["border_gain"] += sign * (own - counted).fillna(0)
    return rows


def own_change(
    series: SeriesLookup, settings: IncomeSettings, growth: pd.Series, base_year: int, year: int
) -> pd.Series:
    """How far the user's net figures have outgrown each county's ``growth``, where both years have them."""
    change = pd.Series(0.0, growth.index)
    for direction, (_, sign) in _DIRECTIONS.items():
        then = _own(series, settings, direction, growth.index, base_year)
        now = _own(series, settings, direction, growth.index, year)
        change += sign * (now - growth * then).fillna(0)
    return change
