"""The sheets of an .ods workbook. Its cells say how often they repeat, so they are counted as they come."""

import zipfile
from xml.parsers import expat

from .. import signs
from ..cells import Cell
from ..text import Row
from .budget import LEAST_WIDTH, Budget

_CELLS = ("table:table-cell", "table:covered-table-cell")
_NUMBERS = ("float", "percentage", "currency")
# Parsing takes about a second for each million tags.
_MOST_TAGS = 6_000_000


class _Parser:
    """Collects the cells that hold values, by row and column."""

    def __init__(self, budget: Budget) -> None:
        self.sheets: dict[str, list[Row]] = {}
        self._budget = budget
        self._name = ""
        self._rows: list[tuple[range, dict[int, Cell]]] = []
        self._values = 0
        self._row = 1
        self._column = 0
        self._row_repeats = 1
        self._cells: dict[int, Cell] = {}
        self._cell: dict[str, str] | None = None
        self._paragraphs: list[list[str]] = []
        self._is_in_paragraph = False
        self._is_in_comment = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._cell = attributes
            self._paragraphs = []
        elif tag == "text:p" and self._cell is not None and not self._is_in_comment:
            self._paragraphs.append([])
            self._is_in_paragraph = True
        elif tag in ("text:s", "text:tab", "text:line-break"):
            self.text(" ")
        elif tag == "office:annotation":
            self._is_in_comment = True
        elif tag == "table:table-row":
            self._row_repeats = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            self._cells = {}
            self._column = 0
        elif tag == "table:table":
            self._budget.add_sheet()
            self._name = attributes.get("table:name", "")
            self._rows = []
            self._values = 0
            self._row = 1

    def text(self, text: str) -> None:
        if self._is_in_paragraph:
            self._paragraphs[-1].append(text)

    def end(self, tag: str) -> None:
        if tag == "text:p":
            self._is_in_paragraph = False
        elif tag in _CELLS and self._cell is not None:
            self._end_cell(self._cell)
            self._cell = None
        elif tag == "office:annotation":
            self._is_in_comment = False
        elif tag == "table:table-row":
            if self._cells:
                self._rows.append((range(self._row, self._row + self._row_repeats), self._cells))
            self._row += self._row_repeats
        elif tag == "table:table":
            self._end_sheet()

    def _end_cell(self, attributes: dict[str, str]) -> None:
        repeats = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
        value = self._value(attributes)
        if value != "":
            count = repeats * self._row_repeats
            self._values += count
            self._budget.add_cells(count)
            self._budget.add_text(count * len(value) if isinstance(value, str) else 0)
            self._cells.update(dict.fromkeys(range(self._column, self._column + repeats), value))
        self._column += repeats

    def _value(self, attributes: dict[str, str]) -> Cell:
        kind = attributes.get("office:value-type")
        text = "\n".join(map("".join, self._paragraphs))
        if attributes.get("calcext:value-type") == "error":
            return text
        if kind in _NUMBERS and "office:value" in attributes:
            return float(attributes["office:value"])
        if kind == "boolean" and "office:boolean-value" in attributes:
            return float(attributes["office:boolean-value"].lower() == "true")
        if "table:formula" in attributes and not self._paragraphs and kind != "string":
            return signs.UNCALCULATED
        return attributes.get("office:date-value") or attributes.get("office:string-value") or text

    def _end_sheet(self) -> None:
        columns = sorted({column for _, cells in self._rows for column in cells})
        height = sum(len(numbers) for numbers, _ in self._rows)
        self._budget.add_cells(height * max(len(columns), LEAST_WIDTH) - self._values)
        rows: list[Row] = []
        self.sheets[self._name] = rows
        for numbers, cells in self._rows:
            row = [cells.get(column, "") for column in columns]
            rows.extend((number, row) for number in numbers)


def read(archive: zipfile.ZipFile, budget: Budget) -> dict[str, list[Row]]:
    """Each sheet's rows and columns that hold values."""
    budget.add_bytes(archive.getinfo("content.xml").file_size)
    content = archive.read("content.xml")
    if content.count(b"<") > _MOST_TAGS:
        budget.refuse(f"{_MOST_TAGS:,} XML tags")
    if b"<!DOCTYPE" in content:
        raise ValueError("it declares a document type, which no spreadsheet program writes")
    collector = _Parser(budget)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.text
    parser.Parse(content, True)
    return collector.sheets
