"""explain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from sae_platform.errors import InputError, RunError, listing

from . import display
from .options import AsJson, Folder, Opened, ProgramName, Year, program_named

if TYPE_CHECKING:
    from sae_platform.orchestration.plan import Plan
    from sae_platform.releases import Release


def _require_released_year(opened: Opened, program: str, year: int) -> None:
    from sae_platform.releases import Shelf

    project = opened.project
    name = program_named(program, project).name

    def has_release(of_year: int) -> bool:
        shelf = Shelf(project, name, of_year)
        return bool(shelf.releases() or shelf.waiting())

    if not has_release(year):
        years = listing([each for each in project.years_of(name) if has_release(each)], 30)
        advice = f"The years that have one are {years}." if years else "Make one with sae run."
        raise InputError(f"{name} {year} has no release. {advice}")


def _chosen(plan: Plan, name: str | None) -> Release:
    releases = {each.name: each for each in [*plan.shelf.releases(), plan.shelf.waiting()] if each}
    if name is None:
        release = plan.shelf.current()
        problem = f"No release of {plan} stands. Choose one with --release"
    else:
        release = releases.get(f"r{name.removeprefix('r'):0>3}")
        problem = f"{plan} has no release {name}. Choose from"
    if release is None:
        raise InputError(f"{problem}: {listing(releases)}.")
    return release


def explain(
    program: ProgramName,
    year: Year,
    area: Annotated[str, typer.Option(help="The area's code, such as 37183, or its name.")],
    measure: Annotated[str | None, typer.Option(help="One measure; by default all of them.")] = None,
    period: Annotated[
        str | None, typer.Option(help="Such as 2016-03, where a release has several; by default the year.")
    ] = None,
    release: Annotated[str | None, typer.Option(help="Such as r001; by default the current one.")] = None,
    as_json: AsJson = False,
    project: Folder = None,
) -> None:
    """Show how one area's published figures follow from the inputs, step by step."""
    from sae_platform.orchestration.explaining import explanation

    from .explain_text import show

    opened = Opened.at(project, None)
    _require_released_year(opened, program, year)
    plan = opened.plan(program, year)
    chosen = _chosen(plan, release)
    with display.progress(f"Opening {plan} {chosen.name}"):
        document = explanation.explain(plan, chosen, area, measure, period)
    if as_json:
        display.as_json(document)
    else:
        show(document)
    if document["faults"]:
        raise RunError(f"This explanation does not hold, so do not send it. {' '.join(document['faults'])}")
