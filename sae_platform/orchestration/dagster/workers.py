"""Running steps on Celery's workers. This needs the extra ``celery``."""

import os

import dagster as dg
from dagster_celery import celery_executor
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from sae_platform.errors import InputError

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


def work(name: str, processes: int) -> None:
    """Take steps from the queue until stopped."""
    _require_broker()
    app = make_app({"broker": os.environ[BROKER_VARIABLE], "backend": os.environ[BROKER_VARIABLE]})
    create_task(app)
    app.worker_main(
        [
            "worker",
            f"--hostname={name}@%h",
            f"--concurrency={processes}",
            "--queues=dagster",
            "--loglevel=INFO",
        ]
    )
