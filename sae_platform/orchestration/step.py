"""A step is a plain function from tables and files to tables. Its parameters' names say what it is given.

=================  ====================================================================
a table's name     that table for the year; with the default None, only if the program has it
an input's name    its ``Location``, a list of them, or None for an optional one that is absent
``year``           the year
``settings``       the program's settings
``geography``      the year's ``Geography``
=================  ====================================================================

Checks and pictures are called the same way, and can also name the step's own tables.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import headline_rows
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.store import Rows

from .input_file import Input
from .lineage import Lineage

T = TypeVar("T")


@dataclass(frozen=True)
class Output:
    """A step's result: rows for each of its contracts in order, notes for the manifest, and key figures.

    ``stand_ins`` has a whole sentence for each late input that the step did without. It says what is
    missing and what took its place::

        Output([rows], notes, stand_ins=["SNAP for 2024 is not out, so that of 2022 stands in."])

    Any step may give them, and the program needs no other code. They are named on the terminal, in the
    report, in the workbook and in the manifest, and every row of the release gets the flag ``provisional``.
    Do not repeat them in ``notes``. Decide on them from the step's arguments alone, so that ``sae verify``
    decides the same: make the late input ``optional``, or let its ``unfit`` accept an older file. Where
    there is a choice, give them in the step that reads the file, so that a sensor sees them without a run.
    """

    tables: Sequence[Rows]
    notes: Sequence[str] = ()
    figures: Mapping[str, float | int | str] = field(default_factory=dict)
    stand_ins: Sequence[str] = ()


@dataclass(frozen=True)
class Injected(Generic[T]):
    """A function that is called with the values that its parameters name."""

    function: Callable[..., T]

    @property
    def name(self) -> str:
        """The function's name."""
        return self.function.__name__

    @property
    def description(self) -> str:
        """The first paragraph of its docstring."""
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Its parameters' names."""
        return tuple(inspect.signature(self.function).parameters)

    def __call__(self, values: Mapping[str, Any]) -> T:
        return self.function(**{name: values[name] for name in self.parameters if name in values})


@dataclass(frozen=True)
class Build(Injected[Output]):
    """A step's own function."""

    def __call__(self, values: Mapping[str, Any]) -> Output:
        if "settings" not in self.parameters:
            return super().__call__(values)
        with values["settings"].while_building():
            return super().__call__(values)


@dataclass(frozen=True)
class Check(Injected[Iterable[str]]):
    """Yields a phrase for each fault. It is shown on the table that its first parameter names."""

    blocking: bool = True


def check(*, blocking: bool) -> Callable[[Callable[..., Iterable[str]]], Check]:
    """Make a check. A blocking one keeps its step's tables out of the warehouse; any other warns.

    A check with nothing to look at must not pass. It says why, and is recorded as not tested::

        if controls.empty:
            raise NothingToTest("there is no control total")

    Any fault that it has already yielded still counts.
    """
    return lambda function: Check(function, blocking)


def picture(function: Callable[..., Picture]) -> Injected[Picture]:
    """Make a diagnostic picture. It is shown on the table that its first parameter names."""
    return Injected(function)


def direct_picture(measure: str) -> Injected[Picture]:
    """A release's smallest areas against their direct figures. The measure's name may have a ``*``."""

    def draw(release: Table) -> Picture:
        points = headline_rows(release.frame(), measure)[["direct", "estimate"]].set_axis(
            ["Direct", "Published"], axis=1
        )
        caption = (
            "Each point is an area with a direct figure. Extreme ones are mostly noise, and are pulled in."
        )
        return scatter("Published and direct figures", caption, points, log_x=False, log_y=False, guide=None)

    return Injected(draw)


def _undeclared(settings: object) -> Lineage:
    return {}


@dataclass(frozen=True)
class Step:
    """One or more tables that are built together. The first gives the step its name.

    Attributes
    ----------
    inputs : the files that are declared with it. Any step of the program may read them.
    when : whether some settings bring it into the graph
    lineage : the columns that those of its first table are made from under some settings, if it says
    """

    build: Injected[Output]
    contracts: tuple[Contract, ...]
    checks: tuple[Check, ...]
    pictures: tuple[Injected[Picture], ...]
    inputs: tuple[Input, ...]
    when: Callable[[Any], object]
    lineage: Callable[[Any], Lineage] = _undeclared

    @property
    def name(self) -> str:
        """The name of its first table."""
        return self.contracts[0].name

    @property
    def tables(self) -> list[str]:
        """The names of all its tables."""
        return [contract.name for contract in self.contracts]

    @cached_property
    def needs(self) -> list[str]:
        """Everything that it or its checks read, which is therefore all that its fingerprint must cover."""
        parts: list[Injected[Any]] = [self.build, *self.checks, *self.pictures]
        names = (name for part in parts for name in part.parameters)
        return [name for name in dict.fromkeys(names) if name not in self.tables]


def _always(settings: object) -> bool:
    return True


def table_asset(
    *contracts: Contract,
    inputs: Sequence[Input] = (),
    when: Callable[[Any], object] = _always,
    checks: Sequence[Check] = (),
    pictures: Sequence[Injected[Picture]] = (),
    lineage: Callable[[Any], Lineage] = _undeclared,
) -> Callable[[Callable[..., Output]], Step]:
    """Make a step. Its tables also get the checks that follow from their contracts.

    ``when`` is given the program's settings, and says whether the graph has this step. ``lineage`` is given
    them too, and tells the UI what the first table's columns are made from, as in
    ``{"rate": {"counts": ["poor", "children"]}}``.
    """

    def make_step(function: Callable[..., Output]) -> Step:
        return Step(Build(function), contracts, tuple(checks), tuple(pictures), tuple(inputs), when, lineage)

    return make_step
