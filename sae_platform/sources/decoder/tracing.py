"""Finding out which rows of the files that are being read name some areas."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from .cells import Cells


@dataclass
class Trace:
    """The rows that name any of some ``codes``, by file and part. A confidential file has only its name."""

    codes: frozenset[str]
    rows: dict[tuple[str, str | None], set[int]] = field(default_factory=dict)
    confidential: set[str] = field(default_factory=set)


_TRACE: ContextVar[Trace | None] = ContextVar("trace", default=None)


@contextmanager
def rows_of(codes: Collection[str]) -> Iterator[Trace]:
    """Gather the rows of some areas from whatever is read within the context."""
    trace = Trace(frozenset(codes))
    token = _TRACE.set(trace)
    try:
        yield trace
    finally:
        _TRACE.reset(token)


def report(cells: Cells, codes: Iterable[object], rows: Iterable[int] | None = None) -> None:
    """Say which area each row names. ``rows`` are their numbers, if they are only some of those read."""
    trace = _TRACE.get()
    if trace is None:
        return
    if cells.confidential:
        trace.confidential.add(cells.where.name)
        return
    pairs = zip(cells.rows if rows is None else rows, codes, strict=True)
    found = {int(row) for row, code in pairs if code in trace.codes}
    if found:
        trace.rows.setdefault((cells.where.name, cells.where.part), set()).update(found)
