"""Files on the Census Bureau's file server."""

import re
import zipfile
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from functools import partial
from pathlib import PurePosixPath

from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES
from sae_platform.sources.agencies import commuting as commuting_reader
from sae_platform.sources.agencies import county_lists, pep, permits, pums, taxes
from sae_platform.sources.agencies import snap as snap_reader
from sae_platform.sources.agencies import universes as universes_reader
from sae_platform.sources.decoder import Location, head_text, open_table, parts
from sae_platform.sources.folder import own_name

from .download import CENSUS_FILES, Download, Remote

_MODEL_TABLES = "programs-surveys/saipe/datasets/time-series/model-tables"
_ESTIMATES = "programs-surveys/popest"
# Before these years the boundary files have other names, and those of tracts are for one state each.
_FIRST_BOUNDARIES = 2013
_FIRST_NATIONAL_TRACTS = 2019


def _remote(path: str, folder: str, validate: Callable[[Location], object], year: int | None) -> Remote:
    """A file that keeps the Bureau's name for it."""
    return Remote(CENSUS_FILES, path, f"{folder}/{PurePosixPath(path).name}", validate, year)


def _model_table(
    stem: str, year: int, years: Callable[[Location], list[int]], read: Callable[[Location, int], object]
) -> list[Download]:
    """These files grow each year, so each year's copy is kept apart."""

    def last_year(where: Location) -> int | None:
        return max(years(where), default=None)

    def validate(where: Location) -> None:
        read(where, min(year, last_year(where) or year))

    paths = [f"{_MODEL_TABLES}/{stem}.{ending}" for ending in ("xls", "xlsx")]
    # A reader goes by the content, so both forms are saved under one name and the newer takes its place.
    remotes = tuple(Remote(CENSUS_FILES, path, f"saipe/{year}/{stem}.xls", validate) for path in paths)
    return [Download(remotes, year, last_year, may_be_late=True)]


def snap(year: int) -> list[Download]:
    """The counties' SNAP recipients, up to July of a year or as near to it as they go."""
    return _model_table("cntysnap", year, snap_reader.years, snap_reader.read)


def universes(year: int) -> list[Download]:
    """The counties' poverty universes, up to a year or as near to it as they go."""
    return _model_table("allpovu", year, universes_reader.years, universes_reader.read)


def state_taxes(year: int) -> list[Download]:
    """The states' child tax exemptions, up to a year or as near to it as they go."""
    return _model_table("irs", year, taxes.state_years, taxes.read_states)


def county_list(year: int) -> list[Download]:
    """The Gazetteer of a year's counties."""
    path = f"geo/docs/maps-data/data/gazetteer/{year}_Gazetteer/{year}_Gaz_counties_national.zip"
    return [Download((_remote(path, "geography", county_lists.read, year),), year)]


def _require_persons(where: Location) -> None:
    if not any(pums.kind_of(head_text(part)) is pums.PERSONS for part in parts(where)):
        raise InputError(f"{where} holds no person records of the PUMS.")


def pums_persons(year: int, period: int) -> list[Download]:
    """The nation's person records of the ACS Public Use Microdata Sample."""
    path = f"programs-surveys/acs/data/pums/{year}/{period}-Year/csv_pus.zip"
    return [Download((_remote(path, f"pums/acs{period}/{year}", _require_persons, year),), year)]


def _vintages(census: int, oldest: int) -> range:
    """The vintages of a decade's estimates that may be out, the newest first."""
    newest = min(census + 10, datetime.now(UTC).year)
    return range(max(newest, oldest), max(oldest, census) - 1, -1)


def _estimates_path(product: pep.Product, census: int, vintage: int) -> str | None:
    if product == "components":
        return f"datasets/{census}-{vintage}/counties/totals/co-est{vintage}-alldata.csv"
    if census >= 2020:
        return f"tables/{census}-{vintage}/housing/totals/CO-EST{vintage}-HU.xlsx"
    if vintage == 2020:
        return "datasets/2010-2020/housing/HU-EST2020_ALL.csv"
    if vintage == 2009:
        return "datasets/2000-2009/housing/totals/hu-est2009-us.csv"
    return None


def population_estimates(product: pep.Product, census: int, year: int, years_late: int = 0) -> list[Download]:
    """The newest vintage of county components or housing units that leads from a census to a year.

    One that ends up to ``years_late`` years too early is taken if there is no other.
    """

    def last_year(where: Location) -> int:
        span = pep.span(where, product)
        return span[1] if span else year

    remotes = []
    for vintage in _vintages(census, year - years_late):
        path = _estimates_path(product, census, vintage)
        if path:
            validate = partial(pep.require_readable, product=product, census=census, last=min(year, vintage))
            remotes.append(_remote(f"{_ESTIMATES}/{path}", f"pep_{product}", validate, vintage))
    return [Download(tuple(remotes), year, last_year, may_be_late=years_late > 0)]


