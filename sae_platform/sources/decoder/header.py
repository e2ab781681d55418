"""Finding a table within a file: its part, its separator and its header row."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from sae_platform.errors import InputError, listing

from . import limits
from .body import check_width
from .cells import Cell, as_text, normal
from .containers import Location, kind_of, parts
from .text import SEPARATORS, Row, fixed_width_rows, json_rows, lines_of, open_text, separated_rows
from .workbooks import sheets

Form = Literal["separated", "fixed", "json", "workbook", "parquet", "duckdb"]


@dataclass(frozen=True)
class Need:
    """A column that the table must have: by name, or by a pattern for its lower-case name."""

    name: str
    pattern: str | None = None

    def matches(self, column: str) -> bool:
        """Whether this is the column."""
        return (
            column == normal(self.name) if self.pattern is None else bool(re.fullmatch(self.pattern, column))
        )


@dataclass(frozen=True)
class Found:
    """A possible header, with the rows above it and the needs that it leaves unmet."""

    where: Location
    form: Form
    separator: str
    row: int
    cells: list[Cell]
    above: list[list[Cell]]
    lacking: list[Need]


def first_lines(where: Location) -> list[str]:
    """Enough of a text file to hold its header."""
    lines: list[str] = []
    with open_text(where) as stream:
        for line in islice(lines_of(stream, where), limits.HEADER_WITHIN_ROWS):
            lines.append(line)
            if sum(map(len, lines)) > limits.LINE_CHARACTERS:
                break
    return lines


def _until_unreadable(rows: Iterator[Row], problems: list[InputError]) -> Iterator[Row]:
    """Under the wrong separator a file may not parse, which only rules that separator out."""
    try:
        yield from rows
    except InputError as error:
        problems.append(error)


def _best_row(
    where: Location, form: Form, separator: str, rows: Iterable[Row], needs: Sequence[Need]
) -> Found | None:
    best, above = None, list[list[Cell]]()
    for row in islice(rows, limits.HEADER_WITHIN_ROWS):
        check_width(where, row)
        names = {normal(cell) for cell in row[1]}
        lacking = [need for need in needs if not any(need.matches(name) for name in names)]
        found = Found(where, form, separator, row[0], row[1], list(above), lacking)
        if best is None or _rank(found) > _rank(best):
            best = found
        if not lacking:
            break
        above.append(row[1])
    return best


def _rank(found: Found) -> tuple[int, int]:
    return -len(found.lacking), sum(bool(as_text(cell)) for cell in found.cells)


def _in_text(where: Location, needs: Sequence[Need]) -> list[Found | None]:
    lines = first_lines(where)
    problems: list[InputError] = []

    def under(separator: str) -> Found | None:
        rows = _until_unreadable(separated_rows(lines, separator, where), problems)
        return _best_row(where, "separated", separator, rows, needs)

    tried = [found for found in map(under, SEPARATORS) if found]
    if tried and not (best := max(tried, key=_rank)).lacking:
        return [best]
    for gap in (r"\s{2,}", r"\s+"):
        split = ((number, list[Cell](re.split(gap, line.strip()))) for number, line in enumerate(lines, 1))
        if (guess := _best_row(where, "fixed", "", split, needs)) and not guess.lacking:
            fixed = _best_row(where, "fixed", "", fixed_width_rows(where, guess.row), needs)
            if fixed and not fixed.lacking:
                return [fixed]
    if (spaced := under(" ")) and not spaced.lacking:
        return [spaced]
    if problems and all(len(found.lacking) == len(needs) for found in tried):
        raise problems[0]
    return list(tried)


def _in_part(where: Location, needs: Sequence[Need]) -> list[Found | None]:
    kind = kind_of(where)
    if kind == "parquet" or kind == "duckdb":
        from .columnar import column_names

        return [_best_row(where, kind, "", [(0, list[Cell](column_names(where, kind == "duckdb")))], needs)]
    if kind == "workbook":
        return [_best_row(sheet, kind, "", rows, needs) for sheet, rows in sheets(where)]
    return [_best_row(where, kind, "", json_rows(where), needs)] if kind == "json" else _in_text(where, needs)


def find_header(where: Location, needs: Sequence[Need]) -> Found:
    """The one table in the file that has all the needed columns."""
    tried = [found for part in parts(where) for found in _in_part(part, needs) if found]
    whole = [found for found in tried if not found.lacking]
    if len(whole) > 1:
        raise InputError(
            f"{where} holds several tables with the needed columns. "
            f"Name one: {listing(found.where for found in whole)}."
        )
    if not tried:
        raise InputError(f"{where} holds no table.")
    best = max(tried, key=_rank)
    if best.lacking:
        # With no need met, the row may be data, which could be confidential.
        row = [as_text(cell)[:40] for cell in best.cells if as_text(cell)]
        is_header = len(best.lacking) < len(needs) or not any(name[0].isdigit() for name in row)
        seen = f" Its columns are {listing(row, 12)}." if is_header else ""
        raise InputError(f"{best.where} has no column {listing(need.name for need in best.lacking)}.{seen}")
    return best
