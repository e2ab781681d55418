"""Input files as source assets, observed a year at a time."""

from typing import Any

import dagster as dg

from sae_platform import files
from sae_platform.errors import InputError, explain
from sae_platform.orchestration import Step
from sae_platform.sources import fetch
from sae_platform.sources.decoder import Location

from ..input_file import Input
from ..inputs import Resolution
from ..plan import Plan
from .metadata import plain
from .years import same_years, years_of

_DATA_VERSION_TAG = "dagster/data_version"
# Covers all that an observation says, so that the next can tell whether it has anything to add.
_SEEN_TAG = "sae/seen"


def source_key(plan: Plan, name: str) -> dg.AssetKey:
    """The asset that stands for an input."""
    return dg.AssetKey([plan.program.name, "inputs", name])


def _is_source(plan: Plan, wanted: Input) -> bool:
    """Another program's release is that program's own asset. An earlier year's would make a circle."""
    return bool(wanted.years_before) or wanted.release_of not in plan.project.programs


def _sources(plan: Plan) -> list[Input]:
    return [wanted for wanted in plan.inputs() if _is_source(plan, wanted)]


def dependencies(plan: Plan, step: Step, *, alone: bool) -> list[dg.AssetDep]:
    """The assets of a step's inputs. A program that is loaded ``alone`` knows nothing of others' years."""
    found = []
    for wanted in plan.inputs(step):
        if wanted.release_of and not _is_source(plan, wanted):
            years = None if alone else same_years(plan.project, wanted.release_of, plan.program.name)
            found.append(dg.AssetDep([wanted.release_of, "release"], partition_mapping=years))
        else:
            found.append(dg.AssetDep(source_key(plan, wanted.name)))
    return found


def source_specs(plan: Plan) -> list[dg.AssetSpec]:
    """A program's source assets."""
    return [
        dg.AssetSpec(
            source_key(plan, wanted.name),
            description=f"{wanted.description[0].upper()}{wanted.description[1:]}. {wanted.source}",
            group_name=plan.program.name,
            partitions_def=years_of(plan.project, plan.program.name),
            kinds={"file"},
            owners=plan.project.owners_of(plan.program.name),
            metadata={"optional": wanted.optional},
        )
        for wanted in _sources(plan)
    ]


def of_release(plan: Plan) -> dg.MetadataValue:
    """Every file that a year's tables were made from, each with a link to its asset."""
    lines = []
    for wanted in plan.inputs():
        is_source = _is_source(plan, wanted)
        asset = (
            source_key(plan, wanted.name).to_user_string() if is_source else f"{wanted.release_of}/release"
        )
        for record in plan.records_of(wanted.name):
            link = f"[{plain(wanted.name)}](/assets/{asset})"
            lines.append(f"- {link}: {plain(record.file)}, SHA-256 {record.sha256}")
    return dg.MetadataValue.md("\n".join(lines))


def _origin(plan: Plan, wanted: Input, where: Location) -> str:
    if wanted.release_of:
        return f"Published by the program {wanted.release_of}."
    try:
        return fetch.origin(plan.project.data, where) or f"Placed by hand. {wanted.source}"
    except InputError as error:
        return f"Not known. {error}"


def _lines(texts: list[str]) -> dg.MetadataValue:
    if len(texts) == 1:
        return dg.MetadataValue.text(texts[0])
    return dg.MetadataValue.md("\n".join(f"- {plain(text)}" for text in texts))


def _described(plan: Plan, found: Resolution) -> tuple[str, dict[str, Any]]:
    """An input's data version and metadata. That of a single whole file is its SHA-256."""
    if found.state != "found":
        return found.state, {"files": found.problem or "There is none, and the year can do without it."}
    try:
        records = plan.records_of(found.input.name)
    except (InputError, OSError) as error:
        return "unreadable", {"files": explain(error)}
    if len(records) == 1 and not records[0].part:
        version = records[0].sha256
    else:
        version = files.value_hash(sorted(record.content for record in records))
    origins = dict.fromkeys(_origin(plan, found.input, where) for where in found.sources)
    return version, {
        "files": _lines([str(where) for where in found.sources]),
        "SHA-256": _lines([record.sha256 for record in records]),
        "bytes": sum({record.file: record.bytes for record in records}.values()),
        "origin": _lines(list(origins)),
    }


def observe(instance: dg.DagsterInstance, plan: Plan, *, is_run: bool) -> int:
    """Record each input of a year that is not as it was last seen, and return how many there were.

    That a file is absent is news only if it was once there, or if the year ``is_run`` without it.
    """
    count = 0
    for wanted in _sources(plan):
        found = plan.resolution(wanted.name)
        key = source_key(plan, wanted.name)
        of_year = dg.AssetRecordsFilter(key, asset_partitions=[str(plan.year)])
        earlier = [each.asset_observation for each in instance.fetch_observations(of_year, limit=1).records]
        if found.state in ("absent", "missing") and not earlier and not is_run:
            continue
        version, metadata = _described(plan, found)
        seen = files.value_hash([version, {name: str(value) for name, value in metadata.items()}])[:16]
        if earlier and earlier[0] and earlier[0].tags.get(_SEEN_TAG) == seen:
            continue
        tags = {_DATA_VERSION_TAG: version, _SEEN_TAG: seen}
        instance.report_runless_asset_event(
            dg.AssetObservation(key, metadata=metadata, partition=str(plan.year), tags=tags)
        )
        count += 1
    return count
