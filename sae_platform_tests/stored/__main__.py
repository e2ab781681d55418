"""Store a small simulated project in today's format, for every later version to open.

python -m sae_platform_tests.stored
"""

import sys
import tarfile
import tempfile
from pathlib import Path

from sae_platform.formats import LEDGER_FORMAT, RELEASE_FORMAT, SETTINGS_FORMAT, WAREHOUSE_FORMAT
from sae_platform_tests.world import sae

# The catalog and the run history name the folder that they were made in, and are made again when needed.
_LEFT_OUT = {".dagster", ".staging", ".catalog.lock", "catalog.json", "warehouse.duckdb", "truth"}


def _anonymous(member):
    if Path(member.name).name in _LEFT_OUT:
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def store(target):
    """The demo, a revision, and a second revision that is withdrawn. So r002 stands."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch) / "project"
        year = ["poverty", "--year", 2024, "--project", root]
        commands = [
            ["demo", root, "--counties", 20, "--households", 3000, "--programs", "poverty"],
            ["run", *year, "--set", "poverty.benchmark=difference"],
            ["run", *year, "--set", "poverty.model.method=ml"],
            ["withdraw", *year, "--release", "r003", "--reason", "It was only a trial.", "--by", "a test"],
        ]
        for command in commands:
            result = sae(*command)
            assert result.status == 0, result.err
        with tarfile.open(target, "w:gz") as packed:
            packed.add(root, "project", filter=_anonymous)


if __name__ == "__main__":
    number = max(SETTINGS_FORMAT, WAREHOUSE_FORMAT, RELEASE_FORMAT, LEDGER_FORMAT)
    path = Path(__file__).with_name(f"format_{number}.tar.gz")
    if path.exists():
        sys.exit(f"{path} is there already, and a stored project is never made again.")
    store(path)
    print(f"Stored {path}")
