"""County-to-county commuting flows, as the Census Bureau publishes them or as a plain table."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Location, Need, Reader, head_text, open_table, tracing
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

_WORKERS = Need("workers", r"workers( in commuting flow)?|number|count")
_EARNINGS = Need("earnings", r"((average|mean)[_ ])?earnings")
_SIDES = {"home": r"home|res(idence)?", "work": r"work(place)?|dest(ination)?"}
_FIPS = r"([_ ]fips)?([_ ]code)?"
_ABROAD = ""


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are those of the Census Bureau's own table."""
    return "workers in commuting flow" in head


def find(folder: DataFolder) -> list[Location]:
    """Tables named as flows. The Bureau calls its own table1, as it does many others, so that is opened."""
    named = folder.named(r"commut|(?<![a-z])flows")
    first_tables = [where for where in folder.named(r"(^|[#/])table1(?!\d)") if where not in named]
    return named + [where for where in first_tables if looks_right(head_text(where))]


def _name_repeated_columns(reader: Reader) -> None:
    """The Bureau's own table has each heading twice, first for the home and then for the workplace."""
    for level in ("state", "county"):
        places = [place for place, name in enumerate(reader.header) if name == f"{level} fips code"]
        for place, side in zip(places, _SIDES, strict=False):
            reader.rename(place, f"{side} {level}")


def _code_columns(reader: Reader, side: str) -> list[str]:
    """A side's state and county columns, or its one column of whole codes."""
    state = reader.find(Need("", rf"({_SIDES[side]})[_ ]state{_FIPS}"))
    county = reader.find(Need("", rf"({_SIDES[side]})[_ ]county{_FIPS}"))
    if state and county:
        return [state, county]
    whole_code = county or reader.find(Need("", rf"({_SIDES[side]})([_ ]geoid)?{_FIPS}"))
    if whole_code is None:
        raise InputError(f"{reader.where} has no column {side}, with the code of the county of {side}.")
    return [whole_code]


def _geoid(state: str, county: str) -> str:
    """The Bureau gives a state three digits, of which the first is 0. Other codes are for countries."""
    if state.startswith("0") and county > "000":
        return state.removeprefix("0") + county
    return _ABROAD


def _geoids(cells: Cells, columns: list[str]) -> np.ndarray:
    """Each row's county, or the empty string for a place abroad."""
    if len(columns) == 1:
        return cells.codes(columns[0], 5, blank=True)
    state_column, county_column = columns
    states = cells.codes(state_column, 3, blank=True)
    counties = cells.codes(county_column, 3, blank=True)
    cells.refuse((states == "") & (counties != ""), state_column, "is no state, though the row has a county.")
    return np.array(list(map(_geoid, states, counties)), dtype=object)


def read(where: Location) -> Extract:
    """Read the American Community Survey's county-to-county commuting flows, or a table like them.

    Returns
    -------
    One row per ``home`` county, ``work`` county and ``industry``, with the number of ``workers`` and their
    mean ``earnings``. All places abroad are one, whose code is the empty string. If the file lacks them, the
    industry is the empty string and earnings are NaN.
    """
    reader = open_table(where, [_WORKERS], whole=True)
    _name_repeated_columns(reader)
    home_columns = _code_columns(reader, "home")
    work_columns = _code_columns(reader, "work")
    workers = str(reader.find(_WORKERS))
    earnings = reader.find(_EARNINGS)
    industry = reader.find(Need("industry"))
    text = [*home_columns, *work_columns]
    if industry:
        text.append(industry)
    cells = reader.read(text, [workers, earnings] if earnings else [workers])

    flows = pd.DataFrame(
        {
            "home": _geoids(cells, home_columns),
            "work": _geoids(cells, work_columns),
            "industry": cells.text(industry) if industry else "",
            "workers": cells.counts(workers),
            "earnings": cells.counts(earnings) if earnings else np.nan,
            "row": cells.rows,
        }
    )
    tracing.report(cells, flows.home)
    tracing.report(cells, flows.work)
    is_uncounted = flows.workers.isna().to_numpy()
    cells.refuse(is_uncounted, workers, "is no count of workers. Give one, or remove the row.")
    key = ["home", "work", "industry"]
    is_abroad = (flows.home == _ABROAD) | (flows.work == _ABROAD)
    domestic = flows[~is_abroad]
    Extract(domestic).refuse_repeats(where, key)
    foreign = flows[is_abroad].groupby(key, as_index=False)[["workers"]].sum()
    return Extract(pd.concat([domestic.drop(columns="row"), foreign], ignore_index=True), reader.notes)
