"""Telling whether 1.234 and 1,234 are decimals or numbers in thousands."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from sae_platform.errors import listing

from . import numerals, signs

if TYPE_CHECKING:
    from .cells import Cell, Cells, Floats

SAY_WHICH = "Say which mark is the decimal: --decimal for sae fit, or the setting decimal in sae.toml."
_SETTING = "the decimal setting"
_GUESS = "an earlier cell"
_POINTED = re.compile(r"\s*-?[1-9]\d{0,2}\.\d{3}\s*")
# The end of a scale, such as 3,500+, is a whole number.
_BOUND_WITH_COMMAS = re.compile(r"[1-9]\d{0,2}(,\d00)+[+-]")


@dataclass
class Style:
    """How one table writes its numbers; it is learnt from the cells that can be read only one way.

    ``point_is_safe`` says that a column of figures such as 1.234 needs no other evidence, as in a
    comma-separated file. ``whole`` says that the table holds counts, so that 1,234 and 1.234 are thousands.
    """

    mark: numerals.Mark | None = None
    evidence: str = _SETTING
    point_is_safe: bool = True
    whole: bool = False


def mark_for(cells: Cells, text: str) -> numerals.Mark | None:
    """The decimal mark by which to read a number's tidied text, or None if nothing shows it."""
    style = cells.style
    if "." not in text and "," not in text:
        return "."
    if style.mark is None:
        _learn_mark(cells)
    if style.mark is None and style.whole:
        return "," if "." in text else "."
    if style.mark is None and style.point_is_safe and "." in text:
        style.mark = "."
        style.evidence = _GUESS
    return style.mark


def _possible_marks(cell: Cell) -> list[numerals.Mark]:
    if not isinstance(cell, str):
        return list(numerals.MARKS)
    if _BOUND_WITH_COMMAS.fullmatch(cell.strip()):
        return ["."]
    return numerals.marks_allowing(signs.bare(cell))


def _learn_mark(cells: Cells) -> None:
    columns = cells.numeric
    cells.numeric = ()  # one search serves all of these rows
    for column in columns:
        distinct, index = cells.distinct(column)
        for place, cell in enumerate(distinct):
            possible = _possible_marks(cell)
            if len(possible) == 1:
                row = cells.rows[(index == place).argmax()]
                cells.style.mark = possible[0]
                cells.style.evidence = f"row {row}, column {cells.titles[column]}"
                return


def refuse_hidden_thousands(cells: Cells, column: str, values: Floats) -> None:
    """Raise if the only fractions among a column's whole numbers are such as 1.010, which may be 1010."""
    style = cells.style
    mark = style.mark
    if mark is None or style.evidence == _SETTING:
        return
    distinct, index = cells.distinct(column)
    marked: dict[int, str] = {}
    for place, cell in enumerate(distinct):
        if isinstance(cell, str) and mark in cell:
            marked[place] = signs.bare(cell)
            possible = numerals.marks_allowing(marked[place])
            if possible == [mark]:
                return  # this column has plain decimals
            if not possible:
                del marked[place]
    is_doubtful = np.isin(index, list(marked))
    others = values[~is_doubtful & np.isfinite(values) & (values != 0)]
    others = others[~np.isin(others, [*numerals.MISSING_CODES, numerals.CONTROLLED_CODE])]
    if not marked or not len(others) or (others % 1).any():
        return

    position = int(is_doubtful.argmax())
    if style.evidence == _GUESS or _look_like_counts(cells, others, list(marked.values())):
        text = marked[int(index[position])]
        readings = f"the decimal {numerals.to_float(text, mark):g} or the number {text.replace(mark, '')}"
        if cells.confidential:
            readings = "a decimal or a number"
        cells.fail(
            position,
            column,
            f"could be {readings} with a thousands separator, since the rest of its column is whole "
            f"numbers. {SAY_WHICH}",
        )


def _look_like_counts(cells: Cells, wholes: Floats, doubtful: list[str]) -> bool:
    """Whether a column is in doubt although another shows the decimal mark. A run of microdata is not."""
    if cells.confidential or np.median(np.abs(wholes)) < 10:
        return False
    # No program writes both 330 and 1.010 for one quantity: it would be 330.000, or 1.01.
    return len(wholes) >= len(doubtful) or any(text.endswith("0") for text in doubtful)


def assumptions(cells: Cells) -> list[str]:
    """A note if columns that are all such as 1.234 will be read as decimals, with nothing to show it."""
    style = cells.style
    if style.mark is not None or style.whole or not style.point_is_safe:
        return []
    titles = []
    for column in cells.numeric:
        figures = (cell for cell in cells.distinct(column)[0] if signs.is_figure(cell))
        first = next(figures, "")
        if all(isinstance(cell, str) and _POINTED.fullmatch(cell) for cell in chain([first], figures)):
            titles.append(cells.titles[column])
    if titles:
        _learn_mark(cells)
    if not titles or style.mark is not None:
        return []
    return [
        f"{cells.where}: every figure in the column {listing(titles)} has three digits after a point. They "
        "are taken as decimals. If they are thousands, set decimal to comma."
    ]
