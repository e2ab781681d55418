"""A user's own table of places: cities, towns, townships and the rest of each county."""

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.geography import is_county
from sae_platform.sources.decoder import Location, Need, open_table
from sae_platform.sources.extract import Extract

ITEMS = (
    "population",
    "group_quarters",
    "housing_units",
    "births",
    "deaths",
    "international",
    "inflow",
    "outflow",
    "stayed",
)
_COUNTY = Need("county", r"geo[_ ]?id|county([_ ]fips)?")


def read(where: Location) -> Extract:
    """Read a table with a row for each ``county``, ``place`` and ``year``, and a column for each item.

    Returns
    -------
    One row per filled cell, with ``geoid``, ``place``, ``name``, ``estimate_year``, ``item`` and ``value``.
    """
    reader = open_table(where, [_COUNTY, "place", "year", "population"], whole=True)
    county = str(reader.find(_COUNTY))
    spellings = {column.replace(" ", "_"): column for column in reader.header}
    columns = {item: spellings[item] for item in ITEMS if item in spellings}
    text = [name for name in (county, "place", "year", "name") if name in reader.header]
    cells = reader.read(text, list(columns.values()))

    wide = pd.DataFrame({"geoid": cells.codes(county, 5), "place": cells.codes("place", 5)}, dtype=str)
    cells.refuse(~is_county(wide.geoid), county, "is not a county's code.")
    wide["name"] = cells.text("name") if "name" in text else ""
    wide["estimate_year"] = cells.codes("year", 4).astype(int)
    keys = wide.place + " of county " + wide.geoid + " in " + wide.estimate_year.astype(str)
    cells.refuse_repeats(list(keys), "place", "place")
    for item, column in columns.items():
        wide[item] = cells.numbers(column) if item == "international" else cells.counts(column)
    if "group_quarters" in columns:
        is_too_many = np.asarray(wide.group_quarters > wide.population)
        cells.refuse(is_too_many, columns["group_quarters"], "is more than the population.")

    notes = list(reader.notes)
    unused = [name for name in reader.header if name not in (*text, *columns.values())]
    if unused:
        notes.append(f"{where}: no method uses the column {listing(unused)}.")
    long = wide.melt(["geoid", "place", "name", "estimate_year"], var_name="item")
    return Extract(long.dropna(), notes)
