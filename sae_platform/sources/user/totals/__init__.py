"""Finding the totals and subtotals in a table of areas, by their arithmetic.

``sums`` finds the rows that equal a sum of others, and how easily each could do so by chance. ``signs`` reads
the rows' labels. ``search`` weighs the two with the help of ``patterns``, and keeps its ``verdicts``.
``leftovers`` judges the rows that no sum bears out, and ``finding`` says what was decided.
"""

from .finding import EVERY_ROW, Totals, find_totals
from .rows import AreaRows, other_columns, read_others

__all__ = ["EVERY_ROW", "AreaRows", "Totals", "find_totals", "other_columns", "read_others"]
