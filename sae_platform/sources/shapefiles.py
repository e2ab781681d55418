"""Shapefiles, loose or in a zip: a .shp of outlines, a .dbf of their codes, and other companion files."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import shapefile

from sae_platform.errors import InputError, listing

from .decoder import Location, parts
from .decoder.containers import open_bytes, whole_bytes

# The companions that are read: the records, the index of the shapes, the encoding and the projection.
_COMPANIONS = (".dbf", ".shx", ".cpg", ".prj")
_MOST_BYTES = 512 * 2**20
_FILE_CODE = struct.pack(">i", 9994)
_POLYGONS = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
# A .dbf with no .cpg may name its code page in one byte of its header.
_CODE_PAGE_BYTE = 29
_CODE_PAGES = {0x01: "cp437", 0x02: "cp850", 0x64: "cp852", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251"}


def _path_of(where: Location) -> PurePosixPath:
    """The file's own name, in lower case. That on disk is a hash if the file is in a project's archive."""
    return PurePosixPath((where.part or where.name).lower())


def is_shp(where: Location) -> bool:
    """Whether a file or a zip's member is named as the main file of a shapefile."""
    return _path_of(where).suffix == ".shp"


def layers(where: Location) -> list[Location]:
    """Each shapefile in a zip, or the one that is named. Empty for a file of another kind."""
    if is_shp(where):
        return [where]
    return [part for part in parts(where) if is_shp(part)]


def only_layer(where: Location) -> Location | None:
    """The shapefile that is meant, or None for a file of another kind."""
    found = layers(where)
    if len(found) > 1:
        raise InputError(f"{where} holds {len(found)} shapefiles. Name one of them: {listing(found)}.")
    return found[0] if found else None


def _is_companion(other: Location, shp: Location) -> bool:
    return _path_of(other) in [_path_of(shp).with_suffix(suffix) for suffix in _COMPANIONS]


def with_companions(where: Location) -> Location:
    """A loose .shp with the files beside it that are read too. Any other file is returned as it is."""
    if where.part is not None or where.companions or not is_shp(where) or not where.path.is_file():
        return where
    folder = PurePosixPath(where.name).parent
    beside = [Location(path, str(folder / path.name)) for path in sorted(where.path.parent.iterdir())]
    return replace(where, companions=tuple(other for other in beside if _is_companion(other, where)))


def regrouped(kept: Sequence[Location]) -> list[Location]:
    """An input's files as a manifest lists them, with each companion given back to its .shp."""
    grouped: list[Location] = []
    for where in kept:
        if grouped and is_shp(grouped[-1]) and _is_companion(where, grouped[-1]):
            grouped[-1] = replace(grouped[-1], companions=(*grouped[-1].companions, where))
        else:
            grouped.append(where)
    return grouped


def _bytes(where: Location) -> bytes:
    remedy = "Use simplified outlines, such as the Census Bureau's cartographic boundaries."
    return whole_bytes(where, _MOST_BYTES, form="a shapefile", remedy=remedy)


def _companion(shp: Location, suffix: str) -> bytes | None:
    others = with_companions(shp).companions if shp.part is None else parts(replace(shp, part=None))
    for other in others:
        if _path_of(other) == _path_of(shp).with_suffix(suffix):
            return _bytes(other)
    return None


@contextmanager
def _damage_explained(shp: Location, piece: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # pyshp warns of padding and of a missing end mark, which lose nothing. What is lost raises.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, EOFError):
        raise InputError(f"{shp}: its {piece} is damaged or was cut short. Download it again.") from None


def _stated_encoding(shp: Location) -> str | None:
    """A .cpg holds a name such as UTF-8, or a number such as 1252, ANSI 1252 or 88591."""
    text = (_companion(shp, ".cpg") or b"").decode("utf-8-sig", "replace").strip()
    if not text or text.lower() == "system":
        return None
    name = re.sub(r"(?i)^(ansi|oem) *(?=\d)", "", text)
    if name.startswith("8859"):
        name = f"iso8859-{name.removeprefix('8859').lstrip('-_')}"
    elif name.isdigit():
        name = f"cp{name}"
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            f"{shp}: its .cpg names the encoding {text[:40]!r}, which is not known. Correct or remove it."
        ) from None


def _decoded(dbf: bytes, encoding: str, errors: str) -> list[dict[str, Any] | None]:
    with io.BytesIO(dbf) as stream:
        reader = shapefile.Reader(dbf=stream, encoding=encoding, encodingErrors=errors)
        rows = reader.iterRecords(deleted_as_None=True)
        return [None if row is None else row.as_dict() for row in rows]


def records(shp: Location) -> list[dict[str, Any] | None]:
    """Each shape's properties, in the file's order. A record that was deleted is None."""
    with open_bytes(shp) as stream:
        if stream.read(len(_FILE_CODE)) != _FILE_CODE:
            raise InputError(f"{shp} is not a shapefile, though it is named as one. Download it again.")
    dbf = _companion(shp, ".dbf")
    if dbf is None:
        raise InputError(
            f"{shp} has no .dbf of the same name beside it, and that file holds the areas' codes. Keep all "
            "of a shapefile's files together, or use the zip that they came in."
        )
    stated = _stated_encoding(shp)
    with _damage_explained(shp, ".dbf"):
        if stated:
            # A long name is often cut within a character. A garbled code matches no area, which is reported.
            return _decoded(dbf, stated, "replace")
        try:
            return _decoded(dbf, "utf-8", "strict")
        except (UnicodeDecodeError, shapefile.ShapefileException):
            return _decoded(dbf, _CODE_PAGES.get(dbf[_CODE_PAGE_BYTE], "cp1252"), "replace")


def _rings_of(shape: Any) -> list[np.ndarray]:
    """Parts and holes alike. A hole needs no mark, as maps fill by the even-odd rule."""
    if shape.shapeType == shapefile.NULL or not shape.points:
        return []
    points = np.array(shape.points, dtype=float)[:, :2]
    return [ring for ring in np.split(points, list(shape.parts)[1:]) if len(ring) > 2]


def rings(shp: Location, places: Iterable[int], record_count: int) -> dict[int, list[np.ndarray]]:
    """The rings of the shapes at some places in the file. ``record_count`` is that of the .dbf."""
    index = _companion(shp, ".shx")
    with _damage_explained(shp, ".shp or .shx"), io.BytesIO(_bytes(shp)) as stream:
        reader = shapefile.Reader(shp=stream, shx=io.BytesIO(index) if index else None)
        stream.seek(24)
        stated_words = int.from_bytes(stream.read(4), "big")
        if stream.seek(0, io.SEEK_END) < 2 * stated_words:
            raise EOFError
        if reader.shapeType not in _POLYGONS:
            kind = reader.shapeTypeName.lower()
            raise InputError(f"{shp} holds shapes of the kind {kind}, and not the polygons of areas.")
        if len(reader) != record_count:
            raise InputError(
                f"{shp} has {len(reader):,} shapes, but its .dbf has {record_count:,} records. They are "
                "not from one shapefile: download or export it again."
            )
        return {place: _rings_of(reader.shape(place)) for place in places}


def is_projected(shp: Location) -> bool:
    """Whether the .prj says that the coordinates are on a plane, and not longitudes and latitudes."""
    return re.search(rb"\b(PROJCS|PROJCRS|LOCAL_CS)\s*\[", _companion(shp, ".prj") or b"") is not None
