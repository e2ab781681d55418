"""Groups of counties: the Census Bureau's list of metropolitan areas, or a user's own."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import is_county
from sae_platform.sources.areas import AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract

from .answers import labels

COLUMNS = ["geoid", "grouping", "code", "name"]
# A release already has rows at these levels, so no grouping can take one of their names.
_LEVELS = ("nation", "state", "county", "combined")
_NO_GROUP = ("", "-", "--", ".", "na", "n/a", "#n/a", "nan", "null", "none")

_CBSA_KIND = "metropolitan/micropolitan statistical area"
_CBSA_STATE = "fips state code"
_CBSA_COUNTY = "fips county code"


def _read_delineation(where: Location) -> Extract:
    columns = ["cbsa code", "cbsa title", _CBSA_KIND, _CBSA_STATE, _CBSA_COUNTY]
    reader = open_table(where, columns)
    cells = reader.read(columns, [])
    geoids = cells.codes(_CBSA_STATE, 2) + cells.codes(_CBSA_COUNTY, 3)
    cells.refuse_repeats(list(geoids), _CBSA_COUNTY, "county")
    is_micropolitan = [kind.lower().startswith("micro") for kind in cells.text(_CBSA_KIND)]
    frame = pd.DataFrame(
        {
            "geoid": geoids,
            "grouping": np.where(is_micropolitan, "micro", "metro"),
            "code": cells.codes("cbsa code", 5),
            "name": cells.text("cbsa title"),
        }
    )
    return Extract(frame, reader.notes)


def _read_users_table(where: Location) -> Extract:
    reader = open_table(where, [Need("geoid", r"geo[_ ]?id|(county[_ ])?fips|county")])
    area = AreaColumns.of(reader)
    columns = [name for name in reader.header if name and name not in area.names]
    grouping_of = {column: re.sub(r"\W+", "_", column).strip("_") for column in columns}
    usable_names = set(grouping_of.values()) - {"", *_LEVELS}
    if not columns or len(usable_names) < len(columns):
        raise InputError(
            f"{where} needs a column for each grouping, with names that differ and are none of "
            f"{', '.join(_LEVELS)}."
        )
    cells = reader.read([*area.names, *columns], [])
    geoids = pd.Index(area.unique_geoids(cells), name="geoid")
    cells.refuse(~is_county(geoids), area.key, "is not a county's code.")
    wide = pd.DataFrame({grouping_of[column]: labels(cells, column) for column in columns}, index=geoids)
    long = wide.melt(var_name="grouping", value_name="code", ignore_index=False).reset_index()
    is_in_a_group = ~long.code.str.casefold().isin(_NO_GROUP)
    return Extract(long[is_in_a_group].assign(name=long.code), reader.notes)


def read(where: Location) -> Extract:
    """Read which groups each county is in.

    Parameters
    ----------
    where : the Census Bureau's delineation file of core based statistical areas, whose groupings are
        ``metro`` and ``micro``; or a user's table with a row per county and a column per grouping, in which
        a blank is no group

    Returns
    -------
    One row per ``geoid`` and ``grouping``, with the group's ``code`` and ``name``.
    """
    if "cbsa title" in head_text(where):
        return _read_delineation(where)
    return _read_users_table(where)
