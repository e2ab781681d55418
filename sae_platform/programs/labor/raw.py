"""The program's input files, and each as a tidy table."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Input, Output, own_input, table_asset
from sae_platform.sources.agencies import laus
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import records
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, NAME, PERIOD, STATE, amount

from .settings import RATE, SERIES, LaborSettings

INPUTS = (
    own_input(
        "survey",
        "each state's monthly unemployment_rate and employment, with their standard errors",
        "labor_survey",
        any_year=True,
    ),
    Input(
        "laus_states",
        "BLS's monthly state series, not seasonally adjusted",
        "Download ststdnsadata from the LAUS pages.",
        lambda search: laus.find_states(search.folder),
        any_year=True,
    ),
    Input(
        "counties",
        "county employment and unemployment, to be controlled to the states",
        "Download the year's laucnty file from the LAUS pages, or put labor_counties in the name of your "
        "own.",
        lambda search: (
            search.folder.named("labor[-_ ]?counties") or laus.find_counties(search.folder, search.year)
        ),
        optional=True,
    ),
)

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
        STATE,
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
    (COUNTY, NAME, PERIOD, *LEVELS),
    may_be_empty=True,
)


def _months(rows: pd.DataFrame, where: Location) -> pd.Series:
    if (wrong := ~rows.month.isin(range(1, 13))).any():
        raise InputError(f"{where}, row {listing(rows.row[wrong])}, column month: it must be from 1 to 12.")
    return rows.year.astype(str) + "-" + rows.month.astype(int).astype(str).str.zfill(2)


@table_asset(SURVEY)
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
    if lacking := [name for name in names if name not in rows]:
        raise InputError(f"{survey} has no column {listing(lacking)}.")
    extract.refuse_repeats(survey, ["geoid", "year", "month"])
    faults = {f"{RATE}: it must be a fraction below 1, such as 0.052": rows[RATE] >= 1}
    for name in SERIES:
        faults[f"{name}: it is negative"] = rows[name] < 0
        faults[f"{name}_se: it must be in the estimate's units, and at least 0.0001 of it"] = (
            rows[name] > 0
        ) & ~(rows[f"{name}_se"] >= 1e-4 * rows[name])
    faults[f"{RATE}_se: it must be a fraction too"] = rows[f"{RATE}_se"] > 0.2
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{survey}, row {listing(rows.row[wrong], 3)}, column {cause}.")
    rows = rows.assign(period=_months(rows, survey))[rows.year <= year]
    if rows.empty:
        raise InputError(f"{survey} has no month of {year}.")
    return Output([rows.melt(["geoid", "period"], names, "item")], extract.notes)


@table_asset(LAUS)
def raw_laus_states(laus_states: Location, year: int) -> Output:
    """Reads the published series up to the end of the year."""
    extract = laus.read_states(laus_states)
    rows = extract.frame[extract.frame.year <= year]
    return Output([rows.assign(period=_months(rows, laus_states))[LAUS.names]], extract.notes)


@table_asset(COUNTIES)
def raw_counties(counties: Location | None, year: int) -> Output:
    """Reads the counties' figures before control."""
    if counties is None:
        return Output([COUNTIES.empty()])
    if laus.is_counties(counties):
        extract = laus.read_counties(counties, year)
        return Output([extract.frame.assign(period=str(year))], extract.notes)
    names = [column.name for column in LEVELS]
    extract = records.read(counties, year, required=names, numbers={*names, "month"}.__contains__)
    rows = extract.frame.assign(year=year)
    extract.refuse_repeats(counties, ["geoid", *["month"] * ("month" in rows)])
    return Output(
        [rows.assign(period=_months(rows, counties) if "month" in rows else str(year))[COUNTIES.names]],
        extract.notes,
    )
