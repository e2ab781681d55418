"""The Census Bureau's Small Area Income and Poverty Estimates (SAIPE).

They are a yardstick, and no program reads them.
"""

import re

from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, open_table
from sae_platform.sources.extract import Extract, by_area

_CHILDREN = Need("Poverty Estimate, Age 5-17 in Families", r"poverty estimate,? ages? 5.17 in families")


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are this product's."""
    return bool(re.search(str(_CHILDREN.pattern), head))


def read(where: Location) -> Extract:
    """Read one year's file of state and county estimates, such as est16all.xls.

    Returns
    -------
    One row per area, with ``geoid``, ``name``, the ``poor_children`` aged 5 to 17 in families, and the
    ``lower`` and ``upper`` ends of that count's 90% interval.
    """
    reader = open_table(where, [AREA, _CHILDREN], whole=True)
    place = reader.header.index(str(reader.find(_CHILDREN)))
    names = ["poor_children", "lower", "upper"]
    for offset, name in enumerate(names):  # every interval's columns have the same two titles
        reader.rename(place + offset, name)
    area = AreaColumns.of(reader)
    cells = reader.read(area.names, names)
    return by_area(reader, area, cells, {name: cells.counts(name) for name in names})
