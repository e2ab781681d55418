"""Dagster's entry point. SAE_PROJECT names the project."""

from dagster import Definitions, JobDefinition

from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import load_project, programs_of


def _definitions() -> Definitions:
    """A project's programs, with its own indicators."""
    project = load_project()
    return build_definitions(project, programs_of(project), lambda: load_project(project.root))


defs = _definitions()


def job_named(name: str) -> JobDefinition:
    """A job as sae.toml has it now. A worker outlives changes to that file, so it cannot use ``defs``."""
    return _definitions().resolve_job_def(name)
