"""BLS's Local Area Unemployment Statistics: the states by month, and the counties by year."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import STATES
from sae_platform.sources.decoder import Location, Need, head_text, normal, open_table
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder, own_name

_NAME = Need("County Name/State Abbreviation")
_UNEMPLOYED = Need("Unemployed", "unemployed|level")


def find_states(folder: DataFolder) -> list[Location]:
    """The workbook that is not seasonally adjusted."""
    return folder.named("ststdnsadata")


def find_counties(folder: DataFolder, year: int) -> list[Location]:
    """The year's annual averages."""
    return folder.named(rf"laucnty{year % 100:02d}(?!\d)")


def is_counties(where: Location) -> bool:
    """Whether a file is in BLS's layout."""
    return "laucnty" in own_name(where) or "county name/state" in head_text(where)


def read_states(where: Location) -> Extract:
    """One row per state and month: ``geoid``, ``year``, ``month``, ``employment`` and ``unemployment``."""
    reader = open_table(where, ["Year", "Month", "Total", "Rate"], whole=True)
    above = [[normal(cell) for cell in row] for row in reader.above]
    if re.search(r"(?<!not )seasonally adjusted", " ".join(map(" ".join, above))):
        raise InputError(f"{where} is seasonally adjusted. Use BLS's ststdnsadata, which is not.")
    titles = {"state and area": "area", "employment": "employment", "unemployment": "unemployment"}
    places = {titles[cell]: place for row in above for place, cell in enumerate(row) if cell in titles}
    if len(places) < len(titles):
        raise InputError(f"{where} lacks the headings State and area, Employment and Unemployment.")
    for name, place in places.items():
        reader.rename(place, name)
    cells = reader.read(["area", "year", "month"], ["employment", "unemployment"])
    # Rows go by name: Los Angeles County's code 037 is North Carolina's once a spreadsheet drops the zero.
    codes = {state.name.casefold(): code for code, state in STATES.items()}
    frame = pd.DataFrame(
        {"row": cells.rows, "geoid": [codes.get(name.casefold(), "") for name in cells.text("area")]}
        | {name: cells.codes(name, 4).astype(int) for name in ("year", "month")}
        | {name: cells.counts(name) for name in ("employment", "unemployment")}
    )
    cells.refuse(~frame.month.between(1, 12).to_numpy(), "month", "is not a month from 1 to 12.")
    states = Extract(frame[frame.geoid != ""])
    states.refuse_repeats(where, ["geoid", "year", "month"])
    return Extract(states.frame.drop(columns="row"), notes_of(reader, len(frame) - len(states.frame)))


def read_counties(where: Location, year: int) -> Extract:
    """One row per county: ``geoid``, ``name``, ``employment`` and ``unemployment``."""
    reader = open_table(where, [_NAME, "Year", "Employed", _UNEMPLOYED], whole=True)
    reader.rename(0, "LAUS Code")
    name, unemployed = str(reader.find(_NAME)), str(reader.find(_UNEMPLOYED))
    cells = reader.read(["laus code", name, "year"], ["employed", unemployed])
    codes = cells.text("laus code")
    cells.refuse(
        np.array([not re.match(r"CN\d{5}", code) for code in codes]),
        "laus code",
        "is not a county's LAUS code.",
    )
    cells.refuse(cells.codes("year", 4) != str(year), "year", f"is not {year}.")
    geoids = [code[2:7] for code in codes]
    cells.refuse_repeats(geoids, "laus code", "county")
    columns = {"employment": cells.counts("employed"), "unemployment": cells.counts(unemployed)}
    return Extract(pd.DataFrame({"geoid": geoids, "name": cells.text(name)} | columns), reader.notes)
