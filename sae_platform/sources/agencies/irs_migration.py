"""The IRS's county-to-county migration: its state workbooks, and its national CSV files."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Location, head_text, normal, open_table, parts, tracing
from sae_platform.sources.decoder.cells import Style, restore_code
from sae_platform.sources.decoder.containers import kind_of
from sae_platform.sources.decoder.text import Row
from sae_platform.sources.decoder.workbooks import sheets
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder, own_name

_TITLE = r"county.to.county migration"
_DIRECTION = "inflow|outflow"
# A workbook's headers vary from year to year, but the numbers of its columns do not.
_COLUMN_NUMBERS = {"state": 1, "county": 2, "other_state": 3, "other_county": 4, "exemptions": 8}
_WORKBOOK_WIDTH = 9
# In place of the other county's code, this marks the total of all movers within the country.
_ALL_DOMESTIC = "97000"
# The national files' columns for the state and county moved from, those moved to, and the exemptions.
_HEADINGS = ("y1_statefips", "y1_countyfips", "y2_statefips", "y2_countyfips", "n2")
_HEADINGS_TO_2011 = (
    "state_code_origin",
    "county_code_origin",
    "state_code_dest",
    "county_code_dest",
    "exmpt_num",
)


def _headings_in(head: str) -> tuple[str, ...]:
    return _HEADINGS_TO_2011 if "county_code_origin" in head else _HEADINGS


def _is_state_to_state(where: Location) -> bool:
    """Up to 2011, the files of moves between states have the same headings as the counties'."""
    return bool(re.search(rf"state_?({_DIRECTION})", own_name(where)))


def _is_national_file(where: Location) -> bool:
    has_headings = re.search("y1_countyfips|county_code_origin", head_text(where))
    return bool(has_headings) and not _is_state_to_state(where)


def looks_right(where: Location) -> bool:
    """Whether a file is one of migration, even if it has lost the name that gives its years."""
    return _is_national_file(where) or year_of(where) is not None


def year_of(where: Location) -> int | None:
    """The second of a file's two filing years, or None if it is not a file of migration."""
    head = head_text(where)
    if re.search(_TITLE, head):
        in_title = re.search(r"\b(?:19|20)\d\d ?- ?((?:19|20)\d\d)\b", head)
        return int(in_title[1]) if in_title else None
    if _is_national_file(where):
        in_name = re.search(r"flow_?\d\d(\d\d)", str(where).lower())
        return 2000 + int(in_name[1]) if in_name else None
    return None


def find(folder: DataFolder, years: range) -> list[Location]:
    """The files whose second filing year is among some years. Each may hold one state and one direction."""
    return [where for where in folder.tables if year_of(where) in years]


def _cells_of_sheet(sheet: Location, rows: Iterator[Row]) -> Cells:
    """The rows of a sheet that start with a state's code."""
    row_numbers = []
    records = []
    for number, cells in rows:
        if len(cells) >= _WORKBOOK_WIDTH and restore_code(cells[0], 2):
            row_numbers.append(number)
            records.append(cells)
    if not records:
        raise InputError(f"{sheet} does not have the nine columns of an IRS migration table.")
    columns = {}
    titles = {}
    for name, number in _COLUMN_NUMBERS.items():
        columns[name] = [record[number - 1] for record in records]
        titles[name] = str(number)
    return Cells(sheet, np.array(row_numbers), columns, titles, ["exemptions"], Style(whole=True))


def _tables_of_workbook(where: Location) -> Iterator[tuple[str, Cells]]:
    """Each sheet of county flows, with its direction."""
    for sheet, rows in sheets(where):
        first_rows = list(islice(rows, 6))
        first_cells = chain.from_iterable(cells for _, cells in first_rows)
        head = " ".join(map(normal, first_cells))
        direction = re.search(_DIRECTION, head)
        if direction and re.search(_TITLE, head):
            yield direction[0], _cells_of_sheet(sheet, chain(first_rows, rows))


