"""What this version publishes for a small simulated nation, so that figures cannot move under one version.

After raising the version, record it with ``python -m sae_platform_tests.behaviour``. Add ``--again`` to
record anew a version that has not yet been given to anyone.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.projects import simulate, tables
from sae_platform import __version__
from sae_platform.files import value_hash
from sae_platform.programs import PROGRAMS
from sae_platform.releases.table import FIGURES, KEY
from sae_platform.simulation import draw_nation

RECORD = Path(__file__).with_suffix(".json")


def digest(rows):
    """A hash of a release's words, and a sum for each column of figures in each level.

    Figures are summed on a scale like the logarithm, so that rates count as much as counts. Each row has a
    weight of its own, so that a shift between areas does not cancel.
    """
    rows = rows.sort_values(list(KEY), ignore_index=True)
    words = rows[[*KEY, "method", "flags"]].assign(empty=rows[list(FIGURES)].isna().sum(axis=1))
    scaled = np.arcsinh(100 * rows[list(FIGURES)].astype(float))
    levels = scaled.mul(1 + (rows.index * 0.618034) % 1, axis=0).groupby(rows.level)
    sums = levels.sum().div(np.sqrt(levels.size()), axis=0)  # as noise grows with the rows
    return {"words": value_hash(words.to_csv(lineterminator="\n"))[:16]} | {
        f"{level} {column}": float(f"{value:.12g}")
        for (level, column), value in sums.stack().items()
        if value
    }


def release_of(program, root):
    nation = draw_nation(40, 4000, seed=1)
    simulate(root, nation, PROGRAMS[program])
    return tables(root, nation.year, program=program)["release"]


def differences(recorded, found):
    """The parts of two digests that differ by more than last-digit noise."""

    def agree(one, other):
        if isinstance(one, float) and isinstance(other, float):
            return np.isclose(one, other, rtol=0, atol=1e-5)
        return one == other

    return [name for name in recorded | found if not agree(recorded.get(name), found.get(name))]


def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8"))


if __name__ == "__main__":
    if RECORD.exists() and recorded()["version"] == __version__ and "--again" not in sys.argv:
        sys.exit(f"{__version__} is recorded. Raise the version, or add --again if nobody has this one yet.")
    digests = {}
    for name in PROGRAMS:
        with tempfile.TemporaryDirectory() as scratch:
            digests[name] = digest(release_of(name, Path(scratch)))
    RECORD.write_text(json.dumps({"version": __version__, "programs": digests}, indent=1) + "\n", "utf-8")
