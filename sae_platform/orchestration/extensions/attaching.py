"""Fitting a team's checks and tables into a program's graph, and refusing those that do not fit."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from sae_platform.errors import InputError, suggestion

from ..graph import ALWAYS_GIVEN, in_order
from ..program import Program
from ..step import Step
from .additions import AddedCheck, AddedTable, Additions

# The checks that the platform gives to tables besides their steps' own.
_GIVEN_CHECKS = (
    "key_is_unique",
    "values_meet_contract",
    "no_unexplained_jumps",
    "up_to_date",
    "release_is_intact",
)


class Graph(NamedTuple):
    """``steps`` lead to the release, which is the last of them. ``team_steps`` only read from those.

    ``misfits`` has a sentence on each addition that was left out. A project with one cannot be opened, so
    there are some only under the settings of an earlier release.
    """

    steps: list[Step]
    team_steps: list[Step]
    misfits: list[str]


def _makers(steps: Sequence[Step]) -> dict[str, Step]:
    return {table: step for step in steps for table in step.tables}


def _above(step: Step, makers: dict[str, Step]) -> set[str]:
    """The tables that a step reads, directly or through others."""
    found: set[str] = set()
    waiting = [step]
    while waiting:
        new = {name for name in waiting.pop().needs if name in makers} - found
        found |= new
        waiting.extend(makers[name] for name in new)
    return found


def _require_known(parameters: Sequence[str], tables: Collection[str], program: str) -> None:
    for name in parameters:
        if name not in tables and name not in ALWAYS_GIVEN:
            raise InputError(
                f"The parameter {name} is not year, settings, geography or a table that {program} has with "
                f"its settings. {suggestion(name, tables)}"
            )


def _new_table(added: AddedTable, program: Program, steps: Sequence[Step]) -> Step:
    makers = _makers(steps)
    (contract,) = added.step.contracts
    taken = {*makers, *ALWAYS_GIVEN, "inputs", *(wanted.name for wanted in program.inputs)}
    if contract.name in taken:
        raise InputError(f"{program.name} already uses the name {contract.name}. Give the table another.")
    parameters = added.step.build.parameters
    _require_known(parameters, makers, program.name)
    read = [each for step in steps for each in step.contracts if each.name in parameters]
    if not read:
        raise InputError(f"{contract.name} reads no table. Name one of {program.name}'s as a parameter.")
    if any(each.confidential for each in read):
        return replace(added.step, contracts=(replace(contract, confidential=True),))
    return added.step


def _checked_step(added: AddedCheck, steps: Sequence[Step], team_tables: Collection[str]) -> Step:
    """The step whose table a check is for."""
    makers = _makers(steps)
    check = added.check
    _require_known(check.parameters, makers, added.program)
    if not check.parameters or check.parameters[0] not in makers:
        raise InputError(f"The first parameter of {check.name} must name the table that it checks.")
    table = check.parameters[0]
    step = makers[table]
    if check.name in {*_GIVEN_CHECKS, *(each.name for each in step.checks)}:
        raise InputError(f"{table} already has a check called {check.name}. Give yours another name.")
    for other in check.parameters[1:]:
        if other not in makers or makers[other] is step:
            continue
        is_later = other == "release" or other in team_tables
        if (is_later and table not in team_tables) or _above(makers[other], makers) & set(step.tables):
            raise InputError(
                f"{other} is made after {table}, so make it the first parameter of {check.name}."
            )
    return step


def attached(program: Program, own_steps: Sequence[Step], additions: Additions, *, blocking: bool) -> Graph:
    """A program's graph with the additions that are for it."""
    steps = list(own_steps)
    misfits = []
    for table in (each for each in additions.tables if each.program == program.name):
        try:
            steps.append(_new_table(table, program, steps))
        except InputError as error:
            misfits.append(f"{table.place}: {error}")
    team_tables = {step.name for step in steps[len(own_steps) :]}
    for added in (each for each in additions.checks if each.program == program.name):
        try:
            checked = _checked_step(added, steps, team_tables)
        except InputError as error:
            misfits.append(f"{added.place}: {error}")
            continue
        check = added.check if blocking else replace(added.check, blocking=False)
        steps = [replace(step, checks=(*step.checks, check)) if step is checked else step for step in steps]
    # A check that reads a second table may change the order.
    return Graph(in_order(steps[: len(own_steps)]), in_order(steps[len(own_steps) :]), misfits)


def require_name(name: str, what: str) -> None:
    """The name becomes a folder, a view or an asset."""
    if not re.fullmatch(r"[a-z](_?[a-z0-9]){0,59}", name):
        raise InputError(
            f"A {what} cannot be called {name!r}. Use lower-case letters, digits and single underscores."
        )
