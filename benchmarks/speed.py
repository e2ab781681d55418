"""Wall-clock times of whole commands.

python -m benchmarks.speed
"""

import tempfile
import time
from pathlib import Path

from .projects import DATA, sae


def timed(what: str, *arguments: object) -> None:
    """Run a command and print how long it took."""
    started = time.monotonic()
    sae(*arguments)
    print(f"{what}: {time.monotonic() - started:.1f} s", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        real = Path(scratch, "real")
        sae("init", real, "--data", DATA)
        for what in ("backfill of 2012-2017", "the same, unchanged"):
            timed(what, "backfill", "poverty", "--years", "2012-2017", "--project", real)
        timed("demo", "demo", Path(scratch, "demo"))