def _require_ages(where: Location) -> None:
    reader = open_table(where, ["STATE", "COUNTY", "YEAR", "POPEST_MALE", "POPEST_FEM"])
    reader.read(["year"], ["popest_male", "popest_fem"])


def age_and_sex(year: int, years_late: int = 0) -> list[Download]:
    """The newest vintage of the counties' population by age and sex that has a year."""
    census = year // 10 * 10

    def last_year(where: Location) -> int:
        named = re.search(r"est(\d{4})", own_name(where))
        return int(named[1]) if named else year

    remotes = []
    for vintage in _vintages(census, year - years_late):
        name = "CC-EST2020-AGESEX-ALL.csv" if vintage == 2020 else f"cc-est{vintage}-agesex-all.csv"
        path = f"{_ESTIMATES}/datasets/{census}-{vintage}/counties/asrh/{name}"
        remotes.append(_remote(path, "pep_age", _require_ages, vintage))
    return [Download(tuple(remotes), year, last_year, may_be_late=years_late > 0)]


def commuting(year: int) -> list[Download]:
    """The ACS's county-to-county commuting flows for 2016-2020, or for 2011-2015 if the year is earlier."""
    end = 2020 if year >= 2020 else 2015
    path = f"programs-surveys/demo/tables/metro-micro/{end}/commuting-flows-{end}/table1.xlsx"
    remote = Remote(CENSUS_FILES, path, f"commuting/commuting_flows_{end}.xlsx", commuting_reader.read, end)
    return [Download((remote,), end)]


def building_permits(years: Collection[int]) -> list[Download]:
    """The Building Permits Survey's annual files of counties. Their layout is known from 2000 on."""

    def of_year(year: int) -> Download:
        remote = _remote(f"econ/bps/County/co{year}a.txt", "permits", permits.read, year)
        return Download((remote,), year, lambda where: year if permits.year_of(where) == year else None)

    return [of_year(year) for year in years if year >= 2000]


def delineation() -> list[Download]:
    """The counties of each metropolitan and micropolitan area, as delineated in July 2023."""
    path = "programs-surveys/metro-micro/geographies/reference-files/2023/delineation-files/list1_2023.xlsx"
    validate = partial(open_table, needs=["CBSA Code", "FIPS State Code", "FIPS County Code"])
    return [Download((_remote(path, "geography", validate, 2023),), 2023)]


def _require_shapefile(where: Location) -> None:
    endings = set()
    if zipfile.is_zipfile(where.path):
        with zipfile.ZipFile(where.path) as archive:
            endings = {PurePosixPath(name).suffix.lower() for name in archive.namelist()}
    if not endings >= {".shp", ".dbf"}:
        raise InputError(f"{where} is not a zipped shapefile.")


def _boundary_file(year: int, level: str, extent: str) -> Download:
    """``extent`` is a state's code, or us."""
    scale = "500k" if level == "tract" else "20m"

    def last_year(where: Location) -> int | None:
        """Boundaries of a later year are not this year's."""
        named = re.search(rf"cb_(\d{{4}})_(us|{extent})_{level}_", own_name(where))
        return int(named[1]) if named and int(named[1]) <= year else None

    remotes = []
    for vintage in range(year, max(year - 3, _FIRST_BOUNDARIES - 1), -1):
        folder = f"GENZ{vintage}" if vintage == _FIRST_BOUNDARIES else f"GENZ{vintage}/shp"
        path = f"geo/tiger/{folder}/cb_{vintage}_{extent}_{level}_{scale}.zip"
        remotes.append(_remote(path, "geography", _require_shapefile, vintage))
    return Download(tuple(remotes), year, last_year, may_be_late=True)


def boundaries(year: int, level: str, states: Collection[str] = ()) -> list[Download]:
    """The cartographic boundaries of states, counties or tracts, for a year or one of the two before it.

    Only tracts go by ``states``, which are FIPS codes.
    """
    year = max(year, _FIRST_BOUNDARIES)
    if level != "tract" or (len(states) != 1 and year >= _FIRST_NATIONAL_TRACTS):
        return [_boundary_file(year, level, "us")]
    return [_boundary_file(year, level, state) for state in sorted(states or NATION_STATES)]
