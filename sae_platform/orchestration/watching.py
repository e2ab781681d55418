"""Deciding whether a year's inputs call for a run."""

from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from sae_platform import files
from sae_platform.errors import InputError
from sae_platform.releases.compare import input_changes

from .plan import Plan

# Larger files take too long to read within a sensor's tick, and are judged by their stillness alone.
_READ_THROUGH_BYTES = 32 * 2**20
# A file that is still unreadable after this many settling times is damaged, not arriving: its run is
# started so that the failure is reported.
_PATIENCE = 60


class Verdict(NamedTuple):
    """Whether to run now, and what is being waited for if something is."""

    run: bool = False
    waiting_for: str = ""


def _read_through(plan: Plan) -> None:
    """Read each small input as its step would, and store nothing."""
    for step in plan.steps:
        size = sum(record.bytes for record in plan.input_records(step))
        if (
            0 < size <= _READ_THROUGH_BYTES
            and not plan.upstream(step)
            and not plan.is_built(step, plan.store)
        ):
            for rows in step.build(plan.arguments(step)).tables:
                for _ in () if isinstance(rows, pd.DataFrame | pa.Table) else rows:
                    pass


def _has_new_inputs(plan: Plan) -> bool:
    """They differ from the latest release's, or from those that the stored tables were last made from."""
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
        return Verdict()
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
    occasion = files.value_hash([look, latest and latest.manifest.fingerprint])
    if memory.get("handled") == occasion:
        return Verdict()
    try:
        plan.require_inputs()
        run = _has_new_inputs(plan)
        if run:
            _read_through(plan)
    except InputError as error:
        if still < _PATIENCE * settle:
            return Verdict(waiting_for=str(error))
        run = True
    memory["handled"] = occasion
    return Verdict(run)
