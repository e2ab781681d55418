"""Unbiased controlled rounding of a two-way table (Cox 1987).

Each move adds to and takes from alternate cells of a closed path, so no total changes, until a cell is whole.
Its direction is drawn so that every cell keeps its expectation.
"""

import numpy as np

from sae_platform.estimators.arguments import Floats, Index, refuse

_NEAR = 1e-7


def _snapped(values: Floats) -> Floats:
    """Make fractions that are 0 or 1 but for rounding error exactly so."""
    return np.where(values < _NEAR, 0, np.where(values > 1 - _NEAR, 1, values))


def _moved(values: Floats, random: np.random.Generator) -> Floats:
    """One move on each of (paths, cells) fractions."""
    sign = np.resize([1, -1], values.shape[1])
    forward = np.where(sign > 0, 1 - values, values).min(axis=1)
    backward = np.where(sign > 0, values, 1 - values).min(axis=1)
    goes_forward = random.random(len(values)) * (forward + backward) < backward
    step = np.where(goes_forward, forward, -backward)
    return _snapped(values + step[:, None] * sign)


def _is_open(values: Floats) -> np.ndarray:
    """Whether each cell has yet to be rounded."""
    return (values > 0) & (values < 1)


def _settle_pairs(fractions: Floats, random: np.random.Generator) -> Index:
    """Move on rectangles of two rows that share their first two open columns. Returns the rows left."""
    rows = np.arange(len(fractions))
    while True:
        is_open = _is_open(fractions[rows])
        has_two_open = is_open.sum(axis=1) > 1
        rows = rows[has_two_open]
        is_open = is_open[has_two_open]
        first = is_open.argmax(axis=1)
        is_open[np.arange(len(rows)), first] = False
        second = is_open.argmax(axis=1)
        key = first * fractions.shape[1] + second
        order = np.argsort(key, kind="stable")
        rank = np.arange(len(rows)) - np.searchsorted(key[order], key[order])
        pairs = np.flatnonzero(rank % 2 == 1)
        if not len(pairs):
            return rows
        one = order[pairs - 1]
        other = order[pairs]
        corner_rows = rows[np.c_[one, one, other, other]]
        corner_columns = np.c_[first[one], second[one], second[one], first[one]]
        fractions[corner_rows, corner_columns] = _moved(fractions[corner_rows, corner_columns], random)


def _settle_one_path(fractions: Floats, random: np.random.Generator) -> None:
    """Walk along open cells, by column and row in turn, until the walk closes. Then move on that path."""
    is_open = _is_open(fractions)
    row, column = divmod(int(is_open.argmax()), fractions.shape[1])
    path = [(row, column)]
    # For each row and column that the walk has gone along, the length of the path at that time.
    visited = {("row", row): 0}
    while True:
        row, column = path[-1]
        along_column = len(path) % 2 == 1
        line = ("column", column) if along_column else ("row", row)
        if line in visited:
            rows, columns = np.array(path[visited[line] :]).T
            fractions[rows, columns] = _moved(fractions[rows, columns][None], random)[0]
            return
        visited[line] = len(path)
        if along_column:
            next_cells = [
                (int(other), column) for other in np.flatnonzero(is_open[:, column]) if other != row
            ]
        else:
            next_cells = [(row, int(other)) for other in np.flatnonzero(is_open[row]) if other != column]
        if not next_cells:
            # The cell is alone in its line, so it is a whole number but for rounding error.
            fractions[row, column] = np.rint(fractions[row, column])
            return
        path.append(next_cells[0])


def controlled_round(table: Floats, random: np.random.Generator) -> Index:
    """Round each cell up or down, without bias. Row totals stay, and column totals move by less than one.

    ``table`` has shape (rows, columns), and its rows must have whole totals. The result has the same shape.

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
    while _is_open(rest).any():
        _settle_one_path(rest, random)
    fractions[rows] = rest[:-1]
    return np.asarray(whole + np.rint(fractions), dtype=np.intp)
