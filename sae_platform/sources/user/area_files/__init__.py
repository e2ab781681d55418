"""Reading the files of a user's own indicator: tables with a row for each area.

A ``Layout`` says which columns and rows are wanted. ``headings`` finds the columns in a file, ``reading``
reads them into a ``TableFile``, ``choosing_rows`` leaves out the rows that are not areas, and ``joining``
makes one table of two files. ``parents`` names the larger areas, and ``control_file`` reads their totals.
"""

from .area_figures import AreaFigures, read_figures
from .control_file import read_controls
from .layout import Layout

__all__ = ["AreaFigures", "Layout", "read_controls", "read_figures"]
