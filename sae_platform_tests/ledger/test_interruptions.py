"""A kill or a full disk at each write of each ledger's task loses nothing, and the task can be done again."""

import errno
import os
import shutil
from collections.abc import Callable
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pytest

from sae_platform.orchestration import building, exhibits, publishing, restoring
from sae_platform.programs import programs_of
from sae_platform.releases import adoption
from sae_platform.releases.report import Exhibits
from sae_platform_tests.ledger.projects import STORED, edit, hashes, released, unpacked
from sae_platform_tests.world import World


class Task(NamedTuple):
    """``do`` is cut short and then repeated. The ledger must then have ``events``, the last ones in order."""

    world: World
    year: int
    do: Callable[[World], object]
    events: list[tuple[str, str]]


@contextmanager
def before_each_write(action):
    """Every write ends in a rename, and is flushed before and after it."""
    is_acting = False

    def watched(function):
        def call(*arguments, **options):
            nonlocal is_acting
            if not is_acting:
                is_acting = True
                try:
                    action(function.__name__)
                finally:
                    is_acting = False
            return None if function.__name__ == "fsync" else function(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "fsync"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield


def copy_of(world, folder):
    return World(shutil.copytree(world.root, folder, ignore=shutil.ignore_patterns(".dagster", "*.duckdb")))


def build_a_revision(world):
    world.revise(2021, "37003")
    plan = world.plan()
    for step in plan.steps:
        building.advance(plan, step)


def publishing_task(revised, format_1):
    build_a_revision(revised)
    return Task(revised, 2021, lambda world: publishing.publish(world.plan()), [("published", "r003")])


def approving_task(revised, format_1):
    revised.configure("poverty.require_approval = true")
    build_a_revision(revised)
    publishing.publish(revised.plan())

    def approve(world):
        plan = world.plan()
        return publishing.approve(plan, "the reviewer") if plan.shelf.waiting() else publishing.publish(plan)

    return Task(revised, 2021, approve, [("approved", "r003")])


def migrating_task(revised, format_1):
    events = [("adopted", "r001"), ("adopted", "r002")]
    return Task(format_1, 2024, lambda world: adoption.migrate(world.plan(2024).project), events)


def withdrawing_task(revised, format_1):
    def withdraw(world):
        return restoring.withdraw(world.plan(), "r001", "It was wrong.", "the analyst")

    return Task(revised, 2021, withdraw, [("withdrawn", "r001")])


def restore(world):
    project = world.plan().project
    return restoring.restore(project, programs_of(project), "the analyst")


def putting_back_task(revised, format_1):
    edit(revised.root / "published/poverty/2021/r002/estimates.csv", "37001", "37999")
    shutil.rmtree(revised.root / "published/poverty/2021/r001")
    return Task(revised, 2021, restore, [("restored", "r001"), ("restored", "r002")])


def mending_task(revised, format_1):
    shutil.rmtree(revised.root / "archive/ledger")
    return Task(revised, 2021, restore, [])


def rebuilding_task(revised, format_1):
    shutil.rmtree(revised.data)
    for table in ("model_estimates", "release"):
        shutil.rmtree(revised.root / "warehouse/poverty" / table)
    return Task(revised, 2021, restore, [])


TASKS = [
    publishing_task,
    approving_task,
    migrating_task,
    withdrawing_task,
    putting_back_task,
    mending_task,
    rebuilding_task,
]


@pytest.fixture(params=TASKS)
def task(request, revised, tmp_path, monkeypatch):
    monkeypatch.setattr(exhibits, "gather", lambda plan: Exhibits())  # drawing is slow, and writes nothing
    monkeypatch.setattr(restoring, "refresh_catalog", lambda warehouse: [])
    format_1 = unpacked(STORED / "format_1.tar.gz", tmp_path / "stored")
    return request.param(revised, format_1)


def check_recovery(task, stopped, finished):
    """``stopped`` is the project as the mishap left it, and ``finished`` is a copy that met none."""
    start = task.world
    shelf = stopped.plan(task.year).shelf
    if not start.plan(task.year).shelf.damage():
        assert shelf.damage() == []
    left = released(stopped)

    task.do(stopped)
    assert shelf.damage() == [] and released(stopped).keys() == released(finished).keys()
    assert set(left.values()) | set(released(start).values()) <= set(hashes(stopped).values())
    assert hashes(start, "archive/**/*").items() <= hashes(stopped, "archive/**/*").items()
    entries = [entry for entry in shelf.ledger.read().entries if entry.release]
    earlier = start.plan(task.year).shelf.ledger.read().entries
    assert entries[: len(earlier)] == earlier
    assert [(entry.event, entry.release) for entry in entries[len(earlier) :]] == task.events
    assert shelf.ledger.is_copied(entries[-1]) and not list(stopped.root.glob("published/*/*/.*"))
    for pattern in ("warehouse/poverty/*/*.parquet", "raw/**/*"):
        assert hashes(stopped, pattern) == hashes(finished, pattern)


def test_a_kill_at_each_write(task, tmp_path):
    """A kill leaves the files just as they are, so a copy that is taken at that moment stands for it."""
    finished = copy_of(task.world, tmp_path / "finished")
    moments = []

    def take_a_copy(call):
        if call != "fsync":
            moments.append(copy_of(finished, tmp_path / f"killed-{len(moments)}"))

    with before_each_write(take_a_copy):
        task.do(finished)
    assert len(moments) >= 3
    with before_each_write(lambda call: None):
        for stopped in moments:
            check_recovery(task, stopped, finished)


@pytest.mark.parametrize("calls", [{"replace", "rename"}, pytest.param({"fsync"}, marks=pytest.mark.study)])
def test_a_disk_that_fills_at_each_write(task, tmp_path, calls):
    finished = copy_of(task.world, tmp_path / "finished")
    writes = []
    with before_each_write(writes.append):
        task.do(finished)
    for room in [place for place, call in enumerate(writes) if call in calls]:
        stopped = copy_of(task.world, tmp_path / f"full-{room}")
        turns = iter(range(room))

        def use_up_room(call, turns=turns):
            if next(turns, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        with before_each_write(use_up_room), suppress(OSError):
            task.do(stopped)
        with before_each_write(lambda call: None):
            check_recovery(task, stopped, finished)
