"""sql."""

import sys
from typing import Annotated

import typer

from sae_platform.errors import InputError

from . import display
from .options import AsJson, Folder, Opened, Overrides

_ROWS_SHOWN = 1000


def sql(
    query: Annotated[str, typer.Argument(help='Such as "FROM poverty.release", or "SHOW ALL TABLES".')],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
    own: Annotated[
        bool, typer.Option("--own", help="Read warehouse.duckdb, which also has your own tables and views.")
    ] = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Query the warehouse. Each table is a view, PROGRAM.TABLE, with all its years."""
    import csv
    import math

    import duckdb

    from sae_platform.releases.in_warehouse import unreleased_figures
    from sae_platform.warehouse.catalog import catalog_of, create_views, refresh_catalog
    from sae_platform.warehouse.database_file import HeldOpen, use
    from sae_platform.warehouse.sql import database

    opened = Opened.at(project, overrides).project
    warehouse = opened.warehouse
    if "release" in query.lower():
        for note in unreleased_figures(opened, query):
            print(f"Note: {note}", file=sys.stderr)
    try:
        for note in refresh_catalog(warehouse):
            print(f"Note: {note}", file=sys.stderr)
    except PermissionError:
        print("The project is read-only, so warehouse.duckdb was not brought up to date.", file=sys.stderr)
    with database() as connection:
        try:
            if own:
                use(connection, catalog_of(warehouse), read_only=True)
            else:
                create_views(connection, warehouse)
            result = connection.execute(query)
            if result is None:
                raise InputError("The query is empty.")
            header = [column[0] for column in result.description]
            rows = result.fetchall() if as_csv or as_json else result.fetchmany(_ROWS_SHOWN + 1)
        except HeldOpen:
            raise InputError("warehouse.duckdb is open for writing in another program. Close it.") from None
        except duckdb.Error as error:
            lacks_name = isinstance(error, duckdb.CatalogException) and not own
            hint = "\nFor your own tables and views in warehouse.duckdb, add --own." if lacks_name else ""
            raise InputError(f"The query failed. {error}{hint}") from None
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([header, *rows])
    elif as_json:
        if len(set(header)) < len(header):
            raise InputError("Two columns have one name, which JSON cannot hold. Rename one with AS.")
        plain = ([None if isinstance(v, float) and not math.isfinite(v) else v for v in row] for row in rows)
        display.as_json([dict(zip(header, row, strict=True)) for row in plain])
    else:
        # Years and codes read better without separators, and an analyst wants every digit.
        display.table(
            header, [[str(v) if isinstance(v, float) else v for v in row] for row in rows[:_ROWS_SHOWN]]
        )
        if len(rows) > _ROWS_SHOWN:
            print(f"Only the first {_ROWS_SHOWN:,} rows are shown. --csv and --json give them all.")
