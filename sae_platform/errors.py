"""The failures that users see as a message, not as a traceback."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. Commands end with exit status 2."""


class MissingInputError(InputError):
    """The settings, or another input, call for an input that is optional otherwise and is not there."""


class RunError(RuntimeError):
    """A run or a blocking check failed. Commands end with exit status 1."""


class DamageError(RunError):
    """A release or a ledger is not as it was written, so nothing may be built on it."""

    def __init__(
        self, what: str, faults: Iterable[str], remedy: str = "Put it right with sae restore."
    ) -> None:
        super().__init__(what, list(faults), remedy)

    def __str__(self) -> str:
        what, faults, remedy = self.args
        return f"{what} is damaged: {'; '.join(faults)}. {remedy}"


class NothingToTest(Exception):
    """Raised by a check that has nothing to look at, with a phrase that says why. It stops no run."""


def explain(error: Exception) -> str:
    """An error as a sentence for the user."""
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Nothing that was stored has been harmed: make room, and run again."
    return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."


def listing(items: Iterable[object], most: int = 8, total: int | None = None) -> str:
    """Join items for a message, counting those past the first few. ``total`` counts any not kept."""
    texts = [str(item) for item in items]
    more = (total or len(texts)) - most
    rest = f" and {more:,} more" if more > 0 else ""
    return ", ".join(texts[:most]) + rest


def suggestion(given: str, known: Iterable[str]) -> str:
    """Offer the nearest known name, or else all of them."""
    names = list(known)
    close = get_close_matches(given, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {listing(names, 20)}."
