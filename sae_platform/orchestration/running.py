"""Running one year from the command line, and many years side by side."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from filelock import Timeout

from sae_platform.errors import InputError, MissingInputError, RunError, explain
from sae_platform.processes import one_worker
from sae_platform.releases.pictures import drawing_ahead
from sae_platform.warehouse.catalog import refresh_catalog

from . import building, empty_years, holding, status, watching
from .notices import notify
from .plan import Plan
from .publishing import is_done, matching_release
from .starters import Starter

Result = Literal[
    "published",
    "waiting for approval",
    "unchanged",
    "frozen",
    "held back",
    "inputs missing",
    "bad input",
    "failed",
]
Announce = Callable[[str], None]


@dataclass(frozen=True)
class Outcome:
    """How one program and year ended. ``notes`` are its steps', as far as it got.

    A year that a backfill passed over, for want of inputs, ``is_skipped``. ``held`` says why a year
    was left to a person, which is no error.
    """

    program: str
    year: int
    result: Result
    seconds: float
    folder: Path | None = None
    message: str = ""
    notes: tuple[str, ...] = ()
    is_skipped: bool = False
    held: str = ""


def _require_publishable(plan: Plan, starter: Starter) -> None:
    """Judge the rehearsed figures before anything is stored."""
    store = plan.store if plan.is_built(plan.steps[-1], plan.store) else plan.store.staging
    table = store.table("release")
    holding.require_publishable(plan, starter, table)
    awaited = watching.waiting_for_late_inputs(plan, building.stand_ins(plan))
    if starter.unattended and awaited and not matching_release(plan, table):
        raise holding.hold(plan, awaited)


def _build(plan: Plan, starter: Starter, announce: Announce, notes: list[str]) -> None:
    """Every table is audited before any is stored, so bad input or a failed check changes nothing."""
    try:
        plan.store.clear_staging()
        with drawing_ahead() as draw:
            failed = building.rehearse(
                plan, announce, lambda step: draw(building.staged_pictures(plan, step))
            )
            if not failed:
                announce("comparing with the last release")
                _require_publishable(plan, starter)
            announce("storing and publishing through Dagster")
            from .dagster.launching import launch

            launch(plan, failed, starter)
    except (InputError, RunError):
        notes.extend(building.notes(plan))  # those of staged steps are about to go
        raise
    finally:
        plan.store.clear_staging()


def _run(plan: Plan, starter: Starter, announce: Announce, notes: list[str]) -> tuple[Result, Path]:
    """The steps' notes are added to ``notes``, so that the caller has them even if the run fails."""
    if not plan.shelf.damage():
        holding.require_not_frozen(plan, starter)
    plan.require_inputs()
    if (
        starter.unattended
        and not plan.shelf.damage()
        and not is_done(plan)
        and (held := holding.foreseen(plan))
    ):
        raise holding.Held(held)
    before = plan.shelf.current()
    if plan.project.settings.execution.executor == "celery" and not is_done(plan):
        announce("waiting for the workers")
        from .dagster.launching import launch_on_workers

        try:
            launch_on_workers(plan, starter)
        except (InputError, RunError):
            notes.extend(building.notes(plan))
            raise
    lock = plan.lock()
    try:
        lock.acquire(timeout=0)
    except Timeout:
        announce("waiting for another run of this year")
        lock.acquire()
        before = plan.shelf.current()
    try:
        plan.shelf.prepare()
        if not is_done(plan):
            holding.require_not_frozen(
                plan, starter
            )  # the run that was waited for may have made its first release
            _build(plan, starter, announce, notes)
        notes.extend(building.notes(plan))
        release = matching_release(plan)
        if release is None:
            raise RunError(f"The run of {plan} ended without a release.")
        # These come first, as the terminal shows only a program's first notes.
        notes[:0] = [*(note.text for note in release.manifest.flag_notes), *release.manifest.map_warnings]
        notes[:0] = building.later_warnings(plan, release.manifest.checks)
        plan.store.clear_staging()
        plan.shelf.tidy(keep_waiting=release.is_waiting)
        notes[:0] = refresh_catalog(plan.store.root)
        status.clear_failure(plan)
    finally:
        lock.release()
    if release.is_waiting:
        return "waiting for approval", release.folder
    return "unchanged" if release == before else "published", release.folder


