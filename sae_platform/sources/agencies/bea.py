"""BEA's regional income tables: CAINC1, CAINC4, CAINC5N, CAINC91 and their state twins."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import NATION, STATES, state_of
from sae_platform.sources.decoder import Cells, Location, Need, Reader, normal, open_table
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder

_CODE = Need("GeoFIPS", r"geo[_ ]?fips")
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
}
# An item that starts with this is the earnings of the industry that follows.
INDUSTRY = "industry "
_SECTOR = r"2[1-3]|31-33|42|44-45|48-49|[5-8]\d"
_UNITS = {"thousands of dollars": 1e3, "millions of dollars": 1e6}
COLUMNS = ["geoid", "name", "item", "estimate_year", "value", "vintage"]


def _looks_right(head: str) -> bool:
    return bool(re.search(r"geo[_ ]?fips", head)) and "personal income" in head


def find(folder: DataFolder) -> list[Location]:
    """The tables that can hold population or a component of income, by their names or first rows."""
    return folder.all_of(r"(?<![a-z])[cs]ainc(1|4|5n)(?![0-9a-z])", _looks_right)


def _item(description: str, industry: str) -> str:
    """The item that a line holds, or the empty string if no program uses it."""
    if re.fullmatch(_SECTOR, industry):
        return INDUSTRY + industry
    text = re.sub(r"^(less|plus|equals): ", "", description.casefold())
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
            if unit in text.casefold():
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


def _read_file(where: Location, years: range) -> Extract:
    reader = open_table(where, [_CODE, _NAME, "Description"])
    year_columns = {int(name): name for name in reader.header if re.fullmatch(r"(19|20)\d\d", name)}
    if not year_columns:
        raise InputError(f"{where} has no column that is named after a year.")
    wanted_columns = {year: year_columns[year] for year in years if year in year_columns}
    if not wanted_columns:
        return Extract(pd.DataFrame(columns=COLUMNS))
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
    is_used = (items != "") & is_known_area
    # An unused row is keyed by its position, so that it is no row's duplicate.
    keys = [f"{items[row]} of {geoids[row]}" if is_used[row] else row for row in range(len(cells))]
    cells.refuse_repeats(keys, code_column, "the line")
    scales = _scales(reader, cells, items, unit_column)
    lacks_unit = is_used & np.isnan(scales)
    cells.refuse(lacks_unit, "description", "is not said to be in thousands or millions of dollars.")

    names = [name.rstrip("* ") for name in cells.text(name_column)]
    figures = {str(year): cells.numbers(column) * scales for year, column in wanted_columns.items()}
    wide = pd.DataFrame({"geoid": geoids, "name": names, "item": items, **figures})
    long = wide[is_used].melt(["geoid", "name", "item"], var_name="estimate_year")
    long = long.astype({"estimate_year": int}).assign(vintage=max(year_columns))
    return Extract(long, notes_of(reader, int((~is_used).sum())))


def read(files: Sequence[Location], years: range) -> Extract:
    """Read some years from the Bureau of Economic Analysis's tables of personal income.

    Parameters
    ----------
    files : county or state tables. Those of one vintage must agree to within 100,000 where they overlap
    years : the years to keep, of those that the tables have

    Returns
    -------
    One row per ``geoid``, ``item``, ``estimate_year`` and ``vintage``, which is the last year of its table,
    with the area's ``name`` and the ``value``. Money is in dollars, and a withheld cell is NaN.
    """
    extracts = {where: _read_file(where, years) for where in files}
    return Extract.merged(extracts, ["geoid", "item", "estimate_year", "vintage"], COLUMNS, tolerance=1e5)
