"""The larger areas that each of an indicator's areas lies in."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import check
from sae_platform.sources.boundaries import plain_code
from sae_platform.warehouse import Table

from .formulas import column_key
from .refusals import refuse
from .settings import FIPS, TOTAL, IndicatorSettings

# Accents, and the optional vowel points of Hebrew and Arabic. Other scripts' marks are parts of their words.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f]")
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "œ": "oe", "&": "and"}
)
_APOSTROPHES = re.compile("[\u02b9-\u02bf]")  # Unicode counts these as letters


def ancestors_of(
    areas: pd.Index, labels: pd.DataFrame, settings: IndicatorSettings, geography: Geography
) -> pd.DataFrame:
    """Each area's larger area at each level, or None."""
    if settings.has_fips_codes:
        frame = pd.DataFrame({name: areas.str[: FIPS[name]] for name in settings.levels[:-1]}, areas)
        has_every_state = geography.has_nation and set(areas.str[:2]) >= NATION_STATES
        frame["nation"] = [
            NATION if has_every_state and code[:2] in NATION_STATES else None for code in areas
        ]
        return frame[settings.levels]
    frame = pd.DataFrame({TOTAL: TOTAL}, areas)
    for level, names in _qualified(_given_names(areas, labels, settings)).items():
        frame[level] = f"{level}-" + names
    refuse(areas.to_series().isin(frame.to_numpy().ravel()), "the code is also that of a larger area")
    return frame[settings.levels]


def _given_names(areas: pd.Index, labels: pd.DataFrame, settings: IndicatorSettings) -> pd.DataFrame:
    """A column for each level of ``parents``. Names that differ only in case take the first spelling."""
    names = pd.DataFrame(index=areas)
    for level, column in zip(settings.levels, settings.parents, strict=False):
        own = labels[column_key(column)].reindex(areas).fillna("")
        refuse(own == "", f"the column {column} is empty")
        names[level] = own.groupby(own.map(plain_code)).transform("first")
    return names


def _qualified(given: pd.DataFrame) -> pd.DataFrame:
    """The same names, with the parent's after any that several parents have: Central (North)."""
    names = given.copy()
    levels = list(given.columns)
    if not levels:
        return names
    # What tells a parent from every other of its level, such as "Central, North".
    parent = given[levels[-1]]
    for level, above in reversed(list(pairwise(levels))):
        own = given[level]
        _require_smallest_first(own, given[above])
        is_repeated = parent.groupby(own).transform("nunique") > 1
        names[level] = own.mask(is_repeated, own + " (" + parent + ")")
        refuse(
            ~is_repeated & own.isin(names[level][is_repeated]),
            f"the {level} has the name that another needs, to be told from a namesake. Rename one",
        )
        parent = own.mask(is_repeated, own + ", " + parent)
    return names


def _require_smallest_first(lower: pd.Series, upper: pd.Series) -> None:
    if lower.nunique() < upper.nunique() and (lower.groupby(upper).nunique() == 1).all():
        split = lower[upper.groupby(lower).transform("nunique") > 1].iloc[0]
        raise InputError(
            f"The {lower.name} {split} lies in two larger areas or more, while each {upper.name} lies in one "
            f"{lower.name}. List parents from the smallest to the largest."
        )


def repeated_names(areas: pd.Index, labels: pd.DataFrame, settings: IndicatorSettings) -> list[str]:
    """A note for each level at which one name is taken for several larger areas."""
    if settings.has_fips_codes:
        return []
    given = _given_names(areas, labels, settings)
    notes = []
    for level, names in _qualified(given).items():
        qualified = sorted(set(names[names != given[level]]))
        if qualified:
            notes.append(
                f"A {level}'s name that is found in several larger areas is taken as a different {level} "
                f"in each: {listing(qualified, 12)}. A file of controls names them so."
            )
    return notes


def _bare_name(name: str) -> str:
    """A name without its case, width, accents, spaces and punctuation. 1.11 and 11.1 stay different."""
    text = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN_LETTERS)
    text = _APOSTROPHES.sub("", _ACCENTS.sub("", text))
    words = "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in text)
    with_numbers_apart = re.sub(r"(?<=\d) +(?=\d)", ".", words)
    return plain_code(with_numbers_apart.replace(" ", ""))


@check(blocking=False)
def parents_are_spelt_one_way(
    direct_areas: Table, raw_labels: Table, settings: IndicatorSettings
) -> Iterator[str]:
    """No two larger areas have names that differ only in punctuation, width or accents."""
    if settings.has_fips_codes:
        return
    areas = pd.Index(direct_areas.frame().geoid.unique())
    labels = raw_labels.frame().pivot(index="geoid", columns="item", values="value")
    for level, names in _given_names(areas, labels, settings).items():
        bare = names.map({name: _bare_name(name) for name in names.unique()})
        has_twin = names.groupby(bare).transform("nunique") > 1
        for _, alike in names[has_twin].groupby(bare[has_twin]):
            spellings = " and ".join(
                f"{name!r} ({listing(own.index, 6)})" for name, own in alike.groupby(alike)
            )
            yield f"{spellings} are each published as a {level}. If they are one, spell it one way"


def larger_areas(ancestors: pd.DataFrame) -> pd.DataFrame:
    """Each larger area once, with its ``level`` and ``parent``."""
    above = ancestors.shift(-1, axis=1)
    pairs = [
        pd.DataFrame({"geoid": ancestors[level], "parent": above[level], "level": level})
        .dropna(subset="geoid")
        .drop_duplicates()
        for level in ancestors
    ]
    rows = pd.concat(pairs or [pd.DataFrame(columns=["geoid", "parent", "level"])]).set_index("geoid")
    if rows.index.has_duplicates:
        raise InputError(
            f"{listing(rows.index[rows.index.duplicated()].unique())} lies in two larger areas. Give each "
            "its own code."
        )
    return rows
