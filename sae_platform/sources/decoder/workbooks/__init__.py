"""Sheets of .xlsx, .xls, .xlsb and .ods workbooks."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from sae_platform.errors import InputError, listing
from sae_platform.files import stamp

from ..cells import Cell
from ..containers import Location, whole_bytes
from ..text import Row
from . import binary, ods, xlsx
from .budget import Budget

# The ways in which a damaged or encrypted file fails to parse.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ParseError,
    ExpatError,
    struct.error,
    LookupError,
    ValueError,
    OverflowError,
    RuntimeError,
)
# Some agencies' columns are known by their places, so a narrow margin of empty ones is kept.
_WIDEST_MARGIN = 8


def _cell(value: object) -> Cell:
    if isinstance(value, str | int | float):
        return value if isinstance(value, str) else float(value)
    return str(value)


def _rows(sheet: Any, numbers: Sequence[int] | None, corrections: binary.Corrections) -> list[Row]:
    """The rows of the library's sheet that hold values. ``numbers`` are theirs, if gaps were closed."""
    if sheet.start is None:
        return []
    first_row, first_column = sheet.start
    grid = sheet.to_python(skip_empty_area=True)
    for (row, column), text in corrections.items():
        if 0 <= row - first_row < sheet.height and 0 <= column - first_column < sheet.width:
            grid[row - first_row][column - first_column] = text
    margin = [""] * first_column if first_column <= _WIDEST_MARGIN else []
    rows = []
    for place, cells in enumerate(grid, first_row):
        if cells.count("") < len(cells):
            cells[:] = [*margin, *map(_cell, cells)]
            rows.append((numbers[place] if numbers else place + 1, cells))
    return rows


def _read(data: bytes, budget: Budget) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    row_numbers: dict[str, list[int]] = {}
    corrections: list[binary.Corrections] = []
    if not data.startswith(b"PK"):
        corrections = binary.measure_xls(data, budget)
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                data, row_numbers = xlsx.prepared(archive, budget)
            elif "xl/workbook.bin" in archive.namelist():
                binary.measure_xlsb(archive, budget)
            else:
                return ods.read(archive, budget)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    del data  # the library has its own copy
    corrected = dict(zip(book.sheet_names, corrections, strict=False))
    return {
        name: _rows(book.get_sheet_by_name(name), row_numbers.get(name), corrected.get(name, {}))
        for name in book.sheet_names
    }


@lru_cache(maxsize=2)
def _load(where: Location, _stamp: tuple[int, ...]) -> dict[str, list[Row]]:
    from python_calamine import CalamineError

    try:
        return _read(whole_bytes(where), Budget(where))
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        cause = str(error)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how the reader reports some damaged files
            raise
        cause = "it ends too soon"
    raise InputError(f"{where} cannot be read as a workbook ({cause}). Download or save it again.")


def _with_gaps(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows, with one empty row for each run of them."""
    previous = 0
    for number, cells in rows:
        if number > previous + 1:
            yield previous + 1, [""] * len(cells)
        yield number, cells
        previous = number


def sheets(where: Location) -> list[tuple[Location, Iterator[Row]]]:
    """Each sheet's place and rows, or only the sheet that ``where`` names."""
    in_archive = where.part is not None and where.part.lower().endswith(
        (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods")
    )
    # A workbook is loaded once, whichever of its sheets is named.
    book = _load(where if in_archive else replace(where, part=None), stamp(where.path))
    if where.part is None or in_archive:
        named = len(book) > 1 and not in_archive
        return [
            (replace(where, part=name) if named else where, _with_gaps(rows)) for name, rows in book.items()
        ]
    if where.part not in book:
        raise InputError(f"{where.name} has no sheet {where.part!r}. Its sheets are {listing(book)}.")
    return [(where, _with_gaps(book[where.part]))]
