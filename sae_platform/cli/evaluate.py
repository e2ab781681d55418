"""evaluate."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sae_platform.errors import InputError, listing

from . import display, evaluate_text
from .options import AsJson, Folder, Opened, Overrides, ProgramName, parse_years, program_named

if TYPE_CHECKING:
    from sae_platform.orchestration.evaluating import Comparison
    from sae_platform.orchestration.track_record import TrackRecord


def _described(program: str, found: Comparison) -> dict[str, Any]:
    from sae_platform.releases import evaluation

    return {
        "program": program,
        "year": found.year,
        "release": found.name,
        "against": str(found.against),
        "base": found.base,
        "level": found.rows.level.iloc[0],
        "unmatched": found.unmatched,
        "unused": found.unused,
        "notes": found.notes,
        "measures": evaluation.scores(found.rows, found.rows.group),
    }


def _show_year(year: dict[str, Any]) -> None:
    print(
        f"{year['program']} {year['year']} {year['release']} against {year['against']}, by {year['level']}. "
        "Errors are relative to that file's figures."
    )
    if year["base"]:
        print(f"The base is {year['base']}, held constant.")
    for note in evaluate_text.year_notes(year):
        print(note)
    evaluate_text.show_scores(year["measures"], ("by_size", "by_state"))
    print()
    evaluate_text.show_baselines(year["measures"])


def _show_record(program: str, record: TrackRecord, as_json: bool) -> None:
    from sae_platform.releases import evaluation

    years = [_described(program, found) for found in record.scored]
    rows = record.rows()
    pooled = evaluation.scores(rows, rows.group)
    if as_json:
        not_scored = [{"year": year, "reason": reason} for year, reason in record.not_scored.items()]
        display.as_json({"program": program, "years": years, "not_scored": not_scored, "measures": pooled})
        return
    files = listing(dict.fromkeys(year["against"] for year in years), 3)
    print(f"{program} against {files}, by {years[0]['level']}. Errors are relative to those figures.")
    said_of: dict[str, list[int]] = {}
    for year in years:
        for note in evaluate_text.year_notes(year):
            said_of.setdefault(note, []).append(year["year"])
    for note, its_years in said_of.items():
        print(f"{'Every year' if len(its_years) == len(years) > 1 else listing(its_years, 20)}: {note}")
    for number, reason in record.not_scored.items():
        print(f"{number} is not scored. {reason}")
    evaluate_text.show_years(years)
    print("\nAll the years together:")
    evaluate_text.show_baselines(pooled)


def evaluate(
    program: ProgramName,
    year: Annotated[int | None, typer.Option(help="The year that the estimates describe,")] = None,
    years: Annotated[str | None, typer.Option(help="or several, such as 2002-2009.")] = None,
    against: Annotated[
        str | None,
        typer.Option(help="A census, an official series or your own table. It may have {year} or {yy}."),
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Estimate each year again, from only what was known then.")
    ] = False,
    from_folder: Annotated[
        bool, typer.Option("--from-folder", help="Replay from the data folder, and not from archived inputs.")
    ] = False,
    as_json: AsJson = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Score releases, or replayed years, against trusted figures and beside the simplest baselines."""
    from sae_platform.orchestration import track_record

    if (year is None) == (years is None):
        raise InputError("Give either --year or --years.")
    if from_folder and not replay:
        raise InputError("--from-folder is an option of --replay.")
    opened = Opened.at(project, overrides)
    numbers = [year] if year is not None else parse_years(years or "")
    name = program_named(program, opened.project).name
    if replay and numbers[0] < opened.project.years_of(name)[0]:
        # A replay stores nothing, so it can go back before the project's years.
        earlier = f"{opened.project.section(name)}.first_year={numbers[0]}"
        opened = Opened.at(project, [*(overrides or ()), earlier])
    plans = [opened.plan(program, number) for number in numbers]
    if replay:
        with display.progress(f"Replaying {program}") as announce:
            record = track_record.of_replays(plans, against, announce, from_folder=from_folder)
    else:
        record = track_record.of_releases(plans, against)
    if not record.scored:
        raise next(iter(record.errors.values()))
    if years is not None:
        _show_record(program, record, as_json)
    elif as_json:
        display.as_json(_described(program, record.scored[0]))
    else:
        _show_year(_described(program, record.scored[0]))
    if record.failed:
        print(f"Error: {listing(record.failed)} could not be scored.", file=sys.stderr)
        raise typer.Exit(1)