def _tables_of_national_file(where: Location) -> Iterator[tuple[str, Cells]]:
    """The file's one table, with its direction, if its name gives that."""
    direction = re.search(_DIRECTION, own_name(where))
    if direction is None:
        return
    # A row is about the second year's county in an inflow file, and the first year's in an outflow file.
    if direction[0] == "inflow":
        meanings = ["other_state", "other_county", "state", "county", "exemptions"]
    else:
        meanings = ["state", "county", "other_state", "other_county", "exemptions"]
    new_names = dict(zip(_headings_in(head_text(where)), meanings, strict=True))
    reader = open_table(where, list(new_names), whole=True)
    # Only the header changes, so that a message still names a column by its title in the file.
    for name, new_name in new_names.items():
        reader.header[reader.header.index(name)] = new_name
    yield direction[0], reader.read(["state", "county", "other_state", "other_county"], ["exemptions"])


def _tables(where: Location) -> list[tuple[str, Cells]]:
    if kind_of(where) == "workbook" and re.search(_TITLE, head_text(where)):
        return list(_tables_of_workbook(where))
    return list(_tables_of_national_file(where))


def _county_totals(cells: Cells) -> Iterator[tuple[str, float, float]]:
    """Each county's code, the exemptions that moved, and those that stayed.

    A table mixes these totals with the flows between pairs of counties. Those who stayed are in the row that
    pairs a county with itself.
    """
    geoids = cells.codes("state", 2) + cells.codes("county", 3)
    other_geoids = cells.codes("other_state", 2) + cells.codes("other_county", 3)
    exemptions = cells.counts("exemptions", missing=[-1])
    frame = pd.DataFrame({"geoid": geoids, "stayed": other_geoids == geoids, "value": exemptions})
    is_whole_state = frame.geoid.str.endswith("000")
    is_total = (frame.stayed | (other_geoids == _ALL_DOMESTIC)) & ~is_whole_state
    # Any other row is keyed by its own number, so that it is no row's duplicate.
    keys = np.where(is_total, geoids + " " + other_geoids, cells.rows)
    cells.refuse_repeats(list(keys), "county", "flow")
    tracing.report(cells, frame.geoid[is_total], cells.rows[is_total])
    totals = frame[is_total].pivot(index="geoid", columns="stayed", values="value")
    totals = totals.reindex(columns=[False, True]).set_axis(["moved", "stayed"], axis="columns")
    return zip(totals.index, totals.moved, totals.stayed, strict=True)


def read(files: Sequence[Location]) -> Extract:
    """Read the Statistics of Income's county migration files, of any years, states and directions.

    Returns
    -------
    One row per ``geoid`` and ``flow_year``, which is the second filing year. ``inflow`` and ``outflow`` count
    the exemptions that moved from and to other counties of the country, and ``stayed`` those that did not
    move. A figure that is withheld, or in none of the files, is NaN.
    """
    flows: dict[tuple[str, int], dict[str, float]] = {}
    origins: dict[tuple[str, int, str], Location] = {}
    for file in chain.from_iterable(map(parts, files)):
        tables = _tables(file)
        year = year_of(file)
        if year is None or not tables:
            raise InputError(
                f"{file} does not say which years and direction it holds. Keep the IRS's workbook, "
                "or its name, as in countyinflow1718.csv."
            )
        for direction, cells in tables:
            for geoid, moved, stayed in _county_totals(cells):
                origin = origins.setdefault((geoid, year, direction), cells.where)
                if origin != cells.where:
                    raise InputError(
                        f"The {year} {direction} of {geoid} is in both {origin} and {cells.where}. Keep one."
                    )
                county_flows = flows.setdefault((geoid, year), {})
                county_flows[direction] = moved
                county_flows["stayed"] = stayed
    records = [
        {"geoid": geoid, "flow_year": year, **values} for (geoid, year), values in sorted(flows.items())
    ]
    return Extract(pd.DataFrame(records, columns=["geoid", "flow_year", "inflow", "outflow", "stayed"]))
