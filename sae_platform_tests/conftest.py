import os
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from sae_platform.sources.downloads.download import SERVICES
from sae_platform_tests.world import World, sae

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "there is no folder ../shared with the reference cases and real data"


def pytest_configure():
    """No test may reach the developer's own project, services or key."""
    for name in [*(name for name in os.environ if name.startswith("SAE_")), "DAGSTER_HOME"]:
        os.environ.pop(name, None)
    for service in SERVICES:
        os.environ.pop(service.key_variable, None)
        os.environ[service.mirror_variable] = "no-server-in-tests"
    os.environ.update(DAGSTER_DISABLE_TELEMETRY="1", OPENBLAS_NUM_THREADS="1", NO_PROXY="127.0.0.1")


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name not in ("orchestration", "cli"))


def pytest_terminal_summary(terminalreporter):
    """A pass without the shared files is a weaker one, and must not look like the full one."""
    skipped = [
        report for report in terminalreporter.stats.get("skipped", []) if NO_SHARED in str(report.longrepr)
    ]
    if not skipped:
        return
    terminalreporter.section("not tested", yellow=True)
    terminalreporter.line(
        f"{len(skipped)} test(s) were skipped, because {NO_SHARED}. So nothing was compared with the "
        "reference answers, and no agency's real file was read. The skipped tests are in these files:"
    )
    for file, count in sorted(Counter(report.location[0] for report in skipped).items()):
        terminalreporter.line(f"  {count:4} in {file}")


@pytest.fixture(scope="session")
def shared():
    """Reference cases and real federal files, kept beside the checkout and read in place."""
    if not SHARED.is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


@pytest.fixture(scope="session")
def real(shared, tmp_path_factory):
    """A project on the real files. Each program's tests may publish in it."""
    root = tmp_path_factory.mktemp("real")
    assert sae("init", root, "--data", shared / "data").status == 0
    return root


@pytest.fixture(scope="session")
def merged(shared, tmp_path_factory):
    """A data folder after some years: links to the older real files, with the recent ones laid over them."""
    folder = tmp_path_factory.mktemp("merged")
    for source in (shared / "data", shared / "recent"):
        for path in source.rglob("*"):
            if path.is_file():
                link = folder / path.relative_to(source)
                link.parent.mkdir(parents=True, exist_ok=True)
                link.unlink(missing_ok=True)
                link.symlink_to(path)
    return folder


@pytest.fixture
def world(tmp_path):
    """A small project that has not been run."""
    return World.make(tmp_path / "project")


@pytest.fixture(scope="session")
def published_once(tmp_path_factory):
    original = World.make(tmp_path_factory.mktemp("published") / "project")
    result = original.run(2021)
    assert result.status == 0, result.err
    return original


@pytest.fixture
def published(published_once, tmp_path):
    """A copy of a small project with 2021 published."""
    return World(shutil.copytree(published_once.root, tmp_path / "project"))
