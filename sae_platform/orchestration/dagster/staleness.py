"""Showing a stale year on every table down to the release.

Dagster marks only the direct child of a revised partition, and only on that partition's own page. What it
does show on the graph is checks. So every table has one more, whose result is given by the step that
builds it, and is reported again whenever it changes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)
from dagster._core.event_api import PartitionKeyFilter

from sae_platform.errors import listing
from sae_platform.orchestration import Step

from .. import freshness
from ..plan import Plan
from ..status import status
from . import check_history
from .years import years_of

UP_TO_DATE = "up_to_date"
INTACT = "release_is_intact"


class Finding(NamedTuple):
    """What is wrong with a table for a year, by one of the two checks. No faults is a pass."""

    key: dg.AssetCheckKey
    faults: list[str]


def check_specs(plan: Plan, step: Step) -> list[dg.AssetCheckSpec]:
    """The checks that this adds to a step's own."""
    about = [
        (table, UP_TO_DATE, "The table is what today's inputs, settings and code would make.")
        for table in step.tables
    ]
    if "release" in step.tables:
        about.append(("release", INTACT, "The year's releases are as they were published."))
    years = years_of(plan.project, plan.program.name)
    return [
        dg.AssetCheckSpec(name, asset=[plan.program.name, table], description=text, partitions_def=years)
        for table, name, text in about
    ]


def _target(instance: dg.DagsterInstance, key: dg.AssetKey, year: str) -> Target | None:
    """A year's latest materialization. Dagster hides the result of a check that names any other."""
    of_year = dg.AssetRecordsFilter(key, asset_partitions=[year])
    for record in instance.fetch_materializations(of_year, limit=1).records:
        return Target(storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp)
    return None


def _findings(plan: Plan, steps: Sequence[Step], shown: set[str]) -> Iterator[Finding]:
    """Those of the tables that the UI has ``shown`` as built, and of any release."""
    known: dict[str, list[str]] = {}
    for step in steps:
        for table in step.tables:
            key = dg.AssetKey([plan.program.name, table])
            if table == "release" and (table in shown or plan.shelf.releases()):
                state = status(plan)
                faults = freshness.causes(plan, step, known) or freshness.unreleased(state)
                if state.held_back:
                    faults = list(dict.fromkeys([state.held_back, *faults]))
                yield Finding(dg.AssetCheckKey(key, UP_TO_DATE), faults)
                yield Finding(dg.AssetCheckKey(key, INTACT), plan.shelf.damage())
            elif table in shown:
                yield Finding(dg.AssetCheckKey(key, UP_TO_DATE), freshness.causes(plan, step, known))


def _evaluation(finding: Finding, year: str, target: Target | None) -> dg.AssetCheckEvaluation:
    is_damage = finding.key.name == INTACT
    if finding.faults:
        description = f"{year} is {'damaged' if is_damage else 'stale'}: {listing(finding.faults)}"
    else:
        description = f"{year} is {'intact' if is_damage else 'up to date'}."
    return dg.AssetCheckEvaluation(
        finding.key.asset_key,
        finding.key.name,
        passed=not finding.faults,
        metadata={"state": description},
        target_materialization_data=target,
        severity=dg.AssetCheckSeverity.ERROR if is_damage else dg.AssetCheckSeverity.WARN,
        description=description,
        partition=year,
    )


def results(plan: Plan, step: Step) -> Iterator[dg.AssetCheckResult]:
    """Those of a step that has just been materialized."""
    for finding in _findings(plan, [step], set(step.tables)):
        now = _evaluation(finding, str(plan.year), None)
        yield dg.AssetCheckResult(
            passed=now.passed,
            asset_key=now.asset_key,
            check_name=now.check_name,
            metadata=now.metadata,
            severity=now.severity,
            description=now.description,
        )


def unplanned_results(
    instance: dg.DagsterInstance, plan: Plan, step: Step
) -> Iterator[dg.AssetCheckEvaluation]:
    """The same for a command's run, which has not planned them and so writes a third of the events."""
    year = str(plan.year)
    for finding in _findings(plan, [step], set(step.tables)):
        yield _evaluation(finding, year, _target(instance, finding.key.asset_key, year))


def _last_results(
    instance: dg.DagsterInstance, keys: Sequence[dg.AssetCheckKey], year: str | None = None
) -> dict[dg.AssetCheckKey, dg.AssetCheckEvaluation]:
    """Those of one year, or of any. A check that a run planned and did not reach has none."""
    of_year = PartitionKeyFilter(key=year) if year else None
    records = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys, of_year)
    found = {key: record.evaluation for key, record in records.items()}
    return {key: result for key, result in found.items() if isinstance(result, dg.AssetCheckEvaluation)}


def _is_hidden_damage(instance: dg.DagsterInstance, finding: Finding) -> bool:
    """The graph turns a table red only while the last result of a check, for whatever year, is a failure."""
    if finding.key.name != INTACT or not finding.faults:
        return False
    last = _last_results(instance, [finding.key]).get(finding.key)
    return last is not None and last.passed


def mirror(instance: dg.DagsterInstance, plan: Plan) -> int:
    """Report each result of a year that the UI does not have yet. Returns their number."""
    year = str(plan.year)
    targets = {
        table: _target(instance, dg.AssetKey([plan.program.name, table]), year)
        for step in plan.all_steps
        for table in step.tables
    }
    findings = list(_findings(plan, plan.all_steps, {table for table, target in targets.items() if target}))
    latest = _last_results(instance, [finding.key for finding in findings], year)
    count = 0
    for finding in findings:
        target = targets[finding.key.asset_key.path[-1]]
        now = _evaluation(finding, year, target)
        before = latest.get(finding.key)
        is_same_table = before is not None and before.target_materialization_data == target
        is_known = before is not None and is_same_table and before.description == now.description
        if is_known and not _is_hidden_damage(instance, finding):
            continue
        check_history.report(instance, now)
        count += 1
        # The year's own page shows observations, and no checks.
        if finding.key.name == UP_TO_DATE and (is_same_table or finding.faults):
            instance.report_runless_asset_event(
                dg.AssetObservation(now.asset_key, metadata=now.metadata, partition=year)
            )
    return count
