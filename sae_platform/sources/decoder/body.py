"""Telling a table's data rows from the labels, totals and footnotes around them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from sae_platform.errors import InputError

from . import limits, numerals, signs, wording
from .cells import Cell, as_text, normal
from .containers import Location
from .text import NOTE, Row

_TOTALS = ("total", "totals", "grand total")
# This may as well be an area's code or name, so it is a total only if it adds up.
_SUM = "sum"
_OTHER_STARTS = {word[:3] for word in (*_TOTALS, _SUM, "data", "source", "note", "footnote", "legend")}
_MOST_LABELS = 3
_MOST_HELD = 1000
_MOST_QUOTED = 20
# A total is checked against this many rows and columns at most.
_ROWS_ADDED = 100_000
_COLUMNS_ADDED = 4


@dataclass(frozen=True)
class Policy:
    """What the caller knows of a table. ``open_table`` describes each field."""

    confidential: bool = False
    keep_totals: bool = False
    is_area: Callable[[str], bool] | None = None


def set_aside(where: Location, rows: Sequence[Row], reason: str, confidential: bool) -> str:
    """A note on rows that are not data, with their text. ``reason`` follows the rows' numbers."""
    first = rows[0][0]
    last = rows[-1][0]
    note = f"{where}: row {first}{reason}" if first == last else f"{where}: rows {first} to {last}{reason}"
    if confidential:
        return f"{note}."
    if first == last:
        return f"{note}: {_quoted(rows[0][1])}."
    texts = [f"row {number} {_quoted(cells)}" for number, cells in rows[:_MOST_QUOTED]]
    if len(rows) > _MOST_QUOTED:
        texts.append(f"and {len(rows) - _MOST_QUOTED:,} more")
    return f"{note}: {'; '.join(texts)}."


def _quoted(cells: list[Cell]) -> str:
    """A row's first cell and its words. Notes are published, and a total's figures may be private."""
    filled = [text for text in map(as_text, cells) if text]
    words = [text for text in filled[1:] if not signs.is_figure(text)]
    text = ", ".join([*filled[:1], *words])
    return repr(text if len(text) <= 70 else text[:67] + "...")


