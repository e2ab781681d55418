"""What the search for totals is told about a table."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Reader
from sae_platform.sources.decoder.cells import Floats
from sae_platform.sources.user.arrays import Mask, Texts

_MOST_OTHERS = 12


@dataclass(frozen=True)
class AreaRows:
    """One year's rows, in the file's order. A missing figure is NaN, and a missing label is empty.

    Attributes
    ----------
    numbers : each row's number in the file
    codes, names : its code, and its name if the table has names
    parents : the columns of the larger areas
    size : the denominator, which adds up
    estimate : a count or total if ``is_count``, and otherwise a rate or a mean
    error : its standard error, or any multiple of that
    other_figures, other_labels : more columns, which may or may not add up or group the rows
    is_area : true for a row that is known to be no total
    """

    numbers: NDArray[np.int64]
    codes: Texts
    names: Texts | None = None
    parents: Sequence[Texts] = ()
    size: Floats | None = None
    estimate: Floats | None = None
    is_count: bool = False
    error: Floats | None = None
    other_figures: Sequence[Floats] = ()
    other_labels: Sequence[Texts] = ()
    is_area: Mask | None = None

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def titles(self) -> Texts:
        """Each row's code and name, for a message."""
        if self.names is None:
            return self.codes
        titles = []
        for code, name in zip(self.codes, self.names, strict=True):
            if code and name and code != name:
                titles.append(f"{code}, {name}")
            else:
                titles.append(code or name)
        return np.array(titles, dtype=object)


def other_columns(reader: Reader, used: Collection[str]) -> list[str]:
    """The first few columns that are not otherwise read. They often show which rows are totals."""
    counts = Counter(reader.header)
    others = [name for name in reader.header if name and name not in used and counts[name] == 1]
    return others[:_MOST_OTHERS]


def read_others(cells: Cells, columns: Sequence[str]) -> tuple[list[Floats], list[Texts]]:
    """Those columns, as figures where they can be and otherwise as labels. Read the used columns first."""
    figures = []
    labels = []
    for column in columns:
        try:
            figures.append(cells.numbers(column))
        except InputError:
            labels.append(cells.text(column))
    return figures, labels