def run_year(plan: Plan, announce: Announce = lambda doing: None, starter: Starter | None = None) -> Outcome:
    """Publish a year if anything has changed. A failure is an outcome, and is sent to the webhook."""
    started = time.monotonic()
    folder = None
    message = ""
    held = ""
    notes: list[str] = []
    try:
        result, folder = _run(plan, starter or Starter.of_command(), announce, notes)
    except holding.Held as reason:
        result = "frozen" if isinstance(reason, holding.Frozen) else "held back"
        held = str(reason)
        current = plan.shelf.current()
        folder = current.folder if current else None
    except (InputError, RunError, OSError) as error:
        message = explain(error)
        # The step that failed has no record, so its notes come with its error.
        notes.extend(getattr(error, "__notes__", ()))
        has_missing_file = any(found.state == "missing" for found in plan.resolutions())
        if has_missing_file or isinstance(error, MissingInputError):
            result = "inputs missing"
        else:
            result = "bad input" if isinstance(error, InputError) else "failed"
        status.record_failure(plan, message)
        if problem := notify(plan.project, plan.program.name, plan.year, message):
            message += f"\n{problem}"
    seconds = time.monotonic() - started
    return Outcome(
        plan.program.name, plan.year, result, seconds, folder, message, tuple(dict.fromkeys(notes)), held=held
    )


def _in_worker(
    make_plan: Callable[[str, int], Plan], program: str, year: int, starter: Starter | None
) -> Outcome:
    return run_year(make_plan(program, year), starter=starter)


def _ended(future: Future[Outcome], plan: Plan) -> Outcome:
    try:
        return future.result()
    except BrokenProcessPool:
        message = "Its process was ended from outside, perhaps for lack of memory. Try fewer --jobs."
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
    status.record_failure(plan, message)
    notify(plan.project, plan.program.name, plan.year, message)
    return Outcome(plan.program.name, plan.year, "failed", 0, message=message)


def backfill(
    make_plan: Callable[[str, int], Plan],
    programs: Sequence[str],
    years: Sequence[int],
    jobs: int,
    starter: Starter | None = None,
) -> Iterator[Outcome]:
    """Run many years, and yield each outcome as it comes. ``make_plan`` must be picklable.

    Programs go in the order given. Years start in order; one that is done or lacks inputs needs no worker.
    """
    starter = starter or Starter.of_command(in_backfill=True)
    for program in programs:
        waiting = []
        for plan in (make_plan(program, year) for year in sorted(years)):
            in_order = plan.program.reads_earlier_release
            if reason := empty_years.why_empty(plan):
                yield Outcome(program, plan.year, "inputs missing", 0, message=reason, is_skipped=True)
            elif (
                in_order
                or jobs == 1
                or holding.is_frozen(plan)
                or any(found.problem for found in plan.resolutions())
                or is_done(plan)
            ):
                yield run_year(plan, starter=starter)
            else:
                waiting.append(plan)
        yield from side_by_side(make_plan, waiting, jobs, starter)


def _reads(plan: Plan, other: Plan) -> bool:
    """Whether one plan takes the other's release as an input."""
    needed = {(wanted.release_of, plan.year - wanted.years_before) for wanted in plan.program.inputs}
    return (other.program.name, other.year) in needed


def side_by_side(
    make_plan: Callable[[str, int], Plan], plans: Sequence[Plan], jobs: int, starter: Starter | None = None
) -> Iterator[Outcome]:
    """Run plans in worker processes, in order, each after any whose release it reads.

    Each worker has a pool of its own, so that one that dies takes no other year with it.
    """
    waiting = list(plans)
    idle = [one_worker() for _ in range(min(jobs, len(plans)))]
    busy: dict[Future[Outcome], tuple[ProcessPoolExecutor, Plan]] = {}
    try:
        while waiting or busy:
            for plan in list(waiting):
                if not idle or any(
                    _reads(plan, other) for other in [*waiting, *(each for _, each in busy.values())]
                ):
                    continue
                pool = idle.pop()
                waiting.remove(plan)
                busy[pool.submit(_in_worker, make_plan, plan.program.name, plan.year, starter)] = pool, plan
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                pool, plan = busy.pop(future)
                idle.append(one_worker() if isinstance(future.exception(), BrokenProcessPool) else pool)
                yield _ended(future, plan)
    finally:
        for pool in [*idle, *(pool for pool, _ in busy.values())]:
            pool.shutdown(cancel_futures=True)
