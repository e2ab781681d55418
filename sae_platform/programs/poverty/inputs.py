"""The program's input files: how each is recognised, and where it comes from."""

from collections.abc import Callable
from functools import lru_cache, partial

from sae_platform.errors import listing
from sae_platform.files import stamp
from sae_platform.geography import Level
from sae_platform.orchestration import Input, Search
from sae_platform.sources import downloads
from sae_platform.sources.agencies import acs, county_lists, pums, snap, taxes, universes
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import households

from .settings import PovertySettings

_AGES = (r"(?<!under )\b5 years", "6 to 11", "12 to 14", "15 years", "16 and 17")
# B17001 and PCT049 have the same lines: boys, then girls, below the poverty level and then at or above it.
POOR_LINES = (*range(5, 10), *range(19, 24))
ALL_LINES = (*POOR_LINES, *(line + 29 for line in POOR_LINES))
SURVEY_TABLE = acs.Lines("B17001", dict(zip(ALL_LINES, _AGES * 4, strict=True)))
CENSUS_TABLE = acs.Lines("PCT049", SURVEY_TABLE.labels, margins=False)

_FROM_SAIPE = "Get it from the Census Bureau's page of SAIPE model input data, or run sae fetch."


def _survey(
    name: str, level: Level, period: Callable[[PovertySettings], int], optional: bool = False
) -> Input:
    """Table B17001 for one level. ``period`` gives the years that it spans, from the settings."""

    def find(search: Search) -> list[Location]:
        files = acs.find(search.folder, SURVEY_TABLE.table, search.year, period(search.settings), level)
        wants_replicates = search.settings.use_replicate_tables
        return [where for where in files if acs.has_replicates(where) == wants_replicates] or files

    def download(search: Search) -> list[downloads.Download]:
        return downloads.acs_table(SURVEY_TABLE, search.year, period(search.settings), level)

    description = f"ACS table B17001, poverty by sex and age, for every {level}"
    source = (
        "Download it from data.census.gov, keeping the year and period in its name, as in "
        "ACSDT1Y2023.B17001-Data.csv, or run sae fetch."
    )
    if optional:
        description += ", over 5 years, which acs_period both adds to the 1-year table"
    else:
        source += " The year 2020 has no 1-year table: set acs_period and control_period to 5."
    return Input(
        name,
        description,
        source,
        find,
        lambda where, search: acs.mismatch(where, SURVEY_TABLE.table, search.year, period(search.settings)),
        download,
        optional,
    )


@lru_cache(maxsize=64)
def _years(read: Callable[[Location], list[int]], where: Location, _stamp: tuple[int, ...]) -> list[int]:
    """The years that a file has. The stamp makes a changed file be read again."""
    return read(where)


def _lacks_year(read: Callable[[Location], list[int]], where: Location, search: Search) -> str | None:
    held = _years(read, where, stamp(where.path))
    return None if search.year in held else f"has no column for {search.year}, only for {listing(held, 3)}"


ACS_COUNTIES = _survey("acs_counties", "county", lambda settings: settings.sample_years)
ACS_FIVE_YEAR = _survey("acs_five_year", "county", lambda settings: 5, optional=True)
ACS_STATES = _survey("acs_states", "state", lambda settings: settings.control_period)
STATE_TAXES = Input(
    "state_taxes",
    "each state's child tax exemptions, and those of them below the poverty line",
    "Get it from the Census Bureau's page of SAIPE model input data.",
    lambda search: taxes.find_states(search.folder),
    partial(_lacks_year, taxes.state_years),
    optional=True,
)
COUNTY_TAXES = Input(
    "county_taxes",
    "the IRS's county income data, with no classes of income, for the latest of the last five years",
    "Download it from the IRS's Statistics of Income pages, keeping its name, as in 15incyallnoagi.csv.",
    lambda search: taxes.find_counties(search.folder, search.year),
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
    several=True,
)
SNAP = Input(
    "snap",
    "the count of SNAP recipients in each county (cntysnap)",
    _FROM_SAIPE,
    lambda search: snap.find(search.folder),
    partial(_lacks_year, snap.years),
    lambda search: downloads.snap(search.year),
)
UNIVERSES = Input(
    "universes",
    "each county's poverty universes (allpovu)",
    _FROM_SAIPE,
    lambda search: universes.find(search.folder),
    partial(_lacks_year, universes.years),
    lambda search: downloads.universes(search.year),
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
    optional=True,
)
OWN_PREDICTORS = Input(
    "own_predictors",
    "your own table of county counts, with the columns that the setting own_predictors names",
    "Put predictors in its name, or name it with the setting poverty.inputs.own_predictors.",
    lambda search: search.folder.named("predictors"),
)
