"""Saying which rows of a file were set aside, assumed or unmatched."""

from collections.abc import Collection, Iterable
from itertools import islice

from sae_platform.errors import listing
from sae_platform.sources.decoder import Location

_SHOWN = 5


def rows_named(rows: Iterable[int], codes: Iterable[str]) -> str:
    """The first few rows with their codes, and a count of the rest: ``rows 8 (N), 15 (S)``."""
    numbers = list(rows)
    first = islice(zip(numbers, codes, strict=True), _SHOWN)
    shown = [f"{number} ({code})" if code else str(number) for number, code in first]
    noun = "row" if len(numbers) == 1 else "rows"
    return f"{noun} {listing(shown, _SHOWN, len(numbers))}"


def notes_on_rows(where: Location, what: str, rows: Collection[int], codes: Iterable[str]) -> list[str]:
    """One note that says ``what`` was done with some rows of a file, or no note if there are no rows."""
    if len(rows) == 0:
        return []
    return [f"{where}: {what}: {rows_named(rows, codes)}."]
