"""Telling a table's data rows from the labels, totals and footnotes around them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from sae_platform.errors import InputError

from . import limits, numerals, signs
from .cells import Cell, as_text, normal
from .containers import Location
from .text import NOTE, Row

_TOTALS = ("total", "totals", "grand total", "sum")
_OTHER_STARTS = {word[:3] for word in (*_TOTALS, "data", "source", "note", "footnote", "legend")}


@dataclass
class Body:
    """Passes on data rows, and accounts in ``notes`` for every other row that holds anything."""

    where: Location
    header: Sequence[str]
    numeric: Sequence[int]
    notes: list[str]
    keep_totals: bool = False
    labels: list[list[Cell]] = field(default_factory=list)
    rows_passed: int = 0
    _held: list[Row] = field(default_factory=list)
    _after_gap: bool = False

    def data_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The data among ``rows``. What may be a footnote is held until a later row shows that it is not."""
        width, probe = len(self.header), self.numeric[0] if self.numeric else 0
        for row in rows:
            number, cells = row
            usual = (
                len(cells) == width
                and self.rows_passed
                and not self._held
                and _starts_with_digit(cells[probe])
            )
            if usual and _starts_a_record(cells[0]):
                self.rows_passed += 1
                self._after_gap = False
                yield row
                continue
            filled = [cell for cell in cells if as_text(cell)] if not usual or cells[0] == "" else cells
            if not filled:
                self._after_gap = True
            elif not usual and [normal(cell) for cell in cells[:width]] == list(self.header):
                self.notes.append(f"{self.where}: row {number} repeats the header and is not data.")
            elif not self.rows_passed and len(self.labels) < 3 and self._is_label(cells, filled):
                self.labels.append(cells)
                self.notes.append(f"{self.where}: row {number} holds labels and is not data.")
            elif self._may_end_table(cells, filled):
                self._held.append(row)
                if len(self._held) > 1000:
                    yield from self._release()
            else:
                self._held.append(row)
                self._after_gap = False
                yield from self._release()

    def finish(self) -> None:
        """Set aside what is still held: nothing came after it."""
        if self._held:
            first, last = self._held[0][0], self._held[-1][0]
            rows = f"row {first}" if first == last else f"rows {first} to {last}"
            self.notes.append(
                f"{self.where}: {rows}, under the table, taken as a total or notes and not as data."
            )

    @property
    def is_holding(self) -> bool:
        """Whether rows are waiting for the next one."""
        return bool(self._held)

    def _release(self) -> Iterator[Row]:
        held, self._held, width = self._held, [], len(self.header)
        for number, cells in held:
            if len(cells) < width and as_text(cells[0]).startswith("#"):
                self.notes.append(f"{self.where}: row {number} is a comment and is not data.")
            elif len(cells) < width:
                raise InputError(
                    f"{self.where}, row {number}: it has {len(cells)} cells, but the header has {width}. "
                    "If the file was cut short, download it again."
                )
            elif any(as_text(cell) for cell in cells[width:]):
                raise InputError(
                    f"{self.where}, row {number}: it has more cells than the header's {width}. "
                    "A cell that holds the separator needs quotation marks."
                )
            else:
                self.rows_passed += 1
                yield number, cells

    def _is_label(self, cells: list[Cell], filled: list[Cell]) -> bool:
        if any(signs.is_figure(cell) for cell in filled):
            return False
        if not self.numeric:  # a row of areas alone still starts some cell with its code
            return len(filled) > 1 and not any(as_text(cell)[0].isdigit() for cell in filled)
        words = [cells[i] for i in self.numeric if i < len(cells)]
        marks = numerals.MISSING | {numerals.CONTROLLED}
        worded = [cell for cell in words if numerals.tidy(as_text(cell)) not in marks]
        # A data row with one mistyped value and the rest missing must not pass for labels.
        return bool(worded) and (len(worded) == len(words) or not as_text(cells[0]))

    def _may_end_table(self, cells: list[Cell], filled: list[Cell]) -> bool:
        start = as_text(filled[0])
        whole = len(cells) >= len(self.header)
        places = self.numeric or range(1, len(self.header))
        has_figures = whole and any(signs.is_figure(cells[i]) for i in places)
        if start.lower().rstrip(":") in _TOTALS and not self.keep_totals:
            return True
        if has_figures:
            return False
        if NOTE.match(start) or self._held:
            return True
        prose = not any(numerals.is_number(cell) for cell in filled)
        return prose and (
            (self._after_gap and (not whole or len(filled) == 1)) or _is_sentence(start, filled)
        )


def _is_sentence(start: str, filled: list[Cell]) -> bool:
    return len(filled) == 1 and (len(start.split()) >= 5 or ": " in start)


def _starts_a_record(cell: Cell) -> bool:
    """Plainly neither a total nor a note, in a row that has a number where one belongs."""
    return _starts_with_digit(cell) or (
        str(cell)[:1].isalpha() and str(cell)[:3].lower() not in _OTHER_STARTS
    )


def _starts_with_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()


def check_width(where: Location, row: Row) -> None:
    """Refuse a row with more columns than any real table has."""
    if len(row[1]) > limits.COLUMNS:
        raise InputError(f"{where}, row {row[0]}: it has more columns than the limit of {limits.COLUMNS:,}.")
