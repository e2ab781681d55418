"""What starts a run unasked, and what tells of a failed one."""

import json
import time
from collections.abc import Callable
from typing import Any

import dagster as dg

from sae_platform.project import Project, ScheduleSettings
from sae_platform.sources.folder import DataFolder

from ..notices import notify
from ..plan import Plan
from ..program import Program
from ..starters import UNASKED_TAG
from ..watching import come_due, is_due, watch
from .instance import COMMAND_TAG, failure_message

# A tick is cut off after a minute; the years that are left over wait for the next one.
_TICK_SECONDS = 30


def _request(year: int) -> dg.RunRequest:
    return dg.RunRequest(partition_key=str(year), tags={UNASKED_TAG: "true"})


def annual_schedule(project: Project, program: Program, job: Any) -> dg.ScheduleDefinition:
    """Runs the year that is ``lag_years`` behind the calendar."""
    settings = project.programs[program.name].schedule

    @dg.schedule(
        name=f"{program.name}_annual",
        description=f"Each year on {settings.date}, publishes the year that is {settings.lag_years} before.",
        cron_schedule=settings.cron,
        execution_timezone=settings.timezone,
        job=job,
        default_status=dg.DefaultScheduleStatus.RUNNING
        if settings.enabled
        else dg.DefaultScheduleStatus.STOPPED,
    )
    def annual(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        year = context.scheduled_execution_time.year - settings.lag_years
        if year in project.years_of(program.name):
            verdict = come_due(Plan(project, program, year))
            if verdict.run:
                return _request(year)
            if verdict.needs_a_person:
                return dg.SkipReason(verdict.waiting_for)
            message = f"{year} is due, and will be run when its inputs arrive. {verdict.waiting_for}"
        else:
            setting = project.year_setting(program.name, "last_year")
            message = f"{year} is due, but is not among the program's years. Raise {setting} in sae.toml."
        return dg.SkipReason(" ".join(filter(None, [message, notify(project, program.name, year, message)])))

    return annual


def _tick(
    context: dg.SensorEvaluationContext, project: Project, program: Program, years: range, *, only_due: bool
) -> dg.SensorResult:
    """Look at each year once, and ask for a run of those that call for one."""
    if program.name not in project.programs:
        return dg.SensorResult(skip_reason=f"The project no longer has the program {program.name}.")
    memory = json.loads(context.cursor or "{}")
    started = time.monotonic()
    folder = DataFolder(project.data, project.settings.decimal)
    requests = []
    waits = []
    for year in (year for year in project.years_of(program.name) if year in years):
        if time.monotonic() - started > _TICK_SECONDS:
            break
        plan = Plan(project, program, year, folder=folder)
        if only_due and not is_due(plan):
            continue
        verdict = watch(plan, memory.setdefault(str(year), {}), time.time())
        if verdict.run:
            requests.append(_request(year))
        if verdict.waiting_for:
            waits.append(f"{year}: {verdict.waiting_for}")
    nothing = "No year that is due has new inputs." if only_due else "No year has new inputs."
    reason = None if requests else "\n".join(waits) or nothing
    return dg.SensorResult(requests, skip_reason=reason, cursor=json.dumps(memory))


def input_sensor(
    reload: Callable[[], Project], settings: ScheduleSettings, program: Program, job: Any, years: range
) -> dg.SensorDefinition:
    """Runs a year when its inputs have arrived or been revised."""

    @dg.sensor(
        name=f"{program.name}_inputs",
        description="Runs a year once its inputs are all there, are whole, and differ from its release's.",
        job=job,
        minimum_interval_seconds=min(settings.settle_seconds, 60),
        default_status=dg.DefaultSensorStatus.RUNNING
        if settings.watch_inputs
        else dg.DefaultSensorStatus.STOPPED,
    )
    def inputs(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        return _tick(context, reload(), program, years, only_due=False)

    return inputs


def due_sensor(
    reload: Callable[[], Project], settings: ScheduleSettings, program: Program, job: Any, years: range
) -> dg.SensorDefinition:
    """Does the schedule's waiting, since that ticks only once a year. The input sensor would do it too."""
    is_needed = settings.enabled and not settings.watch_inputs

    @dg.sensor(
        name=f"{program.name}_due",
        description="Runs a year that the schedule had to wait for, once its inputs have arrived.",
        job=job,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING if is_needed else dg.DefaultSensorStatus.STOPPED,
    )
    def due(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        return _tick(context, reload(), program, years, only_due=True)

    return due


def failure_sensor(reload: Callable[[], Project], is_on: bool) -> dg.SensorDefinition:
    """Posts each failed run to the webhook. A command posts its own."""

    @dg.run_failure_sensor(
        name="failure_notice",
        description="Tells the webhook in sae.toml or SAE_WEBHOOK of each failed run.",
        minimum_interval_seconds=5,
        default_status=dg.DefaultSensorStatus.RUNNING if is_on else dg.DefaultSensorStatus.STOPPED,
    )
    def notice(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if COMMAND_TAG in run.tags:
            return
        steps = context.get_step_failure_events()
        program = str(steps[0].step_key).split("__")[0] if steps else run.job_name
        year = int(run.tags["dagster/partition"]) if "dagster/partition" in run.tags else None
        message = failure_message(steps) or str(context.failure_event.message)
        if problem := notify(reload(), program, year, message, run.run_id):
            raise dg.Failure(problem)

    return notice
