"""Building a step: write to staging, audit there, and only then replace what the warehouse has."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from sae_platform import files
from sae_platform.errors import NothingToTest, RunError, listing
from sae_platform.releases import flag_notes
from sae_platform.releases.pictures import Picture
from sae_platform.releases.table import is_provisional, mark_provisional
from sae_platform.warehouse import Contract, Table, audit
from sae_platform.warehouse.records import CheckResult, FlagNote, Record
from sae_platform.warehouse.store import Store

from .plan import Plan
from .step import Step

_FAULTS_KEPT = 100


class Audit(NamedTuple):
    """One check of one table. ``find`` is given the step's arguments and tables, and yields the faults."""

    table: str
    name: str
    description: str
    blocking: bool
    find: Callable[[dict[str, Any]], Iterable[str]]

    def result(self, faults: list[str]) -> CheckResult:
        """The outcome, as it is recorded."""
        about = {
            "table": self.table,
            "name": self.name,
            "description": self.description,
            "blocking": self.blocking,
        }
        return CheckResult.model_validate(
            about | {"passed": not faults, "count": len(faults), "faults": faults[:_FAULTS_KEPT]}
        )

    def not_tested(self, reason: str) -> CheckResult:
        """The outcome when there was nothing to test."""
        return self.result([]).model_copy(update={"passed": False, "not_tested": reason or "no reason given"})

    def run(self, values: dict[str, Any]) -> CheckResult:
        """Look for faults. One that is found counts, even if the check then has nothing more to test."""
        faults = []
        try:
            for fault in self.find(values):
                faults.append(fault)
        except NothingToTest as reason:
            if not faults:
                return self.not_tested(str(reason))
        return self.result(faults)


def _against(
    rule: Callable[[Contract, Table], list[str]], contract: Contract, values: dict[str, Any]
) -> list[str]:
    return rule(contract, values[contract.name])


def audits(step: Step) -> list[Audit]:
    """The two checks of each contract, and then the step's own."""
    rules = {"key_is_unique": audit.key_faults, "values_meet_contract": audit.value_faults}
    return [
        *(
            Audit(contract.name, name, str(rule.__doc__), True, partial(_against, rule, contract))
            for contract in step.contracts
            for name, rule in rules.items()
        ),
        *(
            Audit(check.parameters[0], check.name, check.description, check.blocking, check)
            for check in step.checks
        ),
    ]


def _arguments(plan: Plan, step: Step) -> dict[str, Any]:
    """What a step reads. A stale table is refused, so nothing is ever built on one."""
    values = plan.arguments(step)
    for name, maker in plan.upstream(step).items():
        if plan.is_built(maker, plan.store):
            values[name] = plan.store.table(name)
        elif plan.is_built(maker, plan.store.staging) and not failures(staged(plan, maker)):
            values[name] = plan.store.staging.table(name)
        else:
            raise RunError(
                f"{step.name} cannot be built for {plan}, because {name} is out of date: "
                f"{listing(plan.stale_reasons(maker))}. Build that first, or run the whole program."
            )
    return values


def _require_inputs_unchanged(plan: Plan, step: Step) -> None:
    planned = plan.input_records(step)
    now = [record for name in plan.input_names(step) for record in plan.resolution(name).records()]
    if changed := [before.file for before, after in zip(planned, now, strict=True) if before != after]:
        raise RunError(f"{listing(changed)} changed while it was being read. Run the year again.")


def inherited_stand_ins(plan: Plan, step: Step) -> list[str]:
    """What is built on another program's provisional release for the year is provisional too."""
    found = []
    for name in plan.input_names(step):
        resolution = plan.resolution(name)
        wanted = resolution.input
        if not wanted.release_of or wanted.years_before:
            continue
        if any(is_provisional(Table(where.path).frame()).any() for where in resolution.files):
            found.append(f"The release of {wanted.release_of} for {plan.year} is itself provisional.")
    return found


def _with_flag_notes(plan: Plan, step: Step, table: Table) -> list[FlagNote]:
    """Write a staged release again without its commonest flags. Its checks have seen them on the rows."""
    if plan.project.settings.common_flags == "rows":
        return []
    frame, found = flag_notes.as_notes(table.frame(), plan.program.wording.flags)
    if found:
        shorter = plan.store.staging.write(step.contracts[0], frame)
        flag_notes.keep_in(shorter.path, found)
    return found


