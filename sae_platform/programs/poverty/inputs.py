"""The program's input files: how each is recognised, and where it comes from."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

from sae_platform.errors import listing
from sae_platform.files import stamp
from sae_platform.geography import Level
from sae_platform.orchestration import Input, Search
from sae_platform.sources import downloads
from sae_platform.sources.agencies import acs, county_lists, pums, snap, taxes, universes
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import serves
from sae_platform.sources.user import households

_AGES = (r"(?<!under )\b5 years", "6 to 11", "12 to 14", "15 years", "16 and 17")
# B17001 and PCT049 have the same lines: boys, then girls, below the poverty level and then at or above it.
POOR_LINES = (*range(5, 10), *range(19, 24))
ALL_LINES = (*POOR_LINES, *(line + 29 for line in POOR_LINES))
SURVEY_TABLE = acs.Lines("B17001", dict(zip(ALL_LINES, _AGES * 4, strict=True)))
CENSUS_TABLE = acs.Lines("PCT049", SURVEY_TABLE.labels, margins=False)

_FROM_SAIPE = "Get it from the Census Bureau's page of SAIPE model input data, or run sae fetch."
_FROM_ACS = (
    "Download it from data.census.gov, keeping the year and period in its name, as in "
    "ACSDT1Y2023.B17001-Data.csv, or run sae fetch."
)
_SURVEY = "ACS table B17001, poverty by sex and age, for every"
# The 5-year table has every county, so it can stand in for the inputs that name it here.
_FIVE_YEAR = ("acs_five_year",)


def _survey_files(search: Search, years: int, level: Level) -> list[Location]:
    files = acs.find(search.folder, SURVEY_TABLE.table, search.year, years, level)
    wants_replicates = search.settings.use_replicate_tables
    return [where for where in files if acs.has_replicates(where) == wants_replicates] or files


def _five_year_files(search: Search) -> list[Location]:
    if not search.settings.wants_five_years:
        return []
    return _survey_files(search, 5, "county")


def _state_years(search: Search) -> int:
    """The period that the settings ask for, or five years if only that table of states is there."""
    wanted: int = search.settings.control_period
    if search.settings.chosen_file("acs_states", search.year) or _survey_files(search, wanted, "state"):
        return wanted
    return 5 if _five_year_files(search) else wanted


def _mismatch(where: Location, search: Search, years: int) -> str | None:
    return acs.mismatch(where, SURVEY_TABLE.table, search.year, years)


def _survey_download(search: Search, years: int, level: Level) -> list[downloads.Download]:
    """A 5-year file that stands in for a 1-year one does not make the download needless."""

    def last_year(where: Location) -> int | None:
        return None if _mismatch(where, search, years) else search.year

    (download,) = downloads.acs_table(SURVEY_TABLE, search.year, years, level)
    has_stand_in = search.settings.wants_five_years and (years == 1 or level == "state")
    return [replace(download, last_year=last_year, may_be_late=has_stand_in)]


@lru_cache(maxsize=64)
def _years(read: Callable[[Location], list[int]], where: Location, _stamp: tuple[int, ...]) -> list[int]:
    """The years that a file has. The stamp makes a changed file be read again."""
    return read(where)


def _lacks_year(read: Callable[[Location], list[int]], where: Location, search: Search) -> str | None:
    held = _years(read, where, stamp(where.path))
    return None if search.year in held else f"has no column for {search.year}, only for {listing(held, 3)}"


def has_universes(where: Location | None, year: int) -> bool:
    """Whether there is a poverty universe file with a year's columns."""
    return where is not None and year in _years(universes.years, where, stamp(where.path))


def _unfit_universes(where: Location, search: Search) -> str | None:
    """A file that the settings name is kept from year to year, so it may be behind if there is a stand-in."""
    reason = _lacks_year(universes.years, where, search)
    if reason and search.settings.chosen_file("universes", search.year) and _five_year_files(search):
        return None
    return reason


def _july(where: Location, year: int) -> int | None:
    return snap.july_for(_years(snap.years, where, stamp(where.path)), year)


def _find_snap(search: Search) -> list[Location]:
    """The SNAP files that come nearest to the year, or all of them if none comes near enough."""
    files = [where for where in snap.find(search.folder) if serves(where, search.year)]
    julys = {where: _july(where, search.year) for where in files}
    nearest = max(filter(None, julys.values()), default=None)
    return [where for where in files if julys[where] == nearest]


