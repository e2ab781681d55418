"""Dagster's entry point. SAE_PROJECT names the project."""

import logging
import os
from pathlib import Path

from dagster import Definitions, JobDefinition

from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import load_project, programs_of

_CHECKOUT = Path(__file__).resolve().parents[1]


def _folder() -> Path | None:
    """In a checkout, with no project named, Dagster shows the demo if it is there, or else an example."""
    if os.environ.get("SAE_PROJECT") or Path("sae.toml").exists() or Path.cwd().resolve() != _CHECKOUT:
        return None
    for folder in (_CHECKOUT / "sae-demo", _CHECKOUT / "examples" / "literacy"):
        if (folder / "sae.toml").exists():
            logging.getLogger("dagster").warning("SAE_PROJECT names no project, so %s is shown.", folder)
            return folder
    return None


def _definitions() -> Definitions:
    """A project's programs, with its own indicators."""
    project = load_project(_folder())
    return build_definitions(project, programs_of(project), lambda: load_project(project.root))


defs = _definitions()


def job_named(name: str) -> JobDefinition:
    """A job as sae.toml has it now. A worker outlives changes to that file, so it cannot use ``defs``."""
    return _definitions().resolve_job_def(name)
