"""demo, init and settings."""

from __future__ import annotations

import os
import shlex
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sae_platform.errors import InputError, listing

from . import display
from .evaluate_text import show_scores
from .options import Folder, Opened, Overrides, program_named
from .runs import end_with, summarise

if TYPE_CHECKING:
    from sae_platform.orchestration import Program
    from sae_platform.project import ProgramSettings, Project


_SCORES = {"median_error": "model error", "median_direct_error": "direct error", "coverage": "coverage"}


def _with_twins_decided(program: Program, project: Project) -> ProgramSettings:
    """Name one file of a download that is there in two formats. Any other tie is the user's to decide."""
    from sae_platform.orchestration import Search
    from sae_platform.sources.folder import DataFolder

    folder = DataFolder(project.data)
    settings = program.settings()
    chosen = {}
    for wanted in program.inputs:
        try:
            claims, later = (wanted.find(Search(folder, project.years[end], settings)) for end in (0, -1))
        except InputError:
            continue  # sae inputs and sae run report it
        stems = {(where.path.parent, where.path.name.split(".")[0]) for where in claims}
        if len({where.path for where in claims}) > 1 and len(stems) == 1 and claims == later:
            chosen[wanted.name] = str(claims[0])
            print(f"{listing(claims)} have one name: {program.name}.inputs.{wanted.name} names {claims[0]}.")
    return program.settings.model_validate({"inputs": chosen})


def _programs_named(text: str) -> dict[str, Program]:
    """The built-in programs that --programs names. Empty text names them all."""
    from sae_platform.programs import PROGRAMS

    if not text:
        return dict(PROGRAMS)
    return {name: program_named(name) for name in map(str.strip, text.split(","))}


def init(
    folder: Annotated[Path, typer.Argument(help="The project's folder, which is made if need be.")],
    data: Annotated[Path | None, typer.Option(help="A folder of input files; by default raw/ in it.")] = None,
    programs: Annotated[
        str, typer.Option(help="Its programs, with commas between, or none; by default all.")
    ] = "",
) -> None:
    """Start a project, with a short sae.toml."""
    from sae_platform.project import Project, ProjectSettings
    from sae_platform.project.writing import write_project

    root = folder.expanduser().resolve()
    if root.is_file() or (root / "sae.toml").exists():
        raise InputError(f"{root} is a file or is already a project. Choose another folder.")
    place = data.expanduser().resolve() if data else root / "raw"
    if data and not place.is_dir():
        raise InputError(f"--data {data}: there is no such folder.")
    chosen = {} if programs == "none" else _programs_named(programs)
    settings = ProjectSettings(
        format_version=1,
        first_year=2005,
        last_year=date.today().year + 2,
        programs=tuple(chosen) if programs else None,
        data=(place.relative_to(root) if place.is_relative_to(root) else place).as_posix(),
    )
    bare = Project(root, settings, {})
    place.mkdir(parents=True, exist_ok=True)
    write_project(Project(root, settings, {n: _with_twins_decided(p, bare) for n, p in chosen.items()}))
    print(f"Wrote {root / 'sae.toml'}. Inputs are looked for in {place}.")
    print(f"Next: sae inputs --year YEAR --project {shlex.quote(str(folder))}")


def settings(
    program: Annotated[str | None, typer.Argument(help="A program; by default the project and all.")] = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Print every setting with its meaning, as lines for sae.toml. One at its default is a comment."""
    from sae_platform.project.writing import every_setting

    opened = Opened.at(project, overrides).project
    names = [program_named(program, opened).name] if program else opened.programs
    print(every_setting(opened, names, with_project=not program))


def _require_demo_folder(root: Path) -> None:
    """The demo overwrites its inputs, so it never touches a folder that it did not make."""
    if (root / "sae.toml").exists():
        if not Opened.at(root, None).project.settings.simulated:
            raise InputError(f"{root} is a real project. Give the demo a folder of its own.")
    elif root.is_file() or (root.is_dir() and any(root.iterdir())):
        raise InputError(f"{root} is not an empty folder. Give the demo one of its own.")


def _write_demo_settings(
    root: Path, year: int, programs: dict[str, ProgramSettings], *, lists_programs: bool
) -> None:
    """Make the demo's sae.toml, or add to the one that is there any program that it lacks."""
    from sae_platform.project import Project, ProjectSettings
    from sae_platform.project.writing import add_programs, write_project

    if (root / "sae.toml").exists():
        project = Opened.at(root, None).project
        if lacking := {name: each for name, each in programs.items() if name not in project.programs}:
            add_programs(project, lacking)
        return
    listed = tuple(programs) if lists_programs else None
    top = ProjectSettings(format_version=1, first_year=year, last_year=year, programs=listed, simulated=True)
    write_project(Project(root, top, programs))


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to make the demo project.")] = Path("sae-demo"),
    counties: Annotated[int, typer.Option(help="The simulated nation's counties.")] = 3143,
    households: Annotated[
        int | None, typer.Option(help="Households sampled; by default 320 a county.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another nation.")] = 1,
    programs: Annotated[str, typer.Option(help="Programs, with commas between; by default all.")] = "",
) -> None:
    """Simulate a nation, run the programs on a survey of it, and score them against the truth."""
    from sae_platform.orchestration.running import run_year, side_by_side
    from sae_platform.releases.evaluation import against_truth, scores
    from sae_platform.simulation import draw_nation
    from sae_platform.simulation.boundaries import write_boundaries

    root = folder.expanduser().resolve()
    simulations = {
        name: each.simulation for name, each in _programs_named(programs).items() if each.simulation
    }
    _require_demo_folder(root)
    truths = {}
    with display.progress(f"Simulating {counties:,} counties"):
        nation = draw_nation(counties, households, seed)
        settings = {name: simulation.settings for name, simulation in simulations.items()}
        _write_demo_settings(root, nation.year, settings, lists_programs=bool(programs))
        (root / "raw").mkdir(exist_ok=True)
        write_boundaries(nation, root / "raw" / "simulated_boundaries.geojson")
        for name, simulation in simulations.items():
            for place in (root / "raw" / name, root / "truth"):
                place.mkdir(parents=True, exist_ok=True)
            truths[name] = simulation.write(nation, root / "raw" / name)
            truths[name].to_csv(root / "truth" / f"simulated_{name}.csv", index=False)
    opened = Opened.at(root, None)
    plans = [opened.plan(name, nation.year) for name in truths]
    jobs = min(os.cpu_count() or 1, len(plans))
    outcomes = {}
    with display.progress(f"Running {listing(truths, 20)}") as announce:
        for outcome in side_by_side(opened.plan, plans, jobs) if jobs > 1 else map(run_year, plans):
            outcomes[outcome.program] = outcome
            announce(f"{len(outcomes)} done")
    for plan in plans:
        name = plan.program.name
        release = plan.shelf.current()
        summarise(plan, outcomes[name])
        if release and not outcomes[name].message:
            print(
                f"\nSimulated {name} against the truth (median absolute errors, and 90% intervals that hold "
                "it):"
            )
            rows = against_truth(release.estimates(), truths[name])
            show_scores(scores(rows, rows.geoid.where(rows.geoid == "")), ("by_size",), _SCORES)
            print(f"\nOpen the report:    {release.folder / 'report.html'}\n")
    end_with(list(outcomes.values()))
    where = f"--project {shlex.quote(str(folder))}"
    print(f"Browse the lineage: sae ui {where}")
    print(f'Query the tables:   sae sql "FROM {next(iter(truths))}.release LIMIT 10" {where}')
