"""Keeping the run history's SQLite connections open for the length of a command's run, or of a step.

Dagster opens and closes the database, and compiles its statements anew, for every event. A small year of
poverty then takes about 7 s of processor time, where it takes under 4 s with this. It replaces a private
method, which is safe only because Dagster's version is pinned.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SQLITE_BUSY_TIMEOUT_SECONDS


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    """Each event is still its own transaction. Other storage, or one already kept open, is left alone."""
    storage = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage or "_connect" in vars(storage):
        yield
        return
    engines: dict[str, sqlalchemy.Engine] = {}
    dagsters_own = storage._connect

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with dagsters_own(shard):  # which makes the tables
                address = storage.conn_string_for_shard(shard)
            engines[shard] = sqlalchemy.create_engine(
                address, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS}
            )
            cleanup.callback(engines[shard].dispose)
            # A power cut may then lose the last events, but cannot damage the database.
            sqlalchemy.event.listen(
                engines[shard], "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL")
            )
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    with ExitStack() as cleanup:
        # Each check asks again whether the same tables exist, over a new connection.
        for name, method in {"_connect": connect, "has_table": cache(storage.has_table)}.items():
            vars(storage)[name] = method
            cleanup.callback(vars(storage).pop, name)
        yield
