"""Builds some cases with the code in the current folder, which may be that of another commit.

It is run as a file, so it uses only what every commit has.
"""

import json
import shutil
import sys
from pathlib import Path

from benchmarks.projects import DATA, sae, simulate
from sae_platform.errors import InputError
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project, programs_of
from sae_platform.simulation import draw_nation


def _own_project(root: Path, name: str, year: int) -> None:
    """One sample of a real population, as an own indicator."""
    from benchmarks.real_populations import design_study

    study = design_study()
    lines = ["format_version = 1", f"first_year = {year}", f"last_year = {year}", f"[indicators.{name}]"]
    lines += [f"{setting} = {json.dumps(value)}" for setting, value in study.block(name).items()]
    (root / "raw").mkdir(parents=True)
    (root / "sae.toml").write_text("\n".join(lines), encoding="utf-8")
    sample = study.sample(name, 0).drop(columns="truth").rename(columns={"N": "pop", "n": "sampled"})
    sample.to_csv(root / "raw" / f"{name}_{year}.csv")


def _make_project(root: Path, inputs: str, program: str, year: int, counties: int) -> None:
    if inputs == "real":
        sae("init", root, "--data", DATA)
    elif inputs == "own":
        _own_project(root, program, year)
    else:
        root.mkdir(parents=True)
        truth = simulate(root, draw_nation(counties, seed=1), PROGRAMS[program])
        truth.to_parquet(root / "truth.parquet")


def _build(root: Path, program: str, year: int, settings: list[str], into: Path) -> None:
    """Keep each table with its record, and the message if the run was refused."""
    section = program if program in PROGRAMS else f"indicators.{program}"
    overrides = [each if each.startswith("geography.") else f"{section}.{each}" for each in settings]
    project = load_project(root, overrides)
    plan = Plan(project, programs_of(project)[program], year)
    plan.store.clear_staging()
    into.mkdir(parents=True)
    try:
        building.rehearse(plan)
    except InputError as error:
        (into / "refusal.txt").write_text(str(error).replace(str(root), ""), encoding="utf-8")
    for path in plan.store.staging.root.glob(f"{program}/*/{year}.*"):
        shutil.copy(path, into / f"{path.parent.name}{path.suffix}")
    if (root / "truth.parquet").exists():
        shutil.copy(root / "truth.parquet", into)


def main() -> None:
    """The arguments are a scratch folder, the demo's number of counties, and the cases as JSON."""
    scratch = Path(sys.argv[1])
    for folder, (inputs, program, year, settings) in json.loads(sys.argv[3]).items():
        root = scratch / f"{inputs}-{program}"
        if not root.exists():
            _make_project(root, inputs, program, year, int(sys.argv[2]))
        built = scratch / "built"
        _build(root, program, year, settings, built)
        # A case appears whole or not at all, since a later comparison may reuse it.
        shutil.move(built, folder)


if __name__ == "__main__":
    main()
