"""The kept inputs: mending the archive from the data folder, and filling an empty data folder from it."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from sae_platform import files
from sae_platform.errors import listing
from sae_platform.project import Project
from sae_platform.releases import Release, Shelf, archive
from sae_platform.releases.mending import Account
from sae_platform.warehouse.records import InputRecord

from .inputs import release_read_as


def _same_bytes_in(data: Path, record: InputRecord) -> Path | None:
    """The file under its old name, or under any other."""
    if files.has_hash(data / record.file, record.sha256):
        return data / record.file
    same_size = (path for path in data.rglob("*") if path.is_file() and path.stat().st_size == record.bytes)
    return next((path for path in same_size if files.has_hash(path, record.sha256)), None)


def mend_kept_inputs(shelf: Shelf, account: Account) -> None:
    """Copy in again any input that the archive has lost and that the data folder still has."""
    root = shelf.project.archive
    for release in shelf.releases():
        if not release.is_readable:
            continue
        found = []
        lost = []
        for record in release.manifest.inputs:
            if files.has_hash(root / record.sha256, record.sha256):
                continue
            if source := _same_bytes_in(shelf.project.data, record):
                archive.keep(
                    root, source, record, archive.scratch_for(shelf.project, shelf.program, shelf.year)
                )
                found.append(record.file)
            else:
                lost.append(record.file)
        if found:
            account.done.append(f"Gave the archive a good copy of {listing(found)}, for {release.name}.")
        if lost and not release.withdrawal:
            account.warnings.append(
                f"The archive has lost {listing(dict.fromkeys(lost))}, so {release.name} cannot be verified."
            )


def _latest_of_each_file(releases: Iterable[Release]) -> dict[str, InputRecord]:
    """Releases may have read different versions of one file. The newest release's is taken."""
    by_name = {}
    for release in sorted(releases, key=lambda each: each.manifest.created_at):
        for record in release.manifest.inputs:
            if release_read_as(record) is None:
                by_name[record.file] = record
    return by_name


def fill_data_folder(project: Project, releases: Iterable[Release]) -> list[str]:
    """Put some releases' inputs in the data folder, if that is absent or empty. Returns what to say."""
    data = project.data.resolve()
    wanted = _latest_of_each_file(releases)
    if not wanted or (data.exists() and any(data.iterdir())):
        return []
    if not data.is_relative_to(project.root):  # it may be a shared disk that is only not mounted
        return [
            f"The data folder {data} has no files, and was left alone because it is outside the project. "
            "To have the inputs put back, set data to a folder within the project."
        ]
    # One rename puts them all in place, so that a kill cannot leave a folder that looks like the user's own.
    staging = data.with_name(f".{data.name}.restoring")
    left_out = []
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        for name, record in wanted.items():
            source = project.archive / record.sha256
            target = (staging / name).resolve()
            if not target.is_relative_to(staging) or not files.has_hash(source, record.sha256):
                left_out.append(name)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
            files.flush(target)
        if len(left_out) < len(wanted):
            files.replace(staging, data)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    said = [f"Put {len(wanted) - len(left_out)} input file(s) of the current releases back in {data}."]
    if left_out:
        said.append(
            f"These are lost, or were outside the data folder, and are not back: {listing(left_out)}."
        )
    return said
