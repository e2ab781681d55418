"""What a team's modules add while they are run, each thing with the place where it was added."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ..program import Program
from ..step import Check, Step


@dataclass(frozen=True)
class AddedCheck:
    """A check for a table of some program. ``place`` is a file and a line."""

    place: str
    program: str
    check: Check


@dataclass(frozen=True)
class AddedTable:
    """A table that is made from those of some program."""

    place: str
    program: str
    step: Step


@dataclass(frozen=True)
class AddedProgram:
    """A whole program."""

    place: str
    program: Program


@dataclass
class Additions:
    """Each kind, in the order in which they were added."""

    checks: list[AddedCheck] = field(default_factory=list)
    tables: list[AddedTable] = field(default_factory=list)
    programs: list[AddedProgram] = field(default_factory=list)


_COLLECTING: ContextVar[Additions | None] = ContextVar("additions", default=None)


@contextmanager
def collecting(additions: Additions) -> Iterator[None]:
    """What is added within the context goes into ``additions``."""
    token = _COLLECTING.set(additions)
    try:
        yield
    finally:
        _COLLECTING.reset(token)


def current() -> Additions:
    """Where additions go now. If a module is imported for any other purpose, as by its tests, nowhere."""
    additions = _COLLECTING.get()
    return Additions() if additions is None else additions
