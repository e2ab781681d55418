"""The loglinear model of household types under sampled follow-up (Zanutto and Zaslavsky 2006)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sae_platform.estimators.arguments import Floats, Index

# A model expression: for each of its terms, the group that each household type falls in.
Expression = Sequence[Index]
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
    """A margin that holds no observed cell leaves its cells as they are."""
    return np.divide(observed, fitted, out=np.ones_like(observed), where=fitted > 0)


class _Table:
    """The (response, types, blocks) table and its margins. Nonrespondents count only in sampled blocks."""

    def __init__(self, counts: Floats, area: Index, expressions: Sequence[Expression]) -> None:
        types, blocks = counts.shape[1:]
        self.seen = (counts.sum(axis=1) > 0).astype(float)
        self.area = area
        self.by_area = csr_array((np.ones(blocks), (area, np.arange(blocks))))
        self.terms = [
            (kind, groups, np.eye(groups.max() + 1)[groups].T)
            for kind, expression in zip(("x1", "x2", "x3", "x4"), expressions, strict=True)
            for groups in expression
        ]
        self.terms.append(("total", np.zeros(types, dtype=np.intp), np.ones((1, types))))
        self.observed = [self.margin(counts, kind, sums) for kind, _, sums in self.terms]

    def margin(self, cells: Floats, kind: str, sums: Floats) -> Floats:
        if kind in ("x1", "x3"):
            by_response = sums @ (cells @ self.seen[:, :, None])
            return by_response.sum(axis=0, keepdims=True) if kind == "x1" else by_response
        by_block = (sums @ cells) * self.seen[:, None, :]
        if kind == "x4":
            return np.stack([(self.by_area @ part.T).T for part in by_block])
        return by_block.sum(axis=0, keepdims=True) if kind == "x2" else by_block

    def apply(self, cells: Floats, term: int, factor: Floats) -> None:
        """Unobserved cells get the same factor as the observed ones of their margin."""
        kind, groups, _ = self.terms[term]
        factor = factor[:, :, self.area] if kind == "x4" else factor
        for row, group in enumerate(groups):
            cells[:, row] *= factor[:, group]

    def cycle(self, cells: Floats) -> tuple[Floats, float]:
        """Match each margin in turn. Returns the logs of the factors, and the largest gap that was closed."""
        steps, gap = [], 0.0
        for term, ((kind, _, sums), observed) in enumerate(zip(self.terms, self.observed, strict=True)):
            fitted = self.margin(cells, kind, sums)
            gap = max(gap, float((np.abs(fitted - observed) / np.maximum(observed, 1)).max()))
            factor = _factor(observed, fitted)
            self.apply(cells, term, factor)
            steps.append(np.log(factor, out=np.zeros_like(factor), where=factor > 0).ravel())
        return np.concatenate(steps), gap

    def move(self, cells: Floats, logs: Floats) -> None:
        """Apply a vector of log factors."""
        parts = np.split(np.exp(logs), np.cumsum([each.size for each in self.observed])[:-1])
        for term, (part, observed) in enumerate(zip(parts, self.observed, strict=True)):
            self.apply(cells, term, part.reshape(observed.shape))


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
    """Fit ``x1 + block*x2 + block*r + r*x3 + r*area*x4`` by the paper's modified IPF.

    It serves block and unit sampling alike: a block with no followed-up household has no observed
    nonrespondent cells.

    Parameters
    ----------
    respondents, followed : (blocks, types) households that responded, and that were followed up
    area : (blocks,) numbered from 0
    expressions : x1 to x4
    pseudo : respondent households added to each block, in the proportions of all respondents. A type that
        only the follow-up found takes its count from there.
    tolerance : the largest gap in any margin, relative to that margin or to one household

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
    counts = np.ascontiguousarray(np.stack([(respondents + pseudo * totals / totals.sum()).T, followed.T]))
    table, cells = _Table(counts, area, expressions), np.ones_like(counts)
    converged, cycles = _iterate(table, cells, tolerance, max_cycles)
    total = cells[1].sum(axis=0)
    shares = cells[1] / np.where(total > 0, total, np.nan)
    return LoglinearFit(cells[0].T, (cells[1] * table.seen[1]).T, shares.T, converged, cycles)
