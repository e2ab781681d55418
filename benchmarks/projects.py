"""Scratch projects for the benchmarks."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAE = [sys.executable, "-m", "sae_platform.cli"]


def sae(*arguments: object) -> None:
    """Run a command that must succeed."""
    result = subprocess.run([*SAE, *map(str, arguments)], capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(result.stdout + result.stderr)


def tables(root: Path, year: int, *overrides: str) -> dict[str, pd.DataFrame]:
    """Build and audit a poverty year as a run does, and return its tables without publishing them."""
    plan = Plan(load_project(root, overrides), PROGRAMS["poverty"], year)
    if failed := building.rehearse(plan):
        raise SystemExit(building.failures(building.staged(plan, failed)))
    stores = {
        step: plan.store if plan.is_built(step, plan.store) else plan.store.staging for step in plan.steps
    }
    built = [step for step in plan.steps if not step.contracts[0].confidential]
    return {name: stores[step].table(name).frame() for step in built for name in step.tables}
