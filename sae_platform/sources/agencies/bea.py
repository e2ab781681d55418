"""BEA's regional income tables: CAINC1, CAINC4, CAINC5N, CAINC91 and their state twins."""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import PurePosixPath
from typing import Literal

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, STATES, state_of
from sae_platform.sources.decoder import (
    Cells,
    Location,
    Need,
    Reader,
    head_text,
    normal,
    open_table,
    parts,
    tracing,
)
from sae_platform.sources.decoder.cells import plain_label
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

from . import bea_releases

_GEO_FIPS = r"geo[_ ]?fips"
_CODE = Need("GeoFIPS", _GEO_FIPS)
_NAME = Need("GeoName", r"geo[_ ]?name")
_INDUSTRY = Need("IndustryClassification", r"industry[_ ]?classification")
# Line numbers differ between tables, so a line is known by how its description starts.
_LINES = {
    "personal_income": r"personal income",
    "population": r"population",
    "per_capita_income": r"per capita personal income",
    "earnings": r"earnings by place of work",
    "contributions": r"contributions for government social insurance",
    "residence_adjustment": r"adjustment for residence",
    "property": r"dividends, interest,? and rent",
    "transfers": r"personal current transfer receipts",
    "wages": r"wages and salaries|wage and salary disbursements",
    "supplements": r"supplements to wages and salaries",
    "farm": r"farm proprietors.? income",
    "nonfarm": r"nonfarm proprietors.? income",
    "industry government": r"government and government enterprises",
    "industry military": r"military",
}
# An item that starts with this is the earnings of the industry that follows.
INDUSTRY = "industry "
# The sectors, with agriculture in its two lines, and then railroads and private households.
_SECTOR = r"111-112|113-115|2[1-3]|31-33|42|44-45|48-49|[5-8]\d|482|814"
# What BEA writes under every table.
_FOOTER = re.compile(
    r"note: see the included footnote|[cs]ainc\w+:? |last updated|(source: )?u\.s\. (bureau|department) of"
)
_UNITS = {r"thousands of (current )?dollars": 1e3, r"millions of (current )?dollars": 1e6}
# A figure in millions has one decimal, and any other is whole.
_LAST_DIGIT_OF_MILLIONS = 1e5
_TABLE = r"(?<![a-z])[cs]ainc(1|4|5n)(?![0-9a-z])"
# These areas' codes look like those of states and counties, so only their names tell them apart.
_OTHER_AREA = re.compile(r"statistical area|metropolitan (division|portion)", re.IGNORECASE)
_TABLE_OF_OTHER_AREAS = re.compile(r"inc\w+?_(msa|mic|mdiv|csa|port)_")
COLUMNS = ["geoid", "name", "item", "estimate_year", "value", "vintage", "released"]
Overlap = Literal["newest", "smallest"]
OVERLAP = (
    "Where BEA's tables end in the same year and overlap, newest goes by their dates. smallest takes the "
    "smaller of two figures that are within 100,000 of each other, whatever their unit."
)


def looks_right(head: str) -> bool:
    """Whether a file's first rows, in lower case, are those of a table of personal income."""
    return bool(re.search(_GEO_FIPS, head)) and "personal income" in head


def _member_name(where: Location) -> str:
    return PurePosixPath(where.part or "").name.lower()


def _needed(tables: Sequence[Location]) -> list[Location]:
    """BEA's zips have each table whole and again state by state, beside tables that no program uses."""
    usable = [where for where in tables if not _TABLE_OF_OTHER_AREAS.search(_member_name(where))]
    named = [where for where in usable if re.search(_TABLE, _member_name(where))]
    whole = [where for where in named if "__all_areas_" in _member_name(where)]
    needed = []
    for where in usable:
        is_another_table = where not in named and any(each.path == where.path for each in named)
        is_repeated = where not in whole and any(_is_part_of(where, each) for each in whole)
        if not (is_another_table or is_repeated):
            needed.append(where)
    return needed


