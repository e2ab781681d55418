"""The Census Bureau's Population Estimates: county totals with components of change, and housing units."""

import hashlib
import re
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.files import stamp
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.decoder.text import open_text
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

Product = Literal["components", "housing"]

# Each item's column, with the year in the group. A base is the census count on the file's own boundaries.
_ITEMS: dict[Product, dict[str, str]] = {
    "components": {
        "base": r"estimatesbase(\d{4})",
        "population": r"popestimate(\d{4})",
        "births": r"births(\d{4})",
        "deaths": r"deaths(\d{4})",
        "international": r"internationalmig(\d{4})",
        "domestic": r"domesticmig(\d{4})",
        "group_quarters_base": r"gqestimatesbase(\d{4})",
        "group_quarters": r"gqestimates(\d{4})",
    },
    "housing": {"base": r"hu(?:estimates|est)base(\d{4})", "units": r"(?:huestimate|huest_07)(\d{4})"},
}
_SIGNED = ("international", "domestic")


@lru_cache(maxsize=1024)
def _span_in(head: str, product: Product) -> tuple[int, int] | None:
    base, annual = (re.findall(rf"\b{pattern}\b", head) for pattern in list(_ITEMS[product].values())[:2])
    is_whole = product == "housing" or "domesticmig" in head
    return (int(base[0]), int(max(annual))) if base and annual and is_whole else None


def span(where: Location, product: Product) -> tuple[int, int] | None:
    """The census that a file starts from and its last year, or None if it is not this product."""
    return _span_in(head_text(where), product)


@lru_cache(maxsize=64)
def _content(where: Location, _stamp: tuple[int, ...]) -> object:
    try:
        with open_text(where) as stream:
            return hashlib.sha256(stream.read(2**26).encode()).digest()
    except InputError:
        return where


def find(folder: DataFolder, product: Product, census: int) -> list[Location]:
    """The latest vintage that starts from a census. One download kept in two folders counts once."""
    spans = {where: span(where, product) for where in folder.tables}
    last = {where: found[1] for where, found in spans.items() if found and found[0] == census}
    latest = [where for where, year in last.items() if year == max(last.values())]
    if len(latest) < 2:
        return latest
    copies = {(w.path.name, _content(w, stamp(w.path))): w for w in reversed(latest)}
    return list(reversed(copies.values()))


def mismatch(where: Location, product: Product, census: int, year: int) -> str | None:
    """Why a file does not lead from a census to a year, if it does not."""
    found = span(where, product)
    if found and (found[0] != census or found[1] < year):
        return f"runs from the {found[0]} census to {found[1]}"
    return None


def read(where: Location, product: Product, census: int, last: int) -> Extract:
    """One row per state or county, ``item`` and ``estimate_year``, up to ``last``.

    The components of the census year itself cover April to June.
    """
    needs = {
        (item, year): Need(name.upper(), pattern.replace(r"(\d{4})", str(year)))
        for item, pattern in _ITEMS[product].items()
        for year in ([census] if item.endswith("base") else range(census, last + 1))
        for name in [re.sub(r"\(\?:(\w+)\|\w+\)", r"\1", pattern).replace(r"(\d{4})", str(year))]
    }
    reader = open_table(where, [AREA, "SUMLEV", *needs.values()], whole=True)
    area = AreaColumns.of(reader)
    columns = {key: str(reader.find(need)) for key, need in needs.items()}
    name = ["ctyname"] * ("ctyname" in reader.header)
    is_local = ("sumlev", lambda level: level.lstrip("0") in ("40", "50"))  # not the nation or a region
    cells = reader.read([*area.names, "sumlev", *name], list(columns.values()), keep=is_local)
    values: dict[str, object] = {"name": cells.text("ctyname")} if name else {}
    for (item, _), column in columns.items():
        values[column] = cells.numbers(column) if item in _SIGNED else cells.counts(column)
        cells.refuse(np.isnan(cells.numbers(column)), column, "is missing.")
    wide = by_area(reader, area, cells, values)
    long = pd.concat(
        wide.frame[["geoid", "name"]].assign(item=item, estimate_year=year, value=wide.frame[column])
        for (item, year), column in columns.items()
    )
    return Extract(long.reset_index(drop=True), wide.notes)
