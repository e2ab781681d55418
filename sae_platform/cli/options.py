"""The arguments that commands share, and what they open."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sae_platform.errors import InputError, suggestion

if TYPE_CHECKING:
    from sae_platform.orchestration import Program
    from sae_platform.orchestration.plan import Plan
    from sae_platform.project import Project

Folder = Annotated[
    Path | None, typer.Option("--project", help="The project's folder; else SAE_PROJECT, else this one.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", help="Change a setting for this call: poverty.acs_period=5")
]
ProgramName = Annotated[str, typer.Argument(help="A program, such as poverty.")]
ProgramNames = Annotated[list[str], typer.Argument(help="One or more programs, such as poverty.")]
Year = Annotated[int, typer.Option("--year", help="The year that the estimates describe.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def parse_years(text: str) -> list[int]:
    """The years of the option ``--years``."""
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{4})(?:\s*-\s*(\d{4}))?\s*", part)
        if not match or match[1] > (match[2] or match[1]):
            raise InputError(f"--years {text}: write years in order, as in 2012-2017 or 2012,2015-2017.")
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(years)


def program_named(name: str, project: Project | None = None) -> Program:
    """A program, or one of a project's own indicators, or an error that lists them."""
    from sae_platform.programs import PROGRAMS, programs_of

    known = programs_of(project) if project else PROGRAMS
    if project and name in PROGRAMS and name not in known:
        raise InputError(
            f'This project does not have the program {name}. To add it, put "{name}" in the setting '
            f"programs, in {project.root / 'sae.toml'}."
        )
    if name not in known:
        raise InputError(f"There is no program {name!r}. {suggestion(name, known)}")
    return known[name]


@dataclass(frozen=True)
class Opened:
    """A project as a command was given it. It can be sent to a worker process."""

    project: Project
    overridden: bool

    @classmethod
    def at(cls, folder: Path | None, overrides: Sequence[str] | None) -> Opened:
        """Read sae.toml."""
        from sae_platform.programs import load_project

        return cls(load_project(folder, overrides or ()), bool(overrides))

    def plan(self, program: str, year: int) -> Plan:
        """One of its programs and years."""
        from sae_platform.orchestration.plan import Plan

        return Plan(self.project, program_named(program, self.project), year)

    def require_runnable(self) -> None:
        """Workers read sae.toml themselves, and would publish without the overrides."""
        if self.overridden and self.project.settings.execution.executor == "celery":
            raise InputError(
                "--set does not reach Celery's workers. Change sae.toml, or add "
                "--set execution.executor=in_process."
            )
