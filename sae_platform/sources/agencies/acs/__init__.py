"""Published tables of the American Community Survey, and census tables in the same layouts."""

import re

from sae_platform.sources.decoder import Location, head_text, parts
from sae_platform.sources.extract import Extract

from . import long, table_view, wide
from .finding import find, has_replicates, holding, mismatch, period_label
from .lines import Lines

__all__ = ["Lines", "find", "has_replicates", "holding", "mismatch", "period_label", "read"]


def is_long(where: Location) -> bool:
    """Whether a file has a row for each line of each area."""
    heads = [head_text(part) for part in parts(where)]
    return any(re.search(r"\b(variable|order)\b.*\b(estimate|value)\b", head) for head in heads)


def read(where: Location, lines: Lines) -> Extract:
    """Read some lines of a detailed table, such as B17001.

    Parameters
    ----------
    where : a download from data.census.gov, American FactFinder, the API or tidycensus; a table of the
        summary file; a variance replicate table; or the table view of data.census.gov, for states
    lines : the table and its wanted lines

    Returns
    -------
    One row per area and line, with ``geoid``, ``name``, ``line``, ``estimate`` and, unless ``lines`` asks for
    none, its 90% ``margin``. A missing value is NaN, and the margin of a controlled estimate is 0.
    A variance replicate table also gives ``replicate_1`` onward.
    """
    if table_view.is_table_view(where):
        return table_view.read(where, lines)
    if is_long(where):
        return long.read(where, lines)
    return wide.read(where, lines)
