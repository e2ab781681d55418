"""The Population Estimates' workbook of housing units, such as CO-EST2024-HU.xlsx, which has no codes."""

import re
import unicodedata

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, STATES, is_county, state_of
from sae_platform.sources.decoder import Location, Need, head_text, normal, open_table
from sae_platform.sources.extract import Extract

_AREA = "geographic area"
_BASE = r"april 1, (\d{4})\s+estimates base"
# The years are in the row under this heading.
_YEARS = r"housing unit estimate \(as of july 1\).*\n\D*(.*)"
# The table of regions and states, and the one that is revised after the next census, have the same header.
_OTHER_TABLES = r"\bnortheast\b|intercensal estimates"
_LARGER_AREAS = {"united states": NATION} | {normal(state.name): code for code, state in STATES.items()}


def span(where: Location) -> tuple[int, int] | None:
    """The census that the workbook starts from and its last year, or None if the file is something else."""
    head = head_text(where)
    base = re.search(_BASE, head)
    row_of_years = re.search(_YEARS, head)
    if not base or not row_of_years or re.search(_OTHER_TABLES, head):
        return None
    years = re.findall(r"\b20\d\d\b", row_of_years[1])
    return (int(base[1]), int(max(years))) if years else None


def _require_sums(rows: pd.DataFrame, where: Location) -> None:
    """The Bureau's counties add up exactly, so any gap means that a row was lost or changed."""
    counties = rows[rows.level == "county"]
    for total in rows[rows.level != "county"].to_dict("records"):
        parts = counties[
            (counties["item"] == total["item"]) & (counties.estimate_year == total["estimate_year"])
        ]
        if total["level"] == "state":
            parts = parts[parts.state == total["state"]]
        if parts.value.sum() != total["value"]:
            raise InputError(
                f"{where}, row {total['row']}: {total['name']} has {total['value']:,.0f} units in "
                f"{total['estimate_year']}, but its counties add up to {parts.value.sum():,.0f}. "
                "Was the file cut short or edited?"
            )


def _place_of(label: str) -> tuple[str, str, str]:
    """The level, the state's code and the own name of a row's area. An unknown state's code is empty."""
    if normal(label) in _LARGER_AREAS:
        code = _LARGER_AREAS[normal(label)]
        return "nation" if code == NATION else "state", code, label
    county, _, state = label.rpartition(",")
    return "county", _LARGER_AREAS.get(normal(state), ""), county.strip()


def read(where: Location, census: int, last: int) -> Extract:
    """Read the years from a census onward.

    Returns
    -------
    One row per area, ``item`` and ``estimate_year``, with its ``value``. The item is ``base`` or ``units``.
    An area has its ``row`` in the file, its ``level``, its ``state``'s code and its own ``name``.
    """
    base = Need(f"April 1, {census} Estimates Base", rf"april 1, {census} estimates base")
    needs = {("base", census): base}
    for year in range(census, last + 1):
        needs["units", year] = Need(str(year), rf"{year}(\.0)?")  # pandas saves a row of years as 2021.0
    reader = open_table(where, ["Geographic Area", *needs.values()], whole=True)
    columns = {key: str(reader.find(need)) for key, need in needs.items()}
    cells = reader.read([_AREA], list(columns.values()))

    # A leading dot indents a county, but the Bureau has left it off some.
    labels = [label.lstrip(". ") for label in cells.text(_AREA)]
    areas = pd.DataFrame(map(_place_of, labels), columns=["level", "state", "name"]).assign(row=cells.rows)
    cause = "is not a county with its state, such as Kent County, Delaware."
    cells.refuse((areas.state == "").to_numpy(), _AREA, cause)
    cells.refuse_repeats(list(_keys(areas.state, areas["name"])), _AREA, "area")
    frames = []
    for (item, year), column in columns.items():
        values = cells.counts(column)
        cells.refuse(np.isnan(values), column, "is missing.")
        frames.append(areas.assign(item=item, estimate_year=year, value=values))
    rows = pd.concat(frames, ignore_index=True)
    _require_sums(rows, reader.where)
    return Extract(rows, reader.notes)


def _plain(name: str) -> str:
    """A name without its case and accents. Every word counts: Richmond city is not Richmond County."""
    letters = unicodedata.normalize("NFD", normal(name))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _keys(states: pd.Series, names: pd.Series) -> pd.Series:
    return states + " " + names.map(_plain)


def with_codes(rows: pd.DataFrame, where: Location, coded: pd.DataFrame, source: str) -> pd.DataFrame:
    """The states and counties among the rows of :func:`read`, each with its ``geoid``.

    A county takes a code only if exactly one county of its state has its whole name. No name is guessed.

    Parameters
    ----------
    coded : a row for each area of another file, with its ``geoid`` and ``name``
    source : the words for that file in a message
    """
    known = coded[is_county(coded.geoid)]
    code_of = pd.Series(known.geoid.to_numpy(), _keys(state_of(known.geoid), known["name"]))
    code_of = code_of[~code_of.index.duplicated(keep=False)]
    rows = rows[rows.level != "nation"]
    geoids = _keys(rows.state, rows["name"]).map(code_of).where(rows.level == "county", rows.state)
    strays = rows[geoids.isna()].drop_duplicates("row").to_dict("records")
    if strays:
        names = [f"{row['name']}, {STATES[row['state']].name} (row {row['row']})" for row in strays]
        raise InputError(
            f"{where} has no codes, and {listing(names, 4)} is not the name of exactly one county in "
            f"{source}. Use both files of one year's estimates, with the names as the Bureau wrote them."
        )
    return rows.assign(geoid=geoids)[["geoid", "name", "item", "estimate_year", "value"]]
