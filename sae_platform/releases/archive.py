"""The bytes of every released input, kept by their hash so that a release can always be rebuilt."""

import shutil
from pathlib import Path

from sae_platform import files
from sae_platform.errors import RunError
from sae_platform.warehouse.records import InputRecord


def keep(archive: Path, source: Path, record: InputRecord, scratch: Path) -> None:
    """Copy an input in, unless its bytes are there. ``scratch`` is a name that only the caller uses."""
    target = archive / record.sha256
    if target.exists() and files.file_hash(target) == record.sha256:
        return
    archive.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copyfile(source, scratch)
        if files.file_hash(scratch) != record.sha256:
            raise RunError(f"{record.file} changed during the run. Run the year again.")
        shutil.copymode(source, scratch)  # microdata must be no more readable here than where it came from
        scratch.chmod(scratch.stat().st_mode & 0o666 | 0o600)
        files.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def kept(archive: Path, record: InputRecord) -> Path:
    """The kept bytes of an input."""
    path = archive / record.sha256
    if not path.is_file() or files.file_hash(path) != record.sha256:
        raise RunError(
            f"{path}, the kept copy of {record.file}, is missing or damaged. Restore it from a backup."
        )
    return path
