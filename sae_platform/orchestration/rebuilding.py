"""Making a release's tables again, from its manifest and the kept inputs alone."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sae_platform.errors import RunError
from sae_platform.project import Project
from sae_platform.project.reading import with_settings
from sae_platform.releases import Release, archive
from sae_platform.sources.decoder import Location

from . import building
from .plan import Plan
from .program import Program


def plan_of(project: Project, program: Program, release: Release, warehouse: Path | None = None) -> Plan:
    """A plan with a release's own settings, and the archive's copies of its inputs."""
    manifest = release.manifest
    as_made = with_settings(project, manifest.settings, release.folder / "manifest.json")
    given: dict[str, list[Location]] = {}
    for record in manifest.inputs:
        where = Location(
            archive.kept(project.archive, record), record.file, record.part, as_made.settings.decimal
        )
        given.setdefault(record.name, []).append(where)
    return Plan(as_made, program, manifest.year, given=given, warehouse=warehouse)


@contextmanager
def as_released(project: Project, program: Program, release: Release) -> Iterator[Plan]:
    """The same, with an empty warehouse that lasts as long as the context."""
    # The scratch tables may hold microdata, so they stay within the project.
    project.state.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="verify-", dir=project.state) as scratch:
        yield plan_of(project, program, release, Path(scratch))


def stage_all(plan: Plan) -> None:
    """Stage what the warehouse lacks, as far as the release. A failed blocking check is an error."""
    if failed := building.rehearse(plan, with_team_tables=False):
        raise RunError(building.failures(building.staged(plan, failed)))
