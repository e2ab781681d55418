"""One Parquet file per table and year, only ever replaced whole."""

import json
import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from sae_platform import files
from sae_platform.errors import InputError, RunError, listing
from sae_platform.formats import WAREHOUSE_FORMAT, require_readable

from .contracts import Contract
from .records import Record
from .sql import Table

# Rows in memory, or batches of a table too large for that.
Rows: TypeAlias = pd.DataFrame | pa.Table | Iterable[pa.RecordBatch]

_TYPES = {"text": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}


def _conform(contract: Contract, rows: pa.Table | pa.RecordBatch) -> pa.Table:
    """Columns are matched by name, and a cast that would lose anything is refused."""
    kinds = {name: column.kind for column in contract.columns for name in column.instances(rows.schema.names)}
    if strays := set(kinds) ^ set(rows.schema.names):
        raise RunError(f"{contract.name} and its contract differ in the columns {listing(sorted(strays))}.")
    columns = {}
    for name, kind in kinds.items():
        column = rows[name]
        is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
        try:
            if column.null_count == len(column):
                column = pa.nulls(len(column))
            elif is_text != (kind == "text"):
                raise pa.ArrowInvalid
            columns[name] = column.cast(_TYPES[kind])
        except pa.ArrowInvalid:
            raise RunError(
                f"{contract.name}: column {name} cannot be stored as {kind} without loss."
            ) from None
    return pa.table(columns)


def write_parquet(contract: Contract, rows: Rows, path: Path) -> None:
    """Write rows as the contract has them. In a data frame NaN is an empty value."""
    if isinstance(rows, pd.DataFrame):
        rows = pa.Table.from_pandas(rows, preserve_index=False)
    if isinstance(rows, pa.Table):
        pq.write_table(_conform(contract, rows), path, compression="snappy")
        return
    batches = (_conform(contract, batch) for batch in rows)
    first = next(batches)
    with (
        pq.ParquetWriter(path, first.schema, compression="snappy") as writer,
        ThreadPoolExecutor(1) as beside,
    ):
        writing = beside.submit(writer.write_table, first)
        for batch in batches:  # each is read while the one before is written
            writing.result()
            writing = beside.submit(writer.write_table, batch)
        writing.result()


def check_format(warehouse: Path) -> None:
    """Refuse a warehouse that a later version wrote."""
    marker = warehouse / "format.json"
    if marker.exists():
        try:
            require_readable(marker, json.loads(marker.read_bytes())["format_version"], WAREHOUSE_FORMAT)
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            raise InputError(f"{marker} is damaged. Delete it, and run sae restore.") from None


def mark_format(warehouse: Path) -> None:
    """State this version's format, which earlier versions refuse."""
    marker = warehouse / "format.json"
    text = json.dumps({"format_version": WAREHOUSE_FORMAT})
    check_format(warehouse)
    if not marker.exists() or marker.read_text(encoding="utf-8") != text:
        files.write_text(marker, text)


@dataclass(frozen=True)
class Store:
    """One program's tables for one year, as ``<root>/<program>/<table>/<year>.parquet``."""

    root: Path
    program: str
    year: int

    @property
    def staging(self) -> "Store":
        """Where tables wait for their audit. It is on the same file system, so promotion is a rename."""
        return Store(self.root / ".staging" / f"{self.program}-{self.year}", self.program, self.year)

    def table(self, name: str) -> Table:
        """A table's place, whether or not it has been built."""
        return Table(self.root / self.program / name / f"{self.year}.parquet")

    def _record_path(self, name: str) -> Path:
        return self.table(name).path.with_suffix(".json")

    def record(self, name: str) -> Record | None:
        """The table's record, or None if the table is absent or is not the one that was recorded."""
        try:
            record = Record.model_validate_json(self._record_path(name).read_bytes())
            return record if record.sha256 == files.file_hash(self.table(name).path) else None
        except (FileNotFoundError, ValidationError):
            return None

    def write(self, contract: Contract, rows: Rows) -> Table:
        """Write a table in place, which is only safe in ``staging``."""
        table = self.table(contract.name)
        table.path.parent.mkdir(parents=True, exist_ok=True)
        self._record_path(contract.name).unlink(missing_ok=True)
        write_parquet(contract, rows, table.path)
        return table

    def write_record(self, name: str, record: Record) -> None:
        """Write a table's record."""
        files.write_text(self._record_path(name), record.model_dump_json(indent=1))

    def promote(self, name: str) -> None:
        """Replace a table with its staged successor."""
        mark_format(self.root)
        files.replace(self.staging.table(name).path, self.table(name).path)
        files.replace(self.staging._record_path(name), self._record_path(name))

    def remove(self, name: str) -> None:
        """Take the year out of a table."""
        self.table(name).path.unlink(missing_ok=True)
        self._record_path(name).unlink(missing_ok=True)

    def clear_staging(self) -> None:
        """Remove what was never promoted. The caller holds the year's lock."""
        shutil.rmtree(self.staging.root, ignore_errors=True)
