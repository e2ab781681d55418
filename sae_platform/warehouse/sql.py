"""Running the files in sql/ over stored tables, with bound parameters."""

import atexit
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_PACKAGE = Path(__file__).resolve().parents[1]
# Past this, a join or a grouping goes on in files.
_MEMORY = "2GB"


@dataclass(frozen=True)
class Table:
    """One year of a table, on disk."""

    path: Path

    def frame(self) -> pd.DataFrame:
        """The whole table in memory. Microdata goes through :func:`query` instead."""
        # Most tables are read in less time than it takes to hand them to other threads.
        with pq.ParquetFile(self.path) as file:
            return file.read(use_threads=False).to_pandas(use_threads=False)

    def by_area(self) -> pd.DataFrame:
        """The same, indexed by ``geoid``."""
        return self.frame().set_index("geoid")

    @property
    def columns(self) -> list[str]:
        """The columns' names."""
        return list(pq.read_schema(self.path).names)

    @property
    def rows(self) -> int:
        """The number of rows."""
        return int(pq.read_metadata(self.path).num_rows)


def sql_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    return _PACKAGE / "_sql" if (_PACKAGE / "_sql").is_dir() else _PACKAGE.parent / "sql"


def identifier(name: str) -> str:
    """Quote a name."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote text where SQL takes no parameter, as in a view."""
    return "'" + text.replace("'", "''") + "'"


def exact_path(path: Path) -> str:
    """A path in which DuckDB will see no wildcard."""
    return re.sub(r"[\[*?]", r"[\g<0>]", path.as_posix())


@contextmanager
def database() -> Iterator[duckdb.DuckDBPyConnection]:
    """An empty database in memory, which spills to disk.

    It has one thread: a parallel sum of fractions differs in its last digit from run to run, and a
    release must be reproducible to the byte. Years run in parallel instead.
    """
    with tempfile.TemporaryDirectory(prefix="sae-") as spill:
        config: dict[str, Any] = {
            "threads": 1,
            "autoinstall_known_extensions": False,
            "temp_directory": spill,
            "enable_external_file_cache": False,  # staged files are replaced, and microdata is large
        }
        with duckdb.connect(config=config) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection


@cache
def _shared(_process: int) -> duckdb.DuckDBPyConnection:
    """Starting a database takes longer than most queries do, so a process keeps one."""
    stack = ExitStack()
    atexit.register(stack.close)
    connection = stack.enter_context(database())
    connection.execute(f"SET memory_limit = '{_MEMORY}'")
    return connection


@contextmanager
def connect(tables: Mapping[str, Table | pd.DataFrame]) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that alone sees a view of each table."""
    with _shared(os.getpid()).cursor() as connection:
        connection.execute("SET enable_progress_bar = false")
        for name, table in tables.items():
            if isinstance(table, Table):
                source = f"read_parquet({literal(exact_path(table.path))}, hive_partitioning = false)"
                connection.execute(f"CREATE TEMPORARY VIEW {identifier(name)} AS FROM {source}")
            else:
                connection.register(name, pa.Table.from_pandas(table, preserve_index=False))
        yield connection


def query(name: str, tables: Mapping[str, Table | pd.DataFrame], **parameters: object) -> pa.Table:
    """Run ``sql/<name>.sql``."""
    text = (sql_folder() / f"{name}.sql").read_text(encoding="utf-8")
    with connect(tables) as connection:
        return connection.sql(text, params=parameters or None).to_arrow_table()
