"""Finding the area and the figures that a user asks about."""

import re
import unicodedata
from difflib import get_close_matches

import pandas as pd

from sae_platform.errors import InputError, listing, suggestion
from sae_platform.geography import STATES, state_of


def _plain(name: str) -> str:
    """A name without its case, accents and punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"\w+", letters.casefold()))


def _spellings(code: str, level: str, name: str) -> set[str]:
    """The ways to write an area's name. A county's may have its state after it, and may lack its kind."""
    whole = _plain(name)
    if level == "state" and code in STATES:
        return {whole, _plain(STATES[code][0])}
    if level != "county":
        return {whole}
    own = _plain(name.split(",")[0])
    names = {own, re.sub(r" (county|parish|borough|census area|municipio|planning region)$", "", own)}
    states = [_plain(text) for text in STATES.get(state_of(code), ())]
    return {whole, *names, *(f"{each} {state}" for each in names for state in states)}


def find_area(published: pd.DataFrame, asked: str, release: str) -> str:
    """The code of the one area that has a code, that code without its leading zeros, or a name."""
    areas = published.drop_duplicates("geoid").set_index("geoid")[["level", "name"]].fillna("")
    asked = asked.strip()
    if asked in areas.index:
        return asked
    spellings = {str(code): _spellings(str(code), level, name) for code, level, name in areas.itertuples()}
    found = [
        code for code in spellings if asked and code.lstrip("0").casefold() == asked.lstrip("0").casefold()
    ]
    found = found or [code for code, names in spellings.items() if _plain(asked) in names - {""}]
    if len(found) == 1:
        return found[0]

    def named(codes: list[str]) -> str:
        return listing(f"{code} ({areas['name'][code]})" for code in codes)

    if found:
        raise InputError(f"{len(found)} areas of {release} go by {asked!r}: {named(found)}. Give the code.")
    code_of = {name: code for code, names in spellings.items() for name in (*sorted(names), code)}
    close = list(dict.fromkeys(code_of[name] for name in get_close_matches(_plain(asked), code_of)))
    advice = f"The nearest are {named(close)}." if close else f"It has {named(list(spellings))}."
    raise InputError(f"{release} has no area {asked!r}. {advice}")


def find_rows(rows: pd.DataFrame, year: int, period: str | None) -> pd.DataFrame:
    """One of an area's rows for each measure: that of a period, or else the year's own, or else the last."""
    if period is not None:
        if period not in set(rows.period):
            raise InputError(f"There is no period {period!r}. {suggestion(period, rows.period.unique())}")
        return rows[rows.period == period].set_index("measure")
    in_order = rows.assign(is_the_year=rows.period == str(year)).sort_values(["is_the_year", "period"])
    return rows.loc[in_order.drop_duplicates("measure", keep="last").index].set_index("measure")
