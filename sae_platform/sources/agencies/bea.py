"""BEA's regional income tables: CAINC1, CAINC4, CAINC5N, CAINC91 and their state twins."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import NATION, STATES
from sae_platform.sources.decoder import Location, Need, normal, open_table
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


def find(folder: DataFolder) -> list[Location]:
    """The tables that can hold population or a component of income."""
    return folder.all_of(
        r"(?<![a-z])[cs]ainc(1|4|5n)(?![0-9a-z])",
        lambda head: re.search(r"geo[_ ]?fips", head) and "personal income" in head,
    )


def _item(description: str, industry: str) -> str:
    if re.fullmatch(_SECTOR, industry):
        return INDUSTRY + industry
    text = re.sub(r"^(less|plus|equals): ", "", description.casefold())
    return next((item for item, start in _LINES.items() if re.match(rf"({start})( *\(| *\d+/|$)", text)), "")


def _scale(item: str, *places: str) -> float:
    """Dollars per unit, from the first of some texts that says."""
    if item in ("population", "per_capita_income"):
        return 1.0
    said = (scale for text in places for unit, scale in _UNITS.items() if unit in text.casefold())
    return next(said, np.nan)


def _read_one(where: Location, years: range) -> Extract:
    reader = open_table(where, [_CODE, _NAME, "Description"])
    columns = {int(name[:4]): name for name in reader.header if re.fullmatch(r"(19|20)\d\d", name)}
    if not columns:
        raise InputError(f"{where} has no column that is named after a year.")
    code, name, industry = str(reader.find(_CODE)), str(reader.find(_NAME)), reader.find(_INDUSTRY)
    wanted, unit = {year: columns[year] for year in years if year in columns}, reader.find(Need("unit"))
    if not wanted:
        return Extract(pd.DataFrame(columns=COLUMNS))
    cells = reader.read([code, name, "description", *filter(None, [industry, unit])], list(wanted.values()))
    blank, descriptions = [""] * len(cells), cells.text("description")
    lines = list(zip(descriptions, cells.text(industry) if industry else blank, strict=True))
    known = {line: _item(*line) for line in set(lines)}
    items, codes = np.array([known[line] for line in lines]), cells.codes(code, 5)
    geoids = np.array([text.removesuffix("000") for text in codes])
    used = (items != "") & np.array([geoid == NATION or geoid[:2] in STATES for geoid in geoids])
    keys = [f"{i} of {g}" if u else n for n, (g, i, u) in enumerate(zip(geoids, items, used, strict=True))]
    cells.refuse_repeats(keys, code, "the line")
    # A table from BEA's site states its unit once, in the title or on its first line of money.
    general = " ".join([*(normal(cell) for row in reader.above for cell in row), *descriptions[:30]])
    units = cells.text(unit) if unit else blank
    scales = np.array([_scale(*texts, general) for texts in zip(items, units, descriptions, strict=True)])
    cells.refuse(
        used & np.isnan(scales), "description", "is not said to be in thousands or millions of dollars."
    )
    wide = pd.DataFrame(
        {"geoid": geoids, "name": [text.rstrip("* ") for text in cells.text(name)], "item": items}
        | {str(year): cells.numbers(column) * scales for year, column in wanted.items()}
    )
    long = wide[used].melt(COLUMNS[:3], var_name="estimate_year").astype({"estimate_year": int})
    return Extract(long.assign(vintage=max(columns)), notes_of(reader, int((~used).sum())))


def read(files: Sequence[Location], years: range) -> Extract:
    """One row per area, item, year and ``vintage``, which is the last year of its table.

    Money is in dollars. A withheld cell is NaN.
    """
    extracts = {where: _read_one(where, years) for where in files}
    return Extract.merged(extracts, ["geoid", "item", "estimate_year", "vintage"], COLUMNS, tolerance=1e5)
