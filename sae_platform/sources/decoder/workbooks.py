"""Sheets of .xls, .xlsx and .ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from sae_platform.errors import InputError, listing
from sae_platform.files import stamp

from . import limits
from .cells import Cell
from .containers import Location, whole_bytes
from .text import Row

_CELL_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,3})(\d+)["']""")
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\bt=)"e"')


def _vetted(data: bytes, where: Location) -> bytes:
    """Refuse a workbook that would fill memory, and keep its error cells from being read as empty."""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > limits.WHOLE_FILE_BYTES:
            raise InputError(
                f"{where} unpacks to more than {limits.size(limits.WHOLE_FILE_BYTES)}, the limit for a "
                "workbook. Save it as CSV."
            )
        members = {name: archive.read(name) for name in archive.namelist()}
    sheets = [name for name in members if name.startswith("xl/worksheets/")]
    for name in sheets:
        columns, rows = set(), 0
        for match in _CELL_REFERENCE.finditer(members[name]):
            columns.add(match[1].upper())
            rows = max(rows, int(match[2]))
        width = max((sum(26**i * (c - 64) for i, c in enumerate(each[::-1])) for each in columns), default=0)
        if rows * width > limits.CELLS_IN_MEMORY:
            raise InputError(f"{where} spans more than the limit of {limits.CELLS_IN_MEMORY:,} cells.")
    if not any(_ERROR_CELL.search(members[name]) for name in sheets):
        return data
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, _ERROR_CELL.sub(rb'\1"str"', content) if name in sheets else content)
    return rewritten.getvalue()


def _cell(value: object) -> Cell:
    if isinstance(value, str | int | float):
        return value if isinstance(value, str) else float(value)
    return str(value)


@lru_cache(maxsize=2)
def _load(where: Location, _stamp: tuple[int, ...]) -> dict[str, list[list[Cell]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_vetted(whole_bytes(where), where)))
        return {
            name: [
                [_cell(v) for v in row]
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        cause = str(error)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how the reader reports some damaged files
            raise
        cause = "it ends too soon"
    raise InputError(f"{where} cannot be read as a workbook ({cause}). Download or save it again.")


def sheets(where: Location) -> list[tuple[Location, Iterator[Row]]]:
    """Each sheet's place and rows, or only the sheet that ``where`` names."""
    book = _load(where, stamp(where.path))
    in_archive = where.part is not None and where.part.lower().endswith((".xls", ".xlsx", ".xlsm", ".ods"))
    if where.part is None or in_archive:
        named = len(book) > 1 and not in_archive
        return [
            (replace(where, part=name) if named else where, enumerate(rows, 1)) for name, rows in book.items()
        ]
    if where.part not in book:
        raise InputError(f"{where.name} has no sheet {where.part!r}. Its sheets are {listing(book)}.")
    return [(where, enumerate(book[where.part], 1))]
