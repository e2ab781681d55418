"""Columns of a user's records that hold a category and not an amount: labels, and answers of yes or no."""

import re

import numpy as np

from sae_platform.sources.decoder import Cells
from sae_platform.sources.decoder.cells import Cell, restore_code

# A label with more digits than this is taken as text.
MOST_DIGITS = 30

_YES = 1
_NO = 0
_NEITHER = -1


def labels(cells: Cells, column: str) -> np.ndarray:
    """Each row's label, spelt so that it matches between files. A blank is the empty string.

    A spreadsheet may have turned the code 01 into 1 or 1.0, so all three are read as 1.
    """
    texts = cells.text(column)
    spellings = {}
    for text in set(texts):
        code = restore_code(text, MOST_DIGITS)
        spellings[text] = str(int(code)) if code else text
    return np.array([spellings[text] for text in texts], dtype=object)


def label(cells: Cells, column: str) -> np.ndarray:
    """Each row's label, as ``labels`` gives it, in a column where a blank is refused."""
    row_labels = labels(cells, column)
    cells.refuse(row_labels == "", column, "is missing. Impute it first.")
    return row_labels


def _answer(cell: Cell) -> int:
    # A spreadsheet may have saved 1 as 1.0 or 1,0.
    text = re.sub(r"[.,]0+$", "", str(cell).strip().lower())
    if text in ("1", "true", "yes", "y"):
        return _YES
    if text in ("0", "false", "no", "n"):
        return _NO
    return _NEITHER


def yes_no(cells: Cells, column: str, needed: np.ndarray) -> np.ndarray | None:
    """Whether each row's answer is yes, or None if the file lacks the column.

    The rows that are true in ``needed`` must have an answer. In any other row, the lack of one is no.
    """
    if column not in cells.columns:
        return None
    values, index = cells.distinct(column)
    answers = np.array([_answer(value) for value in values])[index]
    cells.refuse((answers == _NEITHER) & needed, column, "is not 1 or 0, yes or no, true or false.")
    return np.asarray(answers == _YES)
