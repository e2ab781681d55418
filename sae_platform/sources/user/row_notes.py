"""Saying which rows of a file were set aside, assumed or unmatched."""

from collections.abc import Iterable
from itertools import islice

from sae_platform.errors import listing

_SHOWN = 5


def rows_named(rows: Iterable[int], codes: Iterable[str]) -> str:
    """The first few rows with their codes, and a count of the rest: ``rows 8 (N), 15 (S)``."""
    numbers = list(rows)
    first = islice(zip(numbers, codes, strict=True), _SHOWN)
    shown = [f"{number} ({code})" if code else str(number) for number, code in first]
    noun = "row" if len(numbers) == 1 else "rows"
    return f"{noun} {listing(shown, _SHOWN, len(numbers))}"
