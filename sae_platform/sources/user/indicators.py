"""A user's own county counts by year, such as school enrollment."""

from collections.abc import Sequence

import pandas as pd

from sae_platform.errors import listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, normal, open_table
from sae_platform.sources.extract import Extract


def read(
    where: Location, required: Sequence[str], optional: Sequence[str], *, amounts: bool = False
) -> Extract:
    """One row per filled cell: ``geoid``, ``item``, ``estimate_year`` and ``value``.

    ``amounts`` may be negative or have decimals, and states may have rows.
    """
    reader = open_table(where, [AREA, "year", *required], whole=not amounts)
    area = AreaColumns.of(reader)
    spelt = {column.replace(" ", "_"): column for column in reader.header}
    columns = {name: spelt[name] for name in optional if name in spelt} | {
        name: normal(name) for name in required
    }
    cells = reader.read([*area.names, "year"], list(dict.fromkeys(columns.values())))
    keys = {"geoid": area.geoids(cells), "estimate_year": cells.codes("year", 4).astype(int)}
    cells.refuse_repeats([f"{a} in {b}" for a, b in zip(*keys.values(), strict=True)], area.key, "area")
    wide = pd.DataFrame(
        keys
        | {name: (cells.numbers if amounts else cells.counts)(column) for name, column in columns.items()}
    )
    counties = wide.geoid.str.len() >= (2 if amounts else 5)
    others = [f"{where}: {(~counties).sum():,} row(s) are not for counties."] * bool((~counties).any())
    if unused := [name for name in reader.header if name not in ("year", *area.names, *columns.values())]:
        others.append(f"{where}: no method uses the column {listing(unused)}.")
    return Extract(wide[counties].melt(list(keys), var_name="item").dropna(), [*reader.notes, *others])
