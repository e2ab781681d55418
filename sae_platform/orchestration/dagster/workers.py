"""Running steps on Celery's workers. This needs the extra ``celery``."""

import os
import sys
from pathlib import Path
from typing import Any

import dagster as dg
from celery.signals import task_prerun
from dagster._core.definitions.reconstruct import ReconstructableJob
from dagster._grpc.types import ExecuteStepArgs
from dagster._serdes import unpack_value
from dagster_celery import celery_executor
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from sae_platform.errors import InputError
from sae_platform.project.toml_text import read_document

BROKER_VARIABLE = "SAE_BROKER"


def _require_broker() -> None:
    if not os.environ.get(BROKER_VARIABLE):
        raise InputError(
            f"Celery needs the address of Redis in {BROKER_VARIABLE}, such as redis://localhost:6379/0."
        )


def executor() -> dg.ExecutorDefinition:
    """The address may hold a password, so Dagster is given only the variable's name."""
    _require_broker()
    return celery_executor.configured(
        {"broker": {"env": BROKER_VARIABLE}, "backend": {"env": BROKER_VARIABLE}}
    )


class _Reloader:
    """Dagster keeps a job once it has loaded it, and a worker outlives changes to sae.toml and to modules."""

    def __init__(self, root: Path) -> None:
        self._settings = root / "sae.toml"
        self._loaded_for: object = None

    def before_step(self, kwargs: dict[str, Any], **_: object) -> None:
        """Forget the job if the settings have changed, or at each new run if they name any module."""
        try:
            document = read_document(self._settings)
        except (InputError, OSError):
            document = {}  # loading the job again will report it
        run = unpack_value(kwargs["execute_step_args_packed"], ExecuteStepArgs).run_id
        wanted = [document, run if document.get("extensions") else None]
        if wanted != self._loaded_for:
            self._loaded_for = wanted
            ReconstructableJob.get_definition.cache_clear()
            ReconstructableJob.get_repository_definition.cache_clear()
            sys.modules.pop("sae_platform.definitions", None)


def work(root: Path, name: str, processes: int) -> None:
    """Take steps from the queue until stopped."""
    _require_broker()
    app = make_app({"broker": os.environ[BROKER_VARIABLE], "backend": os.environ[BROKER_VARIABLE]})
    create_task(app)
    task_prerun.connect(_Reloader(root).before_step, weak=False)
    app.worker_main(
        [
            "worker",
            f"--hostname={name}@%h",
            f"--concurrency={processes}",
            "--queues=dagster",
            "--loglevel=INFO",
        ]
    )
