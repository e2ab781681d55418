"""Unbiased controlled rounding of a two-way table (Cox 1987).

Each move adds to and takes from alternate cells of a closed path, so no total changes, until a cell is whole.
Its direction is drawn so that every cell keeps its expectation.
"""

import numpy as np

from sae_platform.estimators.arguments import Floats, Index, refuse

_NEAR = 1e-7


def _snapped(values: Floats) -> Floats:
    return np.where(values < _NEAR, 0, np.where(values > 1 - _NEAR, 1, values))


def _moved(values: Floats, random: np.random.Generator) -> Floats:
    """One move on each of (paths, cells) fractions."""
    sign = np.resize([1, -1], values.shape[1])
    forward = np.where(sign > 0, 1 - values, values).min(axis=1)
    backward = np.where(sign > 0, values, 1 - values).min(axis=1)
    step = np.where(random.random(len(values)) * (forward + backward) < backward, forward, -backward)
    return _snapped(values + step[:, None] * sign)


def _is_open(values: Floats) -> np.ndarray:
    return (values > 0) & (values < 1)


def _settle_pairs(fractions: Floats, random: np.random.Generator) -> Index:
    """Move on rectangles of two rows that share their first two open columns. Returns the rows left."""
    rows = np.arange(len(fractions))
    while True:
        is_open = _is_open(fractions[rows])
        rows, is_open = rows[is_open.sum(axis=1) > 1], is_open[is_open.sum(axis=1) > 1]
        first = is_open.argmax(axis=1)
        is_open[np.arange(len(rows)), first] = False
        second = is_open.argmax(axis=1)
        key = first * fractions.shape[1] + second
        order = np.argsort(key, kind="stable")
        rank = np.arange(len(rows)) - np.searchsorted(key[order], key[order])
        pairs = np.flatnonzero(rank % 2 == 1)
        if not len(pairs):
            return rows
        one, other = order[pairs - 1], order[pairs]
        path = rows[np.c_[one, one, other, other]], np.c_[first[one], second[one], second[one], first[one]]
        fractions[path] = _moved(fractions[path], random)


def _settle_rest(fractions: Floats, random: np.random.Generator) -> None:
    """Walk along open cells, by row and column in turn, until the walk closes."""
    while (is_open := _is_open(fractions)).any():
        row, column = divmod(int(is_open.argmax()), fractions.shape[1])
        path, visited = [(row, column)], {(0, row): 0}
        while True:
            along = len(path) % 2  # 1 to stay in the column, and 0 in the row
            line = (along, path[-1][along])
            if line in visited:
                cells = tuple(np.array(path[visited[line] :]).T)
                fractions[cells] = _moved(fractions[cells][None], random)[0]
                break
            visited[line] = len(path)
            others = np.flatnonzero(is_open[:, line[1]] if along else is_open[line[1]])
            others = others[others != path[-1][1 - along]]
            if not len(others):  # alone in its line, so it is a whole number but for rounding error
                fractions[path[-1]] = np.rint(fractions[path[-1]])
                break
            path.append((int(others[0]), line[1]) if along else (line[1], int(others[0])))


def controlled_round(table: Floats, random: np.random.Generator) -> Index:
    """Round each cell up or down, without bias. Row totals stay, and column totals move by less than one.

    Parameters
    ----------
    table : (rows, columns) whose rows have whole totals

    Examples
    --------
    >>> rounded = controlled_round(np.array([[0.5, 1.5], [0.5, 0.5]]), np.random.default_rng(0))
    >>> rounded.sum(axis=1).tolist(), rounded.sum(axis=0).tolist()
    ([2, 1], [1, 2])
    """
    totals = table.sum(axis=1)
    refuse(~(np.abs(totals - np.rint(totals)) < 1e-6), "The row's total is not a whole number")
    whole = np.floor(table)
    fractions = _snapped(table - whole)
    rows = _settle_pairs(fractions, random)
    # One more row makes each column's total whole too.
    rest = np.vstack([fractions[rows], _snapped(-fractions[rows].sum(axis=0) % 1)])
    _settle_rest(rest, random)
    fractions[rows] = rest[:-1]
    return np.asarray(whole + np.rint(fractions), dtype=np.intp)
