"""Areas' outlines from GeoJSON, and which areas are neighbours."""

import json
import re
from collections.abc import Iterator, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography

from .decoder import Location, Need, head_text, open_table
from .decoder.text import whole_text
from .extract import Extract
from .folder import DataFolder, own_name

# Each area's rings, as (points, 2).
Shapes = dict[str, list[np.ndarray]]
_MOST_BYTES = 256 * 2**20


def is_geojson(where: Location) -> bool:
    """By its name or its start."""
    return ".geojson" in own_name(where) or "featurecollection" in head_text(where)[:4000]


def find(folder: DataFolder, has_fips_codes: bool) -> list[Location]:
    """A user's own codes could match another country's by chance, so their file goes by its name."""
    return folder.named(r"boundaries.*json|\.geojson" if has_fips_codes else r"boundaries.*json")


def plain_code(code: object) -> str:
    """What two spellings of a code have in common: no summary level, leading zeros or case."""
    return re.sub(r"^(\d{3}\w{2,4}US)?0*(?=\d)|(?<=\d)\.0$", "", str(code).strip()).casefold()


def _rings(geometry: Any) -> Iterator[np.ndarray]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif kind in ("Polygon", "MultiPolygon"):
        for polygon in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            yield from (np.array(ring, dtype=float)[:, :2] for ring in polygon if len(ring) > 2)


def _codes(features: Sequence[Any]) -> Iterator[tuple[str, list[str]]]:
    """Each way in which the file could name its areas, with the property's name."""
    table = pd.DataFrame(
        [{"id": each.get("id"), **(each.get("properties") or {})} for each in features], dtype=object
    )
    columns = {str(name).casefold(): column.map(str) for name, column in table.items()}
    parts = {re.sub(r"fp\d*$", "", name): column for name, column in columns.items()}
    whole = pd.Series("", table.index)
    for name, width in (("state", 2), ("county", 3), ("tract", 6)):
        if name not in parts:
            break
        whole = whole + parts[name].str.zfill(width)
        yield name, list(whole)
    yield from ((name, list(column)) for name, column in columns.items())


def _best_codes(features: Sequence[Any], wanted: Set[str], column: str, where: Location) -> list[str]:
    """With a user's own codes, which are in ``column``, a row number could match as well as the code."""
    ways = [(name, codes, len(wanted & set(map(plain_code, set(codes))))) for name, codes in _codes(features)]
    most = max((count for *_, count in ways), default=0)
    close = [(name, codes) for name, codes, count in ways if 10 * count > 9 * most]
    close = [(name, codes) for name, codes in close if name == column.casefold()] or close
    for name, codes in close[1:] if column else ():
        pairs = ({plain_code(one), plain_code(other)} for one, other in zip(close[0][1], codes, strict=True))
        if any(len(pair) == 2 and pair <= wanted for pair in pairs):
            raise InputError(
                f"In {where}, both {close[0][0]} and {name} could be the areas' codes, and they differ. "
                f"Name the right property {column}."
            )
    return close[0][1] if close else []


def read(
    where: Location, areas: Sequence[str], geography: Geography | None = None, column: str = ""
) -> Shapes:
    """The outlines of some areas, by the property that names most of them.

    With FIPS codes give ``geography``, so that a renumbered county keeps its outline. With others give
    ``column``.
    """
    wanted = {plain_code(area): area for area in areas}
    try:
        features = json.loads(whole_text(where, _MOST_BYTES))["features"]
        best = _best_codes(features, wanted.keys(), column, where)
        shapes: Shapes = {}
        for code, feature in zip(best, features, strict=False):
            heirs = geography.touched_by(code[-5:]) if geography and plain_code(code) not in wanted else ()
            area = wanted.get(plain_code(min(heirs) if len(heirs) == 1 else code))
            if area and (rings := list(_rings(feature["geometry"]))):
                shapes.setdefault(area, []).extend(rings)
        if not all(np.isfinite(ring).all() for rings in shapes.values() for ring in rings):
            raise ValueError("a coordinate is not a number")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"{where} is not a whole GeoJSON collection of polygons ({error}).") from None
    return shapes


def touching(shapes: Shapes) -> pd.DataFrame:
    """``geoid``, ``neighbour`` and ``weight`` for each pair of areas that share a point, both ways round."""
    points = [np.vstack(rings).round(6) for rings in shapes.values()] or [np.empty((0, 2))]
    rows = (
        pd.DataFrame(np.vstack(points))
        .assign(geoid=np.repeat(list(shapes) or [""], list(map(len, points))))
        .drop_duplicates()
    )
    pairs = rows.merge(rows.rename(columns={"geoid": "neighbour"}))[["geoid", "neighbour"]]
    return pairs.query("geoid != neighbour").drop_duplicates().assign(weight=1.0)


def read_pairs(where: Location, areas: Sequence[str]) -> Extract:
    """The same from a list. A pair that is listed one way round counts both ways."""
    needs = [
        Need("area", r"(from[_ ])?(area|geoid)|from|county geoid"),
        Need("neighbour", r"neighbou?r([_ ]geoid)?|to([_ ]area)?"),
    ]
    known = {plain_code(area): area for area in areas}
    reader = open_table(where, needs, keep_totals=True, is_area=lambda code: plain_code(code) in known)
    names = [str(reader.find(need)) for need in needs]
    is_weighted = "weight" in reader.header
    cells = reader.read(names, ["weight"] if is_weighted else [])
    given = pd.DataFrame({"geoid": cells.text(names[0]), "neighbour": cells.text(names[1])})
    pairs = given.map(lambda code: known.get(plain_code(code)))
    is_unmatched = (pairs.isna() & (given != "")).to_numpy()
    is_half = (given == "").any(axis=1).to_numpy()
    pairs["weight"] = cells.counts("weight") if is_weighted else 1.0
    cells.refuse(pairs.weight.isna().to_numpy() & ~is_half, "weight", "is missing.")

    notes = list(reader.notes)
    if is_unmatched.any():
        rows = cells.rows[np.nonzero(is_unmatched)[0]]
        first_rows = pd.Series(rows).groupby(given.to_numpy()[is_unmatched], sort=False).first()
        strays = listing((f"{code} (row {row})" for code, row in first_rows.items()), 20)
        notes.append(f"{where}: {strays} is none of the areas, and its pairs are not used.")
    if is_half.any():
        notes.append(f"{where}: row {listing(cells.rows[is_half], 20)} has one code only, and is not used.")

    pairs = pairs.dropna().query("geoid != neighbour and weight > 0")
    turned = pairs.rename(columns={"geoid": "neighbour", "neighbour": "geoid"})
    return Extract(pd.concat([pairs, turned]).drop_duplicates(["geoid", "neighbour"]), notes)
