"""Starting a Dagster run from a command."""

import errno
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
from sqlalchemy.exc import DBAPIError

from sae_platform.errors import RunError
from sae_platform.orchestration import Step

from ..plan import Plan
from ..starters import Starter
from .assets import build_assets
from .connections import kept_open
from .instance import COMMAND_TAG, environment, failure_message, home_of, open_instance

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def _instance(plan: Plan) -> Iterator[dg.DagsterInstance]:
    logging.getLogger("alembic").setLevel(logging.WARNING)
    try:
        with open_instance(plan.project) as instance, kept_open(instance):
            yield instance
    except DBAPIError as error:
        home = home_of(plan.project)
        if shutil.disk_usage(home).free < 2**20:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        raise RunError(f"Dagster's run history in {home} cannot be written: {error.orig}.") from None


def _close_killed_runs(instance: dg.DagsterInstance, plan: Plan, tags: dict[str, str]) -> None:
    """We hold the year's lock, so a command's run of it that has not ended never will."""
    unended = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    wanted = dg.RunsFilter(
        job_name=plan.program.name, statuses=unended, tags=tags | {"dagster/partition": str(plan.year)}
    )
    for run in instance.get_runs(wanted):
        instance.report_run_failed(run, "The command that started this run was ended before it finished.")


def _require_success(result: dg.ExecuteInProcessResult | dg.JobExecutionResult) -> None:
    if not result.success:
        raise RunError(failure_message(result.get_step_failure_events()) or "The run was interrupted.")


def launch(plan: Plan, failed: Step | None, starter: Starter) -> None:
    """Store what was rehearsed, or record the step that ``failed``, here. The caller holds the lock."""
    name = plan.program.name
    tags = {COMMAND_TAG: str(plan.project.root)}
    assets = build_assets(plan.project, plan.program, lambda run_id, year: plan, rehearsed=True)
    job = dg.Definitions(assets=assets, jobs=[dg.define_asset_job(name)]).resolve_job_def(name)
    selection = [dg.AssetKey([name, table]) for table in failed.tables] if failed else None
    with _instance(plan) as instance:
        _close_killed_runs(instance, plan, tags)
        tags |= starter.tags()
        _require_success(
            job.execute_in_process(
                _QUIET, instance, str(plan.year), raise_on_error=False, asset_selection=selection, tags=tags
            )
        )


def launch_on_workers(plan: Plan, starter: Starter) -> None:
    """Have Celery's workers build the year. They take the lock a step at a time."""
    os.environ.update(environment(plan.project))
    job = dg.build_reconstructable_job("sae_platform.definitions", "job_named", (plan.program.name,))
    tags = {COMMAND_TAG: "workers", "dagster/partition": str(plan.year)} | starter.tags()
    with _instance(plan) as instance, dg.execute_job(job, instance, _QUIET, tags) as result:
        _require_success(result)
