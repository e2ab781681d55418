"""ledger, withdraw and restore."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from sae_platform.errors import DamageError, listing

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramName, Year, program_named

if TYPE_CHECKING:
    from sae_platform.releases.ledger import Entry
    from sae_platform.releases.mending import Account

By = Annotated[str | None, typer.Option("--by", help="Who does this; by default your user name.")]


def _why(entry: Entry) -> str:
    parts = [entry.reason]
    if entry.causes:
        parts.append(f"Caused by {', '.join(entry.causes)}.")
    if entry.made_by and entry.made_by != entry.by:
        parts.append(f"Made by {entry.made_by}.")
    return " ".join(filter(None, [*parts, *entry.notes]))


def ledger(
    program: Annotated[str | None, typer.Argument(help="A program; by default all.")] = None,
    year: Annotated[int | None, typer.Option("--year", help="A year; by default all.")] = None,
    as_json: AsJson = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """List what was published, approved, withdrawn and restored, by whom and why."""
    from sae_platform.releases import Shelf, adoption, mending
    from sae_platform.releases.ledger import years_on_disk

    opened = Opened.at(project, overrides).project
    shelves = [Shelf(opened, *found) for found in years_on_disk(opened)]
    if program and all(shelf.program != program for shelf in shelves):
        program_named(program, opened)  # refuses a misspelt name
    shelves = [each for each in shelves if program in (None, each.program) and year in (None, each.year)]
    entries = [entry for shelf in shelves for entry in shelf.ledger.read().entries]
    if as_json:
        display.as_json([entry.model_dump() for entry in entries])
    elif entries:
        display.table(
            ["program", "year", "when", "event", "release", "by", "why"],
            [(e.program, e.year, e.at, e.event, e.release, e.by, _why(e)) for e in entries],
        )
    else:
        print("The ledger has no entries.")
    if adoption.has_ledger(opened):
        for shelf in shelves:
            if names := mending.lacking_in_archive(shelf):
                print(
                    f"Warning: {shelf}: the archive has no good copy of {listing(names, 3)}. "
                    "Run sae restore.",
                    file=sys.stderr,
                )
    elif shelves:
        print(
            "Note: releases from before the ledger are entered by the next sae run or sae restore.",
            file=sys.stderr,
        )
    errors = [DamageError(str(shelf), damage) for shelf in shelves if (damage := shelf.damage())]
    for error in errors:
        print(f"Error: {error}", file=sys.stderr)
    if errors:
        raise typer.Exit(1)


def _tell(accounts: list[Account]) -> None:
    for account in accounts:
        about = f"{account.program} {account.year}"
        for line in account.done:
            print(f"{about}: {line}")
        for line in account.warnings:
            print(f"Warning: {about}: {line}", file=sys.stderr)
        for line in account.left:
            print(f"Error: {about}: {line}", file=sys.stderr)


def withdraw(
    program: ProgramName,
    year: Year,
    release: Annotated[str, typer.Option(help="Such as r002.")],
    reason: Annotated[str, typer.Option(help="Why. It goes in the ledger, and in a notice in published/.")],
    by: By = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Withdraw a release, so that the one before it stands. Its files stay as they are."""
    from sae_platform.orchestration import restoring
    from sae_platform.orchestration.starters import user_name

    plan = Opened.at(project, overrides).plan(program, year)
    name = f"r{release.removeprefix('r'):0>3}"
    account = restoring.withdraw(plan, name, reason, by or user_name())
    _tell([account])
    if account.left:
        raise typer.Exit(1)


def restore(
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Where both copies of the ledger are lost, trust the folders.")
    ] = False,
    by: By = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Put back damaged releases and rebuild the warehouse, from sae.toml, published/ and archive/."""
    from sae_platform.orchestration import restoring
    from sae_platform.orchestration.starters import user_name
    from sae_platform.programs import programs_of
    from sae_platform.releases import adoption

    opened = Opened.at(project, overrides).project
    had_ledger = adoption.has_ledger(opened)
    with display.progress("Restoring") as announce:
        years, notes = restoring.restore(
            opened, programs_of(opened), by or user_name(), adopt=adopt, announce=announce
        )
    if not years:
        print(f"There is nothing to restore: {opened.root} has no release and no ledger.")
        return
    if not had_ledger:
        print("The project now has a ledger. To see it: sae ledger")
    _tell(years)
    for line in notes:
        print(line)
    if failed := [account for account in years if account.left]:
        print(f"Error: {len(failed)} of {len(years)} year(s) could not be fully restored.", file=sys.stderr)
        raise typer.Exit(1)
    print(f"The releases of all {len(years)} year(s) are as they were published.")
