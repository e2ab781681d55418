"""ui and worker."""

import os
from typing import Annotated

import typer

from sae_platform.errors import InputError

from .options import Folder, Opened


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port, on 127.0.0.1.")] = 3000,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Only show; start no daemon or run.")
    ] = False,
    project: Folder = None,
) -> None:
    """Serve Dagster's lineage UI, and run the daemon behind schedules, sensors and backfills."""
    from sae_platform.orchestration.dagster.serving import serve

    def announce(line: str) -> None:
        print(line, flush=True)

    serve(Opened.at(project, None).project, port, announce, read_only=read_only)


def worker(
    name: Annotated[str, typer.Option(help="Tells this worker from others on the machine.")] = "sae",
    processes: Annotated[int, typer.Option(min=1, help="Steps at a time.")] = 1,
    project: Folder = None,
) -> None:
    """Take steps from Celery's queue, for a project whose execution.executor is celery."""
    from sae_platform.orchestration.dagster.instance import environment

    opened = Opened.at(project, None).project
    os.environ.update(environment(opened))
    try:
        from sae_platform.orchestration.dagster.workers import work
    except ImportError:
        raise InputError("Workers need the extra: pip install 'sae-platform[celery]'") from None
    work(opened.root, name, processes)
