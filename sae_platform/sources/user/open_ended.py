"""Medians in an open-ended class, as the Census API and tidycensus write them.

Where data.census.gov shows ``250,000+``, they give the number 250001 and no margin.
"""

import re

import numpy as np

from sae_platform.sources.decoder import numerals
from sae_platform.sources.decoder.cells import Floats
from sae_platform.sources.decoder.marks import BOTTOM_CODED, TOP_CODED

from .arrays import Texts

# Each code is one past its bound. They serve incomes, home values, rents, owners' costs and taxes.
_TOP_CODES = (1001, 1501, 2001, 3501, 4001, 10_001, 200_001, 250_001, 1_000_001, 2_000_001)
_BOTTOM_CODES = (99, 199, 2499, 9999)
# A code as large as this is not met by chance.
_UNMISTAKABLE = 200_001
# What stands in the margin of a median that is in an open-ended class.
_OPEN_CLASS = re.compile(r"\*\*\*|-333333333(\.0*)?")


def _is_missing(margin: str) -> bool:
    """Whether a cell has no digit, or holds one of the API's codes, which are all negative."""
    return margin.startswith("-") or numerals.tidy(margin) in numerals.MISSING


def at_bounds(values: Floats, marks: Texts, margins: Texts | None) -> tuple[Floats, Texts]:
    """One year's figures with each code replaced by its bound, and their marks.

    ``margins`` is the text of each figure's margin, or None if the file has no margins. A small code, such
    as 3501, could be an ordinary figure whose margin is missing, so it counts only at the end of the column's
    range or where the margin itself says that the class is open.
    """
    is_plain = (marks == "") & ~np.isnan(values)
    if not is_plain.any():
        return values, marks
    is_highest = values == np.nanmax(values)
    is_lowest = values == np.nanmin(values)
    is_top_code = np.isin(values, _TOP_CODES)
    is_bottom_code = np.isin(values, _BOTTOM_CODES)
    if margins is None:
        is_top = is_top_code & is_highest & (values >= _UNMISTAKABLE)
        is_bottom = np.zeros(len(values), dtype=bool)
    else:
        is_open = np.array([bool(_OPEN_CLASS.fullmatch(margin)) for margin in margins], dtype=bool)
        is_missing = np.array([_is_missing(margin) for margin in margins], dtype=bool)
        is_top = is_top_code & (is_open | (is_missing & (is_highest | (values >= _UNMISTAKABLE))))
        is_bottom = is_bottom_code & (is_open | (is_missing & is_lowest))
        is_unlisted = is_open & ~is_top_code & ~is_bottom_code
        is_top |= is_unlisted & is_highest & ~is_lowest
        is_bottom |= is_unlisted & is_lowest & ~is_highest
    is_top &= is_plain
    is_bottom &= is_plain

    bounds = values.copy()
    bounds[is_top & is_top_code] -= 1
    bounds[is_bottom & is_bottom_code] += 1
    marks = marks.copy()
    marks[is_top] = TOP_CODED
    marks[is_bottom] = BOTTOM_CODED
    return bounds, marks
