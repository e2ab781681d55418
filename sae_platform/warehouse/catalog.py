"""warehouse.duckdb: a view of every stored table, with all its years."""

import json
from pathlib import Path

import duckdb
from filelock import FileLock

from sae_platform import files

from .sql import Table, database, exact_path, identifier, literal


def _folders(warehouse: Path) -> dict[Path, list[str]]:
    """Each table's folder, with the columns that its years have between them."""
    found: dict[Path, list[str]] = {}
    for path in sorted(warehouse.glob("[!.]*/*/[0-9]*.parquet")):
        found[path.parent] = list(dict.fromkeys([*found.get(path.parent, []), *Table(path).columns]))
    return found


def create_views(connection: duckdb.DuckDBPyConnection, warehouse: Path) -> None:
    """Create ``<program>.<table>`` for each table. A new year appears in it as soon as it is stored."""
    for folder, columns in _folders(warehouse).items():
        schema = identifier(folder.parent.name)
        year = "" if "year" in columns else "CAST(parse_filename(_file, true) AS INTEGER) AS year,"
        connection.execute(
            f"""
            CREATE SCHEMA IF NOT EXISTS {schema};
            CREATE VIEW {schema}.{identifier(folder.name)} AS
            SELECT {year} * EXCLUDE (_file)
            FROM read_parquet({literal(exact_path(folder) + "/*.parquet")},
                              union_by_name = true, filename = '_file', hive_partitioning = false)
            """
        )


def refresh_catalog(warehouse: Path) -> None:
    """Rebuild the catalog if its tables or columns have changed, or the project has moved.

    The new file replaces the old by rename, so an analyst who has it open blocks nothing.
    """
    if not warehouse.is_dir():
        return
    target = warehouse.parent / "warehouse.duckdb"
    built_for = warehouse / "catalog.json"
    with FileLock(warehouse / ".catalog.lock"):
        wanted = json.dumps({str(folder): columns for folder, columns in _folders(warehouse).items()})
        if target.exists() and built_for.exists() and built_for.read_text(encoding="utf-8") == wanted:
            return
        for leftover in target.parent.glob(f".{target.name}.*"):
            leftover.unlink()
        temporary = files.temporary_beside(target)
        with database() as connection:
            connection.execute(
                f"ATTACH {literal(str(temporary))} AS warehouse (TYPE duckdb); USE warehouse; BEGIN"
            )
            create_views(connection, warehouse)
            connection.execute("COMMIT")
        files.replace(temporary, target)
        files.write_text(built_for, wanted)
