"""The IRS's county-to-county migration: its state workbooks, and its national CSV files."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from sae_platform.errors import InputError

from .decoder import Cells, Location, head_text, normal, parts
from .decoder.cells import Cell, Style, restore_code
from .decoder.containers import kind_of
from .decoder.text import headless_rows
from .decoder.workbooks import sheets
from .extract import Extract
from .folder import DataFolder

_TITLE = r"county.to.county migration"
_TITLES = {"state": "1", "county": "2", "other_state": "3", "other_county": "4", "exemptions": "8"}
_ALL_DOMESTIC = "97000"


def year_of(where: Location) -> int | None:
    """The second of the two filing years, or None if this is no such file."""
    head = head_text(where)
    if re.search(_TITLE, head):
        match = re.search(r"\b(?:19|20)\d\d ?- ?((?:19|20)\d\d)\b", head)
        return int(match[1]) if match else None
    match = re.search(r"flow_?\d\d(\d\d)", str(where).lower()) if "y1_countyfips" in head else None
    return 2000 + int(match[1]) if match else None


def find(folder: DataFolder, years: range) -> list[Location]:
    """The files for some years. Each may hold one state and one direction."""
    return [where for where in folder.tables if (year_of(where) or 0) in years]


def _tables(where: Location) -> Iterator[tuple[Location, str, Iterator[tuple[int, Sequence[Cell]]]]]:
    """Each table of county flows, with its direction. A workbook may also have sheets for the state."""
    text = ((number, list[Cell](cells)) for number, cells in headless_rows(where))
    found = sheets(where) if kind_of(where) == "workbook" else [(where, text)]
    for place, rows in found:
        first = list(islice(rows, 6))
        head = " ".join(normal(cell) for _, cells in first for cell in cells)
        if head.startswith(("y1_", "y2_")):
            yield place, "inflow" if head.startswith("y2_") else "outflow", chain(first, rows)
        elif re.search(_TITLE, head) and (direction := re.search("inflow|outflow", head)):
            yield place, direction[0], chain(first, rows)


def _totals(where: Location, rows: Iterator[tuple[int, Sequence[Cell]]]) -> pd.DataFrame:
    """Totals are mixed with flows: a county paired with itself stayed, and 97000 is all domestic movers."""
    data = [(number, cells) for number, cells in rows if cells and restore_code(cells[0], 2)]
    if not data or (short := [number for number, cells in data if len(cells) < 9]):
        place = f", row {short[0]}" if data else ""
        raise InputError(f"{where}{place}: there are not the nine columns of an IRS migration table.")
    columns = {name: [cells[int(place) - 1] for _, cells in data] for name, place in _TITLES.items()}
    numbers = np.array([number for number, _ in data])
    cells = Cells(where, numbers, columns, _TITLES, ["exemptions"], Style(whole=True))
    geoid = cells.codes("state", 2) + cells.codes("county", 3)
    other = cells.codes("other_state", 2) + cells.codes("other_county", 3)
    frame = pd.DataFrame(
        {"geoid": geoid, "stayed": other == geoid, "value": cells.counts("exemptions", missing=[-1])}
    )
    wanted = (frame.stayed | (other == _ALL_DOMESTIC)) & ~frame.geoid.str.endswith("000")
    cells.refuse_repeats(
        [f"{a} {b}" if w else n for a, b, w, n in zip(geoid, other, wanted, numbers, strict=True)],
        "county",
        "flow",
    )
    return frame[wanted].pivot(index="geoid", columns="stayed", values="value").reindex(columns=[False, True])


def read(files: Sequence[Location]) -> Extract:
    """Exemptions by ``geoid`` and ``flow_year``: ``inflow``, ``outflow`` and ``stayed``."""
    found: dict[tuple[str, int], dict[str, float]] = {}
    origin: dict[tuple[str, int, str], Location] = {}
    for file in (part for each in files for part in parts(each)):
        year, tables = year_of(file), list(_tables(file))
        if year is None or not tables:
            raise InputError(
                f"{file} does not say which years and direction it holds. Keep the IRS's title rows, "
                "or its name, as in countyinflow1718.csv."
            )
        for where, direction, rows in tables:
            for geoid, moved, stayed in _totals(where, rows).itertuples():
                if (earlier := origin.setdefault((geoid, year, direction), where)) != where:
                    raise InputError(
                        f"The {year} {direction} of {geoid} is in both {earlier} and {where}. Keep one."
                    )
                found.setdefault((geoid, year), {}).update({direction: moved, "stayed": stayed})
    records = [
        {"geoid": geoid, "flow_year": year, **values} for (geoid, year), values in sorted(found.items())
    ]
    return Extract(pd.DataFrame(records, columns=["geoid", "flow_year", "inflow", "outflow", "stayed"]))
