"""The program's input files, and each as a tidy table."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Input, Output, own_input, table_asset
from sae_platform.orchestration.input_file import Search
from sae_platform.sources import downloads
from sae_platform.sources.agencies import laus
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import records
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, NAME, PERIOD, STATE, amount

from .measures import COUNTS, RATE, SERIES
from .settings import LaborSettings

MONTHLY_SURVEY = own_input(
    "survey",
    "each state's monthly unemployment_rate and employment, with their standard errors",
    "labor_survey",
    any_year=True,
)
LAUS_STATES = Input(
    "laus_states",
    "BLS's monthly state series, not seasonally adjusted",
    "Download ststdnsadata from the LAUS pages.",
    lambda search: laus.find_states(search.folder),
    download=lambda search: downloads.laus_states(search.year),
    any_year=True,
    has_rows_by_year=True,
)
# Counties' shares are carried for at most this many years, and their errors come from twice as many.
_OLDEST = 5


def _find_counties(search: Search) -> list[Location]:
    if search.settings.counties_from == "earlier":
        return []
    return search.folder.named("labor[-_ ]?counties") or laus.find_counties(search.folder, search.year)


def _find_earlier_counties(search: Search) -> list[Location]:
    """All of BLS's recent files if the year has none. Otherwise last year's, to compare the year's with."""
    if search.settings.counties_from == "year":
        return []
    ages = range(1, 2 if _find_counties(search) else 2 * _OLDEST + 1)
    files = {age: laus.find_counties(search.folder, search.year - age) for age in ages}
    if not any(found for age, found in files.items() if age <= _OLDEST):
        return []
    return [where for found in files.values() for where in found]


COUNTY_FIGURES = Input(
    "counties",
    "county employment and unemployment, from BLS's file for the year or your own, to be controlled to the "
    "states",
    "Download the year's laucnty file from the LAUS pages, or put labor_counties in the name of your own.",
    _find_counties,
    download=lambda search: downloads.laus_counties(search.year),
    optional=True,
)
EARLIER_COUNTIES = Input(
    "earlier_counties",
    "BLS's county files for earlier years, which stand in for the year's and give the error of doing so",
    "Download the laucnty files from the LAUS pages.",
    _find_earlier_counties,
    download=lambda search: downloads.laus_counties(search.year - 1),
    optional=True,
    several=True,
    any_year=True,
)

AREA = Column("geoid", "text", "The state's FIPS code, or the label of an area of your own")
MEASURE = Column("measure", "text", "The series")
LAG = Column("lag", "integer", "The months between two figures", minimum=1)
MONTH = Column("period", "text", "The month", pattern=r"\d{4}-\d\d")
LEVELS = (
    amount("employment", "The employed", "persons"),
    amount("unemployment", "The unemployed", "persons"),
)
SURVEY = Contract(
    "raw_survey",
    "One row per state, month and column.",
    ("geoid", "period", "item"),
    (
        AREA,
        MONTH,
        Column("item", "text", "The column"),
        Column("value", "number", "Its figure", optional=True),
    ),
)
LAUS = Contract(
    "raw_laus_states",
    "One row per state and month, as BLS published it.",
    ("geoid", "period"),
    (STATE, MONTH, *LEVELS),
)
COUNTIES = Contract(
    "raw_counties",
    "One row per county and month or year.",
    ("geoid", "period"),
    (
        COUNTY,
        NAME,
        PERIOD,
        *LEVELS,
        *(amount(f"{name}_se", f"The standard error of its {name}, if the input has one") for name in COUNTS),
    ),
    may_be_empty=True,
)
EARLIER = Contract(
    "raw_earlier_counties",
    "One row per county and earlier year.",
    ("geoid", "period"),
    (COUNTY, NAME, PERIOD, *LEVELS),
    may_be_empty=True,
)


def _refuse(where: Location, rows: pd.DataFrame, is_wrong: pd.Series, cause: str, most: int = 3) -> None:
    if is_wrong.any():
        raise InputError(f"{where}, row {listing(rows.row[is_wrong], most)}, column {cause}.")


def _months(rows: pd.DataFrame, where: Location) -> pd.Series:
    """Each row's period, such as 2020-04."""
    _refuse(where, rows, ~rows.month.isin(range(1, 13)), "month: it must be from 1 to 12", most=8)
    return rows.year.astype(str) + "-" + rows.month.astype(int).astype(str).str.zfill(2)


