"""Builds the same years with another commit and with this checkout, and compares every table.

python -m benchmarks.compare_commits COMMIT [PATTERN ...] [--keep FOLDER] [--counties 3143]

A pattern such as 'demo:crops*' or 'real:*' chooses cases. The exit status is 1 if anything differs.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.projects import DATA

from .cases import CASES, Case
from .differences import TOLERANCE, differences

_CHECKOUT = Path(__file__).resolve().parents[2]


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=_CHECKOUT, check=True, capture_output=True).stdout


def _check_out(commit: str, place: Path) -> Path:
    """The commit's files, with the shared folder beside them as a checkout has it."""
    code = place / "code"
    if not code.exists():
        place.mkdir(parents=True, exist_ok=True)
        (place / "code.tar").write_bytes(_git("archive", commit))
        shutil.unpack_archive(place / "code.tar", code, filter="data")
        (place / "shared").symlink_to(DATA.parent)
    return code


def _build(code: Path, cases: list[Case], counties: int, place: Path) -> None:
    """Build each case that ``place`` lacks, in a process that sees only ``code``."""
    place.mkdir(parents=True, exist_ok=True)
    wanted = {str(place / case.name): case for case in cases if not (place / case.name).exists()}
    if not wanted:
        return
    builder = Path(__file__).with_name("build.py")
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, str(builder), scratch, str(counties), json.dumps(wanted)]
        subprocess.run(command, cwd=code, env=environment, check=True)


def main() -> None:
    """Print a line for each case, and one for each difference."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the commit's tables for the next time")
    parser.add_argument("--counties", type=int, default=3143, help="the simulated nation's counties")
    parser.add_argument("--tolerance", type=float, default=TOLERANCE, help="the relative difference allowed")
    given = parser.parse_args()
    cases = [case for case in CASES if any(fnmatchcase(case.name, each) for each in given.patterns)]
    if not cases:
        parser.error("no case matches. They are: " + ", ".join(case.name for case in CASES))
    commit = _git("rev-parse", given.commit).decode().strip()

    are_equal = True
    with tempfile.TemporaryDirectory() as scratch:
        place = (given.keep or Path(scratch)).resolve() / commit
        before = place / f"tables-{given.counties}"
        after = Path(scratch) / "now"
        _build(_check_out(commit, place), cases, given.counties, before)
        _build(_CHECKOUT, cases, given.counties, after)
        for case in cases:
            found = list(differences(before / case.name, after / case.name, given.tolerance))
            tables = len(list((after / case.name).glob("*.parquet")))
            has_release = (after / case.name / "release.parquet").exists()
            outcome = "DIFFERENT" if found else "equal"
            print(f"{case.name}: {tables} tables{'' if has_release else ' and no release'}, {outcome}")
            for phrase in found:
                print(f"    {phrase}")
            are_equal = are_equal and not found
    sys.exit(0 if are_equal else 1)


if __name__ == "__main__":
    main()
