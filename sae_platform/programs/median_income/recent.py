"""A base made of the last few years' surveys, which does not go stale as a census does."""

from dataclasses import replace
from functools import partial

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import acs
from sae_platform.sources.agencies.acs.finding import vintage
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Contract
from sae_platform.warehouse.contracts import STATE, amount

from .raw import FIRST_ACS, LINES, MEDIAN, SIZE, WHERE, YEAR, published_medians

# The Census Bureau released no standard 1-year tables for this year.
_NO_ACS = 2020


def _base_years(search: Search) -> range:
    return range(max(search.year - search.settings.base_years, FIRST_ACS), search.year)


def _find(search: Search) -> list[Location]:
    by_year = [acs.find(search.folder, LINES.table, year, 1, "state") for year in _base_years(search)]
    return [where for files in by_year for where in files]


def _unfit(where: Location, search: Search) -> str | None:
    year = vintage(where)[0]
    if year is None or year not in _base_years(search):
        return (
            f"is not named as the file of one of the {search.settings.base_years} years before {search.year}"
        )
    return acs.mismatch(where, LINES.table, year, 1)


def _if_of(year: int, where: Location) -> int | None:
    return year if vintage(where)[0] == year else None


def _downloads(search: Search) -> list[downloads.Download]:
    years = [year for year in _base_years(search) if year != _NO_ACS]
    return [
        replace(file, last_year=partial(_if_of, year))
        for year in years
        for file in downloads.acs_table(LINES, year, 1, "state")
    ]


ACS_RECENT = Input(
    "acs_recent",
    "table B19119 for each of the last few years, whose mean is the base of the method recent",
    WHERE,
    _find,
    _unfit,
    download=_downloads,
    optional=True,
    any_year=True,
    several=True,
)
RECENT = Contract(
    "raw_recent",
    "One row per modelled state, recent year and family size. It is empty if there are no such surveys.",
    ("geoid", "income_year", "size"),
    (STATE, YEAR, SIZE, MEDIAN, amount("margin", "Its 90% margin", "dollars")),
    may_be_empty=True,
)


@table_asset(RECENT, inputs=[ACS_RECENT], when=lambda settings: settings.wants_recent_base)
def raw_recent(acs_recent: list[Location], geography: Geography) -> Output:
    """Reads the medians of the years just before this one."""
    parts = []
    notes: list[str] = []
    for where in acs_recent:
        year = vintage(where)[0]
        rivals = [other for other in acs_recent if vintage(other)[0] == year]
        if len(rivals) > 1:
            raise InputError(
                f"{len(rivals)} files claim the input acs_recent for {year}: {listing(rivals)}. Remove all "
                "but one."
            )
        extract = published_medians(where)
        rows = extract.frame[extract.frame.geoid.isin(geography.modelled)]
        parts.append(rows.assign(income_year=year)[RECENT.names])
        notes += extract.notes
    return Output([pd.concat(parts) if parts else RECENT.empty()], notes)


def grown_surveys(surveys: pd.DataFrame, accounts: pd.DataFrame) -> pd.DataFrame:
    """The usable medians, each with the ``growth`` of per capita income from its year to the last of them."""
    last_year = surveys.income_year.max()
    income = accounts.set_index(["geoid", "income_year"]).per_capita_income
    rows = surveys[(surveys["median"] > 0) & (surveys.margin > 0)]
    then = income.reindex(pd.MultiIndex.from_frame(rows[["geoid", "income_year"]]))
    at_last = income.reindex(pd.MultiIndex.from_product([rows.geoid, [last_year]]))
    return rows.assign(growth=at_last.to_numpy() / then.to_numpy())


def recent_base(surveys: pd.DataFrame, accounts: pd.DataFrame) -> pd.DataFrame:
    """Each state's mean of the grown medians, by family size, as a survey of the last of their years.

    Each year of the ACS is a separate sample, so the squares of the margins add.
    """
    rows = grown_surveys(surveys, accounts)
    lacking = rows[~(rows.growth > 0)]
    if len(lacking):
        raise InputError(
            f"The input accounts lacks some per capita income of state {listing(lacking.geoid.unique())} in "
            f"the base years, {listing(sorted(set(surveys.income_year)))}. See sae inputs median_income."
        )
    rows = rows.assign(grown=rows["median"] * rows.growth, square=(rows.margin * rows.growth) ** 2)
    years = rows.groupby(["geoid", "size"])
    base = pd.DataFrame({"median": years.grown.mean(), "margin": years.square.sum() ** 0.5 / years.size()})
    return base.reset_index().assign(income_year=surveys.income_year.max())
