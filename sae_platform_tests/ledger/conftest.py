import shutil

import pytest

from sae_platform_tests.ledger.projects import STORED, unpacked
from sae_platform_tests.world import World


@pytest.fixture(scope="session")
def revised_once(published_once, tmp_path_factory):
    original = World(shutil.copytree(published_once.root, tmp_path_factory.mktemp("revised") / "project"))
    original.revise(2021)
    assert original.run(2021).status == 0
    return original


@pytest.fixture
def revised(revised_once, tmp_path):
    """A copy of a small project with the releases r001 and r002 of 2021."""
    return World(shutil.copytree(revised_once.root, tmp_path / "project"))


@pytest.fixture
def format_1(tmp_path):
    """A project from before the ledger, with the releases r001 and r002 of 2024."""
    return unpacked(STORED / "format_1.tar.gz", tmp_path)
