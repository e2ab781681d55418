"""The program's input files, and each as a tidy table."""

import pandas as pd

from sae_platform.errors import InputError, MissingInputError, listing
from sae_platform.geography import is_county
from sae_platform.orchestration import Input, Output, own_input, table_asset
from sae_platform.releases import flag_notes
from sae_platform.sources import downloads
from sae_platform.sources.agencies import bea
from sae_platform.sources.agencies import commuting as commuting_file
from sae_platform.sources.agencies import qcew as qcew_file
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import groupings as grouping_file
from sae_platform.sources.user import indicators as indicator_file
from sae_platform.steps.flags import has_flag
from sae_platform.steps.groups import GROUPINGS, GROUPINGS_FILE
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from .flags import BORROWED_SHARES
from .settings import ADJUSTMENT, CENSUS_WAGES, COMPONENTS, POPULATION, RESIDENT_WAGES, TOTAL, IncomeSettings


def _qcew_years(year: int, settings: IncomeSettings) -> list[int]:
    """A change needs two years."""
    return [year - 1, year] if settings.method == "change" else [year]


BEA_TABLES = Input(
    "accounts",
    "BEA's state income by component (SAINC4) and county population (CAINC1), with county components "
    "of earlier years (CAINC4) to build on, as files or a zip of them",
    "Download them from its regional data pages.",
    lambda search: bea.find(search.folder),
    download=lambda search: [
        *downloads.state_accounts("SAINC4", search.year),
        *downloads.county_accounts(search.year),
    ],
    several=True,
)
QCEW_FILES = Input(
    "qcew",
    "annual county wages from the Quarterly Census of Employment and Wages",
    "Download the annual CSV files from BLS's QCEW data pages.",
    lambda search: qcew_file.find(search.folder),
    download=lambda search: downloads.qcew(_qcew_years(search.year, search.settings)),
    optional=True,
    several=True,
)
OWN_FIGURES = own_input("indicators", "your own county figures by year", "income_indicators", optional=True)
COMMUTING_FILE = Input(
    "commuting",
    "workers by county of residence and county of work",
    "Download the ACS's commuting flows from the Census Bureau, or put commuting in the name of your own.",
    lambda search: commuting_file.find(search.folder),
    download=lambda search: downloads.commuting(search.settings.commuting_year or search.year),
)
CLUSTERS_FILE = own_input(
    "clusters", "clusters of counties that commuting ties together", "income_clusters", optional=True
)
EARLIER_RELEASE = Input(
    "last_release",
    "this program's release for the year before",
    "Run that year first.",
    optional=True,
    release_of="income",
    years_before=1,
)

ITEM = Column("item", "text", "What is measured")
YEAR = Column("estimate_year", "integer", "The year")
VALUE = Column("value", "number", "The figure; money is in dollars. Empty if it is withheld", optional=True)
ACCOUNTS = Contract(
    "raw_accounts",
    "One row per area, item, year and release of BEA's tables. Counties have income for earlier years only.",
    ("geoid", "item", "estimate_year", "vintage", "released"),
    (
        GEOID,
        NAME,
        ITEM,
        YEAR,
        VALUE,
        Column("vintage", "integer", "The last year in its table"),
        Column("released", "text", "The date when its table was last updated; empty if none is given"),
    ),
)
WAGES = Contract(
    "raw_qcew",
    "One row per county, industry and year of the QCEW.",
    ("geoid", "industry", "estimate_year"),
    (COUNTY, Column("industry", "text", "Its code; 10 is all industries"), YEAR, VALUE),
    may_be_empty=True,
)
INDICATORS = Contract(
    "raw_indicators",
    "One row per area, item and year of the user's own figures.",
    ("geoid", "item", "estimate_year"),
    (GEOID, ITEM, YEAR, VALUE),
    may_be_empty=True,
)
LAST_RELEASE = Contract(
    "raw_last_release",
    "One row per county and component of the release for the year before.",
    ("geoid", "item"),
    (COUNTY, ITEM, YEAR, VALUE),
    may_be_empty=True,
)
FLOW = (
    Column("home", "text", "The county of residence; empty if it is outside"),
    Column("work", "text", "The county of work; empty if it is outside"),
    Column("industry", "text", "The industry; empty if the flows are not by industry"),
    amount("workers", "Workers", "persons", optional=False),
)
COMMUTING = Contract(
    "raw_commuting",
    "One row per commuting flow.",
    ("home", "work", "industry"),
    (*FLOW, amount("earnings", "Their mean earnings, if given", "dollars")),
)
CLUSTERS = Contract(
    "raw_clusters",
    "One row per county that is in a cluster.",
    ("geoid",),
    (COUNTY, Column("code", "text", "The cluster")),
    may_be_empty=True,
)


