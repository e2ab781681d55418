"""inputs, fetch and inspect."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sae_platform.errors import InputError, RunError, listing

from . import display
from .options import Folder, Opened, Overrides, ProgramName, Year


def inputs(
    year: Year,
    program: Annotated[str | None, typer.Argument(help="A program; by default all.")] = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Show the file found for each input, or what is missing and where to get it."""
    from sae_platform.sources.fetch import altered

    opened = Opened.at(project, overrides)
    rows = []
    problems = []
    for name in [program] if program else opened.project.having_year(year, list(opened.project.programs)):
        for found in opened.plan(name, year).resolutions():
            files = [
                f"{where} (changed since it was fetched)" if altered(opened.project.data, where) else where
                for where in found.files
            ]
            rows.append((name, found.input.name, found.state.replace("absent", "optional"), listing(files)))
            if found.problem:
                problems.append(found)
    display.table(["program", "input", "state", "file"], rows)
    for found in problems:
        print(f"\n{found.problem}")
    if any(found.state != "missing" for found in problems):
        raise typer.Exit(2)


def fetch(
    program: ProgramName,
    year: Year,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for a silent server.")] = 60,
    attempts: Annotated[int, typer.Option(min=1, help="Tries for each file.")] = 4,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Download the public inputs that are missing or out of date, and the boundaries for the map.

    Keys are taken from CENSUS_API_KEY and NASS_API_KEY.
    """
    from sae_platform.orchestration.fetching import afresh, fetch_all
    from sae_platform.orchestration.readiness import shortfalls
    from sae_platform.sources.downloads.transfer import Patience

    plan = Opened.at(project, overrides).plan(program, year)
    outcomes = []
    for outcome in fetch_all(plan, Patience(timeout, attempts), display.progress):
        print(outcome.message, file=sys.stderr if outcome.error else sys.stdout, flush=True)
        outcomes.append(outcome)
    errors = [outcome.error for outcome in outcomes if outcome.error]
    if errors:
        summary = f"{len(errors)} download(s) for {plan} failed. Whatever was saved is kept."
        is_for_the_user_to_mend = any(isinstance(error, InputError) for error in errors)
        raise InputError(summary) if is_for_the_user_to_mend else RunError(summary)
    fetched = afresh(plan)
    fetched.require_inputs()
    if lacking := shortfalls(fetched):
        raise InputError(
            f"{plan} cannot run yet, because {'; '.join(lacking)}. A file of your own is never replaced: "
            "if one is only part of a public table, move it out of the data folder and fetch again."
        )
    if any(outcome.state == "late" for outcome in outcomes):
        print(f"Every input that {plan} cannot do without is there. Fetch again later for the rest.")
    else:
        print(f"Every input of {plan} is there.")


def inspect(
    file: Annotated[str, typer.Argument(help="A file, or file#part for a sheet, member or table.")],
    columns: Annotated[list[str] | None, typer.Option("--column", help="A column to total.")] = None,
) -> None:
    """Say what a file is, and print its totals to hold against the agency's."""
    from sae_platform.sources.decoder import Location
    from sae_platform.sources.inspection import summarise

    where = Location.parse(file, Path())
    if not where.path.is_file():
        raise InputError(f"There is no file {file}.")
    summary = summarise(where, columns or ())
    print(summary.product)
    display.frame(summary.totals)
    for note in summary.notes:
        print(note)
