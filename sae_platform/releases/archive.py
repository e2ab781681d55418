"""The bytes of every release and of its inputs, kept by their hash so that it can be put back and rebuilt."""

import hashlib
import shutil
from pathlib import Path

from sae_platform import files
from sae_platform.errors import RunError
from sae_platform.project import Project
from sae_platform.warehouse.records import InputRecord


def scratch_for(project: Project, program: str, year: int) -> Path:
    """A name in the archive that only the holder of the year's lock uses."""
    return project.archive / f".{program}-{year}.tmp"


def keep(archive: Path, source: Path, record: InputRecord, scratch: Path) -> None:
    """Copy an input in, unless its bytes are there."""
    keep_file(archive, source, record.sha256, scratch)


def keep_file(archive: Path, source: Path, sha256: str, scratch: Path) -> None:
    """Copy a file in, unless its bytes are there. A link would not do: an edit would change both."""
    target = archive / sha256
    if files.has_hash(target, sha256):
        return
    archive.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copyfile(source, scratch)
        if files.file_hash(scratch) != sha256:
            raise RunError(f"{source} changed during the run. Run the year again.")
        shutil.copymode(source, scratch)  # microdata must be no more readable here than where it came from
        scratch.chmod(scratch.stat().st_mode & 0o666 | 0o600)
        files.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def keep_bytes(archive: Path, content: bytes, sha256: str, scratch: Path) -> None:
    """Keep what was made again, if it came out as the very bytes that are wanted."""
    if hashlib.sha256(content).hexdigest() != sha256:
        return
    try:
        scratch.write_bytes(content)
        files.replace(scratch, archive / sha256)
    finally:
        scratch.unlink(missing_ok=True)


def kept(archive: Path, record: InputRecord) -> Path:
    """The kept bytes of an input."""
    path = archive / record.sha256
    if not files.has_hash(path, record.sha256):
        raise RunError(
            f"{path}, the kept copy of {record.file}, is missing or damaged. Restore it from a backup, "
            "or put that file in the data folder and run sae restore."
        )
    return path
