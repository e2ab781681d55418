"""A team's own checks, tables and programs, from the modules that sae.toml names.

Each opening of a project runs its modules afresh, so a process that lives long never keeps old code.
"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from sae_platform import files
from sae_platform.errors import InputError, suggestion
from sae_platform.project import INDICATORS, Project, ProjectSettings
from sae_platform.project.reading import can_name_a_program

from ..program import Program
from ..step import Step
from .additions import AddedCheck, AddedTable, Additions, collecting
from .attaching import Graph, attached
from .modules import TeamModules


class Extensions:
    """What a project's modules add."""

    def __init__(self, root: Path, names: Sequence[str]) -> None:
        self._arguments = root, tuple(names)
        self.modules = TeamModules(root, names)
        self.additions = Additions()
        with collecting(self.additions):
            self.modules.load()
        self._graphs: dict[tuple[object, ...], tuple[Sequence[Step], Graph]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process runs the modules itself. Pickle then finds the classes of settings in them."""
        self.modules.activate()
        return Extensions, self._arguments

    @property
    def programs(self) -> dict[str, Program]:
        """The team's own programs."""
        return {added.program.name: added.program for added in self.additions.programs}

    def adds_to(self, program: str) -> bool:
        """Whether they give a program any check or table."""
        checks = [added.program for added in self.additions.checks]
        return program in checks + [added.program for added in self.additions.tables]

    @property
    def version(self) -> str:
        """A hash of the modules' source."""
        return files.value_hash(self.modules.sources())

    def graph(self, program: Program, steps: Sequence[Step], *, blocking: bool = True) -> Graph:
        """A program's steps with the team's additions. Without ``blocking``, the team's checks only warn."""
        key = (program.name, blocking, *map(id, steps))
        if key not in self._graphs:
            # Keeping the steps keeps their ids from being used again.
            self._graphs[key] = steps, attached(program, steps, self.additions, blocking=blocking)
        return self._graphs[key][1]

    def require_free_names(self, built_in: Collection[str]) -> None:
        """Refuse a program whose name is another's, or that of some other table of sae.toml."""
        taken = {*built_in, *ProjectSettings.model_fields, INDICATORS}
        for added in self.additions.programs:
            name = added.program.name
            if name in taken or not can_name_a_program(name):
                raise InputError(
                    f"{added.place}: a program cannot be called {name!r}. Use up to 40 lower-case letters, "
                    "digits and single underscores, and not another program's name or a reserved word."
                )
            taken.add(name)

    def require_fitting(
        self, project: Project, programs: Mapping[str, Program], built_in: Collection[str]
    ) -> None:
        """Refuse what would never be run. Projects may share a module, so one may lack a built-in program."""
        known = [*programs, *built_in]
        additions: list[AddedCheck | AddedTable] = [*self.additions.tables, *self.additions.checks]
        problems = [
            f"{added.place}: There is no program {added.program!r}. {suggestion(str(added.program), known)}"
            for added in additions
            if added.program not in known
        ]
        for name, program in programs.items():
            if self.adds_to(name):
                problems += self.graph(program, program.steps(project.programs[name])).misfits
        if problems:
            raise InputError("\n".join(problems))


def extensions_of(project: Project) -> Extensions | None:
    """A project's extensions, if it has any."""
    return project.extensions if isinstance(project.extensions, Extensions) else None
