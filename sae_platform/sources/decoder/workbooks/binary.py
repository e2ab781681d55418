"""Measuring .xls and .xlsb workbooks, which the library would lay out in full before we could refuse them.

The record numbers are those of Microsoft's specifications MS-CFB, MS-XLS and MS-XLSB.
"""

import struct
import zipfile
from collections.abc import Iterable, Iterator, Sequence

from .. import signs
from .budget import Budget, cell_name

# The text to read in place of a cell, by its row and column counted from 0.
Corrections = dict[tuple[int, int], str]

_LAST_SECTOR = 0xFFFFFFFA
_END = 0x0A
_PASSWORD = 0x2F
_SHEET = 0x85
_FORMULA = 0x06
_SEVERAL_NUMBERS = 0xBD
_TRUTH_OR_ERROR = 0x205
_VALUES = {_FORMULA, _SEVERAL_NUMBERS, _TRUTH_OR_ERROR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ERROR_RESULT = 2
_EMPTY_RESULT = 3
_EMPTY_TEXT = b"\x17\x00\x00"
_XLSB_ROW = 0
_XLSB_VALUES = range(2, 12)


def _words(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(sectors: bytes, size: int, links: Sequence[int], first: int) -> bytes:
    """The sectors that follow one another from ``first``."""
    parts: list[bytes] = []
    while first < min(_LAST_SECTOR, len(links)):
        if len(parts) * size > len(sectors):
            raise ValueError("its sectors run in a circle")
        parts.append(sectors[first * size : (first + 1) * size])
        first = links[first]
    return b"".join(parts)


def _workbook_stream(data: bytes) -> bytes:
    """The records of an .xls file, which are one stream of a compound file. Empty if it has none."""
    size = 4096 if data[30] == 12 else 512
    sectors = data[size:]
    directory, _, small_below, first_small, _, next_list = struct.unpack_from("<6I", data, 48)
    tables = list(_words(data[76:512]))
    most_tables = len(sectors) // (size * size // 4) + 2
    while next_list < _LAST_SECTOR and len(tables) < most_tables:
        *more, next_list = _words(sectors[next_list * size : (next_list + 1) * size])
        tables += more
    links = _words(b"".join(sectors[each * size : (each + 1) * size] for each in tables[:most_tables]))
    entries = _chain(sectors, size, links, directory)
    streams = {}
    for at in range(0, len(entries) - 127, 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        streams[name.lower() if at else "root"] = struct.unpack_from("<2I", entries, at + 116)
    first, length = streams.get("workbook") or streams.get("book") or (_LAST_SECTOR, 0)
    if length >= small_below:
        return _chain(sectors, size, links, first)[:length]
    small_sectors = _chain(sectors, size, links, streams["root"][0])
    small_links = _words(_chain(sectors, size, links, first_small))
    return _chain(small_sectors, 64, small_links, first)[:length]


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<2H", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _count(places: Iterable[tuple[int, int]], budget: Budget) -> None:
    """Count the rectangle that holds a sheet's values."""
    budget.add_sheet()
    rows = set()
    columns = set()
    for row, column in places:
        rows.add(row)
        columns.add(column)
    if rows:
        span = (max(rows) - min(rows) + 1) * (max(columns) - min(columns) + 1)
        budget.add_cells(span, cell_name(max(rows), max(columns)))


def _xls_values(stream: bytes, start: int, corrections: Corrections) -> Iterator[tuple[int, int]]:
    """The places of a sheet's values. Those that the library would read as empty go in ``corrections``."""
    empty_results = []
    is_calculated = False
    for kind, record in _xls_records(stream, start):
        if kind not in _VALUES:
            continue
        row, column = struct.unpack_from("<2H", record)
        yield row, column
        has_no_number = kind == _FORMULA and record[12:14] == b"\xff\xff"
        # A formula's result is empty if nothing has calculated it, but also if it gives the text "".
        is_empty = has_no_number and record[6] == _EMPTY_RESULT
        is_calculated |= kind == _FORMULA and (not is_empty or _EMPTY_TEXT in record[22:])
        if kind == _SEVERAL_NUMBERS:
            yield row, int.from_bytes(record[-2:], "little")
        elif kind == _TRUTH_OR_ERROR and record[7]:
            corrections[row, column] = _ERRORS.get(record[6], "#VALUE!")
        elif has_no_number and record[6] == _ERROR_RESULT:
            corrections[row, column] = _ERRORS.get(record[8], "#VALUE!")
        elif is_empty:
            empty_results.append((row, column))
    if not is_calculated:
        corrections.update(dict.fromkeys(empty_results, signs.UNCALCULATED))


def measure_xls(data: bytes, budget: Budget) -> list[Corrections]:
    """Count every sheet, and return each one's corrections."""
    stream = _workbook_stream(data)
    starts = []
    for kind, record in _xls_records(stream, 0):
        if kind == _PASSWORD:
            return []  # the library says so
        if kind == _SHEET:
            starts.append(int.from_bytes(record[:4], "little"))
    corrections: list[Corrections] = []
    for start in starts:
        corrections.append({})
        _count(_xls_values(stream, start, corrections[-1]), budget)
    return corrections


def _short_number(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits to a byte, and the place after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            break
    return number, at


def _xlsb_values(data: bytes) -> Iterator[tuple[int, int]]:
    at = 0
    row = 0
    while at < len(data):
        kind, at = _short_number(data, at)
        length, at = _short_number(data, at)
        if kind == _XLSB_ROW:
            row = int.from_bytes(data[at : at + 4], "little")
        elif kind in _XLSB_VALUES:
            yield row, int.from_bytes(data[at : at + 4], "little")
        at += length


def measure_xlsb(archive: zipfile.ZipFile, budget: Budget) -> None:
    """Count every sheet."""
    budget.add_bytes(sum(item.file_size for item in archive.infolist()))
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".bin") and "binaryIndex" not in name:
            _count(_xlsb_values(archive.read(name)), budget)
