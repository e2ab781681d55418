"""run, backfill and status."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from sae_platform.errors import listing

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramNames, Year, parse_years, program_named

if TYPE_CHECKING:
    from sae_platform.orchestration.plan import Plan
    from sae_platform.orchestration.running import Outcome
    from sae_platform.orchestration.starters import Starter
    from sae_platform.releases import Release

_EXIT_STATUS = {"failed": 1, "inputs missing": 2, "bad input": 2}
# A built-in program reads many agencies' files, whose notes are routine. A user's own table's are not.
_MOST_NOTES_OF_A_PROGRAM = 15

Reason = Annotated[str, typer.Option(help="Why the release is made. It is kept, and the report shows it.")]
Unattended = Annotated[
    bool, typer.Option("--unattended", help="Publish only what a schedule or a sensor would, as from cron.")
]


def end_with(outcomes: Sequence[Outcome]) -> None:
    """Exit with the worst status."""
    if worst := max(_EXIT_STATUS.get(outcome.result, 0) for outcome in outcomes):
        raise typer.Exit(worst)


def _history(plan: Plan, release: Release, outcome: Outcome) -> list[str]:
    """What changed, and whether that moved the figures."""
    from sae_platform.orchestration import changes
    from sae_platform.releases.manifest import causes_in_words

    manifest = release.manifest
    if outcome.result != "published" and (phrases := changes.since(release, plan).phrases):
        return [
            *(f"Since {release.name}: {phrase}" for phrase in phrases),
            "The figures are the same, so no release was made.",
        ]
    if outcome.result == "unchanged" or not manifest.revises:
        return []
    lines = [f"Since {manifest.revises}: {phrase}" for phrase in manifest.changes]
    return [*lines, causes_in_words(manifest.causes), *manifest.revision_notes]


def summarise(plan: Plan, outcome: Outcome) -> None:
    """Say how a year ended."""
    from sae_platform.releases.report import show

    if outcome.message:
        print(f"Error: {plan}, {outcome.result}: {outcome.message}", file=sys.stderr)
        return
    if outcome.held:
        print(f"{plan}: {outcome.result}")
        print(f"  {outcome.held}")
        return
    waits = outcome.result == "waiting for approval"
    release = plan.shelf.waiting() if waits else plan.shelf.current()
    if release is None:
        return
    manifest = release.manifest
    simulated = " (simulated)" if manifest.simulated else ""
    provisional = " (provisional)" if manifest.stand_ins else ""
    print(f"{plan}{simulated}: {outcome.result}, {release.name}{provisional}, in {outcome.seconds:.1f} s")
    for line in _history(plan, release, outcome):
        print(f"  {line}")
    for stand_in in manifest.stand_ins:
        print(f"  Stand-in: {stand_in}")
    if figures := manifest.figures.get("release"):
        print("  " + ", ".join(f"{name} {show(value)}" for name, value in figures.items()))
    for check in manifest.warnings:
        print(f"  Warning, {check.name}: {listing(check.faults, 3, check.count)}")
    if manifest.not_tested:
        first, *others = manifest.not_tested
        rest = f", and {len(others)} more in the report" if others else ""
        print(f"  Not tested: {first.name} ({first.not_tested}){rest}")
    print(f"  {release.folder}")
    if waits:
        print(f"  Review it, and then: sae approve {plan.program.name} --year {plan.year}")


def _say_notes(notes: Sequence[str], is_own: bool, label: str = "Note") -> None:
    """Say what was set aside, assumed or unmatched."""
    shown = notes if is_own else notes[:_MOST_NOTES_OF_A_PROGRAM]
    for note in shown:
        print(f"  {label}: {note}", file=sys.stderr)
    if len(shown) < len(notes):
        print(
            f"  {label}: a release's manifest.json lists these and {len(notes) - len(shown):,} more.",
            file=sys.stderr,
        )


def _say_notes_once(outcomes: Sequence[Outcome], indicators: Collection[str]) -> None:
    """Years that read one file have the same notes on it, which are said under the first."""
    for program, years in groupby(outcomes, lambda outcome: outcome.program):
        said: set[str] = set()
        for outcome in years:
            new = [note for note in outcome.notes if note not in said]
            _say_notes(new, program in indicators, f"Note, {program} {outcome.year}")
            said.update(new)


def run_one(plan: Plan, starter: Starter | None = None) -> Outcome:
    """Run a year with progress, and say how it ended."""
    from sae_platform.orchestration.running import run_year

    with display.progress(f"Running {plan}") as announce:
        outcome = run_year(plan, announce, starter)
    _say_notes(outcome.notes, plan.program.name in plan.project.indicators)
    summarise(plan, outcome)
    return outcome


def run(
    programs: ProgramNames,
    year: Year,
    reason: Reason = "",
    unattended: Unattended = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Build one year, and publish it if its figures have changed."""
    from sae_platform.orchestration.starters import Starter

    starter = Starter.of_command(reason, unattended=unattended)
    opened = Opened.at(project, overrides)
    opened.require_runnable()
    plans = [opened.plan(name, year) for name in dict.fromkeys(programs)]
    end_with([run_one(plan, starter) for plan in plans])


