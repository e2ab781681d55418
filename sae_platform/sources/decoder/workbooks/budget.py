"""The limits that one workbook's sheets share."""

from dataclasses import dataclass
from typing import NoReturn

from sae_platform.errors import InputError

from .. import limits
from ..containers import Location

# A row takes as much memory as a few cells, however narrow it is.
LEAST_WIDTH = 4
_REMEDY = "Save the table's sheet alone, or as CSV."


def cell_name(row: int, column: int) -> str:
    """A cell's name, such as CV7, from its row and column counted from 0."""
    letters = ""
    column += 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


@dataclass
class Budget:
    """Counts what a workbook would take in memory, before it is taken."""

    where: Location
    _sheets: int = 0
    _cells: int = 0
    _bytes: int = 0
    _text: int = 0

    @property
    def cells_left(self) -> int:
        """How many more cells are allowed."""
        return limits.CELLS_IN_MEMORY - self._cells

    def add_sheet(self) -> None:
        """Count a sheet."""
        self._sheets += 1
        if self._sheets > limits.SHEETS:
            self.refuse(f"{limits.SHEETS:,} sheets")

    def add_cells(self, count: int, last_cell: str = "") -> None:
        """Count the cells in a sheet's rows and columns that hold values, which reach ``last_cell``."""
        self._cells += count
        if self._cells > limits.CELLS_IN_MEMORY:
            stray = (
                f"A sheet's values reach as far as {last_cell}: delete any stray one. " if last_cell else ""
            )
            self.refuse(f"{limits.CELLS_IN_MEMORY:,} cells", stray)

    def add_bytes(self, count: int) -> None:
        """Count unpacked bytes that are kept."""
        self._bytes += count
        if self._bytes > limits.WHOLE_FILE_BYTES:
            self.refuse(f"{limits.size(limits.WHOLE_FILE_BYTES)} unpacked")

    def add_text(self, count: int) -> None:
        """Count the cells' text."""
        self._text += count
        if self._text > limits.WORKBOOK_TEXT_BYTES:
            self.refuse(f"{limits.size(limits.WORKBOOK_TEXT_BYTES)} of text")

    def refuse(self, limit: str, advice: str = "") -> NoReturn:
        """Raise for a limit that has been passed."""
        raise InputError(f"{self.where} is past the limit of {limit} for a whole workbook. {advice}{_REMEDY}")
