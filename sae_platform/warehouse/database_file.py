"""Changing a DuckDB file that analysts also write to, so that no mishap costs them anything.

DuckDB's checkpoint rewrites blocks in place, and one that is cut short can leave the file unreadable. So the
file's own bytes are never written. A copy is changed and takes its place, while the lock that DuckDB's
clients honour is held: an analyst who had the old file open would go on writing to a file with no name.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import duckdb

from sae_platform import files

from .sql import database, literal

if sys.platform != "win32":
    import fcntl


class HeldOpen(Exception):
    """Another program has the file open."""


def log_of(path: Path) -> Path:
    """The write-ahead log, which has the changes that a client has not yet folded into the file."""
    return path.with_name(f"{path.name}.wal")


def use(connection: duckdb.DuckDBPyConnection, path: Path, *, read_only: bool = False) -> None:
    """Open a database file under the name that any client gives warehouse.duckdb."""
    options = "TYPE duckdb, READ_ONLY" if read_only else "TYPE duckdb"
    try:
        connection.execute(f"ATTACH {literal(str(path))} AS warehouse ({options}); USE warehouse")
    except duckdb.Error as error:
        signs = ("Conflicting lock", "Unique file handle conflict", "used by another process")
        if any(sign in str(error) for sign in signs):
            raise HeldOpen from None
        raise


@contextmanager
def _through_copy(path: Path, original: BinaryIO | None) -> Iterator[duckdb.DuckDBPyConnection]:
    for leftover in path.parent.glob(f".{path.name}.*.tmp*"):
        leftover.unlink()
    copy = files.temporary_beside(path)
    try:
        if original:
            # Closing any other handle on the file would give up the lock, so it is read through this one.
            with copy.open("wb") as written:
                shutil.copyfileobj(original, written)
            shutil.copymode(path, copy)
            with suppress(PermissionError):
                os.chown(copy, -1, path.stat().st_gid)
        with database() as connection:
            use(connection, copy)
            connection.execute("BEGIN")
            yield connection
            connection.execute("COMMIT; CHECKPOINT")
        files.replace(copy, path)
    finally:
        copy.unlink(missing_ok=True)
        log_of(copy).unlink(missing_ok=True)


@contextmanager
def _through_log(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A file and its log cannot be replaced in one step, so the change is only appended to the log."""
    with database() as connection:
        connection.execute("PRAGMA disable_checkpoint_on_shutdown; SET checkpoint_threshold = '1000TB'")
        use(connection, path)
        connection.execute("BEGIN")
        yield connection
        connection.execute("COMMIT")


@contextmanager
def changing(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A transaction on a database file, which is made if need be. Callers must take turns."""
    if not path.exists():
        with _through_copy(path, None) as connection:
            yield connection
        return
    if sys.platform != "win32":
        with path.open("r+b") as original:
            try:
                fcntl.lockf(original, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise HeldOpen from None
            if not log_of(path).exists():
                with _through_copy(path, original) as connection:
                    yield connection
                return
    with _through_log(path) as connection:
        yield connection
