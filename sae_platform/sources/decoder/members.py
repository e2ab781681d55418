"""The tables within a file that holds several: a zip's members, or a database's tables."""

import re
import zipfile
from dataclasses import replace

from .containers import Location, kind_of

_NOT_DATA = re.compile(
    r"(^|/)(__macosx/|\.|~\$|readme)|metadata|table[-_]?(notes|title)|\.(pdf|html?|docx?|xml)$"
)


def parts(where: Location) -> list[Location]:
    """The data files of a zip or the tables of a database; anything else is its own only part."""
    kind = kind_of(where) if where.part is None else None
    if kind == "zip":
        with zipfile.ZipFile(where.path) as archive:
            names = [item.filename for item in archive.infolist() if not item.is_dir()]
        return [replace(where, part=name) for name in sorted(names) if not _NOT_DATA.search(name.lower())]
    if kind == "duckdb":
        # DuckDB and Arrow are slow to import, and most folders have no database.
        from .columnar import database_tables

        return [replace(where, part=name) for name in database_tables(where)]
    return [where]
