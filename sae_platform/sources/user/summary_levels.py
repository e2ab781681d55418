"""Choosing one kind of area from a Census Bureau download that holds several."""

import re

import numpy as np

from sae_platform.errors import InputError, listing
from sae_platform.geography import STATES
from sae_platform.geography.hierarchy import DIGITS, code_at, state_of
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.decoder import Location
from sae_platform.sources.decoder.cells import restore_code

from .arrays import Mask, Texts

WHY_SET_ASIDE = "for being another kind of area"

# The summary level, any variant, then a component that is 00 for the whole area: 0500000US37183.
_PREFIX = re.compile(r"(\d{3})(?:\w\w)?(\w\w)US", re.I)
_LEVELS = {
    "nation": "010",
    "region": "020",
    "division": "030",
    "state": "040",
    "county": "050",
    "county_subdivision": "060",
    "tract": "140",
    "block_group": "150",
    "place": "160",
    "metro": "310",
    "congressional_district": "500",
    "puma": "795",
    "zcta": "860",
}
_STATES_AND_LARGER = {"010", "020", "030", "040"}
_PART_OF_AN_AREA = "part"
# The digits of a state's, county's, place's, subdivision's, tract's, block group's and block's code.
_WIDTHS = (2, 5, 7, 10, 11, 12, 15)
# Without a prefix, only their names tell these from counties.
_NOT_A_COUNTY = re.compile(r"(Metro|Micro) Area$| CSA$|^ZCTA5 ")
_NATION = ("us", "usa", "united states")
# Among counties, a state's own row has this county code.
_WHOLE_STATE = "000"


def summary_levels(codes: Texts) -> Texts:
    """Each code's summary level, or the empty string if it has no prefix."""
    levels = np.full(len(codes), "", dtype=object)
    for place, code in enumerate(codes):
        match = _PREFIX.match(code)
        if match:
            levels[place] = match[1] if match[2] == "00" else _PART_OF_AN_AREA
    return levels


def of_other_levels(where: Location, codes: Texts, level: str, summary_level: str) -> Mask:
    """The rows whose prefix shows another kind of area than the one asked for, by name or by number.

    ``level`` is a name such as county, and ``summary_level`` a number such as 050. With neither, the one kind
    that is smaller than a state is kept, or else the smallest.
    """
    levels = summary_levels(codes)
    present = set(levels) - {""}
    wanted = summary_level
    if not wanted and len(present) <= 1:
        return np.zeros(len(codes), dtype=bool)
    if not wanted and _LEVELS.get(level) in present:
        wanted = _LEVELS[level]
    if not wanted:
        small = sorted(present - _STATES_AND_LARGER - {_PART_OF_AN_AREA})
        if len(small) > 1:
            examples = (f"{number} (such as {codes[levels == number][0]})" for number in small)
            raise InputError(
                f"{where} holds areas of the summary levels {listing(examples)}, and any of them could be "
                "meant. Choose one with the setting summary_level."
            )
        wanted = small[0] if small else max(present - {_PART_OF_AN_AREA})
    return (levels != "") & (levels != wanted)


def _could_have_width(digits: str, width: int) -> bool:
    """Whether a code has some width and starts with a state's, once any lost leading zero is put back."""
    return len(digits) in (width, width - 1) and state_of(digits.zfill(width)) in STATES


def _is_of_another_width(digits: str, width: int) -> bool:
    """Whether a code with no prefix is that of some other kind of area. It may have lost a leading zero."""
    if len(digits) <= DIGITS["county"]:
        return len(digits) < width - 1 or len(digits) > width
    if _could_have_width(digits, width):
        return False
    return any(_could_have_width(digits, other) for other in _WIDTHS)


def _restored(code: str) -> str:
    """A code that a spreadsheet wrote as a number. One such as 3.71831E+10 has lost digits, and stays."""
    power = re.fullmatch(r"\d\.(\d*)E\+?(\d+)", code, re.I)
    has_lost_digits = power is not None and len(power[1]) < int(power[2])
    if code.isascii() and (code.isdigit() or has_lost_digits):
        return code
    return restore_code(code, max(_WIDTHS)) or code


def fips_codes(
    codes: Texts, level: str, names: Texts | None = None, stated_levels: Texts | None = None
) -> tuple[Texts, Mask]:
    """Each row's code as a state, county or tract, and whether the row is for another kind of area.

    A row that is neither has the empty string. ``stated_levels`` is a column such as SUMLEV.
    """
    width = DIGITS[level]
    levels = summary_levels(codes)
    if stated_levels is not None:
        stated = np.array([text.zfill(3) if text.isdigit() else "" for text in stated_levels], dtype=object)
        levels = np.where(levels == "", stated, levels)
    geoids = np.full(len(codes), "", dtype=object)
    is_other = (levels != "") & (levels != _LEVELS[level])
    for place in np.flatnonzero(~is_other):
        digits = plain_code(_restored(codes[place]))
        if not (digits.isascii() and digits.isdigit()):
            is_other[place] = digits in _NATION
            continue
        code = digits.zfill(width)
        name = "" if names is None else names[place]
        is_whole_state = len(code) == width and code_at("county", code) == state_of(code) + _WHOLE_STATE
        is_nation = int(digits) == 0 or (digits == "1" and name.casefold() in _NATION)
        if is_nation or is_whole_state or _NOT_A_COUNTY.search(name) or _is_of_another_width(digits, width):
            is_other[place] = True
        elif len(code) == width and state_of(code) in STATES:
            geoids[place] = code
    return geoids, is_other
