"""Telling when a file's boundaries are those of another time than the areas."""

from collections.abc import Collection

from sae_platform.errors import listing
from sae_platform.geography import Geography
from sae_platform.geography.hierarchy import DIGITS, code_at

from .dating import dating_of
from .decoder import Location


def _age_by_counties(lacking: set[str], others: set[str], geography: Geography) -> str:
    """Older or newer, if a known change leads from the file's counties to those that it lacks."""
    for change in geography.changes:
        if lacking & change.new and others & (change.old - change.new):
            return "older"
        if lacking & change.old and others & (change.new - change.old):
            return "newer"
    return ""


def _age_by_name(named_year: int, year: int) -> str:
    """Tracts are drawn anew for each census, so only a name of another decade tells."""
    if named_year // 10 == year // 10:
        return ""
    return "older" if named_year < year else "newer"


def _counties(codes: Collection[str]) -> set[str]:
    return {code_at("county", code) for code in codes}


def mismatch(where: Location, lacking: Collection[str], others: Collection[str], geography: Geography) -> str:
    """A warning if the areas that a file is ``lacking`` were drawn differently in it, and else nothing.

    ``others`` are the file's FIPS codes that are none of the areas.
    """
    lacking_counties = _counties(lacking)
    retired = {county for county in _counties(others) if geography.touched_by(county) & lacking_counties}
    in_their_place = sorted(code for code in set(others) if code_at("county", code) in retired)
    if not in_their_place:
        return ""
    age = _age_by_counties(lacking_counties, retired, geography)
    named_years = dating_of(where).years
    if named_years and not age:
        age = _age_by_name(max(named_years), geography.year)
        if not age:
            return ""
    verdict = f"its boundaries are {age} than the areas" if age else "its boundaries differ from the areas"
    warning = (
        f"{where} is of another vintage: {verdict} of {geography.year}. It has no outline for "
        f"{listing(sorted(lacking), 9)}, and has {listing(in_their_place, 9)} instead."
    )
    if len(in_their_place[0]) == DIGITS["tract"]:
        warning += " A tract that kept its code may also have changed its shape."
    return f"{warning} Use boundaries for {geography.year}."
