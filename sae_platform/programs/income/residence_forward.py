"""Moving the adjustment for residence on from BEA's county accounts of an earlier year.

The adjustment grows as its state's earnings do. Where a workplace has grown by more or less than that, the
commuting flows say whose residents take the difference home.
"""

import pandas as pd

from . import border
from .forward import to_state_totals
from .series import SeriesLookup, of_own_state, state_sum
from .settings import ADJUSTMENT, BY_PLACE_OF_WORK, SIGNS, IncomeSettings
from .state_totals import trips_from

OWN_COLUMNS = ["base_year", "base", "growth", "commuting_gain"]
_COLUMNS = [*OWN_COLUMNS, "border_gain", "state_gain", "adjustment"]


def routes(flows: pd.DataFrame, income: pd.DataFrame) -> pd.DataFrame:
    """The ``share`` of each ``work`` county's ``income`` by industry that goes to each other ``home``."""
    trips = trips_from(flows, income)
    earned = income.sum(axis=1).reindex(trips.work).to_numpy()
    return trips.assign(share=trips.value / earned).dropna(subset="share")


def _earnings_in(series: SeriesLookup, counties: pd.Index, year: int) -> pd.Series:
    lines = [SIGNS[name] * series.of("accounts", name, year, counties) for name in BY_PLACE_OF_WORK]
    return pd.concat(lines, axis=1).sum(axis=1, skipna=False)


def with_base(series: SeriesLookup, counties: pd.Index, base_year: int) -> pd.Index:
    """Those of some counties whose whole state has earnings and an adjustment in a year's accounts."""
    at_home = _earnings_in(series, counties, base_year) + series.of(
        "accounts", ADJUSTMENT, base_year, counties
    )
    return counties[(state_sum(at_home.isna()) == 0) & (state_sum(at_home) > 0)]


def moved(
    series: SeriesLookup,
    settings: IncomeSettings,
    earnings: pd.Series,
    shares: pd.DataFrame,
    targets: pd.Series,
    base_year: int,
    year: int,
) -> pd.DataFrame:
    """The rows of ``model_residence`` for the counties of ``earnings``, which share a base year.

    ``shares`` are the :func:`routes`, and ``targets`` the states' adjustments.
    """
    counties = earnings.index
    then = _earnings_in(series, counties, base_year)
    rows = series.of("accounts", ADJUSTMENT, base_year, counties).to_frame("base")
    rows["base_year"] = base_year
    rows["growth"] = state_sum(earnings) / state_sum(then)

    further = earnings - rows.growth * then
    taken = (shares.share * further.reindex(shares.work).to_numpy()).dropna()
    arriving = taken.groupby(shares.home).sum().reindex(counties, fill_value=0)
    leaving = taken.groupby(shares.work).sum().reindex(counties, fill_value=0)
    rows["commuting_gain"] = arriving - leaving
    rows["border_gain"] = border.own_change(series, settings, rows.growth, base_year, year)

    before_control = rows.base * rows.growth + rows.commuting_gain + rows.border_gain
    at_home = (then + rows.base).clip(lower=0)
    rows["adjustment"] = to_state_totals(before_control, targets, at_home)
    rows["state_gain"] = rows.adjustment - before_control
    return rows[_COLUMNS]


def from_newest(
    series: SeriesLookup,
    settings: IncomeSettings,
    earnings: pd.Series,
    shares: pd.DataFrame,
    targets: pd.Series,
    year: int,
) -> pd.DataFrame:
    """The same for every state that has a target and a base, each from its newest accounts."""
    left = earnings.index[of_own_state(targets, earnings.index).notna()]
    parts = [pd.DataFrame(index=left[:0], columns=_COLUMNS, dtype=float)]
    for base_year in reversed(range(year - settings.oldest_shares, year)):
        counties = with_base(series, left, base_year)
        left = left.difference(counties)
        if len(counties):
            parts.append(moved(series, settings, earnings[counties], shares, targets, base_year, year))
    return pd.concat(parts)
