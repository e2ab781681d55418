"""The year that a file's name gives its data. The day on which it was downloaded is not that year."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from sae_platform.errors import InputError

from .decoder import Location, parts

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_TIME = r"[t_ -]\d\d[-_.:h]?\d\d[-_.:]?\d\d|t\d+"
_FETCHED = r"(?:download(?:ed|s)?|exported|retrieved|accessed|extracted)[-_ ]*(?:on[-_ ])?"
_STAMP = re.compile(
    rf"{_FETCHED}(?:{_MONTH}[-_ ]*)?{_YEAR}(?:[-_. ]\d\d(?!\d)){{0,2}}(?:{_TIME})?"
    rf"|(?<!\d){_YEAR}([-_. ])(?:0[1-9]|1[0-2]|{_MONTH})\1{_DAY}(?:{_TIME})?(?!\d)"
    rf"|(?<![a-z\d]){_DAY}([-_. ])(?:{_DAY}|{_MONTH})\2{_YEAR}(?!\d)"
    rf"|(?<![a-z]){_MONTH}[-_ ]{_DAY},?[-_ ]{_YEAR}(?!\d)"
)
# Figures are often dated by the first or last day of a quarter.
_REFERENCE_DAY = re.compile(rf"({_YEAR})\D(?:(?:01|04|07|10)\D01|(?:03|12)\D31|(?:06|09)\D30)")
_ACS_PRODUCT = re.compile(r"acs[a-z]{2,3}([135])y(20\d\d)|acs_(\d\d)_([135])yr")
# A subject table's number, such as S1901, looks like a year.
_SUBJECT_TABLE = re.compile(r"(?<![a-z])s\d{4}(?!\d)")


@dataclass(frozen=True)
class Dating:
    """What a name says: the ``years`` that the data may be for, any ACS ``period``, and any ``stamp``.

    ``is_by_a_date`` says that the only year was that of a day such as 2024-12-31.
    """

    years: tuple[int, ...] = ()
    period: int | None = None
    stamp: str = ""
    is_by_a_date: bool = False


def _of_name(name: str) -> Dating:
    name = name.lower()
    if product := _ACS_PRODUCT.search(name):
        year = int(product[2]) if product[2] else 2000 + int(product[3])
        return Dating((year,), int(product[1] or product[4]))
    stamp = _STAMP.search(name)
    rest = _SUBJECT_TABLE.sub(" ", _STAMP.sub(" ", name))
    for first, last in re.findall(rf"(?<!\d)({_YEAR})(?:[-_\u2013]|[-_ ]to[-_ ])({_YEAR})(?!\d)", rest):
        if 2 <= int(last) - int(first) <= 4:  # a period is known by its last year
            rest = rest.replace(first, " ")
    years = tuple(int(year) for year in re.findall(rf"(?<!\d){_YEAR}(?!\d)", rest))
    return Dating(years, stamp=stamp[0] if stamp else "")


def _member(where: Location) -> str:
    """The table's own name within an archive or workbook, if it has one."""
    if where.part is not None:
        return where.part
    try:
        members = parts(where)
    except InputError:
        return ""
    return (members[0].part or "") if len(members) == 1 else ""


def dating_of(where: Location) -> Dating:
    """The innermost name that has a year decides: a zip's member or a sheet, the file, then its folders."""
    names = [*reversed(PurePath(_member(where)).parts), *reversed(PurePath(where.name).parts)]
    datings = [_of_name(name) for name in names]
    for dating in datings:
        if dating.years:
            return dating
    stamp = next((dating.stamp for dating in datings if dating.stamp), "")
    if day := _REFERENCE_DAY.fullmatch(stamp):
        return Dating((int(day[1]),), is_by_a_date=True)
    return Dating(stamp=stamp)
