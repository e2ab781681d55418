"""Sharing a total out by an indicator, and moving earnings from workplace to home (Working Paper 21, 3.3)."""

from collections.abc import Sequence

import numpy as np

from sae_platform.estimators.arguments import EstimationError, Floats, Index


def fill_gaps(sources: Sequence[Floats], last_resort: Floats) -> tuple[Floats, Index]:
    """One indicator from several that have gaps, the best first, and which of them gave each value.

    The first that covers at least half of the areas sets the scale. An area that it lacks keeps the size that
    the next source gives it, relative to the areas that both have. With no such source all are NaN and -1.
    """
    size = last_resort.size
    first = next((i for i, each in enumerate(sources) if 2 * np.isfinite(each).sum() >= size), None)
    if first is None:
        return np.full(size, np.nan), np.full(size, -1)
    values = sources[first].copy()
    origin = np.where(np.isnan(values), -1, first)
    for place, source in list(enumerate([*sources, last_resort]))[first + 1 :]:
        common, gaps = np.isfinite(values) & np.isfinite(source), np.isnan(values) & np.isfinite(source)
        if gaps.any() and source[common].any():
            values[gaps] = source[gaps] * np.abs(values[common]).sum() / np.abs(source[common]).sum()
            origin[gaps] = place
    return values, origin


def allocate(total: float, indicator: Floats, remainder_by: Floats | None = None) -> Floats:
    """``total * X / sum(X)``; or with ``remainder_by`` Z, ``X + (total - sum(X)) * Z / sum(Z)``.

    An indicator with both gains and losses can sum to nearly nothing, and scaling would then blow it up or
    turn every sign. It must be in the total's units, and takes the second form with ``Z = abs(X)``.
    """
    if total == 0 and not indicator.any():
        return np.zeros(indicator.size)
    shares = np.abs(indicator if remainder_by is None else remainder_by)
    if not shares.any() or (remainder_by is None and indicator.sum() == 0):
        raise EstimationError(
            "its indicator adds up to zero"
            if remainder_by is None
            else "the indicator of its remainder adds up to zero"
        )
    if remainder_by is None and not has_both_signs(indicator):
        return total * indicator / indicator.sum()
    return indicator + (total - indicator.sum()) * shares / shares.sum()


def has_both_signs(values: Floats) -> bool:
    """Whether there are gains and losses."""
    return bool((values > 0).any() and (values < 0).any())


def extrapolate(
    inflow: Floats, outflow: Floats, then: Floats, now: Floats, resident_growth: Floats
) -> tuple[Floats, Floats]:
    """Carry the commuting year's gross flows to another year.

    ``outflow``, and the income by place of work ``then`` and ``now``, are (counties, industries). With CHR
    the growth of that income over ``resident_growth``, inflows grow by ``resident_growth / CHR`` and each
    outflow by its industry's growth times CHR. The paper stops there. Here no outflow exceeds what was
    earned, and inflows are scaled to the outflows' total, since every dollar that leaves one county reaches
    another.
    """
    earned_then, earned_now = then.sum(axis=1), now.sum(axis=1)
    growth = np.divide(
        earned_now, earned_then, out=np.ones(len(now)), where=(earned_then > 0) & (earned_now > 0)
    )
    ratio = growth / resident_growth
    overall = np.divide(outflow.sum(axis=1), earned_then, out=np.zeros(len(now)), where=earned_then > 0)
    share = np.divide(outflow, then, out=np.repeat(overall[:, None], now.shape[1], axis=1), where=then > 0)
    leaving = (np.minimum(share * ratio[:, None], 1) * now).sum(axis=1)
    arriving = inflow * resident_growth / ratio
    return (arriving * leaving.sum() / arriving.sum() if arriving.any() else arriving), leaving


def within_clusters(income: Floats, cluster: Index, shares: Floats) -> Floats:
    """What each county gains when its cluster's income is shared out again. -1 is no cluster."""
    inside = cluster >= 0
    own, gain = cluster[inside], np.zeros(income.size)
    totals, weights = np.bincount(own, income[inside]), np.bincount(own, shares[inside])
    gain[inside] = totals[own] * shares[inside] / weights[own] - income[inside]
    return gain
