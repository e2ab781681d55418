"""Making a year's warehouse tables again from a release's manifest and kept inputs, without a new release."""

import shutil
from datetime import UTC, datetime

from sae_platform import files
from sae_platform.errors import InputError, RunError, explain
from sae_platform.project.reading import with_settings
from sae_platform.releases import Release, compare
from sae_platform.releases.in_warehouse import release_in
from sae_platform.releases.mending import Account
from sae_platform.releases.release import ESTIMATES, MANIFEST
from sae_platform.warehouse import Table
from sae_platform.warehouse.records import Record
from sae_platform.warehouse.store import Store

from . import building
from .plan import Plan
from .rebuilding import plan_of, stage_all

# As for sae verify, figures that differ by less than this share are the same but for rounding noise.
_TOLERANCE = 1e-6


def _with_settings_of(today: Plan, release: Release) -> Plan:
    project = with_settings(today.project, release.manifest.settings, release.folder / MANIFEST)
    return Plan(project, today.program, today.year)


def _has_its_sources(store: Store, table: str) -> bool:
    """Whether a table is there, with all those that its record says it was made from."""
    record = store.record(table)
    return record is not None and all(_has_its_sources(store, name) for name in record.upstream)


def _is_whole(plan: Plan) -> bool:
    """Whether every table is there as it was stored, however long ago."""
    lacking = [table for step in plan.steps for table in step.tables if plan.store.record(table) is None]
    if not lacking:
        return True
    # An earlier version may have had other tables than today's. Then only the records can tell.
    last = plan.store.record("release")
    if last is None or not last.upstream or last.code == plan.code_version(plan.steps[-1]):
        return False
    is_torn = any(plan.store.table(table).path.exists() for table in lacking)
    return not is_torn and _has_its_sources(plan.store, "release")


def _to_rebuild(today: Plan, current: Release) -> Release | None:
    """The release whose tables the warehouse should be given. None if it is to stay as it is."""
    held = release_in(today.store, today.shelf)
    if held and (held == current or held.is_waiting):
        return None if _is_whole(_with_settings_of(today, held)) or _is_whole(today) else held
    record = today.store.record("release")
    is_newer = held is None and record is not None and record.built_at >= current.manifest.created_at
    return None if is_newer and _is_whole(today) else current


def _stage_as_published(store: Store, release: Release, record: Record) -> None:
    table = store.staging.table("release")
    table.path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(release.folder / ESTIMATES, table.path)
    update = {"sha256": files.file_hash(table.path), "rows": table.rows}
    store.staging.write_record("release", record.model_copy(update=update))


def _record_from_manifest(today: Plan, release: Release) -> Record:
    """It has the fingerprint of the code that made the release, so other code finds the table out of date."""
    manifest = release.manifest
    last = today.steps[-1]
    own_checks = [audit.name for audit in building.audits(last)]
    return Record(
        fingerprint=manifest.fingerprint,
        sha256="",
        rows=0,
        built_at=datetime.now(UTC).isoformat(timespec="seconds"),
        seconds=0,
        code=manifest.code,
        settings=today.result_settings(last),
        inputs=[record for record in manifest.inputs if record.name in today.input_names(last)],
        upstream={},
        checks=[check for check in manifest.checks if check.table == "release" and check.name in own_checks],
        notes=[],
        figures=manifest.figures.get("release", {}),
        stand_ins=manifest.stand_ins,
        flag_notes=manifest.flag_notes,
    )


def _rebuild(today: Plan, release: Release, account: Account) -> None:
    """Whatever the rebuilding gives, the table ``release`` gets the figures that were published."""
    plan = plan_of(today.project, today.program, release)
    stage_all(plan)
    store = plan.store.staging if plan.store.staging.record("release") else plan.store
    rebuilt = store.table("release")
    if not release.holds(rebuilt):
        is_same = release.has_figures(rebuilt)
        changes = compare.estimate_changes(release.estimates(), rebuilt.frame(), _TOLERANCE)
        has_same_columns = rebuilt.columns == Table(release.folder / ESTIMATES).columns
        record = store.record("release") if is_same and has_same_columns else None
        _stage_as_published(plan.store, release, record or _record_from_manifest(today, release))
        if not is_same and not changes.empty:
            account.warnings.append(
                f"This version gives other figures than {release.name} in {len(changes):,} row(s). The table "
                "release has the published figures. The tables before it are this version's, and do not lead "
                f"to them. For those, restore with the version that made it, {release.manifest.version}."
            )
    for step in plan.steps:
        for name in building.staged(plan, step):
            plan.store.promote(name)
    account.done.append(f"Rebuilt the warehouse's tables for {release.name}.")
    try:
        for step in plan.team_steps:
            if failures := building.failures(building.advance(plan, step)):
                raise RunError(failures)
    except (InputError, RunError) as error:
        account.warnings.append(f"Your own tables are not all back in the warehouse. {error}")


def _remove_team_tables(plan: Plan) -> None:
    """They must not outlast the figures that they were made from."""
    for step in plan.team_steps:
        plan.store.remove(step.name)


def restore_tables(today: Plan, account: Account) -> None:
    """Give the warehouse the current release's tables, unless it has those or newer ones.

    The caller holds the year's lock.
    """
    current = today.shelf.current()
    if current is None:
        if (held := release_in(today.store, today.shelf)) and held.withdrawal:
            _remove_team_tables(today)
            today.store.remove("release")
            account.done.append(f"Took the figures of {held.name} out of the warehouse's table release.")
        return
    current.require_intact()
    release = _to_rebuild(today, current)
    if release is None:
        return
    try:
        _remove_team_tables(today)
        today.store.clear_staging()
        _rebuild(today, release, account)
    except (InputError, RunError) as error:
        release.require_intact()
        if release_in(today.store, today.shelf) != release:
            if today.store.record("release"):  # the tables before it lead to other figures than the release
                for name in [table for step in today.steps for table in step.tables]:
                    today.store.remove(name)
            _stage_as_published(today.store, release, _record_from_manifest(today, release))
            today.store.promote("release")
        account.left.append(
            f"The table release has the figures of {release.name}, but the tables before it could not be "
            f"rebuilt. {explain(error)}"
        )
    finally:
        today.store.clear_staging()
