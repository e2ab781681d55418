"""What only a person may publish: a frozen year, a change by code alone, and figures that were withdrawn."""

import json
from pathlib import Path

from sae_platform import files
from sae_platform.releases import Release, Shelf
from sae_platform.warehouse import Table

from . import building, causes, changes
from .plan import Plan
from .publishing import matching_release
from .starters import Starter
from .step import Step


class Held(Exception):
    """A run leaves its year as it is. That is no failure."""


class Frozen(Held):
    """It does so because the year is frozen."""


def _command(plan: Plan) -> str:
    return f"sae run {plan.program.name} --year {plan.year}"


def is_frozen(plan: Plan) -> bool:
    """Whether the settings freeze the year. One that has never had a release is not frozen yet."""
    own = plan.settings
    through = plan.project.settings.frozen_through if own.frozen_through is None else own.frozen_through
    if plan.year in own.frozen_years:
        is_named = True
    elif through == "past":
        later = (year for year in plan.project.years_of(plan.program.name) if year > plan.year)
        is_named = any(Shelf(plan.project, plan.program.name, year).current() for year in later)
    else:
        is_named = isinstance(through, int) and plan.year <= through
    return is_named and bool(plan.shelf.releases())


def why_frozen(plan: Plan) -> str:
    """What a run that passes over a frozen year says."""
    return f"{plan} is frozen, and was left as it is. To revise it, use {_command(plan)}."


def require_not_frozen(plan: Plan, starter: Starter) -> None:
    """Only a person who names a frozen year may touch its release or its tables."""
    if not starter.names_the_year and is_frozen(plan):
        raise Frozen(why_frozen(plan))


def _marker(plan: Plan) -> Path:
    return plan.project.state / f"{plan.program.name}-{plan.year}.held.json"


def _situation(plan: Plan) -> str:
    """All that the decision to hold back depends on."""
    releases = [(release.name, bool(release.withdrawal)) for release in plan.shelf.releases()]
    return files.value_hash([plan.fingerprint(), releases, plan.settings.schedule.publish_provisional])


def hold(plan: Plan, reason: str) -> Held:
    """Remember why a run held back, for as long as nothing changes, so that it is not tried again."""
    files.write_text(_marker(plan), json.dumps({"situation": _situation(plan), "reason": reason}))
    return Held(reason)


def why_held(plan: Plan) -> str:
    """Why an earlier run of what there is today held back. Empty if none did."""
    try:
        held = json.loads(_marker(plan).read_bytes())
    except (FileNotFoundError, ValueError):
        return ""
    return str(held["reason"]) if held["situation"] == _situation(plan) else ""


def _withdrawn_last(plan: Plan) -> list[Release]:
    """The releases that were withdrawn after the one that stands, and can still be compared with."""
    return [release for release in plan.shelf.withdrawn_last() if release.is_readable]


def _because_withdrawn(plan: Plan, release: Release, what: str) -> str:
    return (
        f"Held back, because {what} {release.name}, which was withdrawn. "
        f"If that is now right, publish it with {_command(plan)}."
    )


def foreseen(plan: Plan) -> str:
    """Why an unattended run would hold back, if that is known without running it."""
    for release in _withdrawn_last(plan):
        found = changes.since(release, plan)
        if not found.inputs and not found.settings:
            return _because_withdrawn(plan, release, "the inputs and settings are those of")
    return why_held(plan)


def _objection(plan: Plan, starter: Starter, table: Table) -> str:
    for release in plan.shelf.withdrawn():
        if release.has_figures(table):
            return _because_withdrawn(plan, release, "the figures are those of")
    if not starter.unattended:
        return ""
    for release in [*_withdrawn_last(plan), *filter(None, [plan.shelf.current()])]:
        found = causes.attribute(plan, release, table)
        if found.causes == ["code"] and release.withdrawal:
            return _because_withdrawn(plan, release, "only the code makes the figures differ from those of")
        if found.causes == ["code"]:
            why = f"only the code makes the figures differ from those of {release.name}."
        elif found.doubt and "code" in found.causes:
            why = f"it may be only the code that moved the figures. {found.doubt}"
        else:
            continue
        return f"Held back, because {why} To publish them, use {_command(plan)}."
    return ""


def require_publishable(plan: Plan, starter: Starter, table: Table) -> None:
    """Hold back a new table ``release`` that needs a person. The caller holds the year's lock."""
    if starter.names_the_year or matching_release(plan, table):
        return
    if reason := _objection(plan, starter, table):
        raise hold(plan, reason)


def require_free(plan: Plan, step: Step, starter: Starter) -> None:
    """All of the above, for a run that goes a step at a time. Its last step is judged in staging."""
    # A team's tables follow the release, which may be the first of a year that is frozen from then on.
    if step not in plan.team_steps or plan.store.record(step.name):
        require_not_frozen(plan, starter)
    if starter.names_the_year or step.name != plan.steps[-1].name:
        return
    plan.shelf.prepare()
    if plan.is_built(step, plan.store):
        require_publishable(plan, starter, plan.store.table("release"))
    elif not building.failures(building.stage(plan, step)):
        require_publishable(plan, starter, plan.store.staging.table("release"))
