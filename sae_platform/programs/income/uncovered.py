"""Pay that the QCEW does not cover, such as the military's (Working Paper 21, 3.3.6.2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.geography import state_of
from sae_platform.sources.agencies.bea import INDUSTRY

from .series import SeriesLookup, of_own_state
from .settings import FROM_ACCOUNTS, IncomeSettings

# Each kind's line in BEA's table of earnings by industry.
_LINES = {"military": "military", "farms": "111-112", "railroads": "482", "households": "814"}


def employees_earnings(series: SeriesLookup, kind: str, areas: pd.Index, year: int) -> pd.Series:
    """BEA's wages and supplements of one kind, which are empty where it withholds them."""
    earnings = series.of("accounts", INDUSTRY + _LINES[kind], year, areas)
    if kind == "farms":
        return (earnings - series.of("accounts", "farm", year, areas)).clip(lower=0)
    return earnings


def _from_accounts(
    series: SeriesLookup, kind: str, counties: pd.Index, year: int, base_year: int
) -> pd.Series:
    """A state's pay of one kind in a year, shared as its counties' earnings were in the base year."""
    states = state_of(counties).unique()
    wages = series.of("accounts", "wages", year, states)
    wages_part = wages / (wages + series.of("accounts", "supplements", year, states))
    state_then = employees_earnings(series, kind, states, base_year)
    growth = employees_earnings(series, kind, states, year) / state_then.where(state_then > 0)
    earned_then = employees_earnings(series, kind, counties, base_year)
    return earned_then * of_own_state(growth * wages_part, counties)


def pay_in(
    series: SeriesLookup,
    settings: IncomeSettings,
    counties: pd.Index,
    year: int,
    base_year: int | None = None,
) -> pd.DataFrame:
    """The counties' pay of each kind that has a source. An unknown figure is empty.

    BEA's county earnings are those of the ``base_year``, or else the newest before the year.
    """
    base_years = [base_year] if base_year else range(year - 1, year - settings.oldest_shares - 1, -1)
    pay = pd.DataFrame(index=counties)
    for kind, source in settings.uncovered.given().items():
        if source != FROM_ACCOUNTS:
            pay[kind] = series.formula(source, year, counties)
            continue
        pay[kind] = np.nan
        for earlier in base_years:
            pay[kind] = pay[kind].fillna(_from_accounts(series, kind, counties, year, earlier))
    return pay


def notes_on_gaps(
    series: SeriesLookup, settings: IncomeSettings, counties: pd.Index, year: int
) -> Iterator[str]:
    """A note for each kind of pay whose source lacks some counties."""
    for kind, pay in pay_in(series, settings, counties, year).items():
        if pay.isna().any():
            yield (
                f"income.uncovered.{kind} has no figure in {year} for {listing(counties[pay.isna()], 3)}. "
                "That pay is not taken to be zero: it stays in the rest of their wages."
            )
