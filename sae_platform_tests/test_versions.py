"""The version moves with the figures, and a manifest names the commit of the package that made it."""

import json
import re
import subprocess

import pytest

from sae_platform import __version__, origin
from sae_platform.programs import PROGRAMS
from sae_platform_tests import behaviour
from sae_platform_tests.docs import ROOT
from sae_platform_tests.world import sae

REMEDY = "see Versions in CONTRIBUTING.md"


def test_the_changelog_and_the_record_are_of_this_version():
    assert (
        re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"), re.M)[0] == __version__
    )
    assert behaviour.recorded()["version"] == __version__, REMEDY


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_figures_are_those_of_this_version(program, tmp_path):
    rows = behaviour.release_of(program, tmp_path)
    recorded = behaviour.recorded()["programs"][program]
    assert behaviour.differences(recorded, behaviour.digest(rows)) == [], REMEDY

    noisy = rows.assign(se=rows.se * (1 + 1e-8), estimate=rows.estimate * (1 - 1e-8))
    assert behaviour.differences(recorded, behaviour.digest(noisy)) == []
    rows.loc[rows.estimate.idxmax(), "estimate"] *= 1.001
    assert behaviour.differences(recorded, behaviour.digest(rows))


def git(root, *arguments):
    command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *arguments]
    return subprocess.run(command, cwd=root, check=True, capture_output=True, text=True).stdout.strip()


def committed(root, project, package):
    """Make a repository of some project with a copy of the package in it, and give its commit."""
    (root / package).mkdir(parents=True)
    (root / package / "__init__.py").write_text("")
    (root / package).with_name("pyproject.toml").write_text(f"[project]\nname = '{project}'")
    git(root, "init")
    git(root, "add", ".")
    git(root, "commit", "-m", "Start")
    return git(root, "rev-parse", "HEAD")


def test_a_checkout_gives_its_commit_and_says_if_it_was_edited(tmp_path):
    head = committed(tmp_path, "sae-platform", "sae_platform")
    (tmp_path / "notes.md").write_text("")
    assert origin.commit_of(tmp_path / "sae_platform") == head
    (tmp_path / "sae_platform/new.py").write_text("")
    assert origin.commit_of(tmp_path / "sae_platform") == f"{head}-dirty"


@pytest.mark.parametrize(
    ("project", "package"), [("theirs", "sae_platform"), ("sae-platform", "vendor/sae_platform")]
)
def test_the_commit_of_another_repository_is_never_given(tmp_path, project, package):
    committed(tmp_path, project, package)
    assert origin.commit_of(tmp_path / package) is None


def test_an_installed_copy_gives_the_commit_that_pip_or_the_build_recorded(tmp_path):
    package = tmp_path / "sae_platform"
    record = tmp_path / "sae_platform-0.2.0.dist-info"
    for folder in (package, record):
        folder.mkdir()
    (record / "direct_url.json").write_text('{"url": "file:///a.whl", "archive_info": {}}')
    assert origin.commit_of(package) is None
    (record / "direct_url.json").write_text('{"vcs_info": {"vcs": "git", "commit_id": "abc"}}')
    assert origin.commit_of(package) == "abc"
    (package / origin.STAMP).write_text("def\n")
    assert origin.commit_of(package) == "def"


def test_the_manifest_and_the_command_have_the_version_and_the_commit(published_once):
    manifest = json.loads((published_once.root / "published/poverty/2021/r001/manifest.json").read_text())
    assert (manifest["version"], manifest["commit"]) == (__version__, origin.commit())
    shown = sae("--version").out
    assert shown.split()[:2] == ["sae-platform", __version__] and (origin.commit() or "") in shown