@table_asset(ACCOUNTS, inputs=[BEA_TABLES])
def raw_accounts(accounts: list[Location], year: int, settings: IncomeSettings) -> Output:
    """Reads BEA's tables. Its county income for the year is what this program estimates, and is left out."""
    extract = bea.read(accounts, settings.years(year), settings.accounts_overlap)
    rows = extract.frame
    is_industry = rows["item"].str.startswith(bea.INDUSTRY)
    is_useful = is_industry | rows["item"].isin([*COMPONENTS, ADJUSTMENT, POPULATION, "earnings"])
    # A state's personal income is a control only beside the components of the same release.
    in_release = [rows[name] for name in ("geoid", "estimate_year", "vintage", "released")]
    has_components = (rows["item"] == ADJUSTMENT).groupby(in_release).transform("any")
    is_useful |= (rows["item"] == TOTAL) & has_components & ~is_county(rows.geoid)
    is_to_be_estimated = (rows["item"] != POPULATION) & (rows.estimate_year >= year) & is_county(rows.geoid)
    rows = rows[is_useful & ~is_to_be_estimated]
    if not (rows.estimate_year == year).any():
        raise InputError(f"The input accounts, {listing(accounts)}, has nothing for {year}.")
    return Output([rows], extract.notes)


@table_asset(WAGES, inputs=[QCEW_FILES])
def raw_qcew(qcew: list[Location], year: int, settings: IncomeSettings) -> Output:
    """Reads the wages that employers reported."""
    extract = qcew_file.read(qcew, settings.years(year), by_owner=settings.industries)
    return Output([extract.frame], extract.notes)


def _last_years_shares(last_release: Location | None, year: int) -> pd.DataFrame:
    if last_release is None:
        return LAST_RELEASE.empty()
    rows = flag_notes.with_every_flag(last_release.path)
    # Shares that were themselves borrowed would otherwise be handed on for ever.
    is_borrowed = has_flag(rows["flags"], *BORROWED_SHARES)
    rows = rows[(rows.level == "county") & rows.measure.isin(COMPONENTS) & ~is_borrowed]
    return rows[["geoid"]].assign(item=rows.measure, estimate_year=year - 1, value=rows.estimate)


@table_asset(INDICATORS, LAST_RELEASE, inputs=[OWN_FIGURES, EARLIER_RELEASE])
def raw_indicators(
    indicators: Location | None, last_release: Location | None, year: int, settings: IncomeSettings
) -> Output:
    """Reads the user's own indicators, and last year's estimates, which stand in for a late one."""
    required = [name for name in settings.own_names() if name not in COMPONENTS]
    required = list(dict.fromkeys([*required, *settings.dollar_names()]))
    if indicators is None and required:
        raise MissingInputError(
            f"The income settings name the indicator {required[0]!r}, "
            "but there is no input indicators to hold it."
        )
    last_year = _last_years_shares(last_release, year)
    if indicators is None:
        return Output([INDICATORS.empty(), last_year])
    # A column that is named after its component may be absent, which leaves that component empty.
    components = [name for name in settings.own_names() if name in COMPONENTS]
    optional = [*components, POPULATION, RESIDENT_WAGES, CENSUS_WAGES]
    extract = indicator_file.read(indicators, required, optional, amounts=True)
    return Output([extract.frame, last_year], extract.notes)


@table_asset(COMMUTING, inputs=[COMMUTING_FILE])
def raw_commuting(commuting: Location) -> Output:
    """Reads the flows."""
    extract = commuting_file.read(commuting)
    return Output([extract.frame], extract.notes, {"workers": float(extract.frame.workers.sum())})


@table_asset(GROUPINGS, CLUSTERS, inputs=[GROUPINGS_FILE, CLUSTERS_FILE])
def raw_groupings(groupings: Location | None, clusters: Location | None) -> Output:
    """Reads the groups to publish, and the clusters of the residence adjustment."""
    groups = grouping_file.read(groupings) if groupings else Extract(GROUPINGS.empty())
    tied = grouping_file.read(clusters) if clusters else Extract(CLUSTERS.empty())
    if tied.frame.geoid.duplicated().any():
        raise InputError(
            f"{clusters} puts a county in two clusters. It needs one column beside the county's."
        )
    return Output([groups.frame, tied.frame[CLUSTERS.names]], [*groups.notes, *tied.notes])
