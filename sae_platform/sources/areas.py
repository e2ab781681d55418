"""Which area each row describes, under any of the ways that files say so."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sae_platform.geography import NATION, STATES, Level, level_of, state_code, state_of
from sae_platform.geography.hierarchy import DIGITS, within_state

from .decoder import Cells, Need, Reader, tracing
from .decoder.cells import Cell, as_text, restore_code

_FULL_ID = Need("GEO_ID", r"geo[._ ]?id(fq)?|id|ucgid|geography|(county|area|geo)?[_ ]?fips([_ ]code)?")
_ROW_ID = Need("GCT_STUB.target-geo-id")
_STATE = Need("state", r"st|state(fp)?|state[_ ]?(fips|code|fips[_ ]code)")
_COUNTY = Need("county", r"county(fp)?|county[_ ]?(fips|code|fips[_ ]code)")
_NATION = Need("us")
_FINER = Need("tract", r"tract|block group|place|county subdivision|(congressional|school) district.*")
NAME = Need("name", r"name|geo\.display-label|geographic area name|(county|area|state)[_ ]?name")
AREA = Need("GEO_ID (or state and county)", f"{_FULL_ID.pattern}|{_STATE.pattern}|{_COUNTY.pattern}|us")

# Summary level, then a component that is 00 for the whole area, then the area's code.
_PREFIXED = re.compile(r"(\d{3})(?:\w\w)?(\w\w)US(\w*)", re.I)
_WIDTHS = {"010": 0, "040": 2, "050": 5}
OTHER = ""


def is_wanted(text: str) -> bool:
    """False for an identifier that is plainly not a county, a state or the nation."""
    match = _PREFIXED.fullmatch(text)
    return match is None or (match[1] in _WIDTHS and match[2] == "00")


def _geoid(text: str) -> str | None:
    if match := _PREFIXED.fullmatch(text):
        if not is_wanted(text):
            return OTHER
        return (match[3] or NATION) if len(match[3]) == _WIDTHS[match[1]] else None
    code = restore_code(text, 15)
    if code is None:
        return None
    digits = code.lstrip("0")
    if len(digits) > DIGITS["county"] or (len(text) > DIGITS["county"] and text.isdigit()):
        return OTHER
    if len(digits) <= DIGITS["state"]:
        return digits.zfill(2) if len(text) < DIGITS["county"] or not digits else None
    return None if len(digits) == 3 else digits.zfill(5).removesuffix("000")


def state_codes(cells: Cells, column: str) -> NDArray[np.object_]:
    """Two digits for each row, from a state's code, abbreviation or name."""

    def code(cell: Cell) -> str:
        try:
            return restore_code(cell, 2) or state_code(as_text(cell))
        except ValueError:
            return ""

    values, index = cells.distinct(column)
    codes = np.array([code(value) for value in values], dtype=object)[index]
    cells.refuse(codes == "", column, "is not a state's code, abbreviation or name.")
    return codes


@dataclass(frozen=True)
class AreaColumns:
    """The columns that identify areas in one table."""

    full: str | None
    state: str | None
    county: str | None
    finer: str | None
    name: str | None
    nation: str | None

    @classmethod
    def of(cls, reader: Reader) -> "AreaColumns":
        """Prefer one full identifier; else a state's code and a county's."""
        # Where STATE is an abbreviation STATEFP is the code; in a comparison table GEO.id is the whole's.
        state = reader.find(Need("statefp")) or reader.find(_STATE)
        full = reader.find(_ROW_ID) or reader.find(_FULL_ID)
        county = reader.find(_COUNTY)
        if state and county and full in (county, "id", "geography"):
            full = None
        if full is None and state is None:
            full = county
        if full is not None:
            return cls(full, None, None, None, reader.find(NAME), None)
        return cls(None, state, county, reader.find(_FINER), reader.find(NAME), reader.find(_NATION))

    @property
    def names(self) -> list[str]:
        """The columns to read."""
        return [
            name for name in (self.full, self.state, self.county, self.finer, self.nation, self.name) if name
        ]

    @property
    def key(self) -> str:
        """The column to point at in a message."""
        return str(self.full or self.county or self.state or self.nation)

    def geoids(self, cells: Cells) -> NDArray[np.object_]:
        """``00``, a state's 2 digits, a county's 5, or the empty string for any other kind of area."""
        geoids = self._geoids(cells)
        tracing.report(cells, geoids)
        return geoids

    def _geoids(self, cells: Cells) -> NDArray[np.object_]:
        if self.full is not None:
            texts = cells.text(self.full)
            index = cells.distinct(self.full)[1]
            found = np.array(
                [_geoid(text) for text in texts[np.unique(index, return_index=True)[1]]], dtype=object
            )
            unknown = np.array([geoid is None for geoid in found], dtype=bool)
            cells.refuse(unknown[index], self.full, "is not a state's or a county's code, such as 37183.")
            return found[index]
        if self.state is None:
            return np.full(len(cells), NATION, dtype=object)
        geoids = state_codes(cells, self.state)
        if self.county is not None:
            county = cells.codes(self.county, 5, blank=True)
            prefix = np.array([state_of(code) for code in county], dtype=object)
            suffix = np.array([within_state(code) for code in county], dtype=object)
            cells.refuse(
                (prefix > "00") & (prefix != geoids), self.county, "is not a county of this row's state."
            )
            geoids = geoids + np.where(suffix == "000", "", suffix)
        return geoids if self.finer is None else np.where(cells.text(self.finer) == "", geoids, OTHER)

    def geoids_at(self, cells: Cells, levels: Sequence[Level]) -> NDArray[np.object_]:
        """The same, refusing any other kind of area."""
        geoids = self.geoids(cells)
        wrong = [
            code
            for code in set(geoids)
            if code == OTHER or level_of(code) not in levels or state_of(code) not in (NATION, *STATES)
        ]
        cells.refuse(np.isin(geoids, wrong), self.key, f"is not the code of a {' or a '.join(levels)}.")
        return geoids

    def unique_geoids(self, cells: Cells) -> NDArray[np.object_]:
        """The same, refusing an area that has two rows."""
        geoids = self.geoids(cells)
        cells.refuse_repeats([geoid or place for place, geoid in enumerate(geoids)], self.key, "area")
        return geoids

    def area_names(self, cells: Cells) -> NDArray[np.object_]:
        """Each row's name, or empty strings."""
        return cells.text(self.name) if self.name else np.full(len(cells), "", dtype=object)
