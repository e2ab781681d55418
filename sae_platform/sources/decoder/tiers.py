"""A header that is several rows high, with headings merged across or down."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from . import signs
from .cells import Cell, as_text, normal

MOST_ROWS = 3
_YEAR = re.compile(r"(19|20)\d\d(\.0)?")
_THOUSANDS = re.compile(r"\W*000s?\W*|\(1[,. ]?000s?\)|1[,. ]?000s")
# Under these, a column holds just what the heading of its group says.
_THE_FIGURE_ITSELF = ("estimate", "est", "est.", "value", "total")


class Titles(NamedTuple):
    """A title for each column, and the place of each further name by which a column may be asked for."""

    own: list[str]
    others: dict[str, int]


def continues_header(upper: list[Cell], lower: list[Cell], key: int) -> bool:
    """Whether a row holds more headings, or units: it names no area of its own, and has no figures."""
    texts = [as_text(cell) for cell in lower]
    if not any(texts) or (key < len(lower) and normal(lower[key]) not in ("", normal(upper[key]))):
        return False
    if list(map(normal, lower)) == list(map(normal, upper)):
        return False
    figures = [text for text in texts if signs.is_figure(text)]
    titles = [normal(cell) for cell in upper]
    has_groups = any(
        text and (place >= len(titles) or titles[place] in ("", titles[place - 1]))
        for place, text in enumerate(texts[1:], 1)
    )
    if has_groups and all(_YEAR.fullmatch(text) for text in figures):
        return True
    return all(_THOUSANDS.fullmatch(text) for text in figures)


def begins_header(upper: list[Cell], lower: list[Cell]) -> bool:
    """Whether the row over a header titles columns that the header leaves blank or names alike."""
    texts = [as_text(cell) for cell in upper]
    titles = [normal(cell) for cell in lower]
    if not any(texts[1:]) or any(signs.is_figure(text) and not _YEAR.fullmatch(text) for text in texts):
        return False
    counts = Counter(titles)
    return any(text and (not title or counts[title] > 1) for text, title in zip(texts, titles, strict=False))


def _headings(rows: list[list[str]]) -> list[list[str]]:
    """Each column's heading in each row. A blank one, over a lower heading, is merged with its left."""
    columns: list[list[str]] = []
    for written in zip(*rows, strict=True):
        own: list[str] = []
        for level, text in enumerate(written):
            is_merged = columns and not text and any(written[level:]) and columns[-1][:level] == own
            # A heading with nothing under it is merged downwards, and not across.
            own.append(columns[-1][level] if is_merged and any(columns[-1][level + 1 :]) else text)
        columns.append(own)
    return columns


def titles_of(rows: Sequence[list[Cell]], main: int) -> Titles:
    """Name each column by its heading in the ``main`` row, by any other of its own, and by several together.

    A heading over several columns does not say which of them it means, so it names none.
    """
    width = max(map(len, rows))
    written = [[*map(as_text, row), *[""] * (width - len(row))] for row in rows]
    columns = _headings(written)
    possible = [_possible_names(column) for column in columns]
    times = Counter(name for names in possible for name in {each.casefold() for each in names})
    under_main = Counter(column[main].casefold() for column in columns)

    own = []
    others = {}
    for place, column in enumerate(columns):
        unique = [name for name in possible[place] if times[name.casefold()] == 1]
        title = written[main][place]
        below = next(filter(None, column[main + 1 :]), "").casefold()
        is_group = under_main[title.casefold()] > 1 and below and below not in _THE_FIGURE_ITSELF
        if not title or is_group:
            title = unique[0] if unique else " ".join(filter(None, column))
        own.append(title)
        spellings = {name.casefold(): name for name in unique if name.casefold() != title.casefold()}
        others.update(dict.fromkeys(spellings.values(), place))
    return Titles(own, others)


def _possible_names(column: list[str]) -> list[str]:
    """Each of a column's headings, then each two that follow one another, and then all of them."""
    headings = list(dict.fromkeys(filter(None, column)))
    pairs = [" ".join(pair) for pair in pairwise(headings)]
    return [*headings, *pairs, " ".join(headings)] if headings else []
