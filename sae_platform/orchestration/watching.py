"""Deciding whether a year's inputs call for a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sae_platform import files
from sae_platform.errors import DamageError, InputError, MissingInputError, listing
from sae_platform.releases.compare import input_changes

from . import building, holding, readiness
from .plan import Plan
from .publishing import is_done

# A file that is still unreadable after this many settling times is damaged, not arriving: its run is
# started so that the failure is reported.
_PATIENCE = 60


class Verdict(NamedTuple):
    """Whether to run now, and what is being waited for if something is."""

    run: bool = False
    waiting_for: str = ""
    needs_a_person: bool = False


def waiting_for_late_inputs(plan: Plan, stand_ins: Sequence[str]) -> str:
    """What a schedule or a sensor waits for because of some stand-ins. Empty if it need not wait."""
    if not stand_ins or plan.settings.schedule.publish_provisional:
        return ""
    return (
        f"Waiting for complete inputs, without which the release would be provisional. {' '.join(stand_ins)} "
        f"To publish it so, use sae run, or set {plan.project.section(plan.program.name)}"
        ".schedule.publish_provisional."
    )


def _awaited(plan: Plan) -> str:
    """What the year's inputs still lack. Empty if nothing. Input that is bad, and not late, is raised."""
    if missing := [found.input.name for found in plan.resolutions() if found.state == "missing"]:
        return f"Waiting for the input {listing(missing)}."
    plan.require_inputs()
    try:
        if lacking := readiness.shortfalls(plan):
            return f"Waiting, because {'; '.join(lacking)}."
        return waiting_for_late_inputs(plan, readiness.read_through(plan))
    except MissingInputError as error:
        return f"Waiting. {error}"


def _due_marker(plan: Plan) -> Path:
    return plan.project.state / f"{plan.program.name}-{plan.year}.due"


def come_due(plan: Plan) -> Verdict:
    """The schedule's date has come. The year stays due until it has a release that need wait for nothing."""
    if holding.is_frozen(plan):
        return Verdict(waiting_for=holding.why_frozen(plan), needs_a_person=True)
    files.write_text(_due_marker(plan), "")
    try:
        awaited = _awaited(plan)
        if not awaited and not is_done(plan) and (held := holding.foreseen(plan)):
            return Verdict(waiting_for=held, needs_a_person=True)
    except InputError:
        return Verdict(run=True)  # so that the failure is reported
    return Verdict(run=not awaited, waiting_for=awaited)


def is_due(plan: Plan) -> bool:
    """Whether the schedule's date has passed, and the year still lacks the release that it was to make."""
    return _due_marker(plan).exists()


def settle_due(plan: Plan, stand_ins: Sequence[str]) -> None:
    """A release with these stand-ins stands. Unless the schedule would have waited, it is owed no more."""
    if not waiting_for_late_inputs(plan, stand_ins):
        _due_marker(plan).unlink(missing_ok=True)


def _has_new_inputs(plan: Plan) -> bool:
    """They differ from the latest release's, or from those that the stored tables were last made from."""
    if is_done(plan):
        return False  # any new ones have been run, and moved no figure
    latest = plan.shelf.waiting() or plan.shelf.current()
    if latest is None or input_changes(latest.manifest.inputs, plan.input_records()):
        return True
    records = [(step, plan.store.record(step.name)) for step in plan.steps]
    return any(record and input_changes(record.inputs, plan.input_records(step)) for step, record in records)


def watch(plan: Plan, memory: dict[str, Any], now: float) -> Verdict:
    """Look at a year once. ``memory`` is kept between looks, and is updated here.

    It remembers what was last run against which release, not everything ever seen, so a file that goes
    back to older bytes is noticed.
    """
    found = plan.resolutions()
    if any(each.state == "missing" for each in found):
        memory.clear()
        # Most of a project's years lack inputs, so only one that is due says so.
        return Verdict(waiting_for=_awaited(plan) if is_due(plan) else "")
    if damage := plan.shelf.damage():
        return Verdict(waiting_for=str(DamageError(str(plan), damage)))
    latest = plan.shelf.waiting() or plan.shelf.current()
    problems = [each.problem for each in found if each.problem]
    try:
        stamps = [[str(where), *files.stamp(where.path)] for each in found for where in each.sources]
    except FileNotFoundError:
        return Verdict(waiting_for="a file is being replaced")
    look = files.value_hash([stamps, problems])
    if memory.get("look") != look:
        memory.update(look=look, since=now)
    still = now - memory["since"]
    settle = plan.settings.schedule.settle_seconds
    if still < settle:
        return Verdict(waiting_for="the files to stay unchanged for a while")
    is_frozen = holding.is_frozen(plan)
    settings = files.value_hash(
        [plan.result_settings(), plan.settings.schedule.publish_provisional, is_frozen]
    )
    # A change of settings starts no run by itself, but it can end a wait.
    if memory.get("awaited") and memory.get("settings") != settings:
        memory.pop("handled", None)
    occasion = files.value_hash([look, latest and latest.manifest.fingerprint])
    if memory.get("handled") == occasion:
        if memory.get("was_run") and not problems:
            # A stand-in of a later step shows only in the run, which then holds the release back.
            awaited = waiting_for_late_inputs(plan, building.stand_ins(plan)) or holding.why_held(plan)
            memory.update(awaited=awaited, settings=settings)
        return Verdict(waiting_for=memory.get("awaited", ""))
    try:
        plan.require_inputs()
        run = _has_new_inputs(plan)
        if run and is_frozen:
            awaited = holding.why_frozen(plan)
        else:
            awaited = (holding.foreseen(plan) or _awaited(plan)) if run else ""
    except InputError as error:
        if still < _PATIENCE * settle:
            return Verdict(waiting_for=str(error))
        run = True
        awaited = holding.why_frozen(plan) if is_frozen else ""
    verdict = Verdict(run and not awaited, awaited)
    memory.update(handled=occasion, was_run=verdict.run, awaited=awaited, settings=settings)
    return verdict
