"""Moving areas to their control totals, within what is possible."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import InputError, listing
from sae_platform.estimators import Benchmarked
from sae_platform.steps.controls import control

from .settings import AreaModelSettings


def limits(universe: pd.Series, settings: AreaModelSettings) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest numerator that each area can have."""
    least_rate, greatest_rate = settings.bounds
    # An infinite rate times an empty universe would have no value.
    size = universe.where(universe > 0)
    least = (least_rate * size).fillna(0).to_numpy()
    most = (greatest_rate * size).fillna(0).to_numpy()
    if settings.counts_units:
        most = np.floor(most + 1e-6)
    return least, most


def require_room(areas: pd.DataFrame, totals: pd.Series) -> None:
    """Refuse a total that could only be met by moving a figure that is published as given."""
    is_given = areas.mark.notna()
    given = areas.estimate.where(is_given, 0).groupby(areas.control).sum().reindex(totals.index)
    has_given = is_given.groupby(areas.control).any().reindex(totals.index)
    has_free = (~is_given & (areas.universe > 0)).groupby(areas.control).any().reindex(totals.index)
    left = totals - given
    is_unmet = has_given & np.where(has_free, (left < -0.5) & (given > 0), left.abs() > 0.5)
    if is_unmet.any():
        first = totals.index[is_unmet][0]
        raise InputError(
            f"The control total of {listing(totals.index[is_unmet])} cannot be met without moving figures "
            f"that the source marks as controlled or as bounds. Those of {first} add up to "
            f"{given[first]:,.0f}, and its total is {totals[first]:,.0f}. Correct the total."
        )


def adjust(
    estimates: ArrayLike, areas: pd.DataFrame, totals: pd.Series, settings: AreaModelSettings
) -> Benchmarked:
    """Benchmark the areas that have a ``control``. One with a ``mark`` stays at its ``estimate``.

    ``difference`` moves every rate alike. Moving every count alike would empty the small areas.

    Parameters
    ----------
    estimates : (areas,) the numerators to adjust
    areas : their ``control``, ``mark``, ``universe``, ``estimate`` and ``mse``
    totals : each control area's total
    """
    is_given = areas.mark.notna().to_numpy()
    least, most = limits(areas.universe, settings)
    start = np.asarray(estimates, dtype=float)
    result = np.where(is_given, areas.estimate, start.clip(least, most))
    at_bound = ~is_given & (result != start)
    share = np.zeros(len(areas))
    moves = areas.control.isin(totals.index).to_numpy() & ~is_given
    if moves.any():
        given = areas.estimate[is_given].groupby(areas.control[is_given]).sum()
        left = totals - given.reindex(totals.index, fill_value=0)
        method = settings.benchmark
        pull = areas.mse.fillna(0)
        if method == "difference":
            # Every rate moves alike if the gap is shared in proportion to the universes.
            method = "mse_weighted"
            pull = areas.universe
        moved = control(
            pd.Series(start, areas.index)[moves],
            left,
            areas.control[moves],
            method=method,
            mse=pull[moves],
            bounds=(least[moves], most[moves]),
        )
        result[moves] = moved.estimate
        share[moves] = moved.share
        at_bound[moves] = moved.at_bound
    return Benchmarked(result, share, at_bound)
