"""Dagster's entry point. SAE_PROJECT names the project."""

from dagster import JobDefinition

from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import PROGRAMS, load_project

defs = build_definitions(load_project(), PROGRAMS)


def job_named(name: str) -> JobDefinition:
    """A job as sae.toml has it now. A worker outlives changes to that file, so it cannot use ``defs``."""
    return build_definitions(load_project(), PROGRAMS).resolve_job_def(name)
