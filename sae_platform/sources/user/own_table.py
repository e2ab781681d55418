"""A user's own table of county figures."""

from collections.abc import Sequence

import numpy as np

from sae_platform.errors import InputError
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, normal, open_table
from sae_platform.sources.extract import Extract, by_area


def read(where: Location, year: int, columns: Sequence[str], *, signed: bool = False) -> Extract:
    """The named counts, or ``signed`` numbers. If the table has a column ``year``, only that year's rows."""
    reader = open_table(where, [AREA, *columns], whole=not signed)
    area, numeric = AreaColumns.of(reader), [normal(column) for column in columns]
    if "year" in reader.header:
        years = reader.read(["year"], numeric[:1])
        wanted = set(years.text("year")[years.codes("year", 4) == str(year)])
        if not wanted:
            raise InputError(f"{where} has no rows with year {year}.")
        cells = reader.read([*area.names, "year"], numeric, keep=("year", wanted.__contains__))
    else:
        cells = reader.read(area.names, numeric)
    values = {
        column: np.asarray((cells.numbers if signed else cells.counts)(normal(column))) for column in columns
    }
    return by_area(reader, area, cells, dict(values))
