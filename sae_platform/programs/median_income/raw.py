"""The program's input files, and each as a tidy table."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators.survey.medians import CLASS_WIDTH
from sae_platform.geography import STATES, state_of
from sae_platform.orchestration import Input, Output, Search, own_input, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import acs, bea
from sae_platform.sources.agencies.acs.finding import vintage
from sae_platform.sources.decoder import Cells, Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import records, samples
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import STATE, amount, sample_contract

from .settings import SIZES, MedianIncomeSettings

# A family size is on the line of its own number.
LINES = acs.Lines("B19119", {size: f"{size}-person" for size in SIZES})
FIRST_ACS = 2005
# The API's figures for a median in the lowest and the highest class.
_OPEN_CLASSES = (2499, 200_001, 250_001)
WHERE = "Download ACS 1-year table B19119 for all states from data.census.gov."


def _find_base(search: Search) -> list[Location]:
    """The files of the earliest year that the folder has."""
    for year in range(FIRST_ACS, search.year):
        files = acs.find(search.folder, LINES.table, year, 1, "state")
        if files:
            return files
    return []


def _unfit_base(where: Location, search: Search) -> str | None:
    year = vintage(where)[0]
    return None if year and year < search.year else f"is not named as the file of a year before {search.year}"


def _find_accounts(search: Search) -> list[Location]:
    """Table SAINC1, or else any of BEA's tables, which are slower to read."""
    tables = bea.find(search.folder)
    summaries = search.folder.named(r"(?<![a-z])sainc1(?![0-9a-z])")
    return [where for where in tables if where in summaries] or tables


ACS_STATES = Input(
    "acs_states",
    "the year's ACS table B19119 for states, which has median family income by family size",
    WHERE,
    lambda search: acs.find(search.folder, LINES.table, search.year, 1, "state"),
    lambda where, search: acs.mismatch(where, LINES.table, search.year, 1),
    download=lambda search: downloads.acs_table(LINES, search.year, 1, "state"),
)
FAMILY_SAMPLE = own_input(
    "families", "your sample of families, with state, size, income and weight", "families"
)
CENSUS_MEDIANS = own_input(
    "census_medians",
    "each state's census median_3, median_4 and median_5, by year",
    "census_medians",
    optional=True,
    any_year=True,
)
ACS_BASE = Input(
    "acs_base",
    "table B19119 for an earlier year, which stands in where there are no census_medians",
    WHERE,
    _find_base,
    _unfit_base,
    download=lambda search: downloads.acs_table(LINES, FIRST_ACS, 1, "state"),
    unless=("census_medians",),
    any_year=True,
)
STATE_ACCOUNTS = Input(
    "accounts",
    "BEA's state per capita personal income",
    "Download table SAINC1 from its regional data pages.",
    _find_accounts,
    download=lambda search: downloads.state_accounts("SAINC1", search.year),
    several=True,
)

SIZE = Column("size", "integer", "Persons in the family", minimum=0)
YEAR = Column("income_year", "integer", "The year that the income was received in")
MEDIAN = amount("median", "The median; empty if it is missing or in an open-ended class", "dollars")
ACS = Contract(
    "raw_acs",
    "One row per state and family size.",
    ("geoid", "size"),
    (STATE, SIZE, MEDIAN, amount("margin", "Its 90% margin", "dollars")),
)
FAMILIES = sample_contract(
    "raw_families",
    "state, family size and class of income",
    SIZE,
    amount("income", "The class's lower end", "dollars", optional=False),
)
BASE = Contract(
    "raw_base",
    "One row per state, earlier year and family size.",
    ("geoid", "income_year", "size"),
    (
        STATE,
        YEAR,
        SIZE,
        MEDIAN,
        amount("margin", "Its 90% margin, where the ACS stands in", "dollars"),
        Column("is_survey", "boolean", "Whether the ACS stands in for a census"),
    ),
)
ACCOUNTS = Contract(
    "raw_accounts",
    "One row per state and year.",
    ("geoid", "income_year"),
    (STATE, YEAR, amount("per_capita_income", "BEA's figure", "dollars")),
)


def published_medians(where: Location) -> Extract:
    """The ACS's medians by state and family size. One in an open-ended class is left empty."""
    extract = acs.read(where, LINES)
    rows = extract.frame[extract.frame.geoid.isin(list(STATES))]
    medians = rows.estimate.mask(rows.estimate.isin(_OPEN_CLASSES))
    return Extract(rows.assign(size=rows.line, median=medians), extract.notes)


