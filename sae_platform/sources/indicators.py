"""A user's own county counts by year, such as school enrollment."""

from collections.abc import Sequence

import pandas as pd

from .areas import AREA, AreaColumns
from .decoder import Location, normal, open_table
from .extract import Extract


def read(where: Location, required: Sequence[str], optional: Sequence[str]) -> Extract:
    """One row per filled cell: ``geoid``, ``item``, ``estimate_year`` and ``value``."""
    reader = open_table(where, [AREA, "year", *required], whole=True)
    area = AreaColumns.of(reader)
    names = list(dict.fromkeys([*required, *(name for name in optional if name in reader.header)]))
    cells = reader.read([*area.names, "year"], [normal(name) for name in names])
    keys = {"geoid": area.geoids(cells), "estimate_year": cells.codes("year", 4).astype(int)}
    cells.refuse_repeats([f"{a} in {b}" for a, b in zip(*keys.values(), strict=True)], area.key, "area")
    wide = pd.DataFrame(keys | {name: cells.counts(normal(name)) for name in names})
    counties = wide.geoid.str.len() == 5
    others = [f"{where}: {(~counties).sum():,} row(s) are not for counties."] * bool((~counties).any())
    return Extract(wide[counties].melt(list(keys), var_name="item").dropna(), [*reader.notes, *others])
