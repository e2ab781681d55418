"""Areas' outlines from GeoJSON or a shapefile, and which areas are neighbours."""

import json
import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.hierarchy import DIGITS

from . import boundary_vintage, shapefiles
from .decoder import Location, Need, head_text, open_table
from .decoder.text import whole_text
from .extract import Extract
from .folder import DataFolder, own_name

# Each area's rings, as (points, 2).
Shapes = dict[str, list[np.ndarray]]
_MOST_BYTES = 256 * 2**20
# The Census Bureau's ZIP code areas, metro areas and legislative districts have codes like counties'.
_LIKE_COUNTIES = re.compile(r"(zcta5ce|cbsafp|sldust|sldlst|cd\d+fp)\d*")
_NAME_OF_A_CODE = re.compile(r"(geo_?id|fips)\d*|id|state|county|tract")
_CENSUS_NAME = re.compile(r"(cb|tl)_\d{4}_")


@dataclass(frozen=True)
class Outlines:
    """What a file has of some areas. ``warning`` says so if its boundaries are of another vintage."""

    shapes: Shapes
    is_projected: bool = False
    warning: str = ""


def is_geojson(where: Location) -> bool:
    """By its name or its start."""
    return ".geojson" in own_name(where) or "featurecollection" in head_text(where)[:4000]


def has_outlines(where: Location) -> bool:
    """Whether a file is GeoJSON, a shapefile or a zip that holds one."""
    return is_geojson(where) or bool(shapefiles.layers(where))


def find_geojson(folder: DataFolder, has_fips_codes: bool) -> list[Location]:
    """A user's own codes could match another country's by chance, so their file goes by its name."""
    return folder.named(r"boundaries.*json|\.geojson" if has_fips_codes else r"boundaries.*json")


def find_shapefiles(folder: DataFolder, has_fips_codes: bool) -> list[Location]:
    """The same for shapefiles. A zip that cannot be opened is listed by its name, so that it is reported."""
    damaged = [where for where in folder.named(r"\.zip#$") if _is_named_as_boundaries(where)]
    found = [*folder.shapefiles, *damaged]
    if has_fips_codes:
        return found
    return [where for where in found if "boundaries" in own_name(where)]


def _is_named_as_boundaries(where: Location) -> bool:
    return "boundaries" in own_name(where) or bool(_CENSUS_NAME.match(own_name(where)))


def find(folder: DataFolder, has_fips_codes: bool) -> list[Location]:
    """The files of either form."""
    return [*find_geojson(folder, has_fips_codes), *find_shapefiles(folder, has_fips_codes)]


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


def _codes(records: Sequence[Any]) -> Iterator[tuple[str, list[str]]]:
    """Each way in which the file could name its areas, with the property's name."""
    table = pd.DataFrame([record or {} for record in records], dtype=object)
    columns = {str(name).casefold(): column.map(str) for name, column in table.items()}
    parts = {re.sub(r"(fp|ce)\d*$", "", name): column for name, column in columns.items()}
    whole = pd.Series("", table.index)
    for name, width in (("state", 2), ("county", 3), ("tract", 6)):
        if name not in parts:
            break
        whole = whole + parts[name].str.zfill(width)
        yield name, list(whole)
    yield from ((name, list(column)) for name, column in columns.items())


def _best_codes(records: Sequence[Any], wanted: Set[str], column: str, where: Location) -> list[str]:
    """With a user's own codes, which are in ``column``, a row number could match as well as the code."""
    ways = [(name, codes, len(wanted & set(map(plain_code, set(codes))))) for name, codes in _codes(records)]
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


def _fips_codes(records: Sequence[Any], level: str) -> list[str]:
    """The file's codes at a level, from a property that is named as a code. Empty if it has none."""
    digits = DIGITS[level]
    for name, written in _codes(records):
        if _NAME_OF_A_CODE.fullmatch(name):
            codes = [code.rpartition("US")[2] for code in written]
            codes = [code for code in codes if code.isdigit()]
            # Codes that were stored as numbers have lost a leading zero.
            if max(map(len, codes), default=0) in (digits, digits - 1):
                return [code.zfill(digits) for code in codes]
    return []


def fips_level(where: Location) -> str | None:
    """Whether a file's areas are tracts, counties or states. None if they are of another kind."""
    shp = shapefiles.only_layer(where)
    records = shapefiles.records(shp) if shp else _features(where)[0]
    if _only_looks_like_counties(records):
        return None
    return next((level for level in DIGITS if _fips_codes(records, level)), None)


def _only_looks_like_counties(records: Sequence[Any]) -> bool:
    properties = dict(_codes(records[:1]))
    return "county" not in properties and any(map(_LIKE_COUNTIES.fullmatch, properties))


def _other_vintage(
    where: Location, records: Sequence[Any], areas: Sequence[str], shapes: Shapes, geography: Geography
) -> str:
    lacking = set(areas) - shapes.keys()
    level = next((level for level, digits in DIGITS.items() if digits == len(areas[0])), None)
    if not lacking or level is None:
        return ""
    others = set(_fips_codes(records, level)) - set(areas)
    return boundary_vintage.mismatch(where, lacking, others, geography)


def _area_of(code: str, wanted: dict[str, str], geography: Geography | None) -> str | None:
    """The area that a code stands for. A county that was renumbered or merged goes to its one heir."""
    plain = plain_code(code)
    if plain in wanted or geography is None or len(plain) > DIGITS["county"]:
        return wanted.get(plain)
    heirs = geography.touched_by(plain.zfill(DIGITS["county"]))
    return wanted.get(plain_code(min(heirs))) if len(heirs) == 1 else None


def _features(where: Location) -> tuple[list[dict[str, Any]], list[list[np.ndarray]]]:
    """Each GeoJSON feature's properties, and its rings."""
    try:
        features = json.loads(whole_text(where, _MOST_BYTES))["features"]
        records = [{"id": each.get("id"), **(each.get("properties") or {})} for each in features]
        return records, [list(_rings(each.get("geometry"))) for each in features]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(
            f"{where} is neither a shapefile nor a whole GeoJSON collection of polygons ({error})."
        ) from None


def outlines(
    where: Location, areas: Sequence[str], geography: Geography | None = None, column: str = ""
) -> Outlines:
    """The outlines of some areas, by the property that names most of them.

    With FIPS codes give ``geography``, so that a renumbered county keeps its outline. With others give
    ``column``.
    """
    shp = shapefiles.only_layer(where)
    records, features = (shapefiles.records(shp), []) if shp else _features(where)
    if shp and geography and _only_looks_like_counties(records):
        return Outlines({})
    wanted = {plain_code(area): area for area in areas}
    codes = _best_codes(records, wanted.keys(), column, where)
    area_at = {place: area for place, code in enumerate(codes) if (area := _area_of(code, wanted, geography))}
    rings_at = shapefiles.rings(shp, area_at, len(records)) if shp else dict(enumerate(features))

    shapes: Shapes = {}
    for place, area in area_at.items():
        if not all(np.isfinite(ring).all() for ring in rings_at[place]):
            raise InputError(f"{where}: a coordinate of {area} is not a number.")
        if rings_at[place]:
            shapes.setdefault(area, []).extend(rings_at[place])

    warning = _other_vintage(where, records, areas, shapes, geography) if geography and areas else ""
    return Outlines(shapes, shp is not None and shapefiles.is_projected(shp), warning)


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