def _is_part_of(member: Location, whole: Location) -> bool:
    """CAINC1_OR_1969_2023.csv is part of CAINC1__ALL_AREAS_1969_2023.csv, if they are in one zip."""
    table, _, years = _member_name(whole).partition("__all_areas_")
    name = _member_name(member)
    return member.path == whole.path and name.startswith(f"{table}_") and name.endswith(years)


def _tables_in(where: Location) -> list[Location]:
    """BEA's tables in a zip. Any other file is left for the decoder, which says what is wrong with it."""
    return [member for member in parts(where) if re.search(_GEO_FIPS, head_text(member))] or [where]


def tables_in(files: Sequence[Location]) -> list[Location]:
    """The tables that are read from some files, any of which may be a zip."""
    return _needed([member for where in files for member in _tables_in(where)])


def _year_columns(reader: Reader, where: Location) -> dict[int, str]:
    columns = {int(name): name for name in reader.header if re.fullmatch(r"(19|20)\d\d", name)}
    if not columns:
        raise InputError(f"{where} has no column that is named after a year.")
    return columns


def years_in(table: Location) -> list[int]:
    """The years that a table has columns for."""
    return sorted(_year_columns(open_table(table, [_CODE, _NAME, "Description"]), table))


def find(folder: DataFolder) -> list[Location]:
    """The tables that can hold population or a component of income, by their names or first rows."""
    return _needed(folder.all_of(_TABLE, looks_right))


def _item(description: str, industry: str) -> str:
    """The item that a line holds, or the empty string if no program uses it."""
    if re.fullmatch(_SECTOR, industry):
        return INDUSTRY + industry
    text = re.sub(r"^(less|plus|equals): ", "", plain_label(description))
    for item, start in _LINES.items():
        # Only a unit in brackets or a footnote's number may follow.
        if re.match(rf"({start})( *\(| *\d+/|$)", text):
            return item
    return ""


def _items(cells: Cells, industry_column: str | None) -> np.ndarray:
    """Each row's item."""
    industries = cells.text(industry_column) if industry_column else [""] * len(cells)
    lines = list(zip(cells.text("description"), industries, strict=True))
    item_of_line = {line: _item(*line) for line in set(lines)}
    return np.array([item_of_line[line] for line in lines])


def _scale(item: str, texts: Sequence[str]) -> float:
    """The dollars in an item's unit, from the first of some texts that states it, or else NaN."""
    if item in ("population", "per_capita_income"):
        return 1.0
    for text in texts:
        for unit, dollars in _UNITS.items():
            if re.search(unit, text.casefold()):
                return dollars
    return np.nan


def _scales(reader: Reader, cells: Cells, items: np.ndarray, unit_column: str | None) -> np.ndarray:
    """The dollars in each row's unit."""
    descriptions = cells.text("description")
    units = cells.text(unit_column) if unit_column else [""] * len(cells)
    # A table from BEA's site states its unit once, in the title or on its first line of money.
    titles = map(normal, chain.from_iterable(reader.above))
    top_of_table = " ".join([*titles, *descriptions[:30]])
    scales = [
        _scale(item, [unit, description, top_of_table])
        for item, unit, description in zip(items, units, descriptions, strict=True)
    ]
    return np.array(scales)


def _notes(reader: Reader) -> list[str]:
    """The decoder's notes, without the one on the rows under the table if those are only BEA's usual ones."""
    is_usual = all(
        _FOOTER.match(normal(cells[0])) and not any(map(normal, cells[1:])) for cells in reader.below
    )
    return [note for note in reader.notes if not (is_usual and ", under the table," in note)]


