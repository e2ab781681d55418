"""Everything that Dagster loads for a project."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache

import dagster as dg

from sae_platform.errors import InputError
from sae_platform.project import Project

from ..plan import Plan
from ..program import Program
from .assets import Plans, build_assets
from .automation import annual_schedule, due_sensor, failure_sensor, input_sensor
from .observing import observing_sensor


def _plans(project: Project, program: Program) -> Plans:
    """The steps of one run share a plan; the next run looks at the files afresh."""

    @lru_cache(maxsize=1)
    def plan(run_id: str, year: int) -> Plan:
        return Plan(project, program, year)

    return plan


def _executor(project: Project) -> dg.ExecutorDefinition:
    if project.settings.execution.executor == "in_process":
        return dg.in_process_executor
    try:
        from .workers import executor
    except ImportError:
        raise InputError(
            "execution.executor is celery, which needs: pip install 'sae-platform[celery]'"
        ) from None
    return executor()


def build_definitions(
    project: Project, programs: Mapping[str, Program], reload: Callable[[], Project]
) -> dg.Definitions:
    """Each program's assets, job, schedule and sensor, and the two sensors that all share.

    Sensors outlive changes to sae.toml, and ``reload`` it on each tick.
    """
    has_webhook = bool(os.environ.get("SAE_WEBHOOK") or project.settings.notices.webhook)
    assets = []
    jobs = []
    schedules = []
    sensors = [failure_sensor(reload, has_webhook), observing_sensor(reload, programs)]
    for name, program in programs.items():
        job = dg.define_asset_job(
            name, dg.AssetSelection.groups(name), description=f"{program.wording.title}: one year."
        )
        assets += build_assets(project, program, _plans(project, program), programs=programs)
        jobs.append(job)
        schedules.append(annual_schedule(project, program, job))
        schedule = project.programs[name].schedule
        sensors.append(input_sensor(reload, schedule, program, job, project.years_of(name)))
        sensors.append(due_sensor(reload, schedule, program, job, project.years_of(name)))
    return dg.Definitions(
        assets=assets, jobs=jobs, schedules=schedules, sensors=sensors, executor=_executor(project)
    )
