"""Passing over a year that has no inputs, in a run that the UI or the daemon started.

Dagster has no such notion. It counts a partition that an asset backfill did not materialize as a failure, and
one skipped year takes every check of the other years out of the graph's count of passes. So the year is taken
out of the backfill, and its checks out of the plan. Both use Dagster's internals, whose version is pinned.
"""

from collections.abc import Collection, Iterator, Mapping, Set
from typing import NamedTuple

import dagster as dg
from dagster._core.definitions.assets.graph.asset_graph_subset import AssetGraphSubset
from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus

from .. import empty_years, holding
from ..plan import Plan
from ..program import Program
from ..starters import Starter
from . import check_history

# On a run that passed over some program's year.
SKIPPED_TAG = "sae/skipped"
NO_INPUTS = "inputs missing"
FROZEN = "frozen"
HELD_BACK = "held back"
_BACKFILL_TAG = "dagster/backfill"
_RECENT_BACKFILLS = 10


class Skip(NamedTuple):
    """The assets that a run passes over, and why."""

    keys: frozenset[dg.AssetKey] = frozenset()
    reason: str = ""
    label: str = NO_INPUTS


class Skipper:
    """Decides once for each run which of a program's tables it passes over."""

    def __init__(self, programs: Mapping[str, Program]) -> None:
        self._programs = programs
        self._last: tuple[str, Skip] = ("", Skip())

    def _coming(self, plan: Plan, selected: Set[dg.AssetKey]) -> list[str]:
        """The other programs whose release of the year the run will make before it is needed."""
        coming = []
        for wanted in plan.inputs():
            name = wanted.release_of
            if not name or wanted.years_before or dg.AssetKey([name, "release"]) not in selected:
                continue
            above = Plan(plan.project, self._programs[name], plan.year, folder=plan.search.folder)
            if not empty_years.why_empty(above, self._coming(above, selected)):
                coming.append(name)
        return coming

    def _decide(self, plan: Plan, selected: Set[dg.AssetKey], starter: Starter) -> Skip:
        if not starter.names_the_year and holding.is_frozen(plan):
            own = frozenset(key for key in selected if key.path[0] == plan.program.name)
            return Skip(own, holding.why_frozen(plan), FROZEN)
        # The run's own plan must not yet look for a release that the same run is about to make.
        look = Plan(plan.project, plan.program, plan.year, folder=plan.search.folder)
        reason = empty_years.why_empty(look, self._coming(look, selected))
        if not reason:
            return Skip()
        name = plan.program.name
        is_whole = dg.AssetKey([name, "release"]) in selected
        steps = [step for step in look.all_steps if is_whole or empty_years.lacks_files(look, step)]
        keys = frozenset(dg.AssetKey([name, table]) for step in steps for table in step.tables)
        return Skip(keys & selected, f"{plan} was skipped, because its inputs have not come: {reason}.")

    def skip(self, context: dg.AssetExecutionContext, plan: Plan) -> Skip:
        """All of an empty year if its release is wanted, else only the tables whose own files are missing."""
        if self._last[0] != context.run.run_id:
            self._last = (
                context.run.run_id,
                self._decide(
                    plan, context.job_def.asset_layer.selected_asset_keys, Starter.of_run(context.run.tags)
                ),
            )
        return self._last[1]


def _without(subset: AssetGraphSubset, keys: Collection[dg.AssetKey], year: str) -> AssetGraphSubset:
    kept = {}
    for key, years in subset.partitions_subsets_by_asset_key.items():
        left = years - years.empty_subset().with_partition_keys([year]) if key in keys else years
        if len(left):
            kept[key] = left
    return subset._replace(partitions_subsets_by_asset_key=kept)


def _leave_out(instance: dg.DagsterInstance, run: dg.DagsterRun, keys: Collection[dg.AssetKey]) -> None:
    """Take a run's year out of its asset backfill, unless the backfill would then have nothing to do."""
    backfill = instance.get_backfill(run.tags[_BACKFILL_TAG]) if _BACKFILL_TAG in run.tags else None
    if backfill is None or backfill.asset_backfill_data is None or backfill.submitting_run_requests:
        return
    year = run.tags["dagster/partition"]
    data = backfill.asset_backfill_data
    target = _without(data.target_subset, keys, year)
    if target == data.target_subset or not target.asset_keys:
        return
    data = data._replace(
        target_subset=target,
        requested_subset=_without(data.requested_subset, keys, year),
        failed_and_downstream_subset=_without(data.failed_and_downstream_subset, keys, year),
    )
    backfill = backfill._replace(asset_backfill_data=data)
    if backfill.status == BulkActionStatus.COMPLETED_FAILED:
        backfill = backfill.with_status(BulkActionStatus.REQUESTED)  # for the daemon to judge again
    instance.update_backfill(backfill)


def pass_over(context: dg.AssetExecutionContext, skip: Skip) -> Iterator[dg.Output[None]]:
    """End a step well, with no table materialized and no check evaluated."""
    context.log.warning(skip.reason)
    context.instance.add_run_tags(context.run.run_id, {SKIPPED_TAG: skip.label})
    check_history.unplan(context.instance, context.run.run_id, skip.keys)
    _leave_out(context.instance, context.run, skip.keys)
    for name in context.assets_def.check_specs_by_output_name:
        yield dg.Output(None, name)


def mend_backfills(instance: dg.DagsterInstance) -> None:
    """The daemon rewrites a backfill on each of its turns, and so may have put a skipped year back."""
    unsettled = BulkActionsFilter(statuses=[BulkActionStatus.REQUESTED, BulkActionStatus.COMPLETED_FAILED])
    for backfill in instance.get_backfills(unsettled, limit=_RECENT_BACKFILLS):
        tags = {_BACKFILL_TAG: backfill.backfill_id, SKIPPED_TAG: [NO_INPUTS, FROZEN, HELD_BACK]}
        for run in instance.get_runs(dg.RunsFilter(tags=tags, statuses=[dg.DagsterRunStatus.SUCCESS])):
            events = instance.all_logs(run.run_id, dg.DagsterEventType.ASSET_MATERIALIZATION)
            made = {event.dagster_event.asset_key for event in events if event.dagster_event}
            _leave_out(instance, run, [key for key in run.asset_selection or () if key not in made])
