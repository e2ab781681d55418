"""A user's own county counts by year, such as school enrollment."""

from collections.abc import Sequence

import pandas as pd

from sae_platform.errors import listing
from sae_platform.geography import is_county
from sae_platform.sources.areas import AREA, OTHER, AreaColumns
from sae_platform.sources.decoder import Location, normal, open_table
from sae_platform.sources.extract import Extract


def read(
    where: Location, required: Sequence[str], optional: Sequence[str], *, amounts: bool = False
) -> Extract:
    """Read a table with a row per county and ``year``, and a column per item.

    Parameters
    ----------
    where : the file
    required : the items that the table must have
    optional : the items that are read if it has them
    amounts : whether the figures may be negative or have decimals. States may then have rows too

    Returns
    -------
    One row per filled cell, with ``geoid``, ``estimate_year``, ``item`` and ``value``.
    """
    reader = open_table(where, [AREA, "year", *required], whole=not amounts)
    area = AreaColumns.of(reader)
    spellings = {column.replace(" ", "_"): column for column in reader.header}
    columns = {item: spellings[item] for item in optional if item in spellings}
    for item in required:
        columns[item] = normal(item)
    distinct_columns = list(dict.fromkeys(columns.values()))
    cells = reader.read([*area.names, "year"], distinct_columns)

    geoids = area.geoids(cells)
    years = cells.codes("year", 4).astype(int)
    area_years = [f"{geoid} in {year}" for geoid, year in zip(geoids, years, strict=True)]
    cells.refuse_repeats(area_years, area.key, "area")
    wide = pd.DataFrame({"geoid": geoids, "estimate_year": years})
    for item, column in columns.items():
        wide[item] = cells.numbers(column) if amounts else cells.counts(column)

    notes = list(reader.notes)
    is_wanted = geoids != OTHER if amounts else is_county(wide.geoid)
    if not is_wanted.all():
        notes.append(f"{where}: {(~is_wanted).sum():,} row(s) are not for counties.")
    unused = [name for name in reader.header if name not in ("year", *area.names, *distinct_columns)]
    if unused:
        notes.append(f"{where}: no method uses the column {listing(unused)}.")
    long = wide[is_wanted].melt(["geoid", "estimate_year"], var_name="item")
    return Extract(long.dropna(), notes)