def _own_years(opened: Opened, programs: Sequence[str], years: Sequence[int]) -> dict[str, list[int]]:
    """Those of some years that each program has."""
    chosen: dict[str, list[int]] = {name: [] for name in programs}
    for year in years:
        for name in opened.project.having_year(year, programs):
            chosen[name].append(year)
    for name, own_years in chosen.items():
        if others := [year for year in years if year not in own_years]:
            print(f"Note, {name}: it is not run for {listing(others)}, outside its years.", file=sys.stderr)
    return chosen


def backfill(
    programs: ProgramNames,
    years: Annotated[str, typer.Option(help="Such as 2012-2017, or 2012,2015-2017.")],
    jobs: Annotated[int | None, typer.Option(min=1, help="Years at a time; by default one per core.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail for a year that has no inputs.")] = False,
    reason: Reason = "",
    unattended: Unattended = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Run many years side by side. Run it again to resume."""
    from sae_platform.orchestration import running
    from sae_platform.orchestration.starters import Starter
    from sae_platform.releases import Release

    starter = Starter.of_command(reason, unattended=unattended, in_backfill=True)
    opened = Opened.at(project, overrides)
    wanted = parse_years(years)
    opened.require_runnable()
    names = [program_named(name, opened.project).name for name in dict.fromkeys(programs)]
    chosen = _own_years(opened, names, wanted)
    outcomes = []
    with display.progress(f"Backfilling {sum(map(len, chosen.values()))} year(s)") as announce:
        for name, own_years in chosen.items():
            for outcome in running.backfill(
                opened.plan, [name], own_years, jobs or os.cpu_count() or 1, starter
            ):
                outcomes.append(outcome)
                announce(f"{len(outcomes)} done")
    outcomes.sort(key=lambda each: (names.index(each.program), each.year))
    _say_notes_once(outcomes, opened.project.indicators)
    display.table(
        ["program", "year", "outcome", "release", "seconds"],
        [(o.program, o.year, o.result, o.folder and o.folder.name, round(o.seconds, 1)) for o in outcomes],
    )
    for outcome in outcomes:
        if outcome.held:
            print(f"Note, {outcome.program} {outcome.year}: {outcome.held}")
        elif outcome.folder:
            plan = opened.plan(outcome.program, outcome.year)
            for line in _history(plan, Release(outcome.folder), outcome):
                print(f"{plan}: {line}")
            for stand_in in Release(outcome.folder).manifest.stand_ins:
                print(f"Provisional, {outcome.program} {outcome.year}: {stand_in}")
        if outcome.message:
            label = "Skipped" if outcome.is_skipped else "Error"
            print(f"{label}: {outcome.program} {outcome.year}: {outcome.message}", file=sys.stderr)
    if strict:
        end_with(outcomes)
    # A program with no year to run at all has more likely been given the wrong years or folder.
    were_run = {outcome.program for outcome in outcomes if not outcome.is_skipped}
    end_with([outcome for outcome in outcomes if not outcome.is_skipped or outcome.program not in were_run])


def status(as_json: AsJson = False, project: Folder = None, overrides: Overrides = None) -> None:
    """Show each program and year: published, stale and why, failed, or inputs missing."""
    from sae_platform.orchestration.plan import Plan
    from sae_platform.orchestration.status import status as status_of
    from sae_platform.sources.folder import DataFolder

    opened = Opened.at(project, overrides).project
    folder = DataFolder(opened.data, opened.settings.decimal)
    found = [
        status_of(Plan(opened, program_named(name, opened), year, folder=folder))
        for name in opened.programs
        for year in opened.years_of(name)
    ]
    if as_json:
        display.as_json([asdict(each) for each in found])
        return
    rows = []
    for same, group in groupby(
        found,
        lambda s: (s.program, s.state, s.release, s.reasons, len(s.stale_tables), s.stand_ins, s.frozen),
    ):
        program, state, release, reasons, stale, stand_ins, is_frozen = same
        years = [each.year for each in group]
        span = f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])
        why = list(reasons)
        if state == "stale" and stale > 0:
            why.append(f"{stale} table(s) out of date")
        why.extend(stand_ins)
        marks = [mark for mark, is_so in (("provisional", stand_ins), ("frozen", is_frozen)) if is_so]
        if marks:
            release = f"{release or 'none'} ({', '.join(marks)})"
        rows.append(
            (
                program,
                span,
                state,
                release,
                "; ".join([*(text.removesuffix(".") for text in why[:-1]), *why[-1:]]),
            )
        )
    display.table(["program", "year", "state", "release", "why"], rows)
