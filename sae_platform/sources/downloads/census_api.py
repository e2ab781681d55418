"""Tables of the ACS and of the decennial censuses, from the Census API."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial

from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES
from sae_platform.sources.agencies import acs
from sae_platform.sources.agencies import census_housing as census_reader
from sae_platform.sources.agencies import housing_rates as rates_reader
from sae_platform.sources.decoder import Location, open_table

from .download import CENSUS_API, Download, Remote

# Detailed tables are at the survey's own address. The others are below it, by how their names start.
_KINDS_OF_TABLE = {"S": "/subject", "DP": "/profile", "CP": "/cprofile"}
# The API gives no labels, so housing's rates are taken from the tables that need none.
_RATE_TABLES = {"occupancy": "B25002", "household_size": "B25010"}
_HOUSING_VARIABLES = {
    2010: "NAME,H001001,H001002,P001001,P002002,P002005",
    2020: "NAME,H1_001N,H1_002N,P1_001N,P2_002N,P2_005N",
}


def _queries(table: str, level: str, states: Collection[str]) -> tuple[Mapping[str, str], ...]:
    """The API serves tracts a state at a time, and larger areas all at once."""
    asked = {"get": f"group({table})", "for": f"{level}:*"}
    if level == "tract":
        return tuple(asked | {"in": f"state:{state}"} for state in sorted(states or NATION_STATES))
    if not states:
        return (asked,)
    codes = ",".join(sorted(states))
    if level == "state":
        return (asked | {"for": f"state:{codes}"},)
    return (asked | {"in": f"state:{codes}"},)


def _require_table(where: Location, table: str, level: str) -> None:
    reader = open_table(where, [level], whole=True)
    if not any(re.fullmatch(rf"{table.lower()}_\w+e", column) for column in reader.header):
        raise InputError(f"{where} has no estimate of table {table}.")
    if len(reader.read([level], [])) == 0:
        raise InputError(f"{where} has no {level}.")


def acs_file(
    table: str, year: int, period: int, level: str, states: Collection[str] = (), stem: str = ""
) -> str:
    """Where ``acs_table`` saves a table, relative to the data folder."""
    stem = stem or "_".join([f"acs/acs{period}", str(year), table.upper(), level, *sorted(states)])
    is_joined = len(_queries(table, level, states)) > 1
    return f"{stem}.csv" if is_joined else f"{stem}.json"


def _acs_remote(
    table: str,
    year: int,
    period: int,
    level: str,
    validate: Callable[[Location], object],
    states: Collection[str] = (),
    stem: str = "",
) -> Remote:
    letters = re.split(r"\d", table)[0]
    path = f"data/{year}/acs/acs{period}{_KINDS_OF_TABLE.get(letters, '')}"
    file = acs_file(table, year, period, level, states, stem)
    return Remote(CENSUS_API, path, file, validate, year, _queries(table, level, states))


def acs_table(
    table: str | acs.Lines,
    year: int,
    period: int,
    level: str,
    states: Collection[str] = (),
    stem: str = "",
) -> list[Download]:
    """Any table of the ACS, as one file.

    Parameters
    ----------
    table : its name, such as B25003 or S1701, or the lines that a program reads, which are then checked
    year, period : the last year of the survey's period, and its length
    level : state, county or tract
    states : the FIPS codes of the states; by default all
    stem : the file's place in the data folder, without its ending, if not that of ``acs_file``
    """
    validate: Callable[[Location], object]
    if isinstance(table, acs.Lines):
        name = table.table
        validate = partial(acs.read, lines=table)
    else:
        name = table.upper()
        validate = partial(_require_table, table=name, level=level)
    remote = _acs_remote(name, year, period, level, validate, states, stem)
    return [Download((remote,), year)]


def housing_rates(rate: rates_reader.Rate, ends: range, period: int) -> list[Download]:
    """The counties' table of a rate, for the latest period that is out among those that end in ``ends``."""
    validate = partial(rates_reader.read, rate=rate)
    remotes = tuple(_acs_remote(_RATE_TABLES[rate], end, period, "county", validate) for end in ends[::-1])
    if not remotes:
        return []
    return [Download(remotes, ends[-1], lambda where: rates_reader.period_of(where)[0], may_be_late=True)]


def census_poverty(lines: acs.Lines) -> list[Download]:
    """Some lines of a table of Census 2000's Summary File 3, for every county."""
    variables = ["NAME", *(f"{lines.table}{line:03d}" for line in lines.labels)]
    query = {"get": ",".join(variables), "for": "county:*"}
    file = f"decennial/sf3_2000_{lines.table}_county.json"
    remote = Remote(CENSUS_API, "data/2000/dec/sf3", file, partial(acs.read, lines=lines), 2000, (query,))
    return [Download((remote,), 2000)]


def census_housing(census: int) -> list[Download]:
    """A census's housing units and people in every county, from its redistricting data."""
    if census not in _HOUSING_VARIABLES:
        return [Download((), census)]
    query = {"get": _HOUSING_VARIABLES[census], "for": "county:*"}
    file = f"decennial/pl_{census}_H1_county.json"
    remote = Remote(CENSUS_API, f"data/{census}/dec/pl", file, census_reader.read, census, (query,))
    return [Download((remote,), census)]
