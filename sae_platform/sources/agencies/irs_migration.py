"""The IRS's county-to-county migration: its state workbooks, and its national CSV files."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Location, head_text, normal, open_table, parts
from sae_platform.sources.decoder.cells import Style, restore_code
from sae_platform.sources.decoder.containers import kind_of
from sae_platform.sources.decoder.workbooks import sheets
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder, own_name

_TITLE = r"county.to.county migration"
_PLACES = {"state": "1", "county": "2", "other_state": "3", "other_county": "4", "exemptions": "8"}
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


def _of_workbook(where: Location) -> Iterator[tuple[str, Cells]]:
    """Each sheet of county flows, with its direction. Headers vary, but the columns' places do not."""
    for sheet, rows in sheets(where):
        first = list(islice(rows, 6))
        head = " ".join(normal(cell) for _, cells in first for cell in cells)
        if re.search(_TITLE, head) and (direction := re.search("inflow|outflow", head)):
            data = [
                (n, cells) for n, cells in chain(first, rows) if len(cells) >= 9 and restore_code(cells[0], 2)
            ]
            if not data:
                raise InputError(f"{sheet} does not have the nine columns of an IRS migration table.")
            columns = {name: [cells[int(place) - 1] for _, cells in data] for name, place in _PLACES.items()}
            numbers = np.array([number for number, _ in data])
            yield direction[0], Cells(sheet, numbers, columns, _PLACES, ["exemptions"], Style(whole=True))


def _of_national_file(where: Location) -> Iterator[tuple[str, Cells]]:
    """A row is about the second year's county in an inflow file, and the first's in an outflow."""
    if direction := re.search("inflow|outflow", own_name(where)):
        own, other = ("y2", "y1") if direction[0] == "inflow" else ("y1", "y2")
        names = [*(f"{side}_{code}fips" for side in (own, other) for code in ("state", "county")), "n2"]
        reader = open_table(where, names, whole=True)
        for name, ours in zip(names, _PLACES, strict=True):
            reader.header[reader.header.index(name)] = ours
        yield direction[0], reader.read(list(_PLACES)[:4], ["exemptions"])


def _totals(cells: Cells) -> pd.DataFrame:
    """Totals are mixed with flows: a county paired with itself stayed, and 97000 is all domestic movers."""
    geoid = cells.codes("state", 2) + cells.codes("county", 3)
    other = cells.codes("other_state", 2) + cells.codes("other_county", 3)
    frame = pd.DataFrame(
        {"geoid": geoid, "stayed": other == geoid, "value": cells.counts("exemptions", missing=[-1])}
    )
    wanted = (frame.stayed | (other == _ALL_DOMESTIC)) & ~frame.geoid.str.endswith("000")
    cells.refuse_repeats(
        [f"{a} {b}" if w else n for a, b, w, n in zip(geoid, other, wanted, cells.rows, strict=True)],
        "county",
        "flow",
    )
    return frame[wanted].pivot(index="geoid", columns="stayed", values="value").reindex(columns=[False, True])


def read(files: Sequence[Location]) -> Extract:
    """Exemptions by ``geoid`` and ``flow_year``: ``inflow``, ``outflow`` and ``stayed``."""
    found: dict[tuple[str, int], dict[str, float]] = {}
    origin: dict[tuple[str, int, str], Location] = {}
    for file in (part for each in files for part in parts(each)):
        is_workbook = kind_of(file) == "workbook" and re.search(_TITLE, head_text(file))
        year, tables = year_of(file), list((_of_workbook if is_workbook else _of_national_file)(file))
        if year is None or not tables:
            raise InputError(
                f"{file} does not say which years and direction it holds. Keep the IRS's workbook, "
                "or its name, as in countyinflow1718.csv."
            )
        for direction, cells in tables:
            where = cells.where
            for geoid, moved, stayed in _totals(cells).itertuples():
                if (earlier := origin.setdefault((geoid, year, direction), where)) != where:
                    raise InputError(
                        f"The {year} {direction} of {geoid} is in both {earlier} and {where}. Keep one."
                    )
                found.setdefault((geoid, year), {}).update({direction: moved, "stayed": stayed})
    records = [
        {"geoid": geoid, "flow_year": year, **values} for (geoid, year), values in sorted(found.items())
    ]
    return Extract(pd.DataFrame(records, columns=["geoid", "flow_year", "inflow", "outflow", "stayed"]))
