"""Files of the IRS, BEA, BLS and NASS."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache, partial

from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES, STATES, state_of
from sae_platform.sources.agencies import bea, irs_migration, laus, nass, taxes
from sae_platform.sources.agencies import qcew as qcew_reader
from sae_platform.sources.decoder import Location, open_table, parts
from sae_platform.sources.folder import own_name

from .download import BEA, BLS, BLS_DATA, IRS, QUICK_STATS, Download, Remote

_FIRST_COUNTY_TAXES = 2011
_TAX_YEARS_SERVED = 5
# The second filing year of the first national files of migration.
_FIRST_MIGRATION = 2005
# The words of a crop's name that are its class or use, and so no part of its commodity's name.
_KIND_OF_CROP = r"_(winter|spring|durum|grain|silage|upland|pima|alfalfa|oil|non_oil)(_.*)?$"


def county_taxes(year: int) -> list[Download]:
    """The IRS's county income data, for the latest tax year that is out among the last five."""

    def last_year(where: Location) -> int:
        named = re.match(r"(\d\d)incy", own_name(where))
        return 2000 + int(named[1]) if named else year

    remotes = []
    for tax_year in range(year, max(year - _TAX_YEARS_SERVED, _FIRST_COUNTY_TAXES - 1), -1):
        name = f"{tax_year % 100:02d}incyallnoagi.csv"
        remotes.append(Remote(IRS, f"pub/irs-soi/{name}", f"irs/{name}", taxes.read_counties, tax_year))
    return [Download(tuple(remotes), year, last_year, may_be_late=True)]


def _flows(year: int, direction: str, other_direction: str) -> Download:
    def last_year(where: Location) -> int | None:
        is_this_file = irs_migration.year_of(where) == year and other_direction not in own_name(where)
        return year if is_this_file else None

    name = f"county{direction}{(year - 1) % 100:02d}{year % 100:02d}.csv"
    remote = Remote(
        IRS, f"pub/irs-soi/{name}", f"irs_migration/{name}", lambda where: irs_migration.read([where]), year
    )
    return Download((remote,), year, last_year, may_be_late=True)


def migration(years: Iterable[int]) -> list[Download]:
    """The IRS's national files of county inflow and outflow, by their second filing years."""
    downloads = []
    for year in years:
        if year >= _FIRST_MIGRATION:
            downloads.append(_flows(year, "inflow", "outflow"))
            downloads.append(_flows(year, "outflow", "inflow"))
    return downloads


def _bea_zip(archive: str, table: str, year: int, reach: int, *, may_be_late: bool) -> Download:
    """BEA keeps only its current release at an address, so each year's copy is kept apart."""

    def year_named(where: Location) -> int | None:
        named = re.search(rf"{table.lower()}_+all_areas_\d{{4}}_(\d{{4}})", own_name(where))
        return int(named[1]) if named else None

    def last_year(where: Location) -> int | None:
        return max(filter(None, map(year_named, parts(where))), default=None)

    def validate(where: Location) -> None:
        members = [member for member in parts(where) if year_named(member)]
        last = last_year(where)
        if last is None:
            raise InputError(f"{where} does not hold table {table} for all areas.")
        bea.read(members, range(last, last + 1))

    remote = Remote(BEA, f"regional/zip/{archive}.zip", f"bea/{year}/{archive}.zip", validate)
    return Download((remote,), reach, last_year, may_be_late)


def state_accounts(table: str, year: int) -> list[Download]:
    """BEA's zip of state tables, unless the folder has one of them, SAINC1 or SAINC4, up to a year."""
    return [_bea_zip("SAINC", table, year, year, may_be_late=False)]


def county_accounts(year: int) -> list[Download]:
    """BEA's county population (CAINC1) up to a year, and county income (CAINC4) up to the year before."""
    return [
        _bea_zip("CAINC1", "CAINC1", year, year, may_be_late=True),
        _bea_zip("CAINC4", "CAINC4", year, year - 1, may_be_late=True),
    ]


def _wages(year: int) -> Download:
    def has_year(where: Location) -> bool:
        named = re.search(r"(\d{4})\Wannual\Wsinglefile", own_name(where).replace("_", "."))
        if named:
            return int(named[1]) == year
        return not qcew_reader.read([where], range(year, year + 1)).frame.empty

    def validate(where: Location) -> None:
        if qcew_reader.read(parts(where), range(year, year + 1)).frame.empty:
            raise InputError(f"{where} has no county's wages for {year}.")

    name = f"{year}_annual_singlefile.zip"
    remote = Remote(BLS_DATA, f"cew/data/files/{year}/csv/{name}", f"qcew/qcew_{name}", validate, year)
    return Download((remote,), year, lambda where: year if has_year(where) else None, may_be_late=True)


def qcew(years: Iterable[int]) -> list[Download]:
    """BLS's annual files of employment and wages. Each has millions of rows, so ask for few."""
    return [_wages(year) for year in years]


def _last_whole_year(where: Location) -> int | None:
    months = laus.read_states(where).frame
    return max(months.year[months.month == 12].tolist(), default=None)


def laus_states(year: int) -> list[Download]:
    """BLS's monthly state series, up to the end of a year. It grows, so each year's copy is kept apart."""
    validate = partial(open_table, needs=["Year", "Month", "Total", "Rate"])
    remote = Remote(BLS, "web/laus/ststdnsadata.zip", f"laus/{year}/ststdnsadata.zip", validate)
    return [Download((remote,), year, _last_whole_year)]


def laus_counties(year: int) -> list[Download]:
    """BLS's county annual averages for a year, as a workbook or else as text."""
    names = [f"laucnty{year % 100:02d}.{ending}" for ending in ("xlsx", "txt")]
    validate = partial(laus.read_counties, year=year)
    return [
        Download(tuple(Remote(BLS, f"lau/{name}", f"laus/{name}", validate, year) for name in names), year)
    ]


def _crop_downloads(crop: str, states: Collection[str], years: range) -> list[Download]:
    year = years[-1]
    commodity = re.sub(_KIND_OF_CROP, "", crop).replace("_", " ").upper()

    @cache
    def last_years(where: Location) -> dict[str, int]:
        """The last year of each state for which a file has the crop. A forecast does not count."""
        rows = nass.read([where], [crop], years).frame
        latest = rows.estimate_year.groupby(state_of(rows.geoid)).max()
        latest = latest.mask(latest.index.isin(nass.forecast_states(where, crop, year)), year - 1)
        return {str(state): int(last) for state, last in latest.items()}

    def last_year(where: Location, state: str) -> int | None:
        return last_years(where).get(state)

    downloads = []
    for state in sorted(states):
        postal = STATES[state].postal
        # Leaving out the census's classes of farms keeps a reply under the API's limit of 50,000 rows.
        query = {
            "commodity_desc": commodity,
            "domain_desc": "TOTAL",
            "year__GE": str(years[0]),
            "year__LE": str(year),
            "state_alpha": postal,
            "format": "CSV",
        }
        file = f"nass/{year}/quick_stats_{crop}_{postal}.csv"
        remote = Remote(QUICK_STATS, "api/api_GET/", file, last_years, queries=(query,))
        downloads.append(Download((remote,), year, partial(last_year, state=state), may_be_late=True))
    return downloads


def quick_stats(crops: Sequence[str], states: Collection[str], years: range) -> list[Download]:
    """NASS's state and county figures for some years, in a file for each crop and state.

    ``states`` are FIPS codes, and none means all. Figures are revised, so each year's copy is kept apart.
    """
    return [each for crop in crops for each in _crop_downloads(crop, states or NATION_STATES, years)]
