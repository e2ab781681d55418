"""Preparing an .xlsx workbook for the library that reads it.

The library lays out every cell between a sheet's outermost values, and it reads errors and uncalculated
formulas as empty. So it is given a copy without empty cells or wide gaps, and with those two as text.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO
from xml.etree import ElementTree

import numpy as np

from .. import limits, signs
from .budget import LEAST_WIDTH, Budget, cell_name

_PIECE_BYTES = 2 * 2**20
_MOST_INDEX_BYTES = 16 * 2**20

_PREFIX = re.compile(rb"(</?)\w+:(?=(?:c|v|f|row)[\s/>])")
_HAS_PREFIX = re.compile(rb":(?:c|row)[\s/>]")
_UNNUMBERED_CELL = re.compile(rb"<c(?! r=)(?![^<>]*\sr\s*=)[\s/>]")
_EMPTY_CELLS = re.compile(rb"(?:<c\s[^<>]*+(?:(?<=/)>|>\s*(?:<v\s*/>|<v></v>)?\s*</c>))++")
_EMPTY_ROWS = re.compile(rb"(?:<row\s[^<>]*+(?:(?<=/)>|>\s*</row>))++")
_REFERENCE = re.compile(rb"""(<c(?:\s[^<>]*?)??\sr\s*=\s*["'])([A-Za-z]+)(\d+)""")
_ROW_NUMBER = re.compile(rb"""<row(?:\s[^<>]*?)??\sr\s*=\s*["'](\d+)""")
_ERROR_TYPE = re.compile(rb"""(<c\s[^<>]*?\bt=)["']e["']""")
_TYPE = re.compile(rb"""\st=["']\w*["']""")
_FORMULA_CELL = re.compile(
    rb"<c(?P<attributes>\s[^<>]*+)?>\s*<f(?:\s[^<>]*+)?(?:(?<=/)>|/>|>[^<]*</f>)\s*"
    rb"(?P<saved><v\s*/>|<v>(?P<value>[^<]*)</v>)?\s*</c>"
)
_CALCULATED = re.compile(rb"(?:</f>|<f(?:\s[^<>]*)?/>)\s*<v>(?!0?</v>)")
_SHARED_TEXT = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<v>(\d+)""")
_END_OF_TEXT = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")


@dataclass
class _Sheet:
    """A sheet's XML in pieces of whole rows, and the rows and columns that hold its values."""

    pieces: list[bytes] = field(default_factory=list)
    rows: set[int] = field(default_factory=set)
    columns: set[bytes] = field(default_factory=set)
    # Some programs number no cells, which then follow one another from column A.
    unnumbered_rows: int = 0
    unnumbered_width: int = 0

    def add(self, piece: bytes) -> int:
        """Take in a piece, and return the size of what is kept."""
        if _HAS_PREFIX.search(piece):
            piece = _PREFIX.sub(rb"\1", piece)
        if _UNNUMBERED_CELL.search(piece):
            rows = piece.split(b"<row")
            self.unnumbered_rows += len(rows)
            self.unnumbered_width = max(
                self.unnumbered_width, *(row.count(b"<c") for row in rows[1:] or rows)
            )
            self.rows.update(map(int, _ROW_NUMBER.findall(piece)))
        elif not self.unnumbered_rows:
            piece = _EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", piece))
        self.pieces.append(piece)
        return len(piece)

    def locate_values(self) -> None:
        """Find the rows and columns of the cells that were kept."""
        for piece in self.pieces:
            references = _REFERENCE.findall(piece)
            self.columns.update({column for _, column, _ in references})
            self.rows.update(map(int, {row for _, _, row in references}))


def _pieces(stream: IO[bytes], budget: Budget) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(_PIECE_BYTES):
        rest += block
        prefixed = rest.rfind(b":row ")
        last_row = max(rest.rfind(b"<row"), rest.rfind(b"<", 0, prefixed) if prefixed > 0 else 0)
        if last_row > 0:
            yield rest[:last_row]
            rest = rest[last_row:]
        elif len(rest) > _MOST_INDEX_BYTES:
            budget.add_bytes(len(rest))  # no real row is so long, and the limit soon ends this one
    yield rest


def _unpacked(archive: zipfile.ZipFile, member: str, budget: Budget) -> _Sheet:
    sheet = _Sheet()
    with archive.open(member) as stream:
        for piece in _pieces(stream, budget):
            budget.add_bytes(sheet.add(piece))
    return sheet


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + letter - ord("A") + 1
    return number


def _fit(sheet: _Sheet, budget: Budget) -> list[int] | None:
    """Count a sheet's cells. If its gaps had to be closed, return the true number of each new row."""
    sheet.locate_values()
    if not sheet.rows and not sheet.unnumbered_rows:
        return None
    numbers = {letters: _column_number(letters) for letters in sheet.columns}
    last_row = max(sheet.rows, default=1)
    last_column = max(numbers.values(), default=0)
    if sheet.unnumbered_rows:
        rows_without_number = max(sheet.unnumbered_rows - len(sheet.rows), 0)
        height = last_row + rows_without_number
        budget.add_cells(height * max(last_column + sheet.unnumbered_width, LEAST_WIDTH))
        return None
    span = (last_row - min(sheet.rows) + 1) * (last_column - min(numbers.values()) + 1)
    filled = len(sheet.rows) * max(len(numbers), LEAST_WIDTH)
    if max(span, filled) <= min(2 * filled, budget.cells_left):
        budget.add_cells(max(span, filled))
        return None
    budget.add_cells(filled, cell_name(last_row - 1, last_column - 1))
    rows = sorted(sheet.rows)
    new_rows = {row: b"%d" % place for place, row in enumerate(rows, 1)}
    places = {number: place for place, number in enumerate(sorted(set(numbers.values())))}
    new_columns = {old: cell_name(0, places[number])[:-1].encode() for old, number in numbers.items()}
    sheet.pieces = [
        _REFERENCE.sub(lambda cell: cell[1] + new_columns[cell[2]] + new_rows[int(cell[3])], piece)
        for piece in sheet.pieces
    ]
    return rows


def _as_text_if_uncalculated(cell: re.Match[bytes], zero_is_placeholder: bool) -> bytes:
    attributes = cell["attributes"] or b""
    value = cell["value"]
    is_empty_text = cell["saved"] is not None and not value and b"str" in attributes
    if is_empty_text or (value and not (zero_is_placeholder and value == b"0")):
        return cell[0]
    return b'<c%b t="str"><v>%b</v></c>' % (_TYPE.sub(b"", attributes), signs.UNCALCULATED.encode())


def _readable(sheet: _Sheet, asks_to_calculate: bool) -> Iterator[bytes]:
    # XlsxWriter, and so pandas, saves 0 for every formula and asks the spreadsheet program to calculate them.
    zero_is_placeholder = asks_to_calculate and not any(map(_CALCULATED.search, sheet.pieces))
    for piece in sheet.pieces:
        if b'"e"' in piece or b"'e'" in piece:
            piece = _ERROR_TYPE.sub(rb'\1"str"', piece)
        if b"<f" in piece:
            piece = _FORMULA_CELL.sub(
                partial(_as_text_if_uncalculated, zero_is_placeholder=zero_is_placeholder), piece
            )
        yield piece


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> Iterator[dict[str, str]]:
    """The attributes of a member's elements of one kind, without namespaces."""
    if archive.getinfo(member).file_size > _MOST_INDEX_BYTES:
        raise ValueError(f"its {member} is past the limit of {limits.size(_MOST_INDEX_BYTES)}")
    with archive.open(member) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.rpartition("}")[2] == tag:
                yield {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
            element.clear()


def _sheet_members(archive: zipfile.ZipFile, budget: Budget) -> dict[str, str]:
    """The member that holds each sheet. A sheet for macros may have none."""
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link["Id"]: link["Target"] for link in links}
    spelt = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    members = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        budget.add_sheet()
        target = targets.get(sheet.get("id", ""), "").lower().lstrip("/").removeprefix("xl/")
        if member := spelt.get(posixpath.normpath(f"xl/{target}")):
            members[sheet["name"]] = member
    return members


def _text_sizes(archive: zipfile.ZipFile) -> np.ndarray:
    """The size of each text that cells share, with its markup."""
    for name in archive.namelist():
        if name.lower() == "xl/sharedstrings.xml":
            ends = (end.end() for end in _END_OF_TEXT.finditer(archive.read(name)))
            return np.diff(np.fromiter(ends, dtype=np.int64), prepend=0)
    return np.zeros(0, dtype=np.int64)


def prepared(archive: zipfile.ZipFile, budget: Budget) -> tuple[bytes, dict[str, list[int]]]:
    """The copy; and for each sheet whose gaps were closed, the true number of each of its rows."""
    members = _sheet_members(archive, budget)
    others = [
        item
        for item in archive.infolist()
        if item.filename not in members.values()
        and re.fullmatch(r"(xl/)?(_rels/)?[^/]*\.(xml|rels)", item.filename)
        and item.filename != "xl/calcChain.xml"
    ]
    budget.add_bytes(sum(item.file_size for item in others))
    stated = sum(archive.getinfo(name).file_size for name in members.values())
    if stated > limits.FORMATTED_WORKBOOK_BYTES:
        budget.add_bytes(stated)
    sheets = {name: _unpacked(archive, member, budget) for name, member in members.items()}
    text_sizes = _text_sizes(archive)
    row_numbers = {}
    for name, sheet in sheets.items():
        for piece in sheet.pieces:
            used = np.array(_SHARED_TEXT.findall(piece), dtype=np.bytes_).astype(np.int64)
            budget.add_text(int(text_sizes[used[used < len(text_sizes)]].sum()))
        if numbers := _fit(sheet, budget):
            row_numbers[name] = numbers

    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    asks_to_calculate = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for item in others:
            target.writestr(item.filename, archive.read(item))
        for name, member in members.items():
            with target.open(member, "w") as stream:
                stream.writelines(_readable(sheets.pop(name), asks_to_calculate))
    return copy.getvalue(), row_numbers
