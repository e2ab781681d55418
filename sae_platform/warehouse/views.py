"""The view of each stored table, and how it is told from an analyst's own table or view."""

import re
from dataclasses import dataclass
from pathlib import Path

import duckdb

from .sql import Table, exact_path, identifier, literal

_ABSENT = "is not in the warehouse now"
# DuckDB gives a view's SQL back in its own spelling, which may change, so these leave out its punctuation.
_PUNCTUATION = re.compile(r'[\s"();]')
_TRUTH = r"(?:true|false|CAST'[tf]'ASBOOLEAN)"
_OF_FILES = re.compile(
    rf"CREATEVIEW.*?ASSELECT(?:CASTparse_filename_file,{_TRUTH}ASINTEGERASyear,)?\*EXCLUDE_file"
    rf"FROMread_parquet'(?:[^']|'')*',union_by_name={_TRUTH},filename='_file',hive_partitioning={_TRUTH}"
)


@dataclass(frozen=True)
class View:
    """``<program>.<table>``: all the years in a folder, with the columns that they have between them."""

    folder: Path
    columns: tuple[str, ...]

    @property
    def schema(self) -> str:
        """The program."""
        return self.folder.parent.name

    @property
    def name(self) -> str:
        """The table."""
        return self.folder.name

    @property
    def files(self) -> str:
        """The pattern of its files, as SQL."""
        return literal(exact_path(self.folder) + "/*.parquet")

    def create(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Make it. A new year appears in it as soon as it is stored."""
        year = "" if "year" in self.columns else "CAST(parse_filename(_file, true) AS INTEGER) AS year,"
        connection.execute(
            f"""
            CREATE SCHEMA IF NOT EXISTS {identifier(self.schema)};
            CREATE VIEW {identifier(self.schema)}.{identifier(self.name)} AS
            SELECT {year} * EXCLUDE (_file)
            FROM read_parquet({self.files},
                              union_by_name = true, filename = '_file', hive_partitioning = false)
            """
        )


def views_of(warehouse: Path) -> list[View]:
    """A view for each table that has some year stored."""
    found: dict[Path, list[str]] = {}
    for path in sorted(warehouse.glob("[!.]*/*/[0-9]*.parquet")):
        found.setdefault(path.parent, []).extend(Table(path).columns)
    return [View(folder, tuple(dict.fromkeys(columns))) for folder, columns in found.items()]


@dataclass(frozen=True)
class Entry:
    """A table or view that a database has. The SQL is a view's, and ``columns`` gives each one's comment."""

    schema: str
    name: str
    sql: str
    comment: str | None
    columns: dict[str, str | None]

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}"

    @property
    def quoted(self) -> str:
        """Its name in SQL."""
        return f"{identifier(self.schema)}.{identifier(self.name)}"

    @property
    def is_placeholder(self) -> bool:
        """Whether it only holds the comments of a view whose table has gone."""
        return self.sql.endswith(f"{literal(f'{self} {_ABSENT}')});")

    @property
    def is_ours(self) -> bool:
        """Whether some version of the platform made it, for any place, and nobody has changed it since."""
        reads_its_folder = f"/{self.schema}/{self.name}/*.parquet'" in self.sql
        is_as_made = _OF_FILES.fullmatch(_PUNCTUATION.sub("", self.sql)) is not None
        return self.is_placeholder or (reads_its_folder and is_as_made)

    @property
    def has_comments(self) -> bool:
        """Whether an analyst has commented on it or on a column."""
        return bool(self.comment or any(self.columns.values()))

    def shows(self, view: View) -> bool:
        """Whether it has that view's files and columns."""
        return view.files in self.sql and set(self.columns) == {"year", *view.columns}

    def create_placeholder(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Make a view that has its columns, and that answers any query with the reason why it has no rows."""
        columns = ", ".join(f"NULL AS {identifier(name)}" for name in self.columns)
        reason = literal(f"{self} {_ABSENT}")
        connection.execute(f"CREATE VIEW {self.quoted} AS SELECT {columns} WHERE error({reason})")

    def copy_comments(self, connection: duckdb.DuckDBPyConnection, columns: set[str]) -> None:
        """Put its comments on the view that has taken its place, and that has these columns."""
        if self.comment:
            connection.execute(f"COMMENT ON VIEW {self.quoted} IS {literal(self.comment)}")
        for name, comment in self.columns.items():
            if comment and name in columns:
                connection.execute(
                    f"COMMENT ON COLUMN {self.quoted}.{identifier(name)} IS {literal(comment)}"
                )


def entries_of(connection: duckdb.DuckDBPyConnection) -> dict[tuple[str, str], Entry]:
    """The tables and views of the database in use, by schema and name in lower case."""
    here = "WHERE database_name = current_database() AND NOT internal"
    columns: dict[tuple[str, str], dict[str, str | None]] = {}
    for schema, name, column, comment in connection.execute(
        f"SELECT schema_name, table_name, column_name, comment FROM duckdb_columns() {here}"
    ).fetchall():
        columns.setdefault((schema, name), {})[column] = comment
    rows = connection.execute(
        f"""
        SELECT schema_name, view_name, sql, comment FROM duckdb_views() {here}
        UNION ALL
        SELECT schema_name, table_name, '', comment FROM duckdb_tables() {here}
        """
    ).fetchall()
    return {
        (schema.lower(), name.lower()): Entry(schema, name, sql, comment, columns.get((schema, name), {}))
        for schema, name, sql, comment in rows
    }
