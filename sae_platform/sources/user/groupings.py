"""Groups of counties: the Census Bureau's list of metropolitan areas, or a user's own."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.areas import AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract

from .records import labels

COLUMNS = ["geoid", "grouping", "code", "name"]
_LEVELS = ("nation", "state", "county", "combined")
_NO_GROUP = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "null", "none")


def _delineation(where: Location) -> Extract:
    kind, state, county = "metropolitan/micropolitan statistical area", "fips state code", "fips county code"
    columns = ["cbsa code", "cbsa title", kind, state, county]
    reader = open_table(where, columns)
    cells = reader.read(columns, [])
    geoids = cells.codes(state, 2) + cells.codes(county, 3)
    cells.refuse_repeats(list(geoids), county, "county")
    grouping = np.where([text.lower().startswith("micro") for text in cells.text(kind)], "micro", "metro")
    values = [geoids, grouping, cells.codes("cbsa code", 5), cells.text("cbsa title")]
    return Extract(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))), reader.notes)


def read(where: Location) -> Extract:
    """One row per county and grouping.

    In a user's table each column is a grouping, and a blank is no group.
    """
    if "cbsa title" in head_text(where):
        return _delineation(where)
    reader = open_table(where, [Need("geoid", r"geo[_ ]?id|(county[_ ])?fips|county")])
    area = AreaColumns.of(reader)
    names = [name for name in reader.header if name and name not in area.names]
    words = {name: re.sub(r"\W+", "_", name).strip("_") for name in names}
    if not names or len(set(words.values()) - {"", *_LEVELS}) < len(names):
        raise InputError(
            f"{where} needs a column for each grouping, with names that differ and are none of "
            f"{', '.join(_LEVELS)}."
        )
    cells = reader.read([*area.names, *names], [])
    geoids = area.unique_geoids(cells)
    cells.refuse(np.array([len(geoid) != 5 for geoid in geoids]), area.key, "is not a county's code.")
    wide = pd.DataFrame({words[name]: labels(cells, name) for name in names}, pd.Index(geoids, name="geoid"))
    long = wide.melt(var_name="grouping", value_name="code", ignore_index=False).reset_index()
    return Extract(long[~long.code.str.casefold().isin(_NO_GROUP)].assign(name=long.code), reader.notes)
