"""diff, verify and approve."""

from __future__ import annotations

import getpass
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from sae_platform.errors import DamageError, InputError, RunError, listing

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramName, Year

if TYPE_CHECKING:
    from sae_platform.orchestration.plan import Plan
    from sae_platform.releases import Release
    from sae_platform.releases.manifest import Cause

_ROWS_SHOWN = 15


def _releases(plan: Plan) -> list[Release]:
    """The published ones in order, and then any that waits."""
    releases = [*plan.shelf.releases(), *filter(None, [plan.shelf.waiting()])]
    if not releases:
        plan.shelf.require_intact()
        raise InputError(f"{plan} has no release. Make one with sae run.")
    return releases


def _place(releases: list[Release], name: str | None) -> int:
    names = [release.name for release in releases]
    wanted = names[-1] if name is None else f"r{name.removeprefix('r'):0>3}"
    if wanted not in names:
        raise InputError(f"There is no release {name}. There are {listing(names)}.")
    return names.index(wanted)


def _growth_revisions(plan: Plan, before: Release, after: Release) -> list[dict[str, Any]]:
    """Each release is set against the one that stood for the year before when it was made, else the first."""
    from sae_platform.releases import Shelf, compare

    earlier = Shelf(plan.project, plan.program.name, plan.year - 1).releases()
    earlier = [each for each in earlier if not each.written_off]
    if not earlier or before == after:
        return []

    def with_last_year(release: Release) -> tuple[Any, Any]:
        made = release.manifest.created_at
        stood = [each for each in earlier if each.stood_at(made)]
        return (stood or earlier[:1])[-1].estimates(), release.estimates()

    return compare.growth_revisions(with_last_year(before), with_last_year(after))


def _causes(releases: list[Release], before: Release, after: Release) -> list[Cause] | None:
    """Those of each revision between two releases. None if some manifest is too early to say."""
    from sae_platform.releases.manifest import Cause

    first, last = sorted([before, after], key=releases.index)
    by_name = {release.name: release for release in releases}
    found: set[Cause] = set()
    while last != first:
        if not last.is_readable or last.manifest.revises not in by_name:
            return None
        found.update(last.manifest.causes)
        last = by_name[last.manifest.revises]
    return [cause for cause in get_args(Cause) if cause in found]


def diff(
    program: ProgramName,
    year: Year,
    old: Annotated[
        str | None, typer.Option("--from", help="Such as r001; by default the one before.")
    ] = None,
    new: Annotated[str | None, typer.Option("--to", help="By default the latest, waiting or not.")] = None,
    as_json: AsJson = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Show which inputs, settings and areas a revision changed, and what moved the figures."""
    from sae_platform.releases import compare
    from sae_platform.releases.manifest import causes_in_words

    plan = Opened.at(project, overrides).plan(program, year)
    releases = _releases(plan)
    place = _place(releases, new)
    after = releases[place]
    before = releases[_place(releases, old) if old else max(place - 1, 0)]
    before.require_intact()
    after.require_intact()
    was = before.manifest
    now = after.manifest
    inputs = compare.input_changes(was.inputs, now.inputs)
    settings = compare.setting_changes(was.settings, now.settings)
    rows = compare.estimate_changes(before.estimates(), after.estimates())
    growth = _growth_revisions(plan, before, after)
    causes = _causes(releases, before, after)
    steps = [name for name, code in now.step_code.items() if was.step_code.get(name, code) != code]
    if as_json:
        display.as_json(
            {"from": before.name, "to": after.name, "inputs": inputs, "settings": settings}
            | {"code_changed": was.code != now.code or bool(steps), "steps_changed": steps}
            | {"causes": causes, "made_by": now.made_by, "reason": now.reason, "revisions": growth}
            | {"rows": rows.astype(object).where(rows.notna(), None).to_dict("records")}
        )
    elif before == after and not old:
        print(f"{after.name} is the first release of {plan}, so there is nothing to compare it with.")
    else:
        waiting = " (waiting for approval)" if after.is_waiting else ""
        print(f"{plan}: {before.name} to {after.name}{waiting}")
        for release in dict.fromkeys([before, after]):
            if release.withdrawal:
                print(f"  {release.name} was withdrawn: {release.withdrawal.reason}")
        if now.made_by:
            print(f"  {after.name} was made by {now.made_by}" + (f": {now.reason}" if now.reason else ""))
        # Only the manifest can tell a new default from a setting that the user changed.
        is_next = now.revises == before.name
        lines = list(now.changes) if is_next else [*inputs, *settings]
        if steps and not is_next:
            lines.append(f"the code of {listing(steps)} changed")
        if was.version != now.version or (was.code != now.code and not is_next):
            lines.append(f"sae-platform changed ({was.version} to {now.version})")
        for line in lines:
            print(f"  {line}")
        if causes and len(rows):
            print(causes_in_words(causes), *now.revision_notes)
        print(f"{len(rows):,} row(s) changed, in {rows.geoid.nunique():,} area(s).")
        if len(rows):
            display.frame(rows.head(_ROWS_SHOWN))
        if len(rows) > _ROWS_SHOWN:
            print("These are the largest relative changes. --json gives them all.")
        if growth and len(rows):
            print(f"\nRevisions to the change since {plan.year - 1}, as fractions:")
            display.table(list(growth[0]), (list(row.values()) for row in growth))


def verify(
    program: ProgramName,
    year: Year,
    release: Annotated[str | None, typer.Option(help="Such as r001; by default the current one.")] = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Rebuild a release from its manifest and the kept inputs, and compare."""
    from sae_platform.orchestration import publishing

    plan = Opened.at(project, overrides).plan(program, year)
    releases = _releases(plan)
    chosen = (release is None and plan.shelf.current()) or releases[_place(releases, release)]
    if chosen.ledger_faults:
        raise DamageError(str(plan), chosen.ledger_faults)
    with display.progress(f"Rebuilding {plan} {chosen.name}"):
        result = publishing.verify(plan.project, plan.program, chosen)
    if chosen.withdrawal:
        print(f"{plan} {chosen.name} was withdrawn: {chosen.withdrawal.reason}")
    for warning in result.warnings:
        print(f"Note: {warning}", file=sys.stderr)
    if result.passed:
        how = "identical" if result.is_identical else "the same within one part in a million"
        print(
            f"{plan} {chosen.name} is verified: its files are as published, and the rebuilt table is {how}."
        )
        return
    faults = [f"{name} is not as it was published." for name in result.altered_files]
    if chosen.altered_files():
        faults.append("Put that right with sae restore.")
    if len(result.changes):
        display.frame(result.changes.head(_ROWS_SHOWN))
        faults.append(f"{len(result.changes):,} row(s) came out differently.")
        if not result.same_code:
            faults.append(f"It was made by other code, version {chosen.manifest.version}.")
    raise RunError(f"{plan} {chosen.name} is not verified. {' '.join(faults)}")


def approve(
    program: ProgramName,
    year: Year,
    by: Annotated[str | None, typer.Option(help="Who approves; by default your user name.")] = None,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Publish the release that waits for approval."""
    from sae_platform.orchestration import publishing

    plan = Opened.at(project, overrides).plan(program, year)
    folder: Path = publishing.approve(plan, by or getpass.getuser()).folder
    print(f"Published {plan} in {folder}")
