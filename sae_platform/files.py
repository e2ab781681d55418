"""Hashing files, and replacing them so that a crash leaves the old or the new but never a mixture."""

import hashlib
import json
import os
import shutil
import uuid
from functools import lru_cache
from pathlib import Path


def stamp(path: Path) -> tuple[int, ...]:
    """A value that changes whenever the file does, for keying caches."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=4096)
def _hash(path: Path, _stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    return _hash(path, stamp(path))


def has_hash(path: Path, sha256: str) -> bool:
    """Whether there is a file here, with these bytes."""
    return path.is_file() and file_hash(path) == sha256


def value_hash(value: object) -> str:
    """The SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, to disk."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace(finished: Path, target: Path) -> None:
    """Put a finished file or folder in its place, in one step."""
    flush(finished)
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)
    flush(target.parent)


def temporary_beside(target: Path) -> Path:
    """An unused hidden name on the same file system as ``target``."""
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")


def remove_temporaries(folder: Path) -> None:
    """Remove the files and folders with such names that a crash left in a folder."""
    for leftover in folder.glob(".*.tmp"):
        if leftover.is_dir():
            shutil.rmtree(leftover, ignore_errors=True)
        else:
            leftover.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Write a text file whole or not at all."""
    temporary = temporary_beside(target)
    try:
        temporary.write_text(text, encoding="utf-8")
        replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
