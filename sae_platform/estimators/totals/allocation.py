"""Sharing a total out by an indicator, and moving earnings from workplace to home (Working Paper 21, 3.3)."""

from collections.abc import Sequence

import numpy as np

from sae_platform.estimators.arguments import EstimationError, Floats, Index


def fill_gaps(sources: Sequence[Floats], last_resort: Floats) -> tuple[Floats, Index]:
    """Make one indicator from several that have gaps, and say which of them gave each value.

    ``sources`` are listed best first, and ``last_resort`` counts as the last of them. Each has shape
    (areas,), with NaN for a gap, and so have the two results.

    The first source that covers at least half of the areas sets the scale. An area that it lacks keeps the
    size that the next source gives it, relative to the areas that both have. If no source covers half of the
    areas, every value is NaN and every origin is -1.
    """
    size = last_resort.size
    wide_enough = [place for place, source in enumerate(sources) if 2 * np.isfinite(source).sum() >= size]
    if not wide_enough:
        return np.full(size, np.nan), np.full(size, -1)
    first = wide_enough[0]
    values = sources[first].copy()
    origin = np.where(np.isnan(values), -1, first)
    later_sources = [*sources, last_resort][first + 1 :]
    for place, source in enumerate(later_sources, start=first + 1):
        common = np.isfinite(values) & np.isfinite(source)
        gaps = np.isnan(values) & np.isfinite(source)
        if gaps.any() and source[common].any():
            values[gaps] = source[gaps] * np.abs(values[common]).sum() / np.abs(source[common]).sum()
            origin[gaps] = place
    return values, origin


def allocate(total: float, indicator: Floats, remainder_by: Floats | None = None) -> Floats:
    """Share a total among areas by an indicator X, as in section 3.3.4. All arrays have shape (areas,).

    The result is ``total * X / sum(X)``. With ``remainder_by`` Z, it is
    ``X + (total - sum(X)) * Z / sum(Z)``.

    An indicator with both gains and losses can sum to nearly nothing, and scaling would then blow it up or
    turn every sign. It must be in the total's units, and takes the second form with ``Z = abs(X)``.
    """
    if total == 0 and not indicator.any():
        return np.zeros(indicator.size)
    if remainder_by is None:
        if indicator.sum() == 0:
            raise EstimationError("its indicator adds up to zero")
        if not has_both_signs(indicator):
            return total * indicator / indicator.sum()
        remainder_by = indicator
    shares = np.abs(remainder_by)
    if not shares.any():
        raise EstimationError("the indicator of its remainder adds up to zero")
    return indicator + (total - indicator.sum()) * shares / shares.sum()


def has_both_signs(values: Floats) -> bool:
    """Whether there are gains and losses."""
    return bool((values > 0).any() and (values < 0).any())


def extrapolate(
    inflow: Floats, outflow: Floats, then: Floats, now: Floats, resident_growth: Floats
) -> tuple[Floats, Floats]:
    """Carry the commuting year's gross flows of earnings to another year, as in section 3.3.6.7.

    Let CHR be the growth of a county's income by place of work, over ``resident_growth``. Its inflow grows by
    ``resident_growth / CHR``, and each outflow by its industry's growth times CHR. The paper stops there.
    Here no outflow exceeds what was earned, and inflows are scaled to the outflows' total, since every dollar
    that leaves one county reaches another.

    Parameters
    ----------
    inflow : ndarray, shape (counties,)
        What each county's residents earned elsewhere in the commuting year.
    outflow : ndarray, shape (counties, industries)
        What others earned in the county in that year.
    then, now : ndarray, shape (counties, industries)
        Income by place of work in the commuting year, and in the year wanted.
    resident_growth : ndarray, shape (counties,)
        The growth of the residents' income between those years, as a ratio.

    Returns
    -------
    inflow, outflow : ndarray, shape (counties,)
        The flows in the year wanted.
    """
    counties, industries = now.shape
    earned_then = then.sum(axis=1)
    earned_now = now.sum(axis=1)
    has_growth = (earned_then > 0) & (earned_now > 0)
    workplace_growth = np.divide(earned_now, earned_then, out=np.ones(counties), where=has_growth)
    relative_growth = workplace_growth / resident_growth

    # An industry that had no earnings in the commuting year takes the county's overall share.
    overall_share = np.divide(outflow.sum(axis=1), earned_then, out=np.zeros(counties), where=earned_then > 0)
    share_leaving = np.repeat(overall_share[:, None], industries, axis=1)
    np.divide(outflow, then, out=share_leaving, where=then > 0)
    leaving = (np.minimum(share_leaving * relative_growth[:, None], 1) * now).sum(axis=1)

    arriving = inflow * resident_growth / relative_growth
    if arriving.any():
        arriving = arriving * leaving.sum() / arriving.sum()
    return arriving, leaving


def within_clusters(income: Floats, cluster: Index, shares: Floats) -> Floats:
    """Return what each county gains when its cluster's income is shared out again by ``shares``.

    All arrays have shape (counties,). Clusters count from 0, and a county in none has -1.
    """
    inside = cluster >= 0
    clusters = cluster[inside]
    cluster_income = np.bincount(clusters, income[inside])[clusters]
    cluster_shares = np.bincount(clusters, shares[inside])[clusters]
    gain = np.zeros(income.size)
    gain[inside] = cluster_income * shares[inside] / cluster_shares - income[inside]
    return gain