def _known_numbers(cells: Cells, column: str) -> np.ndarray:
    values = cells.numbers(column)
    cells.refuse(np.isnan(values), column, "is missing. Impute it first.")
    return values


def _family_size(cells: Cells, column: str) -> np.ndarray:
    sizes = _known_numbers(cells, column)
    return np.where(np.isin(sizes, SIZES), sizes, 0)


@table_asset(ACS, inputs=[ACS_STATES], when=lambda settings: settings.source == "tables")
def raw_acs(acs_states: Location) -> Output:
    """Reads the published medians."""
    extract = published_medians(acs_states)
    return Output([extract.frame[ACS.names]], extract.notes)


@table_asset(FAMILIES, inputs=[FAMILY_SAMPLE], when=lambda settings: settings.source == "microdata")
def raw_families(families: Location, year: int, settings: MedianIncomeSettings) -> Output:
    """Tabulates the sample in classes of $2,500. Other sizes of family are kept as size 0, for the design."""

    def income_class(cells: Cells, column: str) -> np.ndarray:
        return _known_numbers(cells, column).clip(0, settings.top_class) // CLASS_WIDTH * CLASS_WIDTH

    keys: dict[str, samples.Key] = {"size": _family_size, "income": income_class}
    extract = samples.read(families, year, keys, ("state", "county"), settings.replicate_multiplier)
    by_state = extract.frame.assign(geoid=state_of(extract.frame.geoid)).groupby(list(FAMILIES.key))
    # The copy gathers the many columns of replicates, without which pandas warns.
    rows = by_state.sum().copy().reset_index()
    return Output([rows], extract.notes, {"families": int(rows.records.sum())})


@table_asset(BASE, inputs=[CENSUS_MEDIANS, ACS_BASE])
def raw_base(census_medians: Location | None, acs_base: Location | None, year: int) -> Output:
    """Reads the medians of earlier censuses, or else of the earliest ACS."""
    if census_medians is None and acs_base is not None:
        extract = published_medians(acs_base)
        base_year = vintage(acs_base)[0]
        rows = extract.frame.assign(income_year=base_year, is_survey=True)
        return Output([rows[BASE.names]], extract.notes)
    assert census_medians is not None
    names = [f"median_{size}" for size in SIZES]
    extract = records.read(
        census_medians, None, required=names, numbers=names.__contains__, levels=("state",), whole=True
    )
    extract.refuse_repeats(census_medians, ["geoid", "year"])
    rows = extract.frame[extract.frame.year < year]
    if rows.empty:
        raise InputError(f"{census_medians} has no year before {year}.")
    by_size = pd.concat(rows.assign(size=size, median=rows[f"median_{size}"]) for size in SIZES)
    by_size = by_size.assign(income_year=by_size.year, margin=np.nan, is_survey=False)
    notes = list(extract.notes)
    if rows.year.max() % 10 == 0:
        notes.append(
            f"The census medians are taken as income of {rows.year.max()}. A census usually asks about the "
            "year before it."
        )
    return Output([by_size[BASE.names]], notes)


@table_asset(ACCOUNTS, inputs=[STATE_ACCOUNTS])
def raw_accounts(accounts: list[Location], year: int, settings: MedianIncomeSettings) -> Output:
    """Reads per capita income from the newest table with the year, so that its growth is of one release."""
    extract = bea.read(accounts, range(1929, year + 1), settings.accounts_overlap)
    rows = extract.frame[
        (extract.frame["item"] == "per_capita_income") & extract.frame.geoid.isin(list(STATES))
    ]
    of_year = rows[rows.estimate_year == year].dropna(subset="value")
    states_by_vintage = of_year.groupby("vintage").geoid.nunique()
    if not states_by_vintage.any():
        raise InputError(f"The input accounts has no state's per capita personal income for {year}.")
    fullest = states_by_vintage.index[states_by_vintage == states_by_vintage.max()]
    newest = of_year[of_year.vintage == fullest.max()].groupby("geoid").released.max()
    rows = rows[(rows.vintage == fullest.max()) & (rows.released == rows.geoid.map(newest).fillna(""))]
    rows = rows.assign(income_year=rows.estimate_year, per_capita_income=rows.value)
    return Output([rows[ACCOUNTS.names]], extract.notes)
