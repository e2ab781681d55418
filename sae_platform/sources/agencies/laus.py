"""The Bureau of Labor Statistics' Local Area Unemployment Statistics: states by month, counties by year."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.files import stamp
from sae_platform.geography import STATES
from sae_platform.sources.decoder import Location, Need, Reader, head_text, normal, open_table, tracing
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder, own_name

_NAME = Need("County Name/State Abbreviation")
_UNEMPLOYED = Need("Unemployed", "unemployed|level")
# The headings that stand over the states' header, and the names that their columns are given.
_STATE_HEADINGS = {"state and area": "area", "employment": "employment", "unemployment": "unemployment"}
# A county's LAUS code is CN, its FIPS code, and zeros.
_COUNTY_CODE = re.compile(r"CN(\d{5})")


@lru_cache(maxsize=16)
def _months_in(where: Location, _stamp: tuple[int, ...]) -> pd.DataFrame:
    """The stamp makes the cache notice a changed file."""
    return read_states(where).frame


def find_states(folder: DataFolder) -> list[Location]:
    """The files named as the states' monthly workbook that is not seasonally adjusted.

    BLS adds a month at a time under one name. Of several copies, only those that reach furthest are
    returned, and those with the same figures count once.
    """
    copies = folder.named("ststdnsadata")
    if len(copies) < 2:
        return copies
    months = {where: _months_in(where, stamp(where.path)) for where in copies}
    ends = {where: max(zip(rows.year, rows.month, strict=True), default=()) for where, rows in months.items()}
    latest: list[Location] = []
    for where in copies:
        is_repeat = any(months[where].equals(months[other]) for other in latest)
        if ends[where] == max(ends.values()) and not is_repeat:
            latest.append(where)
    return latest


def find_counties(folder: DataFolder, year: int) -> list[Location]:
    """The files named as the counties' annual averages for a year."""
    return folder.named(rf"laucnty{year % 100:02d}(?!\d)")


def year_in_name(where: Location, before: int) -> int:
    """The year that a file of counties is named for. Its two digits are taken to be before some year."""
    match = re.search(r"laucnty(\d\d)(?!\d)", own_name(where))
    if match is None:
        raise InputError(f"{where} must be named for its year, as laucnty19.xlsx is.")
    return before - 1 - (before - 1 - int(match[1])) % 100


def is_counties(where: Location) -> bool:
    """Whether a file is in BLS's layout for the counties' annual averages."""
    return "laucnty" in own_name(where) or "county name/state" in head_text(where)


def _is_seasonally_adjusted(reader: Reader) -> bool:
    titles = [" ".join(map(normal, row)) for row in reader.above]
    return bool(re.search(r"(?<!not )seasonally adjusted", " ".join(titles)))


def _name_state_columns(reader: Reader, where: Location) -> None:
    """The header repeats the title Total, so columns are named after the headings above it."""
    places = {}
    for row in reader.above:
        for place, cell in enumerate(row):
            heading = normal(cell)
            if heading in _STATE_HEADINGS:
                places[_STATE_HEADINGS[heading]] = place
    if len(places) < len(_STATE_HEADINGS):
        raise InputError(f"{where} lacks the headings State and area, Employment and Unemployment.")
    for name, place in places.items():
        reader.rename(place, name)


def read_states(where: Location) -> Extract:
    """Read the states' monthly workbook, ststdnsadata. The seasonally adjusted one is refused.

    Returns
    -------
    One row per state and month, with ``geoid``, ``year``, ``month``, ``employment`` and ``unemployment``.
    """
    reader = open_table(where, ["Year", "Month", "Total", "Rate"], whole=True)
    if _is_seasonally_adjusted(reader):
        raise InputError(f"{where} is seasonally adjusted. Use BLS's ststdnsadata, which is not.")
    _name_state_columns(reader, where)
    cells = reader.read(["area", "year", "month"], ["employment", "unemployment"])
    # Rows go by name: Los Angeles County's code 037 is North Carolina's once a spreadsheet drops the zero.
    code_of_name = {state.name.casefold(): code for code, state in STATES.items()}
    frame = pd.DataFrame(
        {
            "row": cells.rows,
            "geoid": [code_of_name.get(name.casefold(), "") for name in cells.text("area")],
            "year": cells.codes("year", 4).astype(int),
            "month": cells.codes("month", 4).astype(int),
            "employment": cells.counts("employment"),
            "unemployment": cells.counts("unemployment"),
        }
    )
    cells.refuse(~frame.month.between(1, 12).to_numpy(), "month", "is not a month from 1 to 12.")
    tracing.report(cells, frame.geoid)
    states = frame[frame.geoid != ""]
    Extract(states).refuse_repeats(where, ["geoid", "year", "month"])
    return Extract(states.drop(columns="row"), notes_of(reader, len(frame) - len(states)))


def read_counties(where: Location, year: int) -> Extract:
    """Read the counties' annual averages, such as laucnty19.xlsx. Every row must be for ``year``.

    Returns
    -------
    One row per county, with ``geoid``, ``name``, ``employment`` and ``unemployment``.
    """
    reader = open_table(where, [_NAME, "Year", "Employed", _UNEMPLOYED], whole=True)
    reader.rename(0, "LAUS Code")
    name_column = str(reader.find(_NAME))
    unemployed_column = str(reader.find(_UNEMPLOYED))
    cells = reader.read(["laus code", name_column, "year"], ["employed", unemployed_column])

    matches = [_COUNTY_CODE.match(code) for code in cells.text("laus code")]
    cells.refuse(np.array([match is None for match in matches]), "laus code", "is not a county's LAUS code.")
    cells.refuse(cells.codes("year", 4) != str(year), "year", f"is not {year}.")
    geoids = [match[1] for match in matches if match]
    cells.refuse_repeats(geoids, "laus code", "county")
    tracing.report(cells, geoids)
    frame = pd.DataFrame(
        {
            "geoid": geoids,
            "name": cells.text(name_column),
            "employment": cells.counts("employed"),
            "unemployment": cells.counts(unemployed_column),
        }
    )
    return Extract(frame, reader.notes)
