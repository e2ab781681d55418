"""What a year needs of Quick Stats and of the state totals, which are found whatever years they have."""

from collections.abc import Iterator
from functools import lru_cache

import pandas as pd

from sae_platform.errors import listing
from sae_platform.files import stamp
from sae_platform.geography import Geography, level_of, state_of
from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract

from .raw import YEARS_BACK
from .settings import CropsSettings, crop_and_kind

_EVERY_YEAR = range(1800, 2200)


@lru_cache(maxsize=256)
def _export(where: Location, _stamp: tuple[int, ...], crops: tuple[str, ...]) -> pd.DataFrame:
    """An export's rows of every year, so that it is read only once."""
    return nass.read([where], crops, _EVERY_YEAR).frame


def _published(quick_stats: list[Location], year: int, settings: CropsSettings) -> pd.DataFrame:
    """The rows that a run would take from the exports. If those disagree, this refuses as the run would."""
    extracts = {}
    for where in quick_stats:
        rows = _export(where, stamp(where.path), tuple(settings.crops))
        extracts[where] = Extract(rows[rows.estimate_year.between(year - YEARS_BACK, year)])
    return nass.merge({where: each for where, each in extracts.items() if len(each.frame)}, year).frame


def _earlier_figures(published: pd.DataFrame, year: int) -> set[tuple[str, str]]:
    """Each state and measure that has counties in last year's survey, or in a recent census."""
    earlier = published[published.estimate_year < year]
    used = earlier[(earlier.estimate_year == year - 1) | (earlier.program == "census")]
    return {
        (state_of(code), measure)
        for code, measure in zip(used.geoid, used.measure, strict=True)
        if level_of(code) == "county" and not code.endswith(nass.OTHERS)
    }


def _totals(
    published: pd.DataFrame, state_totals: list[Location], year: int, settings: CropsSettings
) -> pd.DataFrame:
    """Each ``geoid`` and ``measure`` that has a figure for the year. A state's is its total."""
    official = published[(published.estimate_year == year) & (published.program == "survey")]
    given = nass.read_totals(state_totals, settings.crops, year).frame
    return pd.concat([given, official]).dropna(subset="value")


def shortfalls(
    quick_stats: list[Location],
    state_totals: list[Location],
    last_release: Location | None,
    county_figures: Location | None,
    list_frame: Location | None,
    segment_frame: Location | None,
    year: int,
    settings: CropsSettings,
    geography: Geography,
) -> Iterator[str]:
    """What the files lack for the year. The user's own county figures and frames may be for any state."""
    if settings.controls == "none":
        if segment_frame is None:
            yield "segment_frame is missing, which crops.controls = none needs"
        return
    published = _published(quick_stats, year, settings)
    wanted = set(geography.states)
    earlier = _earlier_figures(published, year)
    has_own_figures = any([last_release, county_figures, list_frame, segment_frame])
    if not has_own_figures:
        wanted &= {state for state, _ in earlier}
    if not wanted:
        yield "no input has county figures from the year before or from a recent census"
        return
    if wanted != geography.states and not geography.has_nation:
        yield f"no input has county figures for state {listing(sorted(geography.states - wanted), 3)}"

    # For the whole nation, a run publishes whichever states it can.
    totals = _totals(published, state_totals, year, settings)
    totals = totals[totals.geoid.isin(wanted) & totals.measure.isin(settings.published_measures)]
    without_total = wanted - set(totals.geoid)
    with_total = {crop for crop, _ in map(crop_and_kind, totals.measure)}
    if totals.empty:
        yield "no state with county figures has a total for the year"
    elif without_total and not geography.has_nation:
        yield f"state {listing(sorted(without_total), 3)} has no total for the year"
    elif absent := [crop for crop in settings.crops if crop not in with_total]:
        yield f"no state has a total of {listing(absent)} for the year"
    elif settings.measures and (lacking := sorted(set(settings.published_measures) - set(totals.measure))):
        yield f"no state has a total of {listing(lacking)} for the year (see crops.measures)"
    if not has_own_figures:
        unshared = set(zip(totals.geoid, totals.measure, strict=True)) - earlier
        if unshared:
            names = [f"{measure} in state {state}" for state, measure in sorted(unshared)]
            yield f"no input has county figures of {listing(names, 3)} (see crops.measures)"
