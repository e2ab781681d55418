"""The counties' shares over several years of NASS's surveys, and how far off such shares have been."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.estimators.totals import compositing
from sae_platform.estimators.totals.share_history import smoothed_shares, spread_by_size
from sae_platform.geography import state_of
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, amount

from . import earlier
from .settings import LAST_YEAR, PUBLISHED, CropsSettings, crop_and_kind

# Two years to smooth, and a third to try that on.
FEWEST_YEARS = 3
HISTORY = Contract(
    "direct_history",
    "One row per county and measure that has a smoothed figure from NASS's earlier surveys.",
    ("geoid", "measure"),
    (
        COUNTY,
        Column("measure", "text", "The crop, and planted, harvested, production or yield"),
        amount("value", "Its smoothed share of last year's total; empty for a yield"),
        amount("relative_se", "The root mean square of such figures' log errors in earlier years"),
        amount("reach", "The size that held 90% of those errors"),
    ),
    may_be_empty=True,
)


@dataclass(frozen=True)
class _Series:
    """One measure of one state.

    Attributes
    ----------
    surveys : each year's ``value``, ``pool`` and ``pool_total``, indexed by county
    censuses : (counties, years) the censuses' figures, which only help to divide the combined counties
    """

    surveys: dict[int, pd.DataFrame]
    censuses: pd.DataFrame
    memory: float

    def forecast(self, year: int) -> pd.Series:
        """Each county's share of last year's total, from the years before. It is empty if none has it."""
        known = {when: rows for when, rows in self.surveys.items() if when < year}
        censuses = self.censuses[[when for when in self.censuses.columns if int(when) < year]]
        listed = np.column_stack([*(rows.value for rows in known.values()), censuses])
        sizes = compositing.common_sizes(listed)
        filled = np.column_stack(
            [
                compositing.fill(
                    rows.value.to_numpy(),
                    np.nan_to_num(sizes),
                    pd.factorize(rows.pool)[0],
                    rows.pool_total.to_numpy(dtype=float),
                )
                for rows in known.values()
            ]
        )
        shares = smoothed_shares(filled, year - np.array(list(known), dtype=float), self.memory)
        return pd.Series(shares * filled[:, -1].sum(), self.censuses.index).where(np.isfinite(sizes))

    @cached_property
    def trials(self) -> pd.DataFrame:
        """By year and county, the share that the years before gave, and its log error if NASS listed it."""
        trials = {}
        for year, rows in list(self.surveys.items())[FEWEST_YEARS - 1 :]:
            forecast = self.forecast(year)
            share = forecast.where(forecast > 0) / forecast.sum()
            total = rows.value.sum() + rows.groupby("pool").pool_total.first().sum()
            error = np.log(rows.value.where(rows.value > 0) / total / share)
            trials[year] = pd.DataFrame({"share": share, "error": error})
        return pd.concat(trials)


def _series(rows: pd.DataFrame, measure: str, districts: pd.Series, memory: float) -> _Series:
    """``rows`` are one state's. The census has no planted acres, so its harvested ones serve."""
    surveys = {}
    own = rows[(rows.program == "survey") & (rows.measure == measure)]
    for year in sorted(set(own.estimate_year[own.value > 0])):
        (figures,) = earlier.as_indication(own[own.estimate_year == year], districts, LAST_YEAR)
        if figures.value.sum() > 0:
            surveys[year] = figures.set_index("geoid")
    crop, kind = crop_and_kind(measure)
    counted = f"{crop}_harvested" if kind == "planted" else measure
    census = rows[(rows.program == "census") & (rows.measure == counted)]
    by_year = census.groupby(["geoid", "estimate_year"]).value.first().unstack()
    return _Series(surveys, by_year.reindex(districts.index), memory)


def _with_spread(measure: str, trials: pd.DataFrame, forecast: pd.Series) -> pd.DataFrame:
    trials = trials.dropna()
    shares = (forecast / forecast.sum()).to_numpy()
    spread = spread_by_size(trials.error.to_numpy(), trials.share.to_numpy(), shares)
    columns = {"measure": measure, "relative_se": spread.root_mean_square, "reach": spread.reach}
    return pd.DataFrame(columns, forecast.index)


def _state_rows(
    rows: pd.DataFrame, districts: pd.Series, year: int, settings: CropsSettings
) -> Iterator[pd.DataFrame]:
    usable = {}
    for measure in settings.additive_measures:
        series = _series(rows, measure, districts, settings.memory)
        if len(series.surveys) >= FEWEST_YEARS and year - 1 in series.surveys:
            usable[measure] = series
            forecast = series.forecast(year).dropna()
            yield _with_spread(measure, series.trials, forecast).assign(value=forecast)
    for crop in settings.crops:
        acres = usable.get(f"{crop}_harvested")
        production = usable.get(f"{crop}_production")
        if acres and production:
            trials = acres.trials.assign(error=production.trials.error - acres.trials.error)
            yield _with_spread(f"{crop}_yield", trials, acres.forecast(year).dropna())


def smoothed(
    quick_stats: pd.DataFrame, districts: pd.Series, year: int, settings: CropsSettings
) -> pd.DataFrame:
    """The rows of ``direct_history``, for the states and measures that have enough years."""
    parts: list[pd.DataFrame] = []
    if settings.earlier_years == "smoothed" and settings.controls == "state":
        for state, own in districts.groupby(state_of(districts.index)):
            rows = quick_stats[state_of(quick_stats.geoid) == state]
            if rows.estimate_year.nunique() >= FEWEST_YEARS:
                parts += _state_rows(rows, own, year, settings)
    if not parts:
        return HISTORY.empty()
    return pd.concat(parts).reset_index().reindex(columns=HISTORY.names)


def with_smoothed(given: pd.DataFrame, smoothed: pd.DataFrame, *, keeps_census: bool) -> pd.DataFrame:
    """The smoothed figures take the place of last year's, and of the census, which adds nothing to them."""
    smoothed = smoothed.dropna(subset="value")
    if smoothed.empty:
        return given
    replaced = [LAST_YEAR] if keeps_census else PUBLISHED
    has_history = earlier.state_and_measure(given).isin(earlier.state_and_measure(smoothed))
    kept = given[~(has_history & given.indication.isin(replaced))]
    return pd.concat([kept, smoothed.assign(indication=LAST_YEAR).reindex(columns=given.columns)])


def notes_on_lacking(
    totals: pd.DataFrame, smoothed: pd.DataFrame, states: list[str], settings: CropsSettings
) -> list[str]:
    """A note on the states and measures that have a total and too few years."""
    totals = totals[totals.geoid.isin(states)]
    lacking = totals[~earlier.state_and_measure(totals).isin(earlier.state_and_measure(smoothed))]
    if lacking.empty or settings.earlier_years == "last" or settings.controls == "none":
        return []
    return [
        f"Quick Stats lacks {FEWEST_YEARS} years of county surveys up to last year for "
        f"{listing(sorted(set(lacking.measure)))} in state {listing(sorted(set(lacking.geoid)), 60)}. The "
        "paper's composite is used there, which has no interval."
    ]
