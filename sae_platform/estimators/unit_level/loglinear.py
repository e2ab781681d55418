"""The loglinear model of household types under sampled follow-up (Zanutto and Zaslavsky 2006)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sae_platform.estimators.arguments import Floats, Index

# A model expression: for each of its terms, the group that each household type falls in.
Expression = Sequence[Index]
# The number of cycles that each extrapolation is made from.
_MEMORY = 6


@dataclass(frozen=True)
class LoglinearFit:
    """Fitted (blocks, types) counts.

    ``shares`` are those of the types among each block's nonrespondents, sampled or not. They are NaN where
    the model allows no type.
    """

    respondents: Floats
    followed: Floats
    shares: Floats
    converged: bool
    cycles: int


def _factor(observed: Floats, fitted: Floats) -> Floats:
    """The factors that match a margin. One that holds no observed cell leaves its cells as they are."""
    return np.divide(observed, fitted, out=np.ones_like(observed), where=fitted > 0)


class _Term(NamedTuple):
    """One margin of the table that the fit must match.

    ``kind`` names its part of the model: ``x1`` to ``x4``, or ``total`` for ``block*r``. ``groups`` gives
    each household type's group, and ``membership`` is the same as a (groups, types) matrix of 0 and 1.
    """

    kind: str
    groups: Index
    membership: Floats


class _Table:
    """The (response, types, blocks) table and its margins. Nonrespondents count only in sampled blocks."""

    def __init__(self, counts: Floats, area: Index, expressions: Sequence[Expression]) -> None:
        types, blocks = counts.shape[1:]
        self.seen = (counts.sum(axis=1) > 0).astype(float)
        self.area = area
        self.by_area = csr_array((np.ones(blocks), (area, np.arange(blocks))))
        self.terms = []
        for kind, expression in zip(("x1", "x2", "x3", "x4"), expressions, strict=True):
            for groups in expression:
                membership = np.eye(groups.max() + 1)[groups].T
                self.terms.append(_Term(kind, groups, membership))
        self.terms.append(_Term("total", np.zeros(types, dtype=np.intp), np.ones((1, types))))
        self.observed = [self.margin(counts, term) for term in self.terms]

    def margin(self, cells: Floats, term: _Term) -> Floats:
        """Sum the observed cells to a term's margin."""
        if term.kind in ("x1", "x3"):
            by_response = term.membership @ (cells @ self.seen[:, :, None])
            if term.kind == "x1":
                return by_response.sum(axis=0, keepdims=True)
            return by_response
        by_block = (term.membership @ cells) * self.seen[:, None, :]
        if term.kind == "x2":
            return by_block.sum(axis=0, keepdims=True)
        if term.kind == "x4":
            return np.stack([(self.by_area @ part.T).T for part in by_block])
        return by_block

    def apply(self, cells: Floats, term: _Term, factor: Floats) -> None:
        """Scale the cells. Unobserved ones get the same factor as the observed ones of their margin."""
        if term.kind == "x4":
            factor = factor[:, :, self.area]
        for household_type, group in enumerate(term.groups):
            cells[:, household_type] *= factor[:, group]

    def cycle(self, cells: Floats) -> tuple[Floats, float]:
        """Match each margin in turn. Returns the logs of the factors, and the largest gap that was closed."""
        log_factors = []
        largest_gap = 0.0
        for term, observed in zip(self.terms, self.observed, strict=True):
            fitted = self.margin(cells, term)
            gaps = np.abs(fitted - observed) / np.maximum(observed, 1)
            largest_gap = max(largest_gap, float(gaps.max()))
            factor = _factor(observed, fitted)
            self.apply(cells, term, factor)
            log_factors.append(np.log(factor, out=np.zeros_like(factor), where=factor > 0).ravel())
        return np.concatenate(log_factors), largest_gap

    def move(self, cells: Floats, log_factors: Floats) -> None:
        """Apply a vector of log factors, laid out as ``cycle`` returns them."""
        ends = np.cumsum([observed.size for observed in self.observed])
        factors = np.split(np.exp(log_factors), ends[:-1])
        for term, factor, observed in zip(self.terms, factors, self.observed, strict=True):
            self.apply(cells, term, factor.reshape(observed.shape))


def _iterate(table: _Table, cells: Floats, tolerance: float, max_cycles: int) -> tuple[bool, int]:
    """Proportional fitting, with Anderson's extrapolation from the last few cycles.

    An extrapolation only changes the model's own parameters, so the limit is the same. Each cycle is a whole
    one, and the fit has converged only when a cycle finds every margin already matched.
    """
    steps: list[Floats] = []
    for number in range(1, max_cycles + 1):
        step, gap = table.cycle(cells)
        if gap < tolerance:
            return True, number
        steps.append(step)
        if len(steps) > _MEMORY:
            matrix = np.stack(steps[1:])
            weights = np.linalg.lstsq(matrix @ matrix.T, np.ones(_MEMORY), rcond=1e-13)[0]
            # Each earlier point lies behind this one by the sum of the later steps.
            back = -(np.r_[0, np.cumsum(weights / weights.sum())[:-1]] @ matrix)
            table.move(cells, back / max(1, np.abs(back).max() / 2))
            steps = []
    return False, max_cycles


def fit_loglinear(
    respondents: Floats,
    followed: Floats,
    area: Index,
    expressions: Sequence[Expression],
    *,
    pseudo: float = 1.0,
    tolerance: float = 1e-6,
    max_cycles: int = 2000,
) -> LoglinearFit:
    """Fit ``x1 + block*x2 + block*r + r*x3 + r*area*x4`` by the paper's modified proportional fitting.

    Here r says whether a household responded. The fit serves block and unit sampling alike: a block with no
    followed-up household has no observed nonrespondent cells.

    Parameters
    ----------
    respondents, followed : ndarray, shape (blocks, types)
        The households that responded, and those that were followed up.
    area : ndarray of int, shape (blocks,)
        Each block's area, counted from 0.
    expressions : sequence of Expression
        The expressions x1 to x4.
    pseudo : float, default 1.0
        The respondent households added to each block, in the proportions of all respondents. A type that only
        the follow-up found takes its count from there.
    tolerance : float, default 1e-6
        The largest gap allowed in any margin, relative to that margin or to one household.
    max_cycles : int, default 2000
        The number of cycles after which the fit is returned as not converged.

    Examples
    --------
    >>> kind, whole = [np.array([0, 1])], [np.array([0, 0])]
    >>> responded, followed = np.array([[8.0, 2], [2, 8]]), np.array([[2.0, 2], [0, 0]])
    >>> fit = fit_loglinear(responded, followed, np.array([0, 0]), [kind, kind, kind, whole], pseudo=0)
    >>> fit.shares.round(3)
    array([[0.5  , 0.5  ],
           [0.059, 0.941]])
    """
    totals = respondents.sum(axis=0)
    totals = np.where(totals > 0, totals, followed.sum(axis=0))
    with_pseudo = respondents + pseudo * totals / totals.sum()
    counts = np.ascontiguousarray(np.stack([with_pseudo.T, followed.T]))
    table = _Table(counts, area, expressions)
    cells = np.ones_like(counts)
    converged, cycles = _iterate(table, cells, tolerance, max_cycles)
    fitted_respondents, nonrespondents = cells
    block_totals = nonrespondents.sum(axis=0)
    shares = nonrespondents / np.where(block_totals > 0, block_totals, np.nan)
    fitted_followed = nonrespondents * table.seen[1]
    return LoglinearFit(fitted_respondents.T, fitted_followed.T, shares.T, converged, cycles)