def _read_file(where: Location, years: range) -> tuple[Extract, int]:
    """A table's rows, and the number of those that no program uses."""
    reader = open_table(where, [_CODE, _NAME, "Description"])
    year_columns = _year_columns(reader, where)
    wanted_columns = {year: year_columns[year] for year in years if year in year_columns}
    if not wanted_columns:
        return Extract(pd.DataFrame(columns=COLUMNS)), 0
    code_column = str(reader.find(_CODE))
    name_column = str(reader.find(_NAME))
    industry_column = reader.find(_INDUSTRY)
    unit_column = reader.find(Need("unit"))
    text = [code_column, name_column, "description"]
    text += [column for column in (industry_column, unit_column) if column]
    cells = reader.read(text, list(wanted_columns.values()))

    items = _items(cells, industry_column)
    # A state's code ends in 000. BEA's regions have codes that are no state's.
    geoids = np.array([code.removesuffix("000") for code in cells.codes(code_column, 5)])
    is_known_area = np.array([geoid == NATION or state_of(geoid) in STATES for geoid in geoids])
    names = [name.rstrip("* ") for name in cells.text(name_column)]
    is_other_area = np.array([bool(_OTHER_AREA.search(name)) for name in names])
    is_used = (items != "") & is_known_area & ~is_other_area
    tracing.report(cells, geoids[is_used], cells.rows[is_used])
    # An unused row is keyed by its position, so that it is no row's duplicate.
    keys = [f"{items[row]} of {geoids[row]}" if is_used[row] else row for row in range(len(cells))]
    cells.refuse_repeats(keys, code_column, "the line")
    scales = _scales(reader, cells, items, unit_column)
    lacks_unit = is_used & np.isnan(scales)
    cells.refuse(lacks_unit, "description", "is not said to be in thousands or millions of dollars.")

    figures = {str(year): cells.numbers(column) * scales for year, column in wanted_columns.items()}
    wide = pd.DataFrame({"geoid": geoids, "name": names, "item": items, **figures})
    wide["last_digit"] = np.where(scales == 1e6, _LAST_DIGIT_OF_MILLIONS, scales)
    long = wide[is_used].melt(["geoid", "name", "item", "last_digit"], var_name="estimate_year")
    long = long.astype({"estimate_year": int}).assign(vintage=max(year_columns))
    # The notes quote only the first footnotes, and the date is in the last.
    around = map(normal, chain.from_iterable([*reader.above, *reader.below]))
    long["released"] = bea_releases.date_in([*around, *reader.notes])
    return Extract(long, _notes(reader)), int((~is_used).sum())


def read(files: Sequence[Location], years: range, overlap: Overlap = "newest") -> Extract:
    """Read some years from the Bureau of Economic Analysis's tables of personal income.

    Parameters
    ----------
    files : county or state tables, or zips of them. Those of one release must agree but for rounding
    years : the years to keep, of those that the tables have
    overlap : ``smallest`` ignores the tables' dates, as ``OVERLAP`` says

    Returns
    -------
    One row per ``geoid``, ``item``, ``estimate_year`` and release, with the area's ``name`` and the
    ``value``. A release is known by its ``vintage``, which is the last year of its tables, and by the date
    when it was ``released``, which is empty if they give none. Money is in dollars, and a withheld cell is
    NaN. Metropolitan areas and BEA's regions are left out.
    """
    found = {where: _read_file(where, years) for where in tables_in(files)}
    extracts = {where: extract for where, (extract, _) in found.items()}
    notes = [note for extract in extracts.values() for note in extract.notes]
    unused = {where: count for where, (_, count) in found.items() if count}
    if unused:
        rows = sum(unused.values())
        notes.append(
            f"{listing(unused, 3)}: {rows:,} row(s) are for other kinds of area, or for other lines."
        )
    if overlap == "smallest":
        smallest = Extract.merged(extracts, [*bea_releases.FIGURE, "vintage"], COLUMNS, tolerance=1e5)
        return Extract(smallest.frame.assign(released=""), notes)
    tables = {where: extract.frame for where, extract in extracts.items() if len(extract.frame)}
    if not tables:
        return Extract(pd.DataFrame(columns=COLUMNS), notes)
    return Extract(bea_releases.merged(tables)[COLUMNS], [*bea_releases.ages(tables), *notes])
