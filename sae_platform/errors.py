"""The failures that users see as a message, not as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. Commands end with exit status 2."""


class RunError(RuntimeError):
    """A run or a blocking check failed. Commands end with exit status 1."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those past the first few."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(given: str, known: Iterable[str]) -> str:
    """Offer the nearest known name, or else all of them."""
    names = list(known)
    close = get_close_matches(given, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {listing(names, 20)}."
