"""Three ways to share each block's occupied nonrespondents among household types (Zanutto and Zaslavsky).

``respondents`` and ``followed`` are (blocks, occupied types) counts of the households that answered at first,
and of those in the follow-up sample.
"""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats, Index, Mask

from .loglinear import fit_loglinear

# The paper's strata have about 82 blocks, which halving gives on average with this limit.
_MOST_IN_STRATUM = 116


class Shares(NamedTuple):
    """Each block's shares, and how the fit went.

    Attributes
    ----------
    shares : (blocks, occupied types), of which each row adds up to 1
    too_thin : (blocks,) where the area's or stratum's sample was too thin, so that the district's stood in
    cycles : the cycles of proportional fitting
    """

    shares: Floats
    too_thin: Mask
    converged: bool = True
    cycles: int = 0


def shares_of(counts: Floats, fallback: Floats | float = np.nan) -> Floats:
    """Each row of counts over its total, or ``fallback`` where the total is zero."""
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 0, counts / np.where(total > 0, total, 1), fallback)


def respondent_shares(respondents: Floats, followed: Floats) -> Floats:
    """Each block's shares among its respondents. A block with none is taken to be like the district."""
    in_district = shares_of(respondents.sum(axis=0), shares_of(followed.sum(axis=0)))
    return shares_of(respondents, in_district)


def _group_totals(groups: Index, counts: Floats) -> Floats:
    """For each block, the counts of the whole group that it is in."""
    totals = np.column_stack([np.bincount(groups, column) for column in counts.T])
    return totals[groups].astype(np.float64)


def _strata(composition: Floats) -> Index:
    """Number the blocks' strata. Each large group is halved on the share that varies most within it."""
    stratum = np.zeros(len(composition), dtype=np.intp)
    waiting = [np.arange(len(composition))]
    finished = 0
    while waiting:
        blocks = waiting.pop()
        if len(blocks) > _MOST_IN_STRATUM:
            most_varied = composition[blocks].var(axis=0).argmax()
            order = np.argsort(composition[blocks, most_varied], kind="stable")
            waiting += np.array_split(blocks[order], 2)
        else:
            stratum[blocks] = finished
            finished += 1
    return stratum


def ratio_shares(followed: Floats) -> Shares:
    """Give every block the shares of the district's whole follow-up sample."""
    shares = np.tile(shares_of(followed.sum(axis=0)), (len(followed), 1))
    return Shares(shares, np.zeros(len(followed), dtype=bool))


def stratified_ratio_shares(followed: Floats, composition: Floats) -> Shares:
    """Give each block the shares of the follow-up sample in blocks whose respondents are like its own.

    ``composition`` is (blocks, categories): the respondents' shares in the categories that form the strata.
    """
    in_stratum = _group_totals(_strata(composition), followed)
    shares = shares_of(in_stratum, shares_of(followed.sum(axis=0)))
    return Shares(shares, in_stratum.sum(axis=1) == 0)


def loglinear_shares(
    respondents: Floats,
    followed: Floats,
    area: Index,
    expressions: list[list[np.ndarray]],
    *,
    pseudo: float,
    max_cycles: int,
    min_area_followup: int,
) -> Shares:
    """The shares under the loglinear model. Where an area's sample is thin, x4 is matched in the district.

    Parameters
    ----------
    area, expressions, pseudo, max_cycles : as in :func:`fit_loglinear`
    min_area_followup : the fewest households followed up with which an area keeps its own x4
    """
    x1, x2, x3, x4 = expressions
    fit = fit_loglinear(respondents, followed, area, expressions, pseudo=pseudo, max_cycles=max_cycles)

    # A handful of households must not decide a whole area, or rule a category out of it.
    in_area = _group_totals(area, followed)
    too_thin = (in_area.sum(axis=1) < min_area_followup) | np.isnan(fit.shares[:, 0])
    for category_of_type in x4:
        by_category = in_area @ np.eye(category_of_type.max() + 1)[category_of_type]
        is_only_elsewhere = (by_category == 0) & by_category.any(axis=0)
        too_thin |= is_only_elsewhere.any(axis=1)
    if not too_thin.any():
        return Shares(fit.shares, too_thin, fit.converged, fit.cycles)

    without_areas = [x1, x2, x3 + x4, []]
    refit = fit_loglinear(respondents, followed, area, without_areas, pseudo=pseudo, max_cycles=max_cycles)
    fallback = shares_of(np.nan_to_num(refit.shares), shares_of(followed.sum(axis=0)))
    shares = np.copy(fit.shares)
    shares[too_thin] = fallback[too_thin]
    return Shares(shares, too_thin, fit.converged and refit.converged, max(fit.cycles, refit.cycles))
