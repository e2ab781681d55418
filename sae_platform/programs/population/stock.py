"""The housing stock from building permits, in place of the Census Bureau's estimates of it (equation 4.4)."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sae_platform.errors import MissingInputError, listing
from sae_platform.estimators.demography import permit_shares
from sae_platform.geography import Geography
from sae_platform.geography.frames import move_counts
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import pep
from sae_platform.sources.agencies import permits as permits_file
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.steps.raw.matching import codes_in
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, amount

from . import raw
from .settings import STOCK_CHANGES, PopulationSettings


def _by_permits(settings: PopulationSettings) -> bool:
    return settings.housing_stock == "permits"


def _years_needed(year: int, settings: PopulationSettings) -> list[int]:
    return list(permit_shares(base_census(year), year, settings.permits.lag_months))


def _years_wanted(search: Search) -> range:
    """The years of the trial, and those that the estimate needs."""
    trial = _years_needed(base_census(search.year) - 1, search.settings)
    return range(trial[0], _years_needed(search.year, search.settings)[-1] + 1)


PERMITS_FILES = Input(
    "permits",
    "the Census Bureau's building permits by county, for each year",
    "Download files such as co2023a.txt from its Building Permits Survey.",
    lambda search: permits_file.find(search.folder, _years_wanted(search)),
    download=lambda search: downloads.building_permits(_years_wanted(search)),
    optional=True,
    several=True,
    any_year=True,
)
PERMITS = Contract(
    "raw_permits",
    "One row per county and calendar year of the Building Permits Survey.",
    ("geoid", "permit_year"),
    (
        COUNTY,
        Column("permit_year", "integer", "The year in which the permits were issued"),
        amount("value", "The housing units that they authorize", optional=False),
    ),
    may_be_empty=True,
)
DIRECT_STOCK = Contract(
    "direct_stock",
    "One row per county and decade that has permits: its housing units, from the census to the last year.",
    ("geoid", "census_year"),
    (
        COUNTY,
        Column("census_year", "integer", "The census that the decade starts from"),
        Column("estimate_year", "integer", "The decade's last year"),
        amount("base", "The units at the census"),
        amount("completed", "The permitted units that were finished since; empty if a year is lacking"),
        *(
            amount(name, f"The {name.replace('_', ' ')} since, or 0 if none are given")
            for name in STOCK_CHANGES
        ),
        amount("units", "The units in that year"),
    ),
)


@table_asset(
    *raw.raw_housing_units.contracts,
    inputs=[replace(wanted, optional=False) for wanted in raw.raw_housing_units.inputs],
    when=_by_permits,
)
def raw_census_units(housing_units: Location, components: Location, year: int) -> Output:
    """Reads only the census's housing units, so any edition of the decade will do."""
    census = base_census(year)
    extract = pep.read_housing(housing_units, components, census, census)
    return Output([extract.frame.query("item == 'base'")], extract.notes)


@table_asset(PERMITS, inputs=[PERMITS_FILES], when=_by_permits)
def raw_permits(permits: list[Location]) -> Output:
    """Reads the housing units that were authorized in each county and year."""
    if not permits:
        return Output([PERMITS.empty()])
    extracts = {where: permits_file.read(where) for where in permits}
    extract = Extract.merged(extracts, ["geoid", "permit_year"], PERMITS.names)
    return Output([extract.frame], extract.notes)


def _lacking(years: list[int]) -> str:
    return (
        f"population.housing_stock is permits, but there are no building permits for {listing(years, 11)}. "
        f"Add files such as co{years[0]}a.txt, or a column permits in the input indicators"
    )


def shortfalls(
    year: int,
    settings: PopulationSettings,
    indicators: Location | None = None,
    permits: list[Location] | None = None,
) -> Iterator[str]:
    """The years of permits that no file can have."""
    if _by_permits(settings) and indicators is None:
        found = {permits_file.year_of(where) for where in permits or []}
        if lacking := [each for each in _years_needed(year, settings) if each not in found]:
            yield _lacking(lacking)


def _permits_by_year(
    raw_permits: Table, raw_indicators: Table, sizes: pd.Series, geography: Geography
) -> tuple[pd.DataFrame, list[str]]:
    """A column for each year, and any notes. The user's own figure takes the place of the survey's."""
    surveyed = raw_permits.frame().pivot(index="geoid", columns="permit_year", values="value")
    own = raw_indicators.frame().query("item == 'permits'")
    permits = own.pivot(index="geoid", columns="estimate_year", values="value").combine_first(surveyed)
    if permits.empty:
        return permits.reindex(sizes.index), []
    moved = move_counts(permits, geography, dict(zip(sizes.index, sizes, strict=True)))
    strays = sorted(code for code in codes_in(moved) - set(sizes.index) if geography.covers(code))
    notes = [f"The permits of {listing(strays)} belong to none of the year's counties."] if strays else []
    return moved.frame.reindex(sizes.index), notes


def _stock(
    series: pd.DataFrame, permits: pd.DataFrame, census: int, last: int, settings: PopulationSettings
) -> pd.DataFrame:
    """One decade's rows of ``direct_stock``."""
    series = series[(series.census_year == census) & (series.estimate_year <= last)]
    sums = series.groupby(["geoid", "item"]).value.sum().unstack()
    sums = sums.reindex(index=permits.index, columns=["housing_base", *STOCK_CHANGES])
    shares = pd.Series(permit_shares(census, last, settings.permits.lag_months))
    authorized = (permits[shares.index] * shares).sum(axis=1, skipna=False)
    rows = sums[list(STOCK_CHANGES)].fillna(0)
    change = (rows * pd.Series(STOCK_CHANGES)).sum(axis=1)
    rows = rows.assign(base=sums.housing_base, completed=settings.permits.completion_rate * authorized)
    rows["units"] = (rows.base + rows.completed + change).clip(lower=0)
    return rows.assign(census_year=census, estimate_year=last).reset_index(names="geoid")


@table_asset(DIRECT_STOCK, when=_by_permits)
def direct_stock(
    raw_permits: Table,
    raw_indicators: Table,
    direct_series: Table,
    counties: Table,
    geography: Geography,
    settings: PopulationSettings,
) -> Output:
    """Adds finished homes, mobile homes and conversions to the census's units, less demolitions."""
    permits, notes = _permits_by_year(raw_permits, raw_indicators, counties.by_area().census, geography)
    series = direct_series.frame()
    census = base_census(geography.year)
    if lacking := [year for year in _years_needed(geography.year, settings) if year not in permits]:
        raise MissingInputError(f"{_lacking(lacking)}.")
    decades = [_stock(series, permits, census, geography.year, settings)]
    if lacking := [year for year in _years_needed(census - 1, settings) if year not in permits]:
        notes.append(
            f"There are no permits for {listing(lacking, 11)}, so the trial that sets the weights and "
            "intervals used the Census Bureau's housing units. They may not hold for units from permits."
        )
    else:
        decades.append(_stock(series, permits, census - 10, census - 1, settings))
    if without := list(decades[0].geoid[decades[0].units.isna()]):
        notes.append(
            f"County {listing(without)} lacks its census units or a year's permits, and has no stock."
        )
    if absent := [name for name in STOCK_CHANGES if not decades[0][name].any()]:
        notes.append(f"The input indicators has no {listing(absent)}, so the housing stock leaves them out.")
    figures = {"counties with permits": int(decades[0].units.count())}
    return Output([pd.concat(decades)], notes, figures)
