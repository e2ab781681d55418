"""Nothing stored is torn or lost, and the next run succeeds unaided."""

import errno
import os
import resource
import subprocess

import duckdb
import pytest

from benchmarks.crashes import assert_nothing_lost, kill_runs, whole_files
from benchmarks.projects import SAE


def command(world):
    return [*SAE, "run", "poverty", "--year", "2021", "--project", world.root]


def test_kill_9(tmp_path):
    assert kill_runs(tmp_path, kills=2, seed=2).total() == 2


@pytest.mark.parametrize("room", [2_000, 40_000, 400_000])
def test_a_disk_that_takes_no_large_file(published, room):
    """The kernel refuses writes past a size, to our files and to Dagster's alike."""
    before = whole_files(published.root, 2021)
    published.revise(2021)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    result = subprocess.run(command(published), preexec_fn=limit, capture_output=True, text=True, check=False)
    assert result.returncode == 1 and "Traceback" not in result.stderr, result.stderr
    assert_nothing_lost(before, whole_files(published.root, 2021))
    assert published.run().status == 0 and published.releases() == ["r001", "r002"]


@pytest.mark.parametrize("place", ["warehouse/poverty/counties/2021.json", "archive", "published"])
def test_a_disk_that_fills_while_storing(published, monkeypatch, place):
    before, replace = whole_files(published.root, 2021), os.replace
    published.revise(2021)

    def full(source, target):
        if str(target).startswith(str(published.root / place)):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        result = published.run()
    assert result.status == 1 and "disk is full" in result.err
    assert_nothing_lost(before, whole_files(published.root, 2021))
    assert published.releases() == ["r001"] and published.status()["state"] != "published"
    assert published.run().status == 0 and published.releases() == ["r001", "r002"]


def test_two_runs_of_one_year_make_one_release(world):
    runs = [subprocess.Popen(command(world), stdout=subprocess.PIPE, text=True) for _ in range(2)]
    said = sorted(run.communicate()[0].split()[2] for run in runs)
    assert said == ["published,", "unchanged,"] and [run.returncode for run in runs] == [0, 0]
    assert world.releases() == ["r001"] and world.status()["state"] == "published"


def test_an_analyst_with_the_warehouse_open_blocks_nothing(published):
    assert published.sae("sql", "SELECT 1").status == 0
    query = "SELECT poor_children FROM poverty.direct_estimates WHERE geoid = '37001'"
    with duckdb.connect(published.root / "warehouse.duckdb") as analyst:
        (before,) = analyst.execute(query).fetchone()
        published.revise(2021)
        (published.root / "warehouse/catalog.json").unlink()  # so that the catalog itself is replaced too
        subprocess.run(command(published), check=True)
        assert analyst.execute(query).fetchone() == (before + 300,)
    assert published.releases() == ["r001", "r002"]
