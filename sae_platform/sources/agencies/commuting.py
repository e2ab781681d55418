"""County-to-county commuting flows, as the Census Bureau publishes them or as a plain table."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Location, Need, Reader, open_table
from sae_platform.sources.extract import Extract

_WORKERS = Need("workers", r"workers( in commuting flow)?|number|count")
_EARNINGS = Need("earnings", r"((average|mean)[_ ])?earnings")
_SIDES = {"home": r"home|res(idence)?", "work": r"work(place)?|dest(ination)?"}
_FIPS = r"([_ ]fips)?([_ ]code)?"


def _columns(reader: Reader, side: str) -> list[str]:
    """A side's state and county columns, or its one column of whole codes."""
    state, county = (
        reader.find(Need("", rf"({_SIDES[side]})[_ ]{part}{_FIPS}")) for part in ("state", "county")
    )
    whole = county or reader.find(Need("", rf"({_SIDES[side]})([_ ]geoid)?{_FIPS}"))
    if whole is None:
        raise InputError(f"{reader.where} has no column {side}, with the code of the county of {side}.")
    return [state, county] if state and county else [whole]


def _geoids(cells: Cells, columns: list[str]) -> np.ndarray:
    """Five digits, or the empty string for a place abroad."""
    if len(columns) == 1:
        return cells.codes(columns[0], 5, blank=True)
    state, county = (cells.codes(column, 3, blank=True) for column in columns)
    cells.refuse((state == "") & (county != ""), columns[0], "is no state, though the row has a county.")
    return np.array(
        [s[1:] + c if s[:1] == "0" and c > "000" else "" for s, c in zip(state, county, strict=True)],
        dtype=object,
    )


def read(where: Location) -> Extract:
    """One row per ``home``, ``work`` and ``industry``, with ``workers`` and any mean ``earnings``."""
    reader = open_table(where, [_WORKERS], whole=True)
    for part in ("state", "county"):  # the Bureau's own table has each heading twice, residence first
        twins = [place for place, name in enumerate(reader.header) if name == f"{part} fips code"]
        for place, side in zip(twins, _SIDES, strict=False):
            reader.rename(place, f"{side} {part}")
    sides = {side: _columns(reader, side) for side in _SIDES}
    workers, earnings, industry = (
        str(reader.find(_WORKERS)),
        reader.find(_EARNINGS),
        reader.find(Need("industry")),
    )
    text = [*sides["home"], *sides["work"], *filter(None, [industry])]
    cells = reader.read(text, [workers, *filter(None, [earnings])])
    frame = pd.DataFrame(
        {side: _geoids(cells, columns) for side, columns in sides.items()}
        | {"industry": cells.text(industry) if industry else "", "workers": cells.counts(workers)}
        | {"earnings": cells.counts(earnings) if earnings else np.nan, "row": cells.rows}
    )
    cells.refuse(
        frame.workers.isna().to_numpy(), workers, "is no count of workers. Give one, or remove the row."
    )
    key, abroad = ["home", "work", "industry"], (frame.home == "") | (frame.work == "")
    Extract(frame[~abroad]).refuse_repeats(where, key)
    outside = frame[abroad].groupby(key, as_index=False).workers.sum()
    return Extract(pd.concat([frame[~abroad].drop(columns="row"), outside], ignore_index=True), reader.notes)
