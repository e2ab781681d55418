"""A program's graph, which follows from the names of its steps' parameters."""

from collections.abc import Sequence
from types import ModuleType

from sae_platform.errors import listing
from sae_platform.project import ProgramSettings

from .lineage import require_columns
from .step import Step

# What any step may ask for, besides tables and inputs.
ALWAYS_GIVEN = {"year", "settings", "geography"}


def steps_in(*modules: ModuleType) -> list[Step]:
    """Every step that some modules define or import, each once."""
    found = [value for module in modules for value in vars(module).values() if isinstance(value, Step)]
    return list({id(step): step for step in found}.values())


def require_declared(program: str, steps: Sequence[Step], without: Sequence[str] = ()) -> None:
    """Refuse a parameter that names no table or input. A misspelt optional one would silently stay None."""
    declared = {*ALWAYS_GIVEN, *without}
    for step in steps:
        declared.update(step.tables)
        declared.update(wanted.name for wanted in step.inputs)
    for step in steps:
        if unknown := [name for name in step.needs if name not in declared]:
            raise ValueError(
                f"The step {step.name} of {program}, or one of its checks, has the parameter "
                f"{listing(unknown)}, which is none of the program's tables or inputs."
            )


def require_lineage(steps: Sequence[Step], settings: ProgramSettings) -> None:
    """Refuse a step's lineage if it names a table or a column that is not there."""
    contracts = {contract.name: contract for step in steps for contract in step.contracts}
    for step in steps:
        read = {name: contracts.get(name) for name in step.build.parameters}
        require_columns(step.contracts[0], step.lineage(settings), read)


def chosen_steps(steps: Sequence[Step], settings: ProgramSettings) -> list[Step]:
    """The steps that some settings bring in, in order."""
    return in_order([step for step in steps if step.when(settings)])


def in_order(chosen: Sequence[Step]) -> list[Step]:
    """Some steps, each after those whose tables it reads. The release is last."""
    makers: dict[str, Step] = {}
    for step in chosen:
        for table in step.tables:
            if makers.setdefault(table, step) is not step:
                raise ValueError(f"Two steps make {table}. Give each a condition with `when`.")
    ordered: dict[str, Step] = {}

    def add(step: Step, waiting: tuple[str, ...]) -> None:
        if step.name in waiting:
            raise ValueError(f"The steps {listing(waiting)} read each other's tables in a circle.")
        if step.name not in ordered:
            for table in step.needs:
                if table in makers:
                    add(makers[table], (*waiting, step.name))
            ordered[step.name] = step

    for step in sorted(chosen, key=lambda each: each.name == "release"):
        add(step, ())
    return list(ordered.values())
