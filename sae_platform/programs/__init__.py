"""The programs. A new one is a folder here and a line in ``PROGRAMS``."""

from collections.abc import Sequence
from pathlib import Path

from sae_platform.errors import InputError
from sae_platform.orchestration import Program
from sae_platform.project import Project, project_folder
from sae_platform.project.reading import read_project
from sae_platform.warehouse.store import check_format

from . import (
    crops,
    health,
    housing,
    income,
    indicator,
    labor,
    median_income,
    nonresponse,
    population,
    poverty,
)
from .indicator.settings import IndicatorSettings

PROGRAMS: dict[str, Program] = {
    program.name: program
    for program in [
        poverty.PROGRAM,
        housing.PROGRAM,
        population.PROGRAM,
        nonresponse.PROGRAM,
        income.PROGRAM,
        crops.PROGRAM,
        median_income.PROGRAM,
        labor.PROGRAM,
        health.PROGRAM,
    ]
}


def programs_of(project: Project) -> dict[str, Program]:
    """Those above that the project has, and then its own indicators."""
    own = {
        name: indicator.program(name, settings)
        for name, settings in project.programs.items()
        if isinstance(settings, IndicatorSettings)
    }
    return {name: program for name, program in PROGRAMS.items() if name in project.programs} | own


def _require_sources(project: Project) -> None:
    """A program that reads another's release would wait for ever in a project that cannot make it."""
    for name, settings in project.programs.items():
        if name not in PROGRAMS:
            continue
        needs = {need for step in PROGRAMS[name].steps(settings) for need in step.needs}
        for wanted in PROGRAMS[name].inputs:
            source = wanted.release_of
            if source and source not in project.programs and wanted.name in needs and not wanted.optional:
                raise InputError(
                    f"{project.root / 'sae.toml'}: with its settings, {name} reads the release of {source}, "
                    f'which is not among the project\'s programs. Add "{source}" to the setting programs.'
                )


def load_project(folder: Path | None = None, overrides: Sequence[str] = ()) -> Project:
    """The project in a folder, else in SAE_PROJECT, else in the current folder."""
    models = {name: program.settings for name, program in PROGRAMS.items()}
    project = read_project(project_folder(folder), models, IndicatorSettings, overrides)
    _require_sources(project)
    check_format(project.warehouse)
    return project
