"""A user's own table of county figures."""

from collections.abc import Sequence

from sae_platform.errors import InputError
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, normal, open_table
from sae_platform.sources.extract import Extract, by_area


def read(where: Location, year: int, columns: Sequence[str], *, signed: bool = False) -> Extract:
    """Read some columns of a table that has one row per area.

    Parameters
    ----------
    where : the file
    year : the year whose rows are kept, if the table has a column ``year``
    columns : the columns to read, all of which the table must have
    signed : whether the figures may be negative or have decimals. Otherwise they are counts

    Returns
    -------
    One row per area, with ``geoid``, ``name`` and the ``columns``.
    """
    reader = open_table(where, [AREA, *columns], whole=not signed)
    area = AreaColumns.of(reader)
    numeric = [normal(column) for column in columns]
    if "year" in reader.header:
        # Rows are chosen by their text, and a spreadsheet may have written the year as 2020.0 or 2,020.
        all_rows = reader.read(["year"], numeric[:1])
        is_of_year = all_rows.codes("year", 4) == str(year)
        spellings = set(all_rows.text("year")[is_of_year])
        if not spellings:
            raise InputError(f"{where} has no rows with year {year}.")
        cells = reader.read([*area.names, "year"], numeric, keep=("year", lambda text: text in spellings))
    else:
        cells = reader.read(area.names, numeric)
    read_column = cells.numbers if signed else cells.counts
    values = {column: read_column(normal(column)) for column in columns}
    return by_area(reader, area, cells, values)
