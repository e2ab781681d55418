"""Predictors as users of R write them: ``factor(region)``, ``a:b`` and ``factor(region)*x``."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations

_FACTOR = r"(?<![\w.])(?:as\.)?factor\s*\("
_WHOLE_FACTOR = re.compile(rf"{_FACTOR}\s*(?:`([^`]+)`|([^`()+*/^:,]+?))\s*\)", re.I)
# Two stars are a power.
_SINGLE_STAR = r"(?<!\*)\*(?!\*)"
_MOST_CROSSED = 4


@dataclass(frozen=True)
class Part:
    """The column of a factor, or else the text of a number: a column or a formula."""

    text: str
    is_factor: bool = False

    def __str__(self) -> str:
        return f"factor({self.text})" if self.is_factor else self.text


# The product of its parts.
Term = tuple[Part, ...]


def is_plain(term: Term) -> bool:
    """Whether a term is one column of numbers, with nothing to expand."""
    return len(term) == 1 and not term[0].is_factor


def name_of(term: Term) -> str:
    """A term as it is written."""
    return ":".join(map(str, term))


def _without_quoted(text: str) -> str:
    """The text with whatever is in backticks blanked, so that places in it stay the same."""
    return re.sub(r"`[^`]+`", lambda match: "_" * len(match[0]), text)


def _outside_brackets(text: str, pattern: str) -> Iterator[re.Match[str]]:
    bare = _without_quoted(text)
    for match in re.finditer(pattern, bare):
        before = bare[: match.start()]
        if before.count("(") == before.count(")"):
            yield match


def _split(text: str, pattern: str) -> list[str]:
    """Split at a pattern, except within brackets or backticks."""
    pieces = []
    start = 0
    for match in _outside_brackets(text, pattern):
        pieces.append(text[start : match.start()].strip())
        start = match.end()
    return [*pieces, text[start:].strip()]


def _is_sum(text: str) -> bool:
    """Whether the text is ``a + b`` or ``(a - b)``, which R would read as two terms."""
    if text.startswith("(") and len(_split(text, r"\(")) == 2 and text.endswith(")"):
        text = text[1:-1]
    signs = _outside_brackets(text, r"(?<=[^\s^*/])(?<!\d[eE])\s*[-+]")
    return next(signs, None) is not None


def _part(text: str) -> Part:
    """One side of a colon, as a factor or a number."""
    match = _WHOLE_FACTOR.fullmatch(text)
    if match:
        return Part(match[1] or match[2], is_factor=True)
    if not text:
        raise ValueError("write a column or a factor on each side of : and *")
    if re.search(_FACTOR, _without_quoted(text), re.I):
        raise ValueError(
            "factor() takes one column, and joins others only by : or *. List each predictor by itself, "
            'as in ["factor(region)", "x"]'
        )
    if _is_sum(text):
        raise ValueError(
            f"{text} could be one number or two terms. For the number write I({text}), and for two terms "
            "list each by itself"
        )
    return Part(text)


def terms_of(predictor: str) -> list[Term]:
    """The terms that one predictor stands for. It raises ValueError if that cannot be told.

    With no factor and no colon, ``a*b`` is arithmetic and so one plain term. Otherwise ``*`` gives each side
    and their interaction.
    """
    has_factor = re.search(_FACTOR, _without_quoted(predictor), re.I)
    if not has_factor and len(_split(predictor, ":")) == 1:
        return [(Part(predictor),)]
    crossed = []
    for side in _split(predictor, _SINGLE_STAR):
        crossed.append([_part(text) for text in _split(side, ":")])
    if len(crossed) > _MOST_CROSSED:
        raise ValueError(f"join at most {_MOST_CROSSED} terms by *")
    terms = []
    for count in range(1, len(crossed) + 1):
        for sides in combinations(crossed, count):
            terms.append(tuple(dict.fromkeys(chain.from_iterable(sides))))
    return terms


def all_terms(predictors: Iterable[str]) -> list[Term]:
    """Each term once: plain numbers first, then factors, then interactions."""
    distinct: dict[frozenset[Part], Term] = {}
    for predictor in predictors:
        for term in terms_of(predictor):
            distinct.setdefault(frozenset(term), term)
    return sorted(distinct.values(), key=lambda term: (len(term), not is_plain(term)))


def parts_of(predictors: Iterable[str], *, factors: bool) -> list[str]:
    """The columns of the predictors' factors, or else the texts of their numbers."""
    parts = chain.from_iterable(all_terms(predictors))
    return list(dict.fromkeys(part.text for part in parts if part.is_factor == factors))
