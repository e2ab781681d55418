"""Telling which table, period and areas an ACS file holds."""

import re
from functools import lru_cache
from pathlib import PurePath

from sae_platform.errors import InputError, listing
from sae_platform.files import stamp
from sae_platform.geography import Level, level_of
from sae_platform.sources.areas import AREA, OTHER, AreaColumns, is_wanted
from sae_platform.sources.decoder import Location, head_text, open_table
from sae_platform.sources.folder import DataFolder, is_workbook, own_name

from . import table_view

# A download's time stamp, as in _2021-04-29T141348, is not the survey's year.
_STAMP = r"20\d\d-\d\d-\d\d(t\d+)?"
_ANY_TABLE = r"(?<![a-z0-9])([bc]\d{5}[a-i]?|s\d{4}|dp\d\d|pct\d{3}[a-i]?)(?![a-z0-9])"


def period_label(year: int, period: int) -> str:
    """The name of the ``period`` years that end with ``year``, such as ``2016`` or ``2012-2016``."""
    return str(year) if period == 1 else f"{year - period + 1}-{year}"


@lru_cache(maxsize=4096)
def _vintage_in(name: str) -> tuple[int | None, int | None]:
    name = re.sub(_STAMP, " ", name)
    name = re.sub(_ANY_TABLE, " ", name)
    factfinder = re.search(r"acs_(\d\d)_([135])yr", name)
    if factfinder:
        return 2000 + int(factfinder[1]), int(factfinder[2])
    for first, last in re.findall(r"(?<!\d)(20\d\d)[-_](20\d\d)(?!\d)", name):
        length = int(last) - int(first) + 1
        if length in (3, 5):
            return int(last), length
    year_match = re.search(r"(?<!\d)20\d\d(?!\d)", name)
    period_match = re.search(r"acs[-_ ]?([135])(?!\d)|(?<!\d)([135])[-_ ]?y", name)
    year = int(year_match[0]) if year_match else None
    period = int(period_match[1] or period_match[2]) if period_match else None
    return year, period


def vintage(where: Location) -> tuple[int | None, int | None]:
    """The last year and the length of a file's period, each of which is None if nothing gives it.

    Files do not state them, so names must. The name of a zip's member or a sheet counts first, then the
    file's, and then its folders'.
    """
    year: int | None = None
    period: int | None = None
    for name in (where.part or "", PurePath(where.name).name, where.name):
        named_year, named_period = _vintage_in(name.lower())
        year = year or named_year
        period = period or named_period
    return year, period


def tables_named(where: Location) -> list[str]:
    """The tables that a file's name mentions, in upper case."""
    return [name.upper() for name in re.findall(_ANY_TABLE, own_name(where))]


def mismatch(where: Location, table: str, year: int, period: int) -> str | None:
    """Words that say how a file's name shows it to be another table or period, or None if it does not."""
    named_year, named_period = vintage(where)
    if named_year not in (None, year) or named_period not in (None, period):
        return f"is named as the {named_period or period}-year file for {named_year or year}"
    named_tables = tables_named(where)
    if named_tables and table not in named_tables:
        return f"is named as table {listing(named_tables)}"
    return None


def holds_table(where: Location, table: str) -> bool:
    """Whether a file holds a table, judged by its name if that names any table, and else by its columns."""
    named_tables = tables_named(where)
    if named_tables:
        return table in named_tables
    return bool(re.search(rf"{table.lower()}(_|e?\b|\d{{3}})", head_text(where)))


def _is_worth_opening(where: Location) -> bool:
    """A workbook is slow to open, so its name must mention a table."""
    return bool(tables_named(where)) or not is_workbook(where)


def holding(folder: DataFolder, table: str) -> list[Location]:
    """The files that hold a table of any period. Workbooks that name no table are the last resort."""
    files = [where for where in folder.tables if _is_worth_opening(where) and holds_table(where, table)]
    if files:
        return files
    return [where for where in folder.tables if holds_table(where, table)]


def has_replicates(where: Location) -> bool:
    """Whether a file is a variance replicate table."""
    return "var_rep1" in head_text(where)


def _is_of_period(where: Location, year: int, period: int) -> bool:
    named_year, named_period = vintage(where)
    if named_year != year:
        return False
    if named_period is not None:
        return named_period == period
    # Replicate tables are all 5-year, and their names do not say so.
    return period == 5 and _is_worth_opening(where) and has_replicates(where)


def _is_wanted_code(text: str) -> bool:
    return text != "" and is_wanted(text)


@lru_cache(maxsize=256)
def _has_level(where: Location, _stamp: tuple[int, ...], level: Level) -> bool:
    """Whether a file has any row at a level. The stamp makes the cache notice a changed file."""
    if table_view.is_table_view(where):
        return table_view.has_level(where, level)
    reader = open_table(where, [AREA])
    area = AreaColumns.of(reader)
    # One column of figures is enough to tell rows of data from rows of labels.
    figures = [name for name in reader.header if re.search(r"\d{3}e?$|vd\d\d|^estimate$", name)]
    # Where the state and the county have a column each, a blank county is a state's row.
    keep = None if area.full is None else (area.key, _is_wanted_code)
    for cells in reader.runs(area.names, figures[:1], keep):
        geoids = set(area.geoids(cells)) - {OTHER}
        if any(level_of(geoid) == level for geoid in geoids):
            return True
    return False


def find(folder: DataFolder, table: str, year: int, period: int, level: Level) -> list[Location]:
    """The files that hold a table for the ``period`` years that end with ``year``, with rows at a level.

    One that cannot be read might have held that level, so its error is raised unless another file does.
    The table view is the last resort.
    """
    files = []
    errors = []
    for where in folder.tables:
        if not (_is_of_period(where, year, period) and holds_table(where, table)):
            continue
        try:
            if _has_level(where, stamp(where.path), level):
                files.append(where)
        except InputError as error:
            errors.append(error)
    if errors and not files:
        raise errors[0]
    return [where for where in files if not table_view.is_table_view(where)] or files