def _unfit_snap(where: Location, search: Search) -> str | None:
    return None if _july(where, search.year) else _lacks_year(snap.years, where, search)


ACS_COUNTIES = Input(
    "acs_counties",
    f"{_SURVEY} county",
    f"{_FROM_ACS} Unless acs_period is 1, the 5-year table will do. The year 2020 has only that.",
    lambda search: _survey_files(search, search.settings.sample_years, "county"),
    lambda where, search: _mismatch(where, search, search.settings.sample_years),
    lambda search: _survey_download(search, search.settings.sample_years, "county"),
    unless=_FIVE_YEAR,
    has_every_state=True,
)
ACS_FIVE_YEAR = Input(
    "acs_five_year",
    f"{_SURVEY} county, over 5 years, which acs_period both adds to the 1-year table",
    _FROM_ACS,
    _five_year_files,
    lambda where, search: _mismatch(where, search, 5),
    lambda search: _survey_download(search, 5, "county"),
    optional=True,
    has_every_state=True,
)
ACS_STATES = Input(
    "acs_states",
    f"{_SURVEY} state",
    f"{_FROM_ACS} A 5-year table of counties can stand in for it.",
    lambda search: _survey_files(search, _state_years(search), "state"),
    lambda where, search: _mismatch(where, search, _state_years(search)),
    lambda search: _survey_download(search, search.settings.control_period, "state"),
    unless=_FIVE_YEAR,
    has_every_state=True,
)
STATE_TAXES = Input(
    "state_taxes",
    "each state's child tax exemptions, and those of them below the poverty line",
    "Get it from the Census Bureau's page of SAIPE model input data.",
    lambda search: taxes.find_states(search.folder),
    partial(_lacks_year, taxes.state_years),
    lambda search: downloads.state_taxes(search.year),
    optional=True,
)
COUNTY_TAXES = Input(
    "county_taxes",
    "the IRS's county income data, with no classes of income, for the latest of the last five years",
    "Download it from the IRS's Statistics of Income pages, keeping its name, as in 15incyallnoagi.csv.",
    lambda search: taxes.find_counties(search.folder, search.year),
    download=lambda search: downloads.county_taxes(search.year),
    optional=True,
    any_year=True,
)
HOUSEHOLDS = Input(
    "households",
    "your survey's microdata, one row per household",
    "Name it with households or microdata and the year, as in households_2024.parquet.",
    lambda search: households.find(search.folder, search.year),
)
PUMS_PERSONS = Input(
    "pums_persons",
    "the ACS Public Use Microdata Sample's person records",
    "Download csv_pus.zip from the Census Bureau, and keep it in a folder named after the year.",
    lambda search: pums.find(search.folder, pums.PERSONS, search.year, search.settings.control_period),
    download=lambda search: downloads.pums_persons(search.year, search.settings.control_period),
    several=True,
)
SNAP = Input(
    "snap",
    "the count of SNAP recipients in each county (cntysnap)",
    f"{_FROM_SAIPE} It may end up to {snap.MOST_YEARS_BEHIND} years early. To do without it, take snap "
    "out of poverty.predictors.",
    _find_snap,
    _unfit_snap,
    lambda search: downloads.snap(search.year),
)
UNIVERSES = Input(
    "universes",
    "each county's poverty universes (allpovu)",
    f"{_FROM_SAIPE} A 5-year table B17001 of counties can stand in for it.",
    lambda search: universes.find(search.folder),
    _unfit_universes,
    lambda search: downloads.universes(search.year),
    unless=_FIVE_YEAR,
)
CENSUS = Input(
    "census",
    "Census 2000 Summary File 3 table PCT049, poverty by sex and age, for every county",
    "Download it from data.census.gov, keeping PCT049 in its name, or run sae fetch.",
    lambda search: acs.holding(search.folder, CENSUS_TABLE.table),
    download=lambda search: downloads.census_poverty(CENSUS_TABLE),
)
COUNTY_LIST = Input(
    "county_list",
    "a list of the year's counties",
    "The Census Bureau's Gazetteer file of that year is recognised by its name.",
    lambda search: county_lists.find(search.folder, search.year),
    download=lambda search: downloads.county_list(search.year),
    optional=True,
)
OWN_PREDICTORS = Input(
    "own_predictors",
    "your own table of county counts, with the columns that the setting own_predictors names",
    "Put predictors in its name, or name it with the setting poverty.inputs.own_predictors.",
    lambda search: search.folder.named("predictors"),
)
