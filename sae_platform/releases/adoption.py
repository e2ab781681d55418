"""Giving a ledger to a project of format 1, whose releases have only their manifests to vouch for them."""

import json
from pathlib import Path

from filelock import FileLock

from sae_platform import files
from sae_platform.errors import InputError
from sae_platform.formats import LEDGER_FORMAT, require_readable
from sae_platform.project import Project
from sae_platform.warehouse.store import mark_format

from . import archive, layout
from .ledger import Ledger, ledger_folders, years_on_disk
from .manifest import Manifest
from .release import MANIFEST, Release


def _markers(project: Project) -> list[Path]:
    """These are written when every earlier release has been adopted, and not before."""
    return [folder / "format.json" for folder in ledger_folders(project)]


def has_ledger(project: Project) -> bool:
    """Whether every release should be in the ledger. A later version's ledger is refused."""
    found = [marker for marker in _markers(project) if marker.exists()]
    for marker in found:
        try:
            stated = json.loads(marker.read_bytes())["format_version"]
        except (ValueError, KeyError, TypeError):
            continue  # that the file is there is all that it has to say
        require_readable(marker, stated, LEDGER_FORMAT)
    return bool(found)


def own_manifest(folder: Path) -> Manifest | None:
    """A published folder's manifest, if it can be read and is of that very program, year and release."""
    Manifest.require_known_format(folder / MANIFEST)
    try:
        manifest = Manifest.read(folder / MANIFEST)
    except InputError:
        return None
    if (manifest.program, str(manifest.year), manifest.release) != folder.parts[-3:]:
        return None
    return manifest


def claimed_hashes(folder: Path) -> dict[str, str]:
    """The hashes that a release claims for itself. Without a manifest to tell, that file's is left empty."""
    if manifest := own_manifest(folder):
        return manifest.files | {MANIFEST: files.file_hash(folder / MANIFEST)}
    present = [folder / name for name in Manifest.FILES if (folder / name).is_file()]
    return {path.name: files.file_hash(path) for path in present} | {MANIFEST: ""}


def predates_ledgers(folder: Path) -> bool:
    """Whether a release may be of format 1. A later one was entered in a ledger when it was made."""
    manifest = own_manifest(folder)
    return manifest is None or manifest.format_version == 1


def adopt(ledger: Ledger, folder: Path, by: str, note: str) -> None:
    """Enter a release as it is found, after any numbers that are missing before it."""
    entered = [layout.number_of(entry.release) for entry in ledger.read().entries if entry.release]
    for number in range(max(entered, default=0) + 1, layout.number_of(folder.name)):
        missing = f"There was no such folder when {folder.name} was adopted."
        ledger.append("lost", release=layout.name_of(number), by=by, notes=[missing])
        ledger.copy_last()

    release = Release(folder, recorded=claimed_hashes(folder))
    scratch = archive.scratch_for(ledger.project, ledger.program, ledger.year)
    for name, sha256 in release.hashes.items():
        if path := release.good_copy(name):
            archive.keep_file(ledger.project.archive, path, sha256, scratch)
    notes = [note, *(f"It was already damaged: {phrase}." for phrase in release.damage())]
    details = {}
    if manifest := own_manifest(folder):
        notes.append(f"Its manifest says that it was made at {manifest.created_at}.")
        details = manifest.model_dump(include={"made_by", "reason", "causes"})
    ledger.append("adopted", release=folder.name, by=by, notes=notes, files=release.hashes, **details)
    ledger.copy_last()


def _adopt_year(ledger: Ledger) -> None:
    reading = ledger.read()
    if reading.faults:
        return  # the year shows as damaged, and is for sae restore to mend
    ledger.copy_last()
    entered = {entry.release for entry in reading.entries}
    for folder in layout.numbered(ledger.project.published / ledger.program / str(ledger.year)):
        if folder.name not in entered and predates_ledgers(folder):
            adopt(ledger, folder, "migration", "It was published before the project had a ledger.")


def migrate(project: Project) -> None:
    """Adopt every release of format 1, unless that has been done. After a kill it goes on where it stopped.

    Every writer of a ledger comes here first. So one lock for the project is enough, and no year's is needed.
    """
    is_done = has_ledger(project)
    mark_format(project.warehouse)  # first, so that earlier versions stop writing
    if is_done and all(marker.exists() for marker in _markers(project)):
        return
    project.state.mkdir(parents=True, exist_ok=True)
    with FileLock(project.state / "migration.lock"):
        if not has_ledger(project):
            for program, year in years_on_disk(project):
                _adopt_year(Ledger(project, program, year))
        for marker in _markers(project):
            if not marker.exists():
                files.write_text(marker, json.dumps({"format_version": LEDGER_FORMAT}))
