"""A column of a user's own table, whose figures may be marked as controlled, as bounds or as percentages."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import decimals, numerals, signs

if TYPE_CHECKING:
    from .cells import Cells, Floats

CONTROLLED = "controlled"
TOP_CODED = "top_coded"
BOTTOM_CODED = "bottom_coded"

_MARK_OF_BOUND = {"+": TOP_CODED, "-": BOTTOM_CODED, "": ""}
# Where scales end: round numbers, and the ACS's earliest year of building.
_USUAL_BOUND = re.compile(r"(\d|15|25|75)0*|1939")


def marked_numbers(cells: Cells, column: str, margin: bool) -> tuple[Floats, NDArray[np.object_]]:
    """See ``Cells.marked_numbers``."""
    distinct, index = cells.distinct(column)
    parts = [signs.take_apart(cell, margin) if isinstance(cell, str) else None for cell in distinct]
    parsed = [_value(cells, column, place, part) for place, part in enumerate(parts)]
    values = np.array(parsed, dtype=np.float64)[index]
    cells.refuse(np.isinf(values), column, "is not a finite number.")
    decimals.refuse_hidden_thousands(cells, column, values)
    values[np.isin(values, numerals.MISSING_CODES)] = np.nan

    marks = np.array([_MARK_OF_BOUND[part.bound] if part else "" for part in parts], dtype=object)[index]
    is_controlled = values == numerals.CONTROLLED_CODE
    marks[is_controlled] = CONTROLLED
    values[is_controlled] = 0 if margin else np.nan

    is_figure = ~np.isnan(values) & (values != 0)
    is_percent = np.array([bool(part and part.is_percent) for part in parts], dtype=bool)[index]
    is_bracketed = np.array([bool(part and part.is_bracketed) for part in parts], dtype=bool)[index]
    if is_percent.any():
        cells.refuse(
            is_figure & ~is_percent,
            column,
            f"has no sign %, though row {cells.rows[is_percent.argmax()]} has, so it could be a percentage "
            "or a fraction. Write the whole column in one way.",
        )
    if (is_figure & ~is_bracketed).any():
        cells.refuse(
            is_bracketed,
            column,
            "is in brackets, unlike others in its column, so it could be an error, a negative number or a "
            "footnote's number. Write the whole column in one way.",
        )
    _refuse_doubtful_bounds(cells, column, values, marks)
    return values, marks


def _value(cells: Cells, column: str, place: int, part: signs.Signed | None) -> float:
    if part is None:
        return float(cells.distinct(column)[0][place])
    # The ends of scales are whole numbers, so 2,500- is in thousands whatever other cells show.
    if part.bound and re.fullmatch(r"[1-9]\d{0,2}([,.]\d00)+", part.digits) and not part.is_percent:
        return float(re.sub(r"\D", "", part.digits))
    value = cells.number_in(part.digits, place, column)
    if part.is_percent and math.isfinite(value):
        # Moving the point gives exactly the number that 0.066 is, and dividing 6.6 by 100 need not.
        return float(Decimal(repr(value)).scaleb(-2))
    return value


def _refuse_doubtful_bounds(cells: Cells, column: str, values: Floats, marks: NDArray[np.object_]) -> None:
    """Accounting programs write -100 as 100-. A scale has one lower end, with no figure under it."""
    is_bottom = marks == BOTTOM_CODED
    if not is_bottom.any():
        return
    bounds = values[is_bottom]
    is_lowest = bounds.max() <= np.nanmin(values)
    digits = f"{bounds[0]:f}".replace(".", "").strip("0")
    if is_lowest and (len(bounds) > 1 or _USUAL_BOUND.fullmatch(digits)):
        return
    cells.refuse(
        is_bottom,
        column,
        "ends in the sign -, so it could be a negative number or mean 'this much or less'. Write a negative "
        "number with its sign in front. A lower bound must be the least figure in its column.",
    )
