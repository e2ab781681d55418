"""warehouse.duckdb: a view of every stored table, beside whatever analysts keep there."""

import json
from pathlib import Path

import duckdb
from filelock import FileLock

from sae_platform import files
from sae_platform.errors import explain

from .database_file import HeldOpen, changing, log_of, use
from .sql import database
from .views import Entry, View, entries_of, views_of

_LATER = "The next sae run or sae sql tries again."


def catalog_of(warehouse: Path) -> Path:
    """The database file that goes with a warehouse. If that is a link, it is the file behind it."""
    return (warehouse.parent / "warehouse.duckdb").resolve()


def create_views(connection: duckdb.DuckDBPyConnection, warehouse: Path) -> None:
    """Create ``<program>.<table>`` for each table, in an empty database."""
    for view in views_of(warehouse):
        view.create(connection)


class _Comparison:
    """A database beside the views that it should have."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, views: list[View]) -> None:
        self.to_make: list[tuple[View, Entry | None]] = []
        self.clashes: list[Entry] = []
        entries = entries_of(connection)
        for view in views:
            entry = entries.pop((view.schema.lower(), view.name.lower()), None)
            if entry and not entry.is_ours:
                self.clashes.append(entry)
            elif not (entry and entry.shows(view)):
                self.to_make.append((view, entry))
        self.to_drop = [entry for entry in entries.values() if entry.is_ours and not entry.is_placeholder]

    def apply(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Change the platform's own views, and nothing else."""
        for view, former in self.to_make:
            if former:
                connection.execute(f"DROP VIEW {former.quoted}")
            view.create(connection)
            if former:
                former.copy_comments(connection, {"year", *view.columns})
        for entry in self.to_drop:
            connection.execute(f"DROP VIEW {entry.quoted}")
            # Its table may come back, as it does in the course of a restore.
            if entry.has_comments:
                entry.create_placeholder(connection)
                entry.copy_comments(connection, set(entry.columns))


def _update(target: Path, views: list[View]) -> list[Entry]:
    """Bring the views up to date. Returns analysts' tables and views that have their names."""
    if target.exists():
        with database() as connection:
            use(connection, target, read_only=True)
            comparison = _Comparison(connection, views)
        if not (comparison.to_make or comparison.to_drop):
            return comparison.clashes
    with changing(target) as connection:
        comparison = _Comparison(connection, views)
        comparison.apply(connection)
    return comparison.clashes


def _last_refresh(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def refresh_catalog(warehouse: Path) -> list[str]:
    """Update the views if the tables or their columns have changed, or the project has moved.

    What cannot be done now is left for the next call, and is returned as notes.
    """
    if not warehouse.is_dir():
        return []
    target = catalog_of(warehouse)
    record = warehouse / "catalog.json"
    with FileLock(warehouse / ".catalog.lock"):
        views = views_of(warehouse)
        wanted = {str(view.folder): list(view.columns) for view in views}
        last = _last_refresh(record)
        had_these_views = target.exists() and last.get("views") == wanted
        # The stamp tells whether the file has been written to since, or put back from a backup.
        if had_these_views and last.get("stamp") == list(files.stamp(target)):
            return []
        if log_of(target).exists() and not target.exists():
            return [
                f"{log_of(target)} may hold changes to a {target.name} that is gone. "
                "Put that file back, or move this one away."
            ]
        try:
            clashes = _update(target, views)
        except HeldOpen:
            note = (
                f"{target} is open in another program, so its views were not brought up to date. It may lack "
                f"new tables, or read those of the project's former place. Close it. {_LATER}"
            )
            return [] if had_these_views else [note]
        except OSError as error:
            return [f"{target} was left as it is, with its old views. {explain(error)}"]
        except duckdb.Error as error:
            return [
                f"{target} was left as it is, with its old views. {_LATER} If it is damaged, put back a "
                f"backup, or move it away to get a new one. DuckDB says: {str(error).splitlines()[0]}"
            ]
        if clashes:
            record.unlink(missing_ok=True)
        else:
            files.write_text(record, json.dumps({"views": wanted, "stamp": files.stamp(target)}))
    return [
        f"warehouse.duckdb has a table or view of your own called {entry}. It is kept, so the file lacks "
        "the platform's view of that name until you rename yours. sae sql shows the platform's."
        for entry in clashes
    ]
