"""The names that a user's table gives to the larger areas."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import pairwise

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.user.formulas import column_key

from .refusals import refuse

# Accents, and the optional vowel points of Hebrew and Arabic. Other scripts' marks are parts of their words.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f]")
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "œ": "oe", "&": "and"}
)
_APOSTROPHES = re.compile("[\u02b9-\u02bf]")  # Unicode counts these as letters


def level_name(column: str) -> str:
    """A column's name with underscores for its punctuation. Vowel signs and joiners are parts of words."""

    def in_name(match: re.Match[str]) -> str:
        is_mark = unicodedata.category(match[0]) in ("Mn", "Mc", "Me") or match[0] in "\u200c\u200d"
        return match[0] if is_mark else "_"

    return re.sub(r"\W", in_name, column_key(column))


def given_names(areas: pd.Index, labels: pd.DataFrame, column_of_level: Mapping[str, str]) -> pd.DataFrame:
    """The name of each area's larger area, with a column for each level.

    ``labels`` has the table's columns of text, by area, and the levels run from the smallest to the largest.
    Names that differ only in case take the first spelling.
    """
    names = pd.DataFrame(index=areas)
    for level, column in column_of_level.items():
        written = labels[column_key(column)].reindex(areas).fillna("")
        refuse(written == "", f"the column {column} is empty")
        names[level] = written.groupby(written.map(plain_code)).transform("first")
    return names


def _require_smallest_first(lower: pd.Series, upper: pd.Series) -> None:
    if lower.nunique() < upper.nunique() and (lower.groupby(upper).nunique() == 1).all():
        split = lower[upper.groupby(lower).transform("nunique") > 1].iloc[0]
        raise InputError(
            f"The {lower.name} {split} lies in two larger areas or more, while each {upper.name} lies in one "
            f"{lower.name}. List parents from the smallest to the largest."
        )


def distinct_names(given: pd.DataFrame) -> pd.DataFrame:
    """The ``given_names``, with the parent's name after any that several parents have: Central (North)."""
    names = given.copy()
    levels = list(given.columns)
    if not levels:
        return names
    # What tells a parent from every other of its level, such as "Central, North".
    parent = given[levels[-1]]
    for level, above in reversed(list(pairwise(levels))):
        name = given[level]
        _require_smallest_first(name, given[above])
        is_repeated = parent.groupby(name).transform("nunique") > 1
        names[level] = name.mask(is_repeated, name + " (" + parent + ")")
        refuse(
            ~is_repeated & name.isin(names[level][is_repeated]),
            f"the {level} has the name that another needs, to be told from a namesake. Rename one",
        )
        parent = name.mask(is_repeated, name + ", " + parent)
    return names


def notes_on_namesakes(given: pd.DataFrame) -> Iterator[str]:
    """A note for each level of ``given_names`` at which one name is taken for several larger areas."""
    for level, names in distinct_names(given).items():
        qualified = sorted(set(names[names != given[level]]))
        if qualified:
            yield (
                f"A {level}'s name that is found in several larger areas is taken as a different {level} "
                f"in each: {listing(qualified, 12)}. A file of controls names them so."
            )


def _bare_name(name: str) -> str:
    """A name without its case, width, accents, spaces and punctuation. 1.11 and 11.1 stay different."""
    text = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN_LETTERS)
    text = _APOSTROPHES.sub("", _ACCENTS.sub("", text))
    # The categories L, M and N are Unicode's letters, marks and numbers.
    words = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in text)
    with_numbers_apart = re.sub(r"(?<=\d) +(?=\d)", ".", words)
    return plain_code(with_numbers_apart.replace(" ", ""))


def alike_spellings(names: pd.Series) -> Iterator[str]:
    """Each set of one level's names that differ only in punctuation, width or accents, with their areas."""
    bare = names.map({name: _bare_name(name) for name in names.unique()})
    has_twin = names.groupby(bare).transform("nunique") > 1
    for _, alike in names[has_twin].groupby(bare[has_twin]):
        yield " and ".join(f"{name!r} ({listing(areas.index, 6)})" for name, areas in alike.groupby(alike))
