"""Reading numbers as people write them, and the marks that stand in for numbers."""

import math
import re
import unicodedata
from typing import Literal

Mark = Literal[".", ","]
MARKS: tuple[Mark, Mark] = (".", ",")

# Blank, suppressed, not applicable, too few cases: each means "no value", and none means zero.
MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "n", "x", "d"}
    | {"*", "**", "***", "(x)", "(na)", "(n)", "(d)", "(l)", "(s)", "(z)", "(nm)"}
    # A median in an open-ended class.
    | {"250,000+", "200,000+", "2,500-"}
)
CONTROLLED = "*****"
# The Census API's codes for the same marks.
CONTROLLED_CODE = -555555555.0
MISSING_CODES = (-222222222.0, -333333333.0, -666666666.0, -888888888.0, -999999999.0)

_EXPONENT = r"(?:e[+-]?\d+)?"
# A number with an exponent has no thousands separator, so 1.332E+03 is never 1332000.
_SHAPES = {
    ".": re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:(?:,\d{{3}})+|(?:[ ']\d{{3}})+)(?:\.\d*)?"
        r"|[1-9]\d?(?:,\d{2})+,\d{3}(?:\.\d*)?"  # lakhs and crores
        rf"|(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT})"
    ),
    ",": re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:(?:\.\d{{3}})+|(?:[ ']\d{{3}})+)(?:,\d+)?|(?:\d*,\d+|\d+){_EXPONENT})"
    ),
}
_REVISION = re.compile(r"\(r\d+\)$")
_DASHES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})


def tidy(text: str) -> str:
    """Undo typography: wide digits, no-break spaces, a revision mark, accountants' negatives."""
    if not text.isascii():
        # Superscripts are footnote marks; normalising would turn them into digits.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = text.translate(_DASHES)
    text = text.strip().lower()
    if text.endswith(")"):
        text = _REVISION.sub("", text).strip()
        if text[:1] == "(" and text[1:2].isdigit() and text[-1] == ")":
            return "-" + text[1:-1]
    return text


def marks_allowing(text: str) -> list[Mark]:
    """The decimal marks under which tidied text is a number."""
    return [mark for mark in MARKS if _SHAPES[mark].fullmatch(text)]


def is_number(cell: str | float) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(marks_allowing(tidy(cell)))


def to_float(text: str, mark: Mark) -> float:
    """The value of tidied text that is a number under ``mark``; NaN if it overflows."""
    grouping = "," if mark == "." else "."
    value = float(text.replace(grouping, "").replace(" ", "").replace("'", "").replace(",", "."))
    return value if math.isfinite(value) else math.nan


def value_or_zero(cell: str | float, mark: Mark) -> float:
    """What a cell adds to its column's sum."""
    if not isinstance(cell, str):
        return cell
    text = tidy(cell)
    return to_float(text, mark) if mark in marks_allowing(text) else 0.0
