"""The indications from earlier years: last year's figures, and the last Census of Agriculture's."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography, state_of
from sae_platform.sources.agencies.nass import OTHERS

# The district under which NASS lists the counties that it combined across a whole state.
_WHOLE_STATE = "99"
_COMBINED_DISTRICTS = "98"
_KEY = ["program", "estimate_year", "geoid", "district", "measure"]


def on_todays_codes(rows: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """NASS keeps some retired codes, and a county that was only renumbered must not count twice."""
    successors = {code: geography.touched_by(code) for code in set(rows.geoid) if not geography.exists(code)}
    renumbered = {code: min(new_codes) for code, new_codes in successors.items() if len(new_codes) == 1}
    return rows.replace({"geoid": renumbered}).drop_duplicates([name for name in _KEY if name in rows])


def with_one_state_pool(quick_stats: pd.DataFrame) -> pd.DataFrame:
    """Both of NASS's codes for combined districts hold the counties that no district's own row does."""
    is_moved = quick_stats.geoid.str.endswith(OTHERS) & (quick_stats.district == _COMBINED_DISTRICTS)
    if not is_moved.any():
        return quick_stats
    rows = quick_stats.assign(district=quick_stats.district.mask(is_moved, _WHOLE_STATE))
    return rows.assign(value=rows.groupby(_KEY).value.transform("sum", min_count=1)).drop_duplicates(_KEY)


def last_census(quick_stats: pd.DataFrame) -> pd.DataFrame:
    """The rows of each state's and measure's latest census."""
    census = quick_stats[quick_stats.program == "census"]
    latest = census.groupby([state_of(census.geoid), "measure"]).estimate_year.transform("max")
    return census[census.estimate_year == latest]


def state_and_measure(rows: pd.DataFrame) -> pd.MultiIndex:
    """Each row's state and measure."""
    return pd.MultiIndex.from_arrays([state_of(rows.geoid), rows.measure])


def last_survey(quick_stats: pd.DataFrame, last_release: pd.DataFrame, year: int) -> pd.DataFrame:
    """NASS's rows for the year before, in the states and measures that our own last release lacks."""
    survey = quick_stats[(quick_stats.program == "survey") & (quick_stats.estimate_year == year - 1)]
    return survey[~state_and_measure(survey).isin(state_and_measure(last_release))]


def as_indication(quick_stats: pd.DataFrame, districts: pd.Series, indication: str) -> Iterator[pd.DataFrame]:
    """Rows of ``direct_indications`` for every county of ``districts``, from one year of Quick Stats.

    An unlisted county is taken to be in its district's combined figure, or else in the state's.
    """
    for (state, measure), rows in quick_stats.groupby([state_of(quick_stats.geoid), "measure"]):
        district = districts[state_of(districts.index) == state]
        is_pool = rows.geoid.str.endswith(OTHERS)
        listed = rows[~is_pool].groupby("geoid").value.first()
        pool_totals = rows[is_pool].set_index("district").value.dropna()
        pool = district.where(district.isin(pool_totals.index), _WHOLE_STATE)
        pool = pool.where(pool.isin(pool_totals.index) & ~district.index.isin(listed.index))
        yield pd.DataFrame(
            {
                "measure": measure,
                "indication": indication,
                "value": listed.reindex(district.index),
                "pool": pool,
                "pool_total": pool.map(pool_totals),
            }
        ).reset_index()
