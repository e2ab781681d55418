"""The program's input files, and each as a tidy table."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Input, Output, table_asset
from sae_platform.sources.agencies import bea
from sae_platform.sources.agencies import commuting as commuting_file
from sae_platform.sources.agencies import qcew as qcew_file
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import groupings as grouping_file
from sae_platform.sources.user import indicators as indicator_file
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from .settings import CENSUS_WAGES, COMPONENTS, POPULATION, RESIDENT_WAGES, IncomeSettings

INPUTS = (
    Input(
        "accounts",
        "BEA's state income by component (SAINC4) and county population (CAINC1), with county components "
        "of earlier years (CAINC4) if you have no indicators of your own",
        "Download them from its regional data pages.",
        lambda search: bea.find(search.folder),
        several=True,
    ),
    Input(
        "qcew",
        "annual county wages from the Quarterly Census of Employment and Wages",
        "Download the annual CSV files from BLS's QCEW data pages.",
        lambda search: qcew_file.find(search.folder),
        optional=True,
        several=True,
    ),
    Input(
        "indicators",
        "your own county figures by year",
        "Put income_indicators in its name.",
        lambda search: search.folder.named(r"income[-_ ]?indicators"),
        optional=True,
    ),
    Input(
        "commuting",
        "workers by county of residence and county of work",
        "Download the ACS's commuting flows from the Census Bureau, and put commuting or flows in its name.",
        lambda search: search.folder.named(r"commut|(?<![a-z])flows"),
    ),
    Input(
        "groupings",
        "groups of counties to publish",
        "Use the Census Bureau's delineation file, or put groupings in the name of your own.",
        lambda search: search.folder.named(r"groupings|delineation|^list1_"),
        optional=True,
    ),
    Input(
        "clusters",
        "clusters of counties that commuting ties together",
        "Put income_clusters in its name.",
        lambda search: search.folder.named(r"income[-_ ]?clusters"),
        optional=True,
    ),
    Input(
        "last_release",
        "this program's release for the year before",
        "Run that year first.",
        optional=True,
        release_of="income",
        years_before=1,
    ),
)

ITEM = Column("item", "text", "What is measured")
YEAR = Column("estimate_year", "integer", "The year")
VALUE = Column("value", "number", "The figure; money is in dollars. Empty if it is withheld", optional=True)
ACCOUNTS = Contract(
    "raw_accounts",
    "One row per area, item, year and vintage of BEA's tables. Counties have income for earlier years only.",
    ("geoid", "item", "estimate_year", "vintage"),
    (GEOID, NAME, ITEM, YEAR, VALUE, Column("vintage", "integer", "The last year in its table")),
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
GROUPINGS = Contract(
    "raw_groupings",
    "One row per county and grouping that it is in.",
    ("geoid", "grouping"),
    (COUNTY, Column("grouping", "text", "The kind of group"), Column("code", "text", "The group"), NAME),
    may_be_empty=True,
)
CLUSTERS = Contract(
    "raw_clusters",
    "One row per county that is in a cluster.",
    ("geoid",),
    (COUNTY, Column("code", "text", "The cluster")),
    may_be_empty=True,
)


@table_asset(ACCOUNTS)
def raw_accounts(accounts: list[Location], year: int, settings: IncomeSettings) -> Output:
    """Reads BEA's tables. Its county income for the year is what this program estimates, and is left out."""
    extract = bea.read(accounts, settings.years(year))
    rows = extract.frame
    useful = rows["item"].isin([*COMPONENTS, POPULATION, "earnings"]) | rows["item"].str.startswith(
        bea.INDUSTRY
    )
    rows = rows[
        useful & ((rows.geoid.str.len() == 2) | (rows["item"] == POPULATION) | (rows.estimate_year < year))
    ]
    if not (rows.estimate_year == year).any():
        raise InputError(f"The input accounts, {listing(accounts)}, has nothing for {year}.")
    return Output([rows], extract.notes)


@table_asset(WAGES)
def raw_qcew(qcew: list[Location], year: int, settings: IncomeSettings) -> Output:
    """Reads the wages that employers reported."""
    extract = qcew_file.read(qcew, settings.years(year))
    return Output([extract.frame], extract.notes)


@table_asset(INDICATORS, LAST_RELEASE)
def raw_indicators(
    indicators: Location | None, last_release: Location | None, year: int, settings: IncomeSettings
) -> Output:
    """Reads the user's own indicators, and last year's estimates, which stand in for a late one."""
    named = [name for name in settings.own_names() if name not in COMPONENTS]
    own, last = INDICATORS.empty(), LAST_RELEASE.empty()
    notes: list[str] = []
    if indicators is not None:
        usual = [name for name in settings.own_names() if name in COMPONENTS]
        extract = indicator_file.read(
            indicators, named, [*usual, POPULATION, RESIDENT_WAGES, CENSUS_WAGES], amounts=True
        )
        own, notes = extract.frame, list(extract.notes)
    elif named:
        raise InputError(
            f"The income settings name the indicator {named[0]!r}, "
            "but there is no input indicators to hold it."
        )
    if last_release is not None:
        rows = Table(last_release.path).frame()
        # Shares that were themselves borrowed would otherwise be handed on for ever.
        fresh = (rows.level == "county") & ~rows["flags"].str.contains("earlier_shares|population_share")
        rows = rows[fresh & rows.measure.isin(COMPONENTS)]
        last = pd.DataFrame(
            {"geoid": rows.geoid, "item": rows.measure, "estimate_year": year - 1, "value": rows.estimate}
        )
    return Output([own, last], notes)


@table_asset(COMMUTING)
def raw_commuting(commuting: Location) -> Output:
    """Reads the flows."""
    extract = commuting_file.read(commuting)
    return Output([extract.frame], extract.notes, {"workers": float(extract.frame.workers.sum())})


@table_asset(GROUPINGS, CLUSTERS)
def raw_groupings(groupings: Location | None, clusters: Location | None) -> Output:
    """Reads the groups to publish, and the clusters of the residence adjustment."""
    groups, tied = (grouping_file.read(where) if where else None for where in (groupings, clusters))
    if tied and tied.frame.geoid.duplicated().any():
        raise InputError(
            f"{clusters} puts a county in two clusters. It needs one column beside the county's."
        )
    tables = [
        groups.frame if groups else GROUPINGS.empty(),
        tied.frame[CLUSTERS.names] if tied else CLUSTERS.empty(),
    ]
    return Output(tables, [note for extract in (groups, tied) if extract for note in extract.notes])
