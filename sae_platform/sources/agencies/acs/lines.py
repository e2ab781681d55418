"""The lines of a detailed table that a program asks for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, Need, normal
from sae_platform.sources.decoder.cells import Cell


@dataclass(frozen=True)
class Lines:
    """The wanted lines of a table, each with words that its label must hold.

    FactFinder's columns do not name their table, so the labels are the guard against a wrong one.

    Attributes
    ----------
    table : the table's name, such as B17001
    labels : for each line's number, a pattern that its label must hold in lower case
    margins : whether to read margins of error, which a census table does not have
    """

    table: str
    labels: Mapping[int, str]
    margins: bool = True

    def estimate(self, line: int) -> Need:
        """The column of a line's estimate, in every wide layout."""
        table = self.table.lower()
        pattern = rf"{table}_(0*{line}e|e0*{line})|(hd01_)?vd0*{line}|{table}_?{line:03d}"
        suffix = "E" if self.margins else ""
        return Need(f"{self.table}_{line:03d}{suffix}", pattern)

    def margin(self, line: int) -> Need:
        """The column of a line's margin of error, in every wide layout."""
        pattern = rf"{self.table.lower()}_(0*{line}m|m0*{line})|hd02_vd0*{line}"
        return Need(f"{self.table}_{line:03d}M", pattern)

    def check_label(self, where: Location, line: int, label: Cell) -> None:
        """Refuse a file in which a line's label shows it to be something else."""
        if not re.search(self.labels[line], normal(label)):
            raise InputError(f"{where} is not table {self.table}: its line {line} is labelled {label!r}.")
