"""Scratch projects for the benchmarks."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from sae_platform.orchestration import Program, building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.project import Project, ProjectSettings
from sae_platform.project.writing import write_project
from sae_platform.releases import flag_notes
from sae_platform.simulation import Nation

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAE = [sys.executable, "-m", "sae_platform.cli"]


def sae(*arguments: object) -> None:
    """Run a command that must succeed."""
    result = subprocess.run([*SAE, *map(str, arguments)], capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(result.stdout + result.stderr)


def simulate(root: Path, nation: Nation, program: Program) -> pd.DataFrame:
    """Make a simulated project with a program's inputs in ``raw/<program>``, and return the truth."""
    settings = ProjectSettings(
        format_version=1, first_year=nation.year, last_year=nation.year, simulated=True
    )
    write_project(
        Project(root, settings, {name: each.simulation.settings for name, each in PROGRAMS.items()})
    )
    (root / "raw" / program.name).mkdir(parents=True, exist_ok=True)
    return program.simulation.write(nation, root / "raw" / program.name)


def tables(root: Path, year: int, *overrides: str, program: str = "poverty") -> dict[str, pd.DataFrame]:
    """Build and audit a year as a run does, and return its tables without publishing them.

    The release has each flag on its rows, even one that is published as a note.
    """
    plan = Plan(load_project(root, overrides), PROGRAMS[program], year)
    if failed := building.rehearse(plan):
        raise SystemExit(building.failures(building.staged(plan, failed)))
    stores = {
        step: plan.store if plan.is_built(step, plan.store) else plan.store.staging for step in plan.steps
    }
    built = [
        step for step in plan.steps if not (step.name.startswith("raw_") and step.contracts[0].confidential)
    ]
    frames = {name: stores[step].table(name).frame() for step in built for name in step.tables}
    noted = stores[plan.steps[-1]].record("release").flag_notes
    return frames | {"release": flag_notes.on_rows(frames["release"], noted)}