def stage(plan: Plan, step: Step) -> dict[str, Record]:
    """Build and audit a step's tables in staging. The warehouse is not touched."""
    started = time.monotonic()
    fingerprint = plan.fingerprint(step)
    staging = plan.store.staging
    values = _arguments(plan, step)
    output = step.build(values)
    own_stand_ins = [*output.stand_ins, *inherited_stand_ins(plan, step)]
    for contract, rows in zip(step.contracts, output.tables, strict=True):
        values[contract.name] = staging.write(contract, rows)
    if step.name == "release" and (own_stand_ins or stand_ins(plan)):
        values["release"] = staging.write(step.contracts[0], mark_provisional(values["release"].frame()))
    _require_inputs_unchanged(plan, step)
    results: list[CheckResult] = []
    for position, each in enumerate(audits(step)):
        # A step's own checks may take the contracts for granted.
        if position == 2 * len(step.contracts) and any(result.failed for result in results):
            break
        results.append(each.run(values))
    noted = _with_flag_notes(plan, step, values["release"]) if step.name == "release" else []
    figures = {
        name: value if isinstance(value, str) or math.isfinite(value) else str(value)  # JSON has no infinity
        for name, value in output.figures.items()
    }
    for name in step.tables:
        record = Record(
            fingerprint=fingerprint,
            sha256=files.file_hash(values[name].path),
            rows=values[name].rows,
            built_at=datetime.now(UTC).isoformat(timespec="seconds"),
            seconds=round(time.monotonic() - started, 3),
            code=plan.code_version(step),
            settings=plan.result_settings(step),
            inputs=plan.input_records(step),
            upstream={table: plan.fingerprint(maker) for table, maker in plan.upstream(step).items()},
            checks=[result for result in results if result.table == name],
            notes=[*(note.text for note in noted), *output.notes] if name == step.name else [],
            figures=figures if name == step.name else {},
            stand_ins=own_stand_ins if name == step.name else [],
            flag_notes=noted if name == step.name else [],
        )
        staging.write_record(name, record)
    return staged(plan, step)


def staged(plan: Plan, step: Step) -> dict[str, Record]:
    """The records of a step's staged tables."""
    return {name: record for name in step.tables if (record := plan.store.staging.record(name))}


def stored(plan: Plan, step: Step) -> dict[str, Record]:
    """The records of a step's tables in the warehouse."""
    return {name: record for name in step.tables if (record := plan.store.record(name))}


def _up_to_date(plan: Plan, steps: Iterable[Step]) -> Iterator[Record]:
    """The record of each of some steps that is up to date, whether stored or staged."""
    for step in steps:
        for store in (plan.store, plan.store.staging):
            if plan.is_built(step, store) and (record := store.record(step.name)):
                yield record
                break


def notes(plan: Plan) -> list[str]:
    """What the steps that are up to date have set aside or assumed."""
    return [note for record in _up_to_date(plan, plan.all_steps) for note in record.notes]


def stand_ins(plan: Plan) -> list[str]:
    """What the steps that are up to date have used in place of late inputs, each said once."""
    found = [stand_in for record in _up_to_date(plan, plan.steps) for stand_in in record.stand_ins]
    return list(dict.fromkeys(found))


def failures(records: dict[str, Record]) -> str:
    """A sentence for each blocking check that failed. Empty if none did."""
    return "\n".join(
        f"The check {check.name} of {check.table} failed. Expected: {check.description} "
        f"Found: {listing(check.faults, 5, check.count)}."
        for record in records.values()
        for check in record.blocked
    )


def rehearse(
    plan: Plan,
    announce: Callable[[str], None] = lambda name: None,
    passed: Callable[[Step], None] = lambda step: None,
    *,
    with_team_tables: bool = True,
) -> Step | None:
    """Stage every step that is out of date. Returns the step that failed a blocking check, if one did."""
    for step in plan.all_steps if with_team_tables else plan.steps:
        if not plan.is_built(step, plan.store):
            announce(step.name)
            if failures(stage(plan, step)):
                return step
            passed(step)
    return None


def require_team_tables(plan: Plan) -> None:
    """A team's tables are stored after the release. They are tried first, so that they can stop it."""
    for step in plan.team_steps:
        if plan.is_built(step, plan.store):
            continue
        records = staged(plan, step) if plan.is_built(step, plan.store.staging) else stage(plan, step)
        if failed := failures(records):
            raise RunError(failed)


def later_warnings(plan: Plan, released: Iterable[CheckResult]) -> list[str]:
    """The warnings that a release's manifest lacks: those of newer checks, and of a team's tables."""
    known = {(check.table, check.name) for check in released if check.faults}
    checks = []
    for step in plan.all_steps:
        records = stored(plan, step) or staged(plan, step)
        checks += [check for record in records.values() for check in record.checks]
    return [
        f"The check {check.name} of {check.table} warns: {listing(check.faults, 3, check.count).rstrip('.')}."
        for check in checks
        if check.faults and (check.table, check.name) not in known
    ]


def advance(plan: Plan, step: Step) -> dict[str, Record]:
    """Update a step's stored tables, unless they fail a blocking check. The caller holds the lock."""
    if plan.is_built(step, plan.store):
        _arguments(plan, step)
        return stored(plan, step)
    records = staged(plan, step) if plan.is_built(step, plan.store.staging) else stage(plan, step)
    if not failures(records):
        for name in step.tables:
            plan.store.promote(name)
    return records


def _pictures(plan: Plan, step: Step, store: Store) -> list[tuple[str, Picture]]:
    if not step.pictures:
        return []
    values = _arguments(plan, step) | {name: store.table(name) for name in step.tables}
    drawn = [(draw.parameters[0], draw(values)) for draw in step.pictures]
    return [(table, picture) for table, picture in drawn if not picture.is_empty]


def pictures(plan: Plan, step: Step) -> list[tuple[str, Picture]]:
    """The pictures of a step's stored tables, each with the table that it is shown on."""
    return _pictures(plan, step, plan.store)


def staged_pictures(plan: Plan, step: Step) -> Iterator[Picture]:
    """The same pictures, before the tables are stored."""
    yield from (picture for _, picture in _pictures(plan, step, plan.store.staging))
