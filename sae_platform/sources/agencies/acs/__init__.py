"""Published tables of the American Community Survey, and census tables in the same layouts."""

import re

from sae_platform.sources.decoder import Location, head_text, parts
from sae_platform.sources.extract import Extract

from . import long, wide
from .finding import find, has_replicates, holding, mismatch, period_label
from .lines import Lines

__all__ = ["Lines", "find", "has_replicates", "holding", "mismatch", "period_label", "read"]


def is_long(where: Location) -> bool:
    """Whether a file has a row for each line of each area."""
    heads = [head_text(part) for part in parts(where)]
    return any(re.search(r"\b(variable|order)\b.*\b(estimate|value)\b", head) for head in heads)


def read(where: Location, lines: Lines) -> Extract:
    """One row per area and line: ``geoid``, ``name``, ``line``, ``estimate`` and its 90% ``margin``.

    A missing value is NaN, and the margin of a controlled estimate is 0. A variance replicate table also
    gives ``replicate_1`` onward.
    """
    return (long if is_long(where) else wide).read(where, lines)
