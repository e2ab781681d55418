"""Rows that look like totals, though no sum bears them out."""

import numpy as np

from sae_platform.sources.decoder.cells import Floats
from sae_platform.sources.user.arrays import Mask, Positions

from .rows import AreaRows
from .signs import Signs
from .sums import unit_of
from .verdicts import Verdicts

_UNCONFIRMED = "it is labelled as a total, but is not the sum of other rows"


def _could_be_sum(size: float, parts: Floats, share: float) -> bool:
    """Whether a row is large enough to be a faulty total of these parts, or one of these and some others."""
    known = parts[parts > 0]
    return len(known) >= 2 and size >= known.max() and size >= share * known.sum()


def _possible_parts(position: int, is_break: Mask, groupings: list[Positions]) -> list[Positions]:
    """The rows above a row as far as the last total, those below it as far as the next, and its groups."""
    above = is_break[:position][::-1]
    below = is_break[position + 1 :]
    start = position - (above.argmax() if above.any() else len(above))
    end = position + 1 + (below.argmax() if below.any() else len(below))
    groups = [np.flatnonzero((grouping == grouping[position]) & ~is_break) for grouping in groupings]
    if groups and len(groups[-1]) >= 2:
        return groups
    return [np.arange(start, position), np.arange(position + 1, end), np.flatnonzero(~is_break)]


def by_size(size: Floats, signs: Signs, groupings: list[Positions], verdicts: Verdicts) -> Mask:
    """The rows to set aside for their labels. Others that are large enough to be totals are put in doubt.

    A row that has no area's code or name is set aside if it has no size, or holds at least its parts. That is
    the total of a table that does not list every area.
    """
    is_open = ~verdicts.is_total & ~verdicts.is_area
    is_break = verdicts.is_total | signs.says_total
    by_label = np.zeros(len(size), dtype=bool)
    for position in np.flatnonzero(is_open & signs.says_total).tolist():
        row_size = size[position]
        options = [size[parts] for parts in _possible_parts(position, is_break, groupings)]
        # SUM may be a large area's code, so a row with no empty label must hold the whole table.
        held = options if signs.is_blank[position] else [size[~is_break]]
        holds_its_parts = any(_could_be_sum(row_size, parts, 1) for parts in held)
        is_large = any(_could_be_sum(row_size, parts, 0.75) for parts in options)
        if signs.is_unnamed[position] and (np.isnan(row_size) or holds_its_parts):
            by_label[position] = True
        elif np.isnan(row_size) or signs.is_blank[position] or is_large:
            verdicts.doubts[position] = _UNCONFIRMED
            verdicts.is_counted[position] = False

    is_left = ~verdicts.is_total & ~by_label
    labelled = np.flatnonzero(is_left & is_open & signs.says_total)
    if len(labelled) >= 2 and np.nansum(size[labelled]) >= 0.75 * np.nansum(size[~is_break]):
        for position in labelled.tolist():
            verdicts.doubts[position] = _UNCONFIRMED
            verdicts.is_counted[position] = False

    left = np.flatnonzero(is_left & (size > 0))
    if len(left) >= 6:
        largest = left[size[left].argmax()]
        share = size[largest] / (size[left].sum() - size[largest])
        is_at_an_end = largest in (left[0], left[-1])
        # A capital can outweigh the rest of its country, so a larger row must also stand where a total would.
        is_placed = is_at_an_end or signs.is_blank[largest] or share < 1.1
        if (signs.is_odd[largest] and share > 0.9 and is_placed) or (is_at_an_end and abs(share - 1) < 0.01):
            verdicts.doubts.setdefault(
                largest, "it is about as large as all the other rows together, or larger"
            )
    return by_label


def _is_average(rows: AreaRows, position: int, parts: Positions) -> bool:
    """Whether a rate is the plain mean of others, or their mean weighted by precision."""
    assert rows.estimate is not None
    estimates = rows.estimate[parts]
    means = [estimates.mean()]
    if rows.error is not None and (rows.error[parts] > 0).all():
        means.append(np.average(estimates, weights=rows.error[parts] ** -2.0))
    return bool(np.abs(np.array(means) - rows.estimate[position]).min() <= unit_of(rows.estimate))


