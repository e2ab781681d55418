"""Making a release's tables again, from its manifest and the kept inputs alone."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sae_platform.errors import RunError
from sae_platform.project import Project
from sae_platform.project.reading import with_settings
from sae_platform.releases import Manifest, Release, archive
from sae_platform.sources.decoder import Location

from . import building
from .plan import Plan
from .program import Program


def kept_inputs(project: Project, manifest: Manifest) -> dict[str, list[Location]]:
    """A release's inputs, from the archive."""
    given: dict[str, list[Location]] = {}
    for record in manifest.inputs:
        path = archive.kept(project.archive, record)
        where = Location(path, record.file, record.part, project.settings.decimal)
        given.setdefault(record.name, []).append(where)
    return given


def plan_of(project: Project, program: Program, release: Release, warehouse: Path | None = None) -> Plan:
    """A plan with a release's own settings, and the archive's copies of its inputs."""
    manifest = release.manifest
    as_made = with_settings(project, manifest.settings, release.folder / "manifest.json")
    given = kept_inputs(as_made, manifest)
    return Plan(as_made, program, manifest.year, given=given, warehouse=warehouse)


@contextmanager
def scratch_folder(project: Project, purpose: str) -> Iterator[Path]:
    """An empty folder that lasts as long as the context. It may hold microdata, so it is in the project."""
    project.state.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f"{purpose}-", dir=project.state) as scratch:
        yield Path(scratch)


@contextmanager
def as_released(project: Project, program: Program, release: Release) -> Iterator[Plan]:
    """A release's plan, with an empty warehouse that lasts as long as the context."""
    with scratch_folder(project, "verify") as scratch:
        yield plan_of(project, program, release, scratch)


def stage_all(plan: Plan) -> None:
    """Stage what the warehouse lacks, as far as the release. A failed blocking check is an error."""
    if failed := building.rehearse(plan, with_team_tables=False):
        raise RunError(building.failures(building.staged(plan, failed)))
