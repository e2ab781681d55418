"""Telling which table, period and areas an ACS file holds."""

import re
from functools import lru_cache
from pathlib import PurePath

from sae_platform.errors import InputError, listing
from sae_platform.files import stamp
from sae_platform.geography import Level, level_of
from sae_platform.sources.areas import AREA, AreaColumns, is_wanted
from sae_platform.sources.decoder import Location, head_text, open_table
from sae_platform.sources.folder import DataFolder, is_workbook, own_name

# A download's time stamp, as in _2021-04-29T141348, is not the survey's year.
_STAMP = r"20\d\d-\d\d-\d\d(t\d+)?"
_ANY_TABLE = r"(?<![a-z0-9])([bc]\d{5}[a-i]?|s\d{4}|dp\d\d|pct\d{3}[a-i]?)(?![a-z0-9])"


def period_label(year: int, period: int) -> str:
    """``2016`` or ``2012-2016``."""
    return str(year) if period == 1 else f"{year - period + 1}-{year}"


def _vintage_in(name: str) -> tuple[int | None, int | None]:
    name = re.sub(_ANY_TABLE, " ", re.sub(_STAMP, " ", name))
    if match := re.search(r"acs_(\d\d)_([135])yr", name):
        return 2000 + int(match[1]), int(match[2])
    for first, last in re.findall(r"(?<!\d)(20\d\d)[-_](20\d\d)(?!\d)", name):
        if int(last) - int(first) in (2, 4):
            return int(last), int(last) - int(first) + 1
    year = re.search(r"(?<!\d)20\d\d(?!\d)", name)
    period = re.search(r"acs[-_ ]?([135])(?!\d)|(?<!\d)([135])[-_ ]?y", name)
    return int(year[0]) if year else None, int(period[1] or period[2]) if period else None


def vintage(where: Location) -> tuple[int | None, int | None]:
    """The last year and the length of the period. Files do not state them, so names and folders must."""
    told = [_vintage_in(name.lower()) for name in (where.part or "", PurePath(where.name).name, where.name)]
    year, period = (next(filter(None, values), None) for values in zip(*told, strict=True))
    return year, period


def tables_named(where: Location) -> list[str]:
    """The tables that a file's name mentions."""
    return [name.upper() for name in re.findall(_ANY_TABLE, own_name(where))]


def mismatch(where: Location, table: str, year: int, period: int) -> str | None:
    """How a file's name shows it to be another table or period, if it does."""
    named_year, named_period = vintage(where)
    if named_year not in (None, year) or named_period not in (None, period):
        return f"is named as the {named_period or period}-year file for {named_year or year}"
    named = tables_named(where)
    return f"is named as table {listing(named)}" if named and table not in named else None


def holds_table(where: Location, table: str) -> bool:
    """By the name if that names any table, and else by the columns."""
    named = tables_named(where)
    return table in named if named else bool(re.search(rf"{table.lower()}(_|e?\b|\d{{3}})", head_text(where)))


def holding(folder: DataFolder, table: str) -> list[Location]:
    """The files that hold a table of any period. Workbooks are slow to open, so they are the last resort."""
    quick = [where for where in folder.tables if tables_named(where) or not is_workbook(where)]
    return [where for where in quick if holds_table(where, table)] or [
        where for where in folder.tables if holds_table(where, table)
    ]


def has_replicates(where: Location) -> bool:
    """Whether a file is a variance replicate table."""
    return "var_rep1" in head_text(where)


def _is_unlabelled_replicates(where: Location) -> bool:
    """Replicate tables are all 5-year. A workbook is slow to open, so its name must mention a table."""
    return (bool(tables_named(where)) or not is_workbook(where)) and has_replicates(where)


@lru_cache(maxsize=256)
def _has_level(where: Location, _stamp: tuple[int, ...], level: Level) -> bool:
    reader = open_table(where, [AREA])
    area = AreaColumns.of(reader)
    numeric = [name for name in reader.header if re.search(r"\d{3}e?$|vd\d\d|^estimate$", name)][:1]
    runs = reader.runs(area.names, numeric, keep=(area.key, lambda text: bool(text) and is_wanted(text)))
    if area.full is None:  # a blank county is then a state's row
        runs = reader.runs(area.names, numeric)
    return any(level_of(geoid) == level for cells in runs for geoid in set(area.geoids(cells)) if geoid)


def find(folder: DataFolder, table: str, year: int, period: int, level: Level) -> list[Location]:
    """The files that hold a table for a period and have rows at a level.

    One that cannot be read might have held that level, so it is reported unless another file does.
    """
    found, problems = [], []
    for where in folder.tables:
        named_year, named_period = vintage(where)
        if named_year != year or named_period not in (None, period):
            continue
        if named_period is None and not (period == 5 and _is_unlabelled_replicates(where)):
            continue
        if not holds_table(where, table):
            continue
        try:
            if _has_level(where, stamp(where.path), level):
                found.append(where)
        except InputError as error:
            problems.append(error)
    if problems and not found:
        raise problems[0]
    return found