def _could_be_pooled(rows: AreaRows, position: int, parts: Positions) -> bool:
    """Whether a rate lies among others and is more precise than any of them, as the rate of all would be."""
    assert rows.estimate is not None
    estimates = rows.estimate[parts]
    if len(parts) < 2 or not estimates.min() <= rows.estimate[position] <= estimates.max():
        return False
    if rows.error is None or np.isnan(rows.error[position]):
        return True
    errors = rows.error[parts]
    errors = errors[errors > 0]
    return len(errors) > 0 and bool(rows.error[position] <= errors.min())


def _is_last(count: int) -> Mask:
    return np.arange(count) == count - 1


def by_precision(rows: AreaRows, signs: Signs, groupings: list[Positions], verdicts: Verdicts) -> Mask:
    """The rows to set aside for their labels, in a table of rates with no sizes. Others are put in doubt.

    In such a table a total shows only in its estimate and its error.
    """
    is_open = ~verdicts.is_total & ~verdicts.is_area
    by_label = is_open & signs.says_total & signs.is_unnamed & signs.is_blank
    if rows.estimate is None:
        return is_open & signs.says_total & signs.is_unnamed & (signs.is_blank | _is_last(len(rows)))
    is_known = ~np.isnan(rows.estimate)
    is_break = verdicts.is_total | signs.says_total
    for position in np.flatnonzero(is_open & signs.says_total & ~by_label).tolist():
        options = [parts[is_known[parts]] for parts in _possible_parts(position, is_break, groupings)]
        pooled = [parts for parts in options if _could_be_pooled(rows, position, parts)]
        if not signs.is_unnamed[position]:
            # A row with an area's name needs the evidence of more parts.
            pooled = [parts for parts in pooled if len(parts) >= 3]
        if any(_has_pooled_error(rows, position, parts) for parts in pooled):
            by_label[position] = True
        elif not all(_is_ordinary(rows, position, parts) for parts in options if len(parts) >= 2):
            verdicts.doubts[position] = (
                "it is labelled as a total, and the table has no sizes to test that by"
            )

    left = np.flatnonzero(is_known & ~verdicts.is_total & ~by_label)
    if len(left) < 5 or rows.error is None:
        return by_label
    for position in (left[0], left[-1]):
        parts = left[left != position]
        if not (_could_be_pooled(rows, position, parts) and _has_pooled_error(rows, position, parts)):
            continue
        is_close = _is_average(rows, position, parts) or _is_pooled(rows, position, parts)
        if signs.is_odd[position] or (is_close and len(parts) >= 10):
            verdicts.doubts.setdefault(position, "its estimate and error are those of all the others")
    return by_label


def _is_pooled(rows: AreaRows, position: int, parts: Positions) -> bool:
    """Whether a row has closely both the estimate and the error that others give when pooled."""
    assert rows.estimate is not None and rows.error is not None
    parts = parts[rows.error[parts] > 0]
    weights = rows.error[parts] ** -2.0
    error = weights.sum() ** -0.5
    distance = abs(np.average(rows.estimate[parts], weights=weights) - rows.estimate[position])
    return bool(0.85 < rows.error[position] / error < 1.3 and distance < error)


def _is_ordinary(rows: AreaRows, position: int, parts: Positions) -> bool:
    """Whether a row is too small to be the parts' sum, and too imprecise to be their rate."""
    assert rows.estimate is not None
    if rows.error is None or _could_be_sum(rows.estimate[position], rows.estimate[parts], 0.75):
        return False
    return bool((rows.error[parts] < rows.error[position]).mean() >= 0.4)


def _has_pooled_error(rows: AreaRows, position: int, parts: Positions) -> bool:
    """Whether a row's error is about that of all the parts' samples together."""
    if rows.error is None:
        return _is_average(rows, position, parts)
    errors = rows.error[parts]
    errors = errors[errors > 0]
    return len(errors) > 0 and bool(rows.error[position] <= 1.5 * np.sum(errors**-2.0) ** -0.5)
