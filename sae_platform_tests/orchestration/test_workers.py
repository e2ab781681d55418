"""Two Celery workers, with Redis and PostgreSQL on loopback."""

import getpass
import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchmarks.projects import SAE
from sae_platform_tests.project.test_extensions import DOUBLED, VISITS, checking, set_up
from sae_platform_tests.servers import free_port, is_listening, require, running, wait_for


@pytest.fixture
def services(tmp_path):
    """The environment that every process of the cluster shares."""
    redis = require("redis-server")
    programs = Path(require("initdb", *Path("/usr/lib/postgresql").glob("*/bin"))).parent
    queue, port = free_port(), free_port()
    with ExitStack() as stack:
        data = stack.enter_context(tempfile.TemporaryDirectory())
        owner = {"cwd": data}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(data, "postgres")
            owner["user"] = "postgres"
        subprocess.run([programs / "initdb", "-D", data, "-U", "sae", "-A", "trust"], check=True, **owner)
        postgres = [programs / "postgres", "-D", data, "-p", port, "-h", "127.0.0.1", "-k", "", "-F"]
        stack.enter_context(running(postgres, tmp_path / "postgres.log", **owner))
        command = [redis, "--bind", "127.0.0.1", "--port", queue, "--save", ""]
        stack.enter_context(running(command, tmp_path / "redis.log", cwd=tmp_path))
        wait_for(lambda: is_listening(queue) and "ready to accept" in (tmp_path / "postgres.log").read_text())
        (tmp_path / "home").mkdir()
        (tmp_path / "home/dagster.yaml").write_text(
            "telemetry: {enabled: false}\nstorage: {postgres: {postgres_url: {env: SAE_POSTGRES}}}\n"
        )
        yield os.environ | {
            "DAGSTER_HOME": str(tmp_path / "home"),
            "SAE_BROKER": f"redis://127.0.0.1:{queue}/0",
            "SAE_POSTGRES": f"postgresql://sae@127.0.0.1:{port}/postgres",
        }


def test_two_workers_give_the_same_estimates_as_one_process(services, world, published_once, tmp_path):
    world.configure("execution.executor = 'celery'")
    logs = [tmp_path / f"{name}.log" for name in ("one", "two")]

    def run(year):
        command = [*SAE, "run", "poverty", "--year", str(year), "--project", world.root]
        command += ["--reason", "The first run"]
        return subprocess.run(command, env=services, capture_output=True, text=True, timeout=600, check=False)

    with ExitStack() as stack:
        for log in logs:
            stack.enter_context(
                running([*SAE, "worker", "--name", log.stem, "--project", world.root], log, env=services)
            )
        wait_for(lambda: all("ready." in log.read_text() for log in logs))
        good = run(2021)
        assert good.returncode == 0, good.stderr
        assert all("succeeded" in log.read_text() for log in logs)
        world.lose_children()
        bad = run(2022)
    name = "published/poverty/2021/r001/estimates.csv"
    assert (world.root / name).read_bytes() == (published_once.root / name).read_bytes()
    manifest = world.plan().shelf.current().manifest
    assert (manifest.made_by, manifest.reason) == (getpass.getuser(), "The first run")
    assert bad.returncode == 1 and "counties_cover_their_states" in bad.stderr
    assert not list(world.root.glob("warehouse/poverty/model_estimates/2022.*")) and not world.releases(2022)
    assert not (tmp_path / "home/history").exists()


@pytest.mark.study
def test_a_worker_takes_up_an_edit_of_the_teams_module(services, tmp_path):
    team = set_up(tmp_path / "project", VISITS + DOUBLED, "execution.executor = 'celery'")
    log = tmp_path / "worker.log"
    command = [*SAE, "run", "visits", "--year", "2021", "--project", team.root]
    with running([*SAE, "worker", "--project", team.root], log, env=services):
        wait_for(lambda: "ready." in log.read_text())
        subprocess.run(command, env=services, timeout=600, check=True)
        (team.root / "team.py").write_text(VISITS + DOUBLED + checking("doubled"))
        bad = subprocess.run(command, env=services, capture_output=True, text=True, timeout=600, check=False)
    assert team.root.joinpath("warehouse/visits/doubled/2021.parquet").exists()
    assert bad.returncode == 1 and "ours of doubled failed" in bad.stderr
    # The worker itself stopped the second run at the release, and was never sent its third step.
    assert log.read_text().count("] received") == 3 + 2
