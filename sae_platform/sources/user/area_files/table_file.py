"""One of an indicator's files, as a row for each area and year that is asked for."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.decoder import Cells, Location
from sae_platform.sources.user.row_notes import notes_on_rows
from sae_platform.sources.user.totals import Totals

from .headings import YEAR, Headings


@dataclass
class TableFile:
    """A file's rows. The frames share one index, and their columns are named as the layout spells them.

    Attributes
    ----------
    cells : the text of every row, including those that have since been left out
    rows : each row's number in the file (``row``), its ``code`` as written, its ``geoid`` and its ``lag``
    labels, figures : the columns of text, and those of numbers
    marks : for each figure, the empty string, ``controlled``, ``top_coded`` or ``bottom_coded``
    titles : the file's own spelling of each column of ``figures``
    totals : what the search for totals found in each year
    """

    where: Location
    headings: Headings
    cells: Cells
    rows: pd.DataFrame
    labels: pd.DataFrame
    figures: pd.DataFrame
    marks: pd.DataFrame
    titles: dict[str, str]
    notes: list[str]
    totals: list[Totals] = field(default_factory=list)

    @property
    def is_dated(self) -> bool:
        """Whether the file has a column of years."""
        return YEAR in self.cells.columns

    def plain_codes(self) -> pd.Series:
        """Each row's code in the form by which two spellings of it are matched."""
        return self.rows.geoid.map(plain_code)

    def say(self, chosen: pd.Series | np.ndarray, what: str) -> None:
        """Add a note that names the chosen rows, if there are any."""
        rows = self.rows[chosen]
        self.notes += notes_on_rows(self.where, what, rows.row, rows.code)

    def drop(self, chosen: pd.Series | np.ndarray) -> None:
        """Leave rows out."""
        self.rows = self.rows[~chosen]
        self.labels = self.labels[~chosen]
        self.figures = self.figures[~chosen]
        self.marks = self.marks[~chosen]

    def set_aside(self, chosen: pd.Series | np.ndarray, why: str) -> None:
        """Leave rows out, and say so."""
        self.say(chosen, f"Set aside {why}")
        self.drop(chosen)

    def refuse(self, is_wrong: pd.Series, column: str, cause: str) -> None:
        """Raise for the first row that is wrong."""
        is_wrong_cell = np.isin(np.arange(len(self.cells)), self.rows.index[is_wrong])
        self.cells.refuse(is_wrong_cell, column, cause)

    def text(self, column: str) -> np.ndarray:
        """A column's text in the rows that are left."""
        return self.cells.text(column)[self.rows.index]
