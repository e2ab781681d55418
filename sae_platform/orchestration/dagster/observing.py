"""Keeping the UI's view of the files up to date: before each run, on request, and from a sensor."""

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from sae_platform import files
from sae_platform.errors import InputError, RunError, explain
from sae_platform.project import Project
from sae_platform.releases import Shelf
from sae_platform.sources.folder import DataFolder

from ..extensions import extensions_of
from ..plan import Plan, code_hash
from ..program import Program
from . import skipping, sources, staleness
from .connections import kept_open
from .instance import COMMAND_TAG

# A tick is cut off after a minute; the years that are left over wait for the next one.
_TICK_SECONDS = 20
_RECENT_RUNS = 50
_YEAR_TAG = "dagster/partition"
_UNENDED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def look_at(instance: dg.DagsterInstance, plan: Plan) -> int:
    """Record what is new about a year's inputs and tables, and return the number of things recorded."""
    return sources.observe(instance, plan, is_run=False) + staleness.mirror(instance, plan)


def before_each_run(plans: Callable[[str, int], Plan]) -> dg.ResourceDefinition:
    """Dagster notes the versions of a step's inputs before it starts the step, but after its resources."""

    @dg.resource(description="Observes the year's input files before the run reads them.")
    def observer(context: dg.InitResourceContext) -> None:
        if context.run is None or context.instance is None:
            return
        tags = context.run.tags
        year = tags.get(_YEAR_TAG) or tags["dagster/asset_partition_range_start"]
        # The step that needs the file meets the same fault, and reports it in its proper place.
        with kept_open(context.instance), suppress(InputError, RunError):
            sources.observe(context.instance, plans(context.run.run_id, int(year)), is_run=True)

    return observer


def source_assets(outline: Plan) -> list[dg.AssetsDefinition]:
    """A program's inputs. The UI's button Observe looks at all its years."""
    project = outline.project
    program = outline.program
    specs = sources.source_specs(outline)
    if not specs:
        return []

    @dg.multi_observable_source_asset(name=f"{program.name}__inputs", specs=specs, can_subset=True)
    def observe_inputs(context: dg.AssetExecutionContext) -> Iterator[dg.ObserveResult]:
        folder = DataFolder(project.data, project.settings.decimal)
        for year in project.years_of(program.name):
            look_at(context.instance, Plan(project, program, year, folder=folder))
        yield from ()

    return [observe_inputs]


def _stamps(paths: Iterable[Path]) -> str:
    """A hash that changes when any of some files does, or any file in some folders. None is opened."""
    found: list[Path] = []
    seen = set()
    for path in paths:
        found.append(path)
        for folder, folders, names in os.walk(path, followlinks=True):
            real = Path(folder).resolve()
            folders[:] = [] if real in seen else [name for name in folders if not name.startswith(".")]
            seen.add(real)
            found.extend(Path(folder, name) for name in names if not name.startswith("."))
    stamps = {}
    for path in found:
        try:
            stamps[str(path)] = None if path.is_dir() else files.stamp(path)
        except OSError:
            continue  # a file that has gone changes the hash by its absence
    return files.value_hash(stamps)


def _own_paths(plan: Plan) -> list[Path]:
    """A year's tables, and the releases that it makes or reads."""
    project = plan.project
    shelves = [plan.shelf]
    for wanted in plan.inputs():
        if wanted.release_of:
            shelves.append(Shelf(project, wanted.release_of, plan.year - wanted.years_before))
    paths = list(project.warehouse.glob(f"{plan.program.name}/*/{plan.year}.*"))
    for shelf in shelves:
        paths += [shelf.folder, *shelf.ledger.copies, project.pending / shelf.program / str(shelf.year)]
    return paths


def _runs_by_year(instance: dg.DagsterInstance) -> tuple[dict[str, str], set[str]]:
    """Each year's latest run, among the recent ones, and the years that the daemon has yet to finish."""
    recent = reversed(instance.get_runs(limit=_RECENT_RUNS))
    latest = {run.tags.get(_YEAR_TAG, ""): run.run_id for run in recent}
    unended = instance.get_runs(dg.RunsFilter(statuses=_UNENDED))
    return latest, {run.tags.get(_YEAR_TAG, "") for run in unended if COMMAND_TAG not in run.tags}


def sweep(
    instance: dg.DagsterInstance, project: Project, programs: Mapping[str, Program], memory: dict[str, Any]
) -> list[str]:
    """Look at each year whose files have been touched since ``memory`` was kept. Returns what was found."""
    started = time.monotonic()
    folder = DataFolder(project.data, project.settings.decimal)
    shared = [_stamps([project.data, project.root / "sae.toml"]), code_hash()]
    if extensions := extensions_of(project):
        shared.append(extensions.version)
    latest_runs, busy = _runs_by_year(instance)
    said: list[str] = []
    for program in programs.values():
        for year in reversed(project.years_of(program.name)):
            if time.monotonic() - started > _TICK_SECONDS:
                return [*said, "The other years wait for the next tick."]
            if str(year) in busy:
                continue  # a result from here would hide the one that the run is about to give
            plan = Plan(project, program, year, folder=folder)
            before = memory.get(str(plan), {})
            elsewhere = before.get("elsewhere", [])
            own = _stamps([*_own_paths(plan), *map(Path, elsewhere)])
            look = files.value_hash([shared, own, latest_runs.get(str(year))])[:16]
            if before.get("look") == look:
                continue
            try:
                if count := look_at(instance, plan):
                    said.append(f"{plan}: {count} change(s) recorded.")
                if plan.shelf.damage():
                    memory.pop(str(plan), None)
                    continue  # and look again each time, as another year's run may hide the damage
            except (InputError, RunError, OSError) as error:
                said.append(f"{plan} could not be looked at: {explain(error)}")
                continue
            # A setting may name a file outside the data folder. A new one changes the next tick's look.
            paths = {where.path for found in plan.resolutions() for where in found.sources}
            elsewhere = sorted(str(path) for path in paths if not path.is_relative_to(project.data))
            memory[str(plan)] = {"look": look, "elsewhere": elsewhere}
    return said


def observing_sensor(reload: Callable[[], Project], programs: Mapping[str, Program]) -> dg.SensorDefinition:
    """Always on, since it starts no run."""

    @dg.sensor(
        name="observe_files",
        description="Records changed input files, and marks the years that are stale. It starts no run.",
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def observe_files(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        project = reload()
        memory = json.loads(context.cursor or "{}")
        still_there = {name: program for name, program in programs.items() if name in project.programs}
        with kept_open(context.instance):
            skipping.mend_backfills(context.instance)
            said = sweep(context.instance, project, still_there, memory)
        context.update_cursor(json.dumps(memory))
        return dg.SkipReason("\n".join(said) or "Nothing has changed.")

    return observe_files
