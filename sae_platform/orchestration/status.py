"""Where each year stands, from the files alone."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from sae_platform import files
from sae_platform.errors import InputError, MissingInputError
from sae_platform.releases import Release, Shelf

from . import building, changes, holding, readiness
from .inputs import release_read_as
from .plan import Plan
from .publishing import matching_release

State = Literal["published", "waiting for approval", "stale", "failed", "ready", "inputs missing", "damaged"]

_MISSING = "tables are missing from the warehouse"


@dataclass(frozen=True)
class Status:
    """One program and year. ``release`` is the one that stands published, whatever the state.

    That release is ``provisional`` if it has ``stand_ins``. ``held_back`` says why automation leaves a year
    that is not up to date to a person.
    """

    program: str
    year: int
    state: State
    release: str | None
    reasons: list[str] = field(default_factory=list)
    stale_tables: dict[str, list[str]] = field(default_factory=dict)
    provisional: bool = False
    stand_ins: list[str] = field(default_factory=list)
    frozen: bool = False
    held_back: str = ""


def _failure_path(plan: Plan) -> Path:
    return plan.project.state / f"{plan.program.name}-{plan.year}.failure.json"


def _circumstances(plan: Plan) -> str:
    return "".join(plan.fingerprint(step) for step in [plan.steps[-1], *plan.team_steps])


def record_failure(plan: Plan, message: str) -> None:
    """Remember a failure for as long as the inputs and settings that met it stay the same."""
    try:
        if plan.shelf.damage():
            return  # that is a state of its own, which must end when it is put right
        files.write_text(
            _failure_path(plan), json.dumps({"fingerprint": _circumstances(plan), "message": message})
        )
    except (InputError, OSError):
        return  # missing inputs are their own status, and a full disk must not hide the failure itself


def clear_failure(plan: Plan) -> None:
    """Forget it after a success."""
    _failure_path(plan).unlink(missing_ok=True)


def _failure(plan: Plan) -> str | None:
    try:
        failure = json.loads(_failure_path(plan).read_bytes())
    except FileNotFoundError:
        return None
    return str(failure["message"]) if failure["fingerprint"] == _circumstances(plan) else None


def _before_first_release(plan: Plan) -> tuple[State, list[str]]:
    """The state of a year whose inputs have all been found, and the reasons for it."""
    try:
        if lacking := readiness.shortfalls(plan):
            return "inputs missing", lacking
        readiness.read_through(plan, readiness.MOST_BYTES_TRIED)
    except MissingInputError as error:
        return "inputs missing", str(error).splitlines()
    except InputError as error:
        return "failed", str(error).splitlines()
    if failure := _failure(plan):
        return "failed", failure.splitlines()
    held_back = [f"it would be provisional: {stand_in}" for stand_in in building.stand_ins(plan)]
    unreleased = "no release stands" if plan.shelf.releases() else "it has not been released"
    return "ready", [f"the inputs are there, and {unreleased}", *held_back]


def _withdrawn_since(plan: Plan) -> list[str]:
    """A phrase for each withdrawn release that came after the one that stands."""
    later = plan.shelf.withdrawn_last()
    return [f"{each.name} was withdrawn: {each.withdrawal.reason}" for each in later if each.withdrawal]


def _withdrawn_inputs(plan: Plan, current: Release | None) -> list[str]:
    """A phrase for each withdrawn release that the one that stands was built on."""
    phrases = []
    for record in current.manifest.inputs if current else []:
        if read := release_read_as(record):
            program, year, name = read
            if name in [release.name for release in Shelf(plan.project, program, year).withdrawn()]:
                phrases.append(f"it was built on {program} {year} {name}, which was withdrawn")
    return phrases


def status(plan: Plan) -> Status:
    """The state of a year, and why. Damage comes before every other state."""
    current = plan.shelf.current()
    if damage := plan.shelf.damage():
        stand_ins = current.manifest.stand_ins if current and current.is_readable else []
        return Status(
            plan.program.name,
            plan.year,
            "damaged",
            current.name if current else None,
            [*damage, "put it right with sae restore"],
            frozen=holding.is_frozen(plan),
            provisional=bool(stand_ins),
            stand_ins=stand_ins,
        )
    found = _status_of_intact(plan, current)
    if found.state != "published" and (built_on := _withdrawn_inputs(plan, current)):
        state = "stale" if found.state == "inputs missing" else found.state
        found = replace(found, state=state, reasons=[*built_on, *found.reasons])
    is_frozen = holding.is_frozen(plan)
    held_back = ""
    if found.state in ("stale", "ready") and not any(each.problem for each in plan.resolutions()):
        held_back = holding.why_frozen(plan) if is_frozen else holding.foreseen(plan)
    reasons = [*_withdrawn_since(plan), *found.reasons, *filter(None, [held_back])]
    return replace(found, reasons=reasons, frozen=is_frozen, held_back=held_back)


def _status_of_intact(plan: Plan, current: Release | None) -> Status:
    # Reading the manifest also refuses a newer format, which must not be reported as some state.
    stand_ins = current.manifest.stand_ins if current else []

    def result(state: State, reasons: list[str], tables: dict[str, list[str]] | None = None) -> Status:
        return Status(
            plan.program.name,
            plan.year,
            state,
            current.name if current else None,
            reasons,
            tables or {},
            provisional=bool(stand_ins),
            stand_ins=stand_ins,
        )

    if lacking := [found for found in plan.resolutions() if found.problem]:
        broken = [found.problem for found in lacking if found.state != "missing"]
        missing = [f"{found.input.name} is missing" for found in lacking if found.state == "missing"]
        return result("inputs missing" if missing else "failed", [*missing, *broken])
    stale = {
        name: reasons
        for step in plan.all_steps
        if (reasons := plan.stale_reasons(step))
        for name in step.tables
    }
    same = matching_release(plan)
    if same and not stale:
        waits = [f"{same.name} waits in {same.folder}"] if same.is_waiting else []
        return result("waiting for approval" if waits else "published", waits)
    if current is None:
        state, reasons = _before_first_release(plan)
        return result(state, reasons, {} if state == "inputs missing" else stale)
    if failure := _failure(plan):
        return result("failed", failure.splitlines(), stale)
    causes = [reason for reasons in stale.values() for reason in reasons if not reason.startswith("upstream")]
    causes = [reason.replace("not built", _MISSING) for reason in causes]
    reasons = changes.since(current, plan).phrases or [
        f"in the warehouse, {cause}" if cause.startswith(("input", "setting")) else cause
        for cause in dict.fromkeys(causes)
    ]
    if _MISSING in causes and _MISSING not in reasons:
        reasons.append(_MISSING)
    return result("stale", reasons or ["the rebuilt tables have not been released"], stale)