def _require_plausible(rows: pd.DataFrame, where: Location) -> None:
    """Refuse figures that no survey can have, as when a rate is given in percent."""
    _refuse(where, rows, rows[RATE] >= 1, f"{RATE}: it must be a fraction below 1, such as 0.052")
    for name in SERIES:
        _refuse(where, rows, rows[name] < 0, f"{name}: it is negative")
        has_error = rows[f"{name}_se"] >= 1e-4 * rows[name]
        cause = f"{name}_se: it must be in the estimate's units, and at least 0.0001 of it"
        _refuse(where, rows, (rows[name] > 0) & ~has_error, cause)
    _refuse(where, rows, rows[f"{RATE}_se"] > 0.2, f"{RATE}_se: it must be a fraction too")


@table_asset(SURVEY, inputs=[MONTHLY_SURVEY], when=lambda settings: settings.source == "survey")
def raw_survey(survey: Location, year: int, settings: LaborSettings) -> Output:
    """Reads the survey up to the end of the year. A blank is a missing month."""
    names = [*SERIES, *(f"{name}_se" for name in SERIES), *settings.own_regressors]
    extract = records.read(
        survey,
        None,
        required=["month"],
        numbers={*names, "month"}.__contains__,
        levels=("state",),
        signed=True,
    )
    rows = extract.frame
    lacking = [name for name in names if name not in rows]
    if lacking:
        raise InputError(f"{survey} has no column {listing(lacking)}.")
    extract.refuse_repeats(survey, ["geoid", "year", "month"])
    _require_plausible(rows, survey)
    rows = rows.assign(period=_months(rows, survey))[rows.year <= year]
    if rows.empty:
        raise InputError(f"{survey} has no month of {year}.")
    return Output([rows.melt(["geoid", "period"], names, "item")], extract.notes)


@table_asset(LAUS, inputs=[LAUS_STATES], when=lambda settings: settings.source == "weakened_laus")
def raw_laus_states(laus_states: Location, year: int) -> Output:
    """Reads the published series up to the end of the year."""
    extract = laus.read_states(laus_states)
    rows = extract.frame[extract.frame.year <= year]
    return Output([rows.assign(period=_months(rows, laus_states))[LAUS.names]], extract.notes)


@table_asset(COUNTIES, inputs=[COUNTY_FIGURES])
def raw_counties(counties: Location | None, year: int, settings: LaborSettings) -> Output:
    """Reads the counties' figures before control."""
    if counties is None or settings.counties_from == "earlier":
        return Output([COUNTIES.empty()])
    if laus.is_counties(counties):
        extract = laus.read_counties(counties, year)
        return Output([extract.frame.assign(period=str(year)).reindex(columns=COUNTIES.names)], extract.notes)
    errors = [f"{name}_se" for name in COUNTS]
    extract = records.read(counties, year, required=COUNTS, numbers={*COUNTS, *errors, "month"}.__contains__)
    rows = extract.frame.assign(year=year, period=str(year))
    stated = rows.reindex(columns=errors)
    if stated.notna().any(axis=None):
        for name in errors:
            _refuse(
                counties, rows, stated[name].isna(), f"{name}: give both errors for every county, or none"
            )
    if "month" in rows:
        extract.refuse_repeats(counties, ["geoid", "month"])
        rows["period"] = _months(rows, counties)
    else:
        extract.refuse_repeats(counties, ["geoid"])
    return Output([rows.reindex(columns=COUNTIES.names)], extract.notes)


@table_asset(EARLIER, inputs=[EARLIER_COUNTIES])
def raw_earlier_counties(earlier_counties: list[Location], year: int) -> Output:
    """Reads BLS's county figures for earlier years."""
    files: dict[int, Location] = {}
    notes: list[str] = []
    for where in sorted(earlier_counties, key=str):
        its_year = laus.year_in_name(where, before=year)
        if files.setdefault(its_year, where) != where:
            notes.append(f"{where} is not used, since {files[its_year]} is for {its_year} too.")
    if not files:
        return Output([EARLIER.empty()])
    extracts = {its_year: laus.read_counties(where, its_year) for its_year, where in files.items()}
    rows = [extract.frame.assign(period=str(its_year)) for its_year, extract in extracts.items()]
    return Output([pd.concat(rows)], notes)
