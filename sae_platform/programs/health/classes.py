"""Demographic classes: one name for each, however a file spells it, and their terms in the model."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.arguments import first_aliased

SEPARATOR = " | "
_SEXES = {"1": "male", "m": "male", "2": "female", "f": "female"}
_DASH = r" ?[-\u2013] ?"
_TOTAL = re.compile(r"total.*|all( ages| races| persons)?|both( sexes)?")
_NUMBER = r"(\d+(?:\.\d+)?)"
_UNDER = re.compile(rf"(?:under|less than|<) ?{_NUMBER}")
_AND_OVER = re.compile(rf"{_NUMBER} ?(?:\+|plus|(?:and|or) (?:over|older|up|above|more))|>= ?{_NUMBER}")
_RANGE = re.compile(rf"{_NUMBER}(?:(?:-| to ){_NUMBER})?")


def names_of(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """The name of each row's class, such as ``female | 18-34``, from its values in the class columns."""
    parts = []
    for column in columns:
        labels = rows[column].str.casefold().str.replace("|", "/").str.replace(_DASH, "-", regex=True)
        parts.append(labels.replace(_SEXES) if column == "sex" else labels)
    return pd.Series([SEPARATOR.join(values) for values in zip(*parts, strict=True)], rows.index, dtype=str)


def parts_of(names: pd.Index, columns: Sequence[str]) -> pd.DataFrame:
    """Each class's value in each class column, indexed by its name."""
    return pd.DataFrame([name.split(SEPARATOR) for name in names], names, list(columns))


def widened(names: pd.Index, kept: int) -> pd.Index:
    """The name of each class's wider one, which has only the first ``kept`` of its columns."""
    return pd.Index([SEPARATOR.join(name.split(SEPARATOR)[:kept]) for name in names])


def _ages(label: str) -> tuple[float, float]:
    """The first and last year of ``7``, ``18-34``, ``under 5`` or ``75+``. Any other label gives NaN."""
    text = re.sub(r"\s*\b(ages?d?|years?|yrs?)\b\s*", " ", label).strip()
    if match := _UNDER.fullmatch(text):
        return 0, float(match[1]) - 1
    if match := _AND_OVER.fullmatch(text):
        return float(match[1] or match[2]), np.inf
    if match := _RANGE.fullmatch(text):
        return float(match[1]), float(match[2] or match[1])
    return np.nan, np.nan


def is_adult(names: pd.Series, columns: Sequence[str]) -> np.ndarray:
    """Which classes have only people of 18 and over."""
    return np.array([_ages(label)[0] >= 18 for label in parts_of(pd.Index(names), columns).age], dtype=bool)


def _overlapping(labels: pd.Series) -> set[str]:
    """The ranges of age that start before the one below them ends."""
    ranges = sorted((_ages(label), label) for label in labels if not np.isnan(_ages(label)).any())
    return {label for ((_, last), _), ((first, _), label) in pairwise(ranges) if first <= last}


def require_distinct(names: pd.Index, columns: Sequence[str], source: object) -> None:
    """Refuse a row of totals, or two ranges of age that overlap. Either would count people twice."""
    parts = parts_of(names, columns)
    twice = {label for label in parts.to_numpy().ravel() if _TOTAL.fullmatch(label)}
    if "age" in columns:
        apart_from_age = parts.assign(age="").agg(SEPARATOR.join, axis=1)
        for _, labels in parts.age.groupby(apart_from_age):
            twice |= _overlapping(labels)
    if twice:
        raise InputError(
            f"In {source}, the class {listing(sorted(twice))} holds people of other classes. Remove it."
        )


def matched(names: pd.Index, known: pd.Index, columns: Sequence[str], source: str) -> dict[str, str]:
    """The ``known`` class for each of an input's names. An age in years goes to the range that holds it."""
    parts = parts_of(names, columns)
    if "age" in columns:
        ranges = {label: _ages(label) for label in parts_of(known, columns).age.unique()}
        for label in set(parts.age) - set(ranges):
            first, last = _ages(label)
            holders = [name for name, (low, high) in ranges.items() if low <= first and last < high + 1]
            if len(holders) == 1:
                parts["age"] = parts.age.replace(label, holders[0])
    matches = parts.agg(SEPARATOR.join, axis=1)
    strays = matches[~matches.isin(known)]
    if len(strays):
        raise InputError(
            f"The input {source} has the class {listing(strays.unique(), 4)}, and the population has only "
            f"{listing(known, 6)}."
        )
    return dict(zip(names, matches, strict=True))


def _splines(parts: pd.DataFrame) -> pd.DataFrame:
    """The terms of Working Paper 21's equation 4 in section 8.3.8, at the middle of each class's ages."""
    has_sexes = "sex" in parts and parts.sex.isin(_SEXES.values()).all()
    has_years = "age" in parts and np.max([_ages(label) for label in parts.age]) > 13
    if not (has_sexes and has_years):
        raise InputError(
            "The terms age_splines need the classes sex, as male or female, and age, in years. Or set "
            "health.hierarchical.terms to classes."
        )
    first, last = np.transpose([_ages(label) for label in parts.age])
    # An open class is taken as 15 years wide.
    last = np.where(np.isinf(last), first + 14, last)
    age = pd.Series((first + last) / 2, parts.index)
    years_over = {knot: (age - knot).clip(lower=0) for knot in (13, 25, 35, 65, 79)}
    is_male = parts.sex == "male"
    return pd.DataFrame(
        {
            "age": age,
            "male over 13": years_over[13].where(is_male, 0),
            "female over 13": years_over[13].where(~is_male, 0),
            "male over 25": years_over[25].where(is_male, 0),
            "male over 25, female over 35": years_over[25].where(is_male, years_over[35]),
            "over 65": years_over[65],
            "over 79": years_over[79],
        }
    )


def terms_of(names: pd.Index, columns: Sequence[str], splines: bool) -> pd.DataFrame:
    """The hierarchical model's terms, as (classes, terms), without any that the others reproduce.

    The constant is first. Each value of a class column but the first has an effect, except that with
    ``splines`` sex and age enter through the paper's terms.
    """
    parts = parts_of(names, columns)
    terms = pd.DataFrame({"intercept": 1.0}, names)
    if splines:
        terms = terms.join(_splines(parts))
        parts = parts.drop(columns=["sex", "age"])
    for column in parts.columns:
        terms = terms.join(pd.get_dummies(parts[column], column, " ", drop_first=True, dtype=float))
    kept: list[str] = []
    for name in terms.columns:
        if len(kept) < len(names) and first_aliased(terms[[*kept, name]].to_numpy()) is None:
            kept.append(name)
    return terms[kept]
