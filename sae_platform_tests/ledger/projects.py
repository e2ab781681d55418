"""Looking at a project's files, and copying or harming them as a user might."""

import json
import shutil
from pathlib import Path

from sae_platform.files import file_hash
from sae_platform.orchestration.status import status
from sae_platform_tests.world import World

STORED = Path(__file__).parents[1] / "stored"


def unpacked(stored, folder):
    shutil.unpack_archive(stored, folder, filter="data")
    return World(folder / "project")


def hashes(world, pattern="**/*"):
    """Of the files that match, but for locks and the run history."""
    paths = [path for path in world.root.glob(pattern) if path.is_file() and path.suffix != ".lock"]
    found = {path.relative_to(world.root).as_posix(): path for path in paths}
    return {name: file_hash(path) for name, path in found.items() if not name.startswith(".dagster")}


def released(world):
    return hashes(world, "published/*/*/r*/*")


def standing(world, year=2021):
    found = status(world.plan(year))
    return found.state, found.release


def events(world):
    return [(entry["event"], entry["release"]) for entry in json.loads(world.sae("ledger", "--json").out)]


def from_backup(world, folder):
    """A new project that has only what users are told to back up."""
    for name in ("published", "archive"):
        shutil.copytree(world.root / name, folder / name)
    shutil.copy(world.root / "sae.toml", folder)
    return World(folder)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def withdraw(world, release, year=2021, reason="The survey file was wrong."):
    return world.sae("withdraw", world.program, "--year", year, "--release", release, "--reason", reason)


def in_warehouse(world, year=2021):
    """The table release, as sae sql gives it."""
    query = f"SELECT * FROM poverty.release WHERE year = {year} ORDER BY geoid, measure"
    return world.sae("sql", query, "--csv")
