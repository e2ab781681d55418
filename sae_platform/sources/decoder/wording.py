"""What a cell's words suggest: an area's code or name, a heading, or a note."""

import re

from . import numerals
from .text import NOTE

_HEADING = re.compile(
    r"\W*((area|geo|geographic( area)?|county|state)[ ._-]?)?"
    r"(id\d?|code|name|area|geography|units?|label|description|fips( code)?)\W*",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(
    r"\W*(supp(ressed)?|unknown|withheld|confidential|missing|redacted|masked|unavailable|unreliable|pending"
    r"|unsampled|nil|tbd|too (few|small).*|no (data|sample|value|estimate)|not \w+|\w?|n\W?[a-z])\W*",
    re.IGNORECASE,
)
# Words that a footnote is likely to have, and a place's name is not.
_PROSE = re.compile(
    r"\b(for|from|are|is|was|were|not|prepared|compiled|data|figures|estimates?|survey|statistics|bureau"
    r"|office|ministry|copyright|(19|20)\d\d)\b|[:=\uff1a©]",
    re.IGNORECASE,
)


def has_digit(text: str) -> bool:
    """Whether there is a digit anywhere."""
    return any(character.isdecimal() for character in text)


def is_heading(text: str) -> bool:
    """Whether this is a usual title of a column of areas."""
    return bool(_HEADING.fullmatch(text))


def is_missing_mark(text: str) -> bool:
    """Whether this is one of the marks that are read as no value, or as a controlled one."""
    return numerals.tidy(text) in numerals.MISSING or text == numerals.CONTROLLED


def says_no_value(text: str) -> bool:
    """Whether these are words for a figure that is not there."""
    return bool(_NO_VALUE.fullmatch(text))


def are_codes_alike(one: str, other: str) -> bool:
    """Whether two cells could be codes of one kind: N1 and S12, or SUM and ALD."""
    if " " in one or " " in other:
        return False
    if has_digit(one) and has_digit(other):
        return _shape(one) == _shape(other)
    return one.isalpha() and one.isupper() and other.isupper() and abs(len(one) - len(other)) <= 1


def _shape(code: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "A", code))


def could_be_name(text: str, known_name: str) -> bool:
    """Whether a text could name an area, in a table that calls another area ``known_name``."""
    is_table_of_codes = has_digit(known_name) and " " not in known_name
    words = text.split()
    if is_table_of_codes or not known_name:
        return False
    if NOTE.match(text) and (len(words) != 2 or not text[0].isalpha()):
        return False
    # Long names are alike: Census Tract 2001, Wake County, or E02000001 : City of London.
    shared_words = {word for word in words if len(word) > 3 or word == ":"} & set(known_name.split())
    if is_sentence(known_name) and shared_words and not text.endswith("."):
        return True
    if _PROSE.search(text) or len(words) > 12:
        return False
    if text.endswith(".") and not (words[-1][0].isupper() and len(words[-1]) <= 4):
        return False
    if known_name == known_name.lower():  # capitals tell nothing, as in scripts that have none
        return len(words) <= len(known_name.split()) + 4 and text == text.lower()
    plain_words = [word for word in words if len(word) > 3 and word.islower()]
    return text[0].isupper() and len(plain_words) <= 1


def is_sentence(text: str) -> bool:
    """Whether a text is long, or has a colon as in 'Source: ...'."""
    return len(text.split()) >= 5 or bool(re.search(r":( |$)|\uff1a", text))


def is_plainly_note(text: str) -> bool:
    """Whether a text reads as a footnote even with areas under it."""
    return is_sentence(text) and (bool(NOTE.match(text)) or (text.endswith(".") and text[-4:].islower()))
