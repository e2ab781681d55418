"""Kill runs at random moments, and see that nothing stored is torn or lost and that the next run succeeds.

python -m benchmarks.crashes [KILLS]
"""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from sae_platform.files import file_hash
from sae_platform.orchestration.plan import Plan
from sae_platform.orchestration.status import status
from sae_platform.programs import PROGRAMS, load_project

from .projects import SAE, sae

YEAR = 2024


def whole_files(root: Path, year: int) -> dict[Path, str]:
    """Read every table and check every release and the ledger. Returns the hash of each."""
    tables = list(root.glob("warehouse/poverty/*/*.parquet"))
    for path in tables:
        pd.read_parquet(path)
    damage = Plan(load_project(root), PROGRAMS["poverty"], year).shelf.damage()
    assert not damage, damage
    kept = [*root.glob("published/*/*/r*/*"), *root.glob("archive/ledger/*/*/*.json")]
    return {path: file_hash(path) for path in [*tables, *kept]}


def assert_nothing_lost(before: dict[Path, str], after: dict[Path, str]) -> None:
    """Every table is still there, and every released file and entry of the ledger is as it was."""
    assert before.keys() <= after.keys(), "a file was lost"
    assert all(after[path] == sha for path, sha in before.items() if "warehouse" not in path.parts)


def kill_runs(root: Path, kills: int, seed: int) -> Counter[str]:
    """Each round revises an input, kills the run, and runs again. Returns how far the killed runs got."""
    generator, reached = random.Random(seed), Counter[str]()
    run = ["run", "poverty", "--year", YEAR, "--project", root]
    sae("demo", root, "--counties", 40, "--programs", "poverty")
    snap = root / "raw/poverty/simulated_cntysnap.csv"
    original = snap.read_text()

    def revise(number: int) -> None:
        snap.write_text(f"{original.rstrip()[:-2]}{number % 100:02d}\n" + "\n" * number)

    revise(1)
    started = time.monotonic()
    sae(*run)
    seconds = time.monotonic() - started
    for number in range(2, 2 + kills):
        revise(number)
        before = whole_files(root, YEAR)
        with subprocess.Popen(
            [*SAE, *map(str, run)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            # The first part of a run only starts Python, so most kills aim at the rest.
            time.sleep(seconds * generator.triangular(0.1, 1, 0.8))
            process.kill()
        after = whole_files(root, YEAR)
        assert_nothing_lost(before, after)
        reached["released" if len(after) > len(before) else "storing" if after != before else "building"] += 1
        sae(*run)
        assert_nothing_lost(after, whole_files(root, YEAR))
        now = status(Plan(load_project(root), PROGRAMS["poverty"], YEAR))
        assert (now.state, now.release) == ("published", f"r{number + 1:03d}"), now
    sae("verify", *run[1:])
    entries = Plan(load_project(root), PROGRAMS["poverty"], YEAR).shelf.ledger.read().entries
    expected = [("published", f"r{number:03d}") for number in range(1, kills + 3)]
    assert [(entry.event, entry.release) for entry in entries] == expected
    return reached


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = kill_runs(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 50, seed=1)
    print(f"Nothing was torn or lost, and every next run succeeded. The kills fell while: {dict(counts)}")
