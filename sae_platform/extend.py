"""All that a team's own module needs, to add checks, tables and programs. See docs/extending.md."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import create_model

from sae_platform import orchestration
from sae_platform.errors import InputError, NothingToTest
from sae_platform.geography import Geography
from sae_platform.orchestration import Input, Output, Step, own_input
from sae_platform.orchestration.extensions import additions, guarding
from sae_platform.orchestration.extensions.attaching import require_name
from sae_platform.orchestration.graph import in_order
from sae_platform.orchestration.step import Check
from sae_platform.project import ProgramSettings
from sae_platform.releases import Wording, estimates_contract
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import own_table
from sae_platform.steps.release import assemble
from sae_platform.warehouse import Column, Contract, Table

__all__ = [
    "Column",
    "Contract",
    "Geography",
    "InputError",
    "Location",
    "NothingToTest",
    "Output",
    "ProgramSettings",
    "Table",
    "Wording",
    "add_check",
    "add_program",
    "add_table",
    "assemble",
    "estimates_contract",
    "own_input",
    "read_areas",
    "release_input",
    "table_asset",
]

Function = TypeVar("Function", bound=Callable[..., Any])


def _caller() -> inspect.FrameInfo:
    """Where in the team's module a function of this one was called."""
    return inspect.stack(context=0)[2]


def _place(caller: inspect.FrameInfo) -> str:
    return f"{caller.filename}, line {caller.lineno}"


def add_check(program: str, *, blocking: bool) -> Callable[[Function], Function]:
    """Decorate a function that yields a phrase for each fault in a table of some program.

    Its first parameter names that table. Others may name earlier tables, ``year``, ``settings`` or
    ``geography``. A ``blocking`` check that finds a fault stops the release, and any other warns.
    """
    place = _place(_caller())

    def add(function: Function) -> Function:
        check = Check(guarding.guarded_check(function), blocking)
        require_name(check.name, "check")
        additions.current().checks.append(additions.AddedCheck(place, program, check))
        return function

    return add


def add_table(program: str, contract: Contract) -> Callable[[Function], Function]:
    """Decorate a function that returns a data frame, which becomes one more table of some program.

    Its parameters may name any of the program's tables, ``year``, ``settings`` or ``geography``.
    """
    place = _place(_caller())

    def add(function: Function) -> Function:
        step = table_asset(contract)(function)
        additions.current().tables.append(additions.AddedTable(place, program, step))
        return function

    return add


def table_asset(*contracts: Contract, inputs: Sequence[Input] = ()) -> Callable[[Callable[..., Any]], Step]:
    """Decorate a step of your own program. It returns a data frame, or an ``Output`` with one for each table.

    Its parameters may also name the ``inputs``, each of which is given as a ``Location``.
    """
    if not contracts or not all(isinstance(each, Contract) for each in contracts):
        raise InputError("A table needs a Contract, which gives its name and its columns.")
    for contract in contracts:
        require_name(contract.name, "table")
        if not contract.key or not set(contract.key) <= set(contract.names):
            raise InputError(f'The key of {contract.name} must be some of its columns, such as ("geoid",).')

    def make(function: Callable[..., Any]) -> Step:
        build = guarding.guarded_build(function, contracts)
        return orchestration.table_asset(*contracts, inputs=inputs)(build)

    return make


def release_input(name: str, program: str, *, years_before: int = 0) -> Input:
    """The published estimates of a program, as an input. Read them with ``Table(location.path)``."""
    return Input(
        name,
        f"the release of {program}",
        f"Run {program} first.",
        release_of=program,
        years_before=years_before,
    )


def read_areas(where: Location, year: int, columns: Sequence[str], *, signed: bool = False) -> Output:
    """Read ``geoid`` and some columns from a table of counties and states, with notes on what was set aside.

    The figures must be counts, unless they are ``signed``. If the table has a column ``year``, it is obeyed.
    """
    extract = own_table.read(where, year, columns, signed=signed)
    return Output([extract.frame[["geoid", *columns]]], extract.notes)


def add_program(
    name: str, wording: Wording, steps: Sequence[Step], settings: type[ProgramSettings] = ProgramSettings
) -> None:
    """Add a program. One step makes the table ``release``, and ``settings`` is its table in sae.toml."""
    caller = _caller()
    if not all(isinstance(step, Step) for step in steps):
        raise InputError(f"Each step of {name} must be decorated with table_asset.")
    needed = set(estimates_contract().names)
    if not any(step.name == "release" and needed <= set(step.contracts[0].names) for step in steps):
        raise InputError(f"{name} needs a step whose contract is estimates_contract().")
    # Programs may share a class of settings, but each needs one of its own that pickle can find by name.
    module = caller.frame.f_globals
    own = create_model(f"_SettingsOf_{name}", __base__=settings, __module__=module["__name__"])
    module[own.__name__] = own
    try:
        program = orchestration.define_program(name, wording, own, steps)
        last = in_order(steps)[-1]
    except ValueError as error:
        raise InputError(str(error)) from None
    if last.name != "release":
        raise InputError(f"{last.name} is made from the release of {name}, so add it with add_table.")
    additions.current().programs.append(additions.AddedProgram(_place(caller), program))
