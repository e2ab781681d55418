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


def names_of(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Such as ``female | 18-34``."""
    texts = {
        name: rows[name].str.casefold().str.replace("|", "/").str.replace(r" ?[-\u2013] ?", "-", regex=True)
        for name in columns
    }
    first, *others = (text.replace(_SEXES) if name == "sex" else text for name, text in texts.items())
    return first.str.cat(others, sep=SEPARATOR) if others else first


def parts_of(names: pd.Index, columns: Sequence[str]) -> pd.DataFrame:
    """The reverse, indexed by name."""
    return pd.DataFrame([name.split(SEPARATOR) for name in names], names, list(columns))


def _ages(label: str) -> tuple[float, float]:
    """The first and last year of ``7``, ``18-34``, ``under 5`` or ``75+``."""
    text, number = re.sub(r"\s*\b(ages?d?|years?|yrs?)\b\s*", " ", label).strip(), r"(\d+(?:\.\d+)?)"
    if found := re.fullmatch(rf"(?:under|less than|<) ?{number}", text):
        return 0, float(found[1]) - 1
    if found := re.fullmatch(
        rf"{number} ?(?:\+|plus|(?:and|or) (?:over|older|up|above|more))|>= ?{number}", text
    ):
        return float(found[1] or found[2]), np.inf
    if found := re.fullmatch(rf"{number}(?:(?:-| to ){number})?", text):
        return float(found[1]), float(found[2] or found[1])
    return np.nan, np.nan


def require_distinct(names: pd.Index, columns: Sequence[str], source: object) -> None:
    """A row of totals, or two ranges of age that overlap, would count people twice."""
    parts = parts_of(names, columns)
    twice = {
        label
        for label in parts.to_numpy().ravel()
        if re.fullmatch(r"total.*|all( ages| races| persons)?|both( sexes)?", label)
    }
    if "age" in columns:
        others = [parts[name] for name in columns if name != "age"] or np.zeros(len(parts))
        for _, labels in parts.age.groupby(others):
            ranges = sorted((*_ages(label), label) for label in labels if not np.isnan(_ages(label)[0]))
            twice |= {later[2] for earlier, later in pairwise(ranges) if later[0] <= earlier[1]}
    if twice:
        raise InputError(
            f"In {source}, the class {listing(sorted(twice))} holds people of other classes. Remove it."
        )


def matched(names: pd.Index, known: pd.Index, columns: Sequence[str], source: str) -> dict[str, str]:
    """The population's class for each of a survey's. An age in years goes to the range that holds it."""
    parts = parts_of(names, columns)
    if "age" in columns:
        ranges = {label: _ages(label) for label in parts_of(known, columns).age.unique()}
        for label in set(parts.age) - set(ranges):
            first, last = _ages(label)
            holders = [name for name, (low, high) in ranges.items() if low <= first and last < high + 1]
            parts["age"] = parts.age.replace(label, holders[0] if len(holders) == 1 else label)
    found = parts.agg(SEPARATOR.join, axis=1)
    if len(strays := found[~found.isin(known)]):
        raise InputError(
            f"The input {source} has the class {listing(strays.unique(), 4)}, and the population has only "
            f"{listing(known, 6)}."
        )
    return dict(found.items())


def _splines(parts: pd.DataFrame) -> pd.DataFrame:
    """Equation 4 of section 8.3.8, at the middle of each class. An open class is taken as 15 years."""
    if (
        {"sex", "age"} - set(parts)
        or not parts.sex.isin(_SEXES.values()).all()
        or not np.max([_ages(each) for each in parts.age]) > 13
    ):
        raise InputError(
            "The terms age_splines need the classes sex, as male or female, and age, in years. Or set "
            "health.hierarchical.terms to classes."
        )
    age = pd.Series(
        [(first + (first + 14 if np.isinf(last) else last)) / 2 for first, last in map(_ages, parts.age)],
        parts.index,
    )
    male, over = parts.sex == "male", {knot: (age - knot).clip(lower=0) for knot in (13, 25, 35, 65, 79)}
    return pd.DataFrame(
        {
            "age": age,
            "male over 13": male * over[13],
            "female over 13": ~male * over[13],
            "male over 25": male * over[25],
            "male over 25, female over 35": over[25].where(male, over[35]),
            "over 65": over[65],
            "over 79": over[79],
        }
    )


def terms_of(names: pd.Index, columns: Sequence[str], splines: bool) -> pd.DataFrame:
    """(classes, terms), with the constant first and without any term that the others reproduce."""
    parts = parts_of(names, columns)
    plain = parts.drop(columns=["sex", "age"], errors="ignore") if splines else parts
    effects = [
        pd.get_dummies(own, prefix=name, prefix_sep=" ", drop_first=True) for name, own in plain.items()
    ]
    every = pd.concat(
        [pd.Series(1.0, names, name="intercept"), *([_splines(parts)] if splines else []), *effects], axis=1
    ).astype(float)
    kept: list[str] = []
    for name in every:
        if len(kept) < len(every) and first_aliased(every[[*kept, name]].to_numpy()) is None:
            kept.append(name)
    return every[kept]