@dataclass
class Body:
    """Passes on data rows, and accounts in ``notes`` for every other row that holds anything.

    ``headers`` are the header's rows as the file has them. ``key`` is the place of the column that names
    the rows, and ``numeric`` are those of the columns of figures.
    """

    where: Location
    width: int
    headers: Sequence[list[Cell]]
    key: int
    numeric: Sequence[int]
    notes: list[str]
    policy: Policy
    labels: list[list[Cell]] = field(default_factory=list)
    below: list[list[Cell]] = field(default_factory=list)
    rows_passed: int = 0
    _wordy: list[Row] = field(default_factory=list)
    _held: list[Row] = field(default_factory=list)
    _previous: list[Cell] = field(default_factory=list)
    _figures: list[list[Cell]] = field(default_factory=list)
    _after_gap: bool = False
    _has_gaps: bool = False

    def data_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The data among ``rows``. What may be labels or a footnote waits for a later row to decide."""
        probe = self.numeric[0] if self.numeric else 0
        for row in rows:
            cells = row[1]
            is_usual = (
                len(cells) == self.width
                and self.rows_passed
                and not self._held
                and _starts_with_digit(cells[probe])
                and _starts_a_record(cells[0])
                and cells != self.headers[-1]
            )
            if is_usual:
                yield self._passed(row)
            else:
                yield from self._unusual(row)

    def finish(self) -> Iterator[Row]:
        """The rows that still wait. Those that are held are set aside, since nothing came after them."""
        yield from self._settle_labels([])
        if self._held:
            self.below.extend(cells for _, cells in self._held)
            self._note(self._held, ", under the table, taken as a total or notes and not as data")

    @property
    def is_holding(self) -> bool:
        """Whether rows are waiting for the next one."""
        return bool(self._held)

    def _unusual(self, row: Row) -> Iterator[Row]:
        cells = row[1]
        filled = [text for text in map(as_text, cells) if text]
        if not filled:
            self._after_gap = True
        elif self._repeats_header(cells):
            self._note([row], " repeats the header and is not data")
        elif not self.rows_passed and len(self._wordy) < _MOST_LABELS and self._may_be_labels(cells, filled):
            self._wordy.append(row)
        else:
            yield from self._settle_labels(cells)
            yield from self._hold_or_pass(row, filled)

    def _hold_or_pass(self, row: Row, filled: list[str]) -> Iterator[Row]:
        may_end = self._may_end_table(row[1], filled)
        if not may_end or len(self._held) >= _MOST_HELD:
            held = self._held
            self._held = []
            for each in held:
                if self._is_aside(each[1]):
                    self._note([each], " is a comment and is not data")
                else:
                    yield self._passed(self._of_right_width(each))
        if may_end:
            self._held.append(row)
        else:
            yield self._passed(self._of_right_width(row))

    def _passed(self, row: Row) -> Row:
        cells = row[1]
        self._previous = cells
        if self._after_gap:
            self._has_gaps = self.rows_passed > 0
            self._after_gap = False
        self.rows_passed += 1
        if self.rows_passed <= _ROWS_ADDED:
            self._figures.append([cells[place] for place in self.numeric[:_COLUMNS_ADDED]])
        return row

    def _note(self, rows: Sequence[Row], reason: str) -> None:
        self.notes.append(set_aside(self.where, rows, reason, self.policy.confidential))

    def _of_right_width(self, row: Row) -> Row:
        number, cells = row
        if len(cells) < self.width:
            raise InputError(
                f"{self.where}, row {number}: it has {len(cells)} cells, but the header has {self.width}. "
                "If the file was cut short, download it again."
            )
        if any(as_text(cell) for cell in cells[self.width :]):
            raise InputError(
                f"{self.where}, row {number}: it has more cells than the header's {self.width}. Give every "
                "column a title. In a text file, a cell that holds the separator needs quotation marks."
            )
        return row

    def _repeats_header(self, cells: list[Cell]) -> bool:
        for header in self.headers:
            pairs = zip(cells[: self.width], header, strict=False)
            if len(cells) >= self.width and all(normal(cell) == normal(title) for cell, title in pairs):
                return True
        return False

    def _key_of(self, cells: list[Cell]) -> str:
        return as_text(cells[self.key]) if self.key < len(cells) else ""

    def _is_known_area(self, cells: list[Cell]) -> bool:
        return self.policy.is_area is not None and self.policy.is_area(self._key_of(cells))

    def _for_figures(self, cells: list[Cell]) -> list[str]:
        """What a row has where its figures belong."""
        return [as_text(cells[place]) for place in self.numeric if place < len(cells)]

    def _share_a_text(self, cells: list[Cell], other: list[Cell]) -> bool:
        """Whether two rows have, say, one province."""
        pairs = zip(map(as_text, cells), map(as_text, other), strict=False)
        return any(
            own == theirs and not wording.is_missing_mark(own) and place not in self.numeric
            for place, (own, theirs) in enumerate(pairs)
        )

    def _may_be_labels(self, cells: list[Cell], filled: list[str]) -> bool:
        if self._is_known_area(cells) or any(map(signs.is_figure, filled)):
            return False
        key = self._key_of(cells)
        if not key or wording.is_heading(key):
            return True
        if not self.numeric:
            return len(filled) > 1 and not any(text[0].isdigit() for text in filled)
        # A data row with one mistyped value and the rest missing must not pass for labels.
        words = self._for_figures(cells)
        return bool(words) and not any(map(wording.is_missing_mark, words))

    def _settle_labels(self, following: list[Cell]) -> Iterator[Row]:
        """Judge the first rows, which have no figures, by the row that follows them."""
        wordy = self._wordy
        self._wordy = []
        for row in wordy:
            if not self.rows_passed and self._is_labels(row[1], following):
                self.labels.append(row[1])
                self._note([row], " holds labels and is not data")
            else:
                yield from self._hold_or_pass(row, [text for text in map(as_text, row[1]) if text])

    def _is_labels(self, cells: list[Cell], following: list[Cell]) -> bool:
        key = self._key_of(cells)
        next_key = self._key_of(following)
        words = self._for_figures(cells)
        if wording.are_codes_alike(key, next_key):
            return False
        if not key or wording.is_heading(key):
            return True
        if self._share_a_text(cells, following):
            return False
        if not self.numeric:
            return next_key[:1].isdigit()
        if all(len(word) > 1 and wording.says_no_value(word) for word in words):
            return False
        if wording.has_digit(next_key) and not wording.has_digit(key):
            return True
        # Labels differ from column to column, as a word for 'suppressed' in any language does not.
        return len(words) == 1 or len(set(words)) > 1

    def _may_end_table(self, cells: list[Cell], filled: list[str]) -> bool:
        is_whole = len(cells) >= self.width
        if self._is_beside_table(cells):
            return True
        if is_whole and self._is_known_area(cells):
            return False
        places = self.numeric or range(1, self.width)
        has_figures = is_whole and any(signs.is_figure(cells[place]) for place in places)
        if self._is_total(cells, filled[0]):
            return not (self.policy.keep_totals and has_figures)
        if has_figures or (is_whole and self._is_area_without_figures(cells, filled)):
            return False
        if NOTE.match(filled[0]) or filled[0].endswith(":") or self._held:
            return True
        if any(map(numerals.is_number, filled)):
            return False
        if len(filled) == 1:
            return self._after_gap or wording.is_sentence(filled[0])
        return self._after_gap and not is_whole

    def _is_beside_table(self, cells: list[Cell]) -> bool:
        return not any(map(as_text, cells[: self.width]))

    def _is_aside(self, cells: list[Cell]) -> bool:
        """Whether a held row is no data even though the table goes on under it."""
        filled = [text for text in map(as_text, cells) if text]
        if self._is_beside_table(cells) or (len(cells) < self.width and filled[0].startswith("#")):
            return True
        return len(filled) == 1 and wording.is_plainly_note(filled[0])

    def _is_area_without_figures(self, cells: list[Cell], filled: list[str]) -> bool:
        key = self._key_of(cells)
        previous_key = self._key_of(self._previous)
        if not key:
            return False
        if any(text and wording.is_missing_mark(text) for text in self._for_figures(cells)):
            return True
        is_set_apart = bool(self._held) or (self._after_gap and not self._has_gaps)
        is_footnote_number = is_set_apart and key.isdigit() and len(key) <= 2
        if wording.are_codes_alike(key, previous_key) and not is_footnote_number and not NOTE.match(key):
            return True
        if len(filled) > 1:
            return self._share_a_text(cells, self._previous)
        return not is_set_apart and wording.could_be_name(key, previous_key)

    def _is_total(self, cells: list[Cell], start: str) -> bool:
        label = start.lower().rstrip(":")
        if label in _TOTALS and self._key_of(cells) in ("", start):
            return True
        return label in (*_TOTALS, _SUM) and len(cells) >= self.width and self._adds_up(cells)

    def _adds_up(self, cells: list[Cell]) -> bool:
        """Whether a row has, in some column, the sum of the rows above it."""
        # Checking every row of a table whose first column always says Total would take too long.
        if len(self._figures) < 2 or normal(self._previous[0]) == normal(cells[0]):
            return False
        for position, place in enumerate(self.numeric[:_COLUMNS_ADDED]):
            for mark in numerals.MARKS:
                total = numerals.value_or_zero(cells[place], mark)
                parts = sum(numerals.value_or_zero(row[position], mark) for row in self._figures)
                if total and math.isclose(total, parts, rel_tol=1e-3):
                    return True
        return False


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
