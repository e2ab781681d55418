"""The Census Bureau's Population Estimates: county totals with components of change, and housing units."""

import hashlib
import re
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.files import stamp
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.decoder.text import open_text
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder

from . import pep_named_housing

Product = Literal["components", "housing"]

# Each item's column, with the year in the group. A base is the census count on the file's own boundaries.
_ITEMS: dict[Product, dict[str, str]] = {
    "components": {
        "base": r"estimatesbase(\d{4})",
        "population": r"popestimate(\d{4})",
        "births": r"births(\d{4})",
        "deaths": r"deaths(\d{4})",
        "international": r"internationalmig(\d{4})",
        "domestic": r"domesticmig(\d{4})",
        "group_quarters_base": r"gqestimatesbase(\d{4})",
        "group_quarters": r"gqestimates(\d{4})",
    },
    "housing": {"base": r"hu(?:estimates|est)base(\d{4})", "units": r"(?:huestimate|huest_07)(\d{4})"},
}
_YEAR = r"(\d{4})"
_ANNUAL_TOTAL = {"components": "population", "housing": "units"}
# Net migration may be negative.
_SIGNED = ("international", "domestic")


@lru_cache(maxsize=1024)
def _span_in(head: str, product: Product) -> tuple[int, int] | None:
    # The Bureau also publishes populations without their components, in columns of the same names.
    if product == "components" and "domesticmig" not in head:
        return None
    patterns = _ITEMS[product]
    base_years = re.findall(rf"\b{patterns['base']}\b", head)
    estimate_years = re.findall(rf"\b{patterns[_ANNUAL_TOTAL[product]]}\b", head)
    if not base_years or not estimate_years:
        return None
    return int(base_years[0]), int(max(estimate_years))


def span(where: Location, product: Product) -> tuple[int, int] | None:
    """The census that a file starts from and its last year, or None if it is not this product."""
    if product == "housing" and lacks_codes(where):
        return pep_named_housing.span(where)
    return _span_in(head_text(where), product)


def lacks_codes(where: Location) -> bool:
    """Whether a file is the workbook of housing units, which only names its counties."""
    return pep_named_housing.span(where) is not None


@lru_cache(maxsize=64)
def _content(where: Location, _stamp: tuple[int, ...]) -> object:
    """A value that only copies of one file share. The stamp makes the cache notice a changed file."""
    try:
        with open_text(where) as stream:
            return hashlib.sha256(stream.read(2**26).encode()).digest()
    except InputError:
        return where


def find(folder: DataFolder, product: Product, census: int) -> list[Location]:
    """The files of the latest vintage that starts from a census.

    One download that is kept in two folders counts once, and a file with codes is preferred to one without.
    """
    last_years = {}
    for where in folder.tables:
        years = span(where, product)
        if years and years[0] == census:
            last_years[where] = years[1]
    latest = [where for where, year in last_years.items() if year == max(last_years.values())]
    latest = [where for where in latest if not lacks_codes(where)] or latest
    if len(latest) < 2:
        return latest
    # Going backward leaves the first copy of each download.
    downloads = {}
    for where in reversed(latest):
        downloads[where.path.name, _content(where, stamp(where.path))] = where
    return list(reversed(downloads.values()))


def mismatch(where: Location, product: Product, census: int, year: int) -> str | None:
    """Words that say why a file does not lead from a census to a year, or None if nothing shows that."""
    years = span(where, product)
    if years is None:
        return None
    base_year, last_year = years
    if base_year != census or last_year < year:
        return f"runs from the {base_year} census to {last_year}"
    return None


def _needs(product: Product, census: int, last: int) -> dict[tuple[str, int], Need]:
    """The column of each item in each year."""
    needs = {}
    for item, pattern in _ITEMS[product].items():
        years = [census] if item.endswith("base") else range(census, last + 1)
        for year in years:
            pattern_of_year = pattern.replace(_YEAR, str(year))
            # A message names a column by the first of its two spellings.
            name = re.sub(r"\(\?:(\w+)\|\w+\)", r"\1", pattern_of_year)
            needs[item, year] = Need(name.upper(), pattern_of_year)
    return needs


def _is_state_or_county(summary_level: str) -> bool:
    return summary_level.lstrip("0") in ("40", "50")


def read(where: Location, product: Product, census: int, last: int) -> Extract:
    """Read the years from a census onward, from a file of the Population Estimates Program.

    Parameters
    ----------
    where : a file such as co-est2020-alldata.csv or hu-est2020.csv
    product : ``components`` for the population and its components of change, or ``housing`` for housing units
    census : the year of the census that the file starts from
    last : the last year to read

    Returns
    -------
    One row per state or county, ``item`` and ``estimate_year``, with ``geoid``, ``name`` and ``value``.
    The components of the census year itself cover April to June.
    """
    needs = _needs(product, census, last)
    reader = open_table(where, [AREA, "SUMLEV", *needs.values()], whole=True)
    area = AreaColumns.of(reader)
    columns = {key: str(reader.find(need)) for key, need in needs.items()}
    text = [*area.names, "sumlev"]
    has_names = "ctyname" in reader.header
    if has_names:
        text.append("ctyname")
    cells = reader.read(text, list(columns.values()), keep=("sumlev", _is_state_or_county))

    values: dict[str, np.ndarray] = {}
    if has_names:
        values["name"] = cells.text("ctyname")
    for (item, _), column in columns.items():
        values[column] = cells.numbers(column) if item in _SIGNED else cells.counts(column)
        cells.refuse(np.isnan(values[column]), column, "is missing.")
    wide = by_area(reader, area, cells, values)
    areas = wide.frame[["geoid", "name"]]
    frames = [
        areas.assign(item=item, estimate_year=year, value=wide.frame[column])
        for (item, year), column in columns.items()
    ]
    return Extract(pd.concat(frames, ignore_index=True), wide.notes)


def require_readable(where: Location, product: Product, census: int, last: int) -> None:
    """Refuse a file that is not a whole one of the product, as far as that shows without any other file."""
    if product == "housing" and lacks_codes(where):
        pep_named_housing.read(where, census, last)
    else:
        read(where, product, census, last)


def _with_relative_age(components: Location, housing: Location) -> str:
    """The name of a file of components, with which of the two files is older if they differ."""
    components_span = span(components, "components")
    housing_span = span(housing, "housing")
    if components_span is None or housing_span is None or components_span[1] == housing_span[1]:
        return str(components)
    age = "older" if components_span[1] < housing_span[1] else "newer"
    return f"{components}, which is {age}: it ends in {components_span[1]}, and not {housing_span[1]}"


def read_housing(where: Location, components: Location | None, census: int, last: int) -> Extract:
    """Read housing units as :func:`read` does. A workbook's names take their codes from ``components``."""
    if not lacks_codes(where):
        return read(where, "housing", census, last)
    if components is None:
        raise InputError(
            f"{where} has no codes. They come from the county population totals with components of change "
            f"since {census}, such as co-est{last}-alldata.csv. Add that file."
        )
    named = pep_named_housing.read(where, census, last)
    coded = read(components, "components", census, census).frame.drop_duplicates("geoid")
    rows = pep_named_housing.with_codes(named.frame, where, coded, _with_relative_age(components, where))
    return Extract(rows, named.notes)
