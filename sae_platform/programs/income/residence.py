"""The residence adjustment: earnings that commuters take home to another county."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.estimators.totals.allocation import extrapolate, within_clusters
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.bea import INDUSTRY
from sae_platform.sources.agencies.qcew import ALL_INDUSTRIES
from sae_platform.steps.flags import has_flag, raise_flags
from sae_platform.steps.groups import group_members
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS

from . import border, residence_forward, state_totals
from .components import components_in
from .flags import IncomeFlag
from .series import SeriesLookup
from .settings import ADJUSTMENT, BY_PLACE_OF_WORK, CENSUS_WAGES, RESIDENT_WAGES, SIGNS, IncomeSettings

# A county is flagged if more than this share of its commuters cross the edge of what is modelled.
_OUTSIDE = 0.02
# The sources of income by industry, the best first: what starts an industry's item, and the item of them all.
_INDUSTRY_SOURCES = {"qcew": ("", ALL_INDUSTRIES), "accounts": (INDUSTRY, "earnings")}
RESIDENCE = Contract(
    "model_residence",
    "One row per county whose earnings by place of work are known.",
    ("geoid",),
    (
        COUNTY,
        Column("subject", "number", "Wages and supplements, less contributions, earned in it", "dollars"),
        Column("inflow", "number", "What its residents earn in other counties", "dollars"),
        Column("outflow", "number", "What others earn in it", "dollars"),
        Column("cluster_gain", "number", "What it gains when its cluster is shared out again", "dollars"),
        Column(
            "adjustment",
            "number",
            "Inflow less outflow, or else the base moved on, plus the gains",
            "dollars",
        ),
        FLAGS,
        Column("state_gain", "number", "What it gains so that its state meets BEA's adjustment", "dollars"),
        Column("border", "number", "Net earnings across the nation's border", "dollars", optional=True),
        Column("border_gain", "number", "What it gains by your own figures for the border", "dollars"),
        Column("base_year", "integer", "The year of the accounts that it builds on, if any", optional=True),
        Column("base", "number", "Its adjustment in those accounts", "dollars", optional=True),
        Column("growth", "number", "Its state's earnings over those of the base year", optional=True),
        Column(
            "commuting_gain", "number", "Its part of workplaces' further growth", "dollars", optional=True
        ),
    ),
    may_be_empty=True,
)


def _subject(model_components: Table, year: int) -> pd.Series:
    """The earnings that commuters can take home, in each county of work that has them all."""
    signed = components_in(model_components, year).mul(pd.Series(SIGNS))
    return signed[list(BY_PLACE_OF_WORK)].sum(axis=1, skipna=False).dropna()


def _by_industry(
    subject: pd.Series, flows: pd.DataFrame, series: SeriesLookup, year: int, oldest: int
) -> pd.DataFrame:
    """Each county's income by industry, in the newest proportions known. The unnamed column is the rest."""
    areas = subject.index
    industries = sorted(set(flows.industry.unique()) - {""})
    if not industries:
        return subject.to_frame("")
    shares = pd.DataFrame(np.nan, areas, industries)
    for shares_year in reversed(range(year - oldest, year + 1)):
        for source, (prefix, whole) in _INDUSTRY_SOURCES.items():
            total = series.of(source, whole, shares_year, areas)
            parts = pd.DataFrame(
                {name: series.of(source, prefix + name, shares_year, areas) for name in industries}
            )
            has_none = shares.isna().all(axis=1)
            shares[has_none] = parts.div(total.where(total > 0), axis=0).clip(lower=0)[has_none]
    # An industry's income can follow its own workers only where it has some.
    weights = flows.pivot_table(index="work", columns="industry", values="weight", aggfunc="sum")
    shares = shares.where(weights.reindex_like(shares) > 0)
    shares = shares.div(shares.sum(axis=1).clip(lower=1), axis=0)
    shares[""] = (1 - shares.sum(axis=1)).clip(lower=0)
    return shares.mul(subject, axis=0)


def _gross_flows(flows: pd.DataFrame, income: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The (counties,) inflows, and the (counties, industries) outflows."""
    moved = state_totals.trips_from(flows, income)
    moved = moved[moved.home.isin(income.index)]
    inflow = moved.groupby("home").value.sum().reindex(income.index, fill_value=0)
    outflow = moved.groupby(["work", "industry"]).value.sum().unstack().reindex_like(income).fillna(0)
    return inflow.to_numpy(dtype=float), outflow.to_numpy(dtype=float)


def _own_wages(series: SeriesLookup, name: str, year: int, areas: pd.Index, reason: str) -> pd.Series:
    """One of the user's columns, which each of some areas must have."""
    wages = series.of("own", name, year, areas)
    lacking = areas[~(wages > 0)]
    if len(lacking):
        raise InputError(
            f"The input indicators has no {name} above zero in {year} for {listing(lacking)}. {reason}"
        )
    return wages


def _clusters(raw_clusters: Table, counties: pd.Index, geography: Geography) -> pd.Series:
    """The cluster of each county that is in one."""
    members = group_members(raw_clusters.frame(), counties, geography, "clusters")
    is_modelled = state_of(members.geoid).isin(state_of(counties))
    unknown = members.geoid[is_modelled & ~members.geoid.isin(counties)]
    if len(unknown):
        raise InputError(f"The input clusters has {listing(unknown)}, which is none of the year's counties.")
    return members.set_index("geoid").code


def _flags(flows: pd.DataFrame, income: pd.DataFrame) -> np.ndarray:
    workers = query("income/commuters", {"flows": flows, "areas": income.index.to_frame()}).to_pandas()
    industries = income.drop(columns="")
    return raise_flags(
        {
            IncomeFlag.NO_COMMUTING: workers.everyone == 0,
            IncomeFlag.OUTSIDE_COMMUTERS: workers.crossing > _OUTSIDE * workers.everyone / 2,
            IncomeFlag.INDUSTRIES_POOLED: industries.isna().all(axis=1) & (not industries.empty),
        }
    )


@check(blocking=True)
def adjustments_cancel(model_residence: Table) -> Iterator[str]:
    """Over all counties the adjustments add up to zero, before the states are held to BEA's."""
    rows = model_residence.frame()
    by_level = rows.adjustment - rows.state_gain - rows.border_gain
    # Where the accounts are built on, the flows still say where each workplace's change goes.
    adjustment = by_level.where(rows.base_year.isna(), rows.inflow - rows.outflow)
    if not rows[["inflow", "outflow", "cluster_gain"]].any(axis=None):
        raise NothingToTest("no earnings cross a county line")
    if abs(adjustment.sum()) > 1 + 1e-9 * adjustment.abs().sum():
        yield f"they add up to {adjustment.sum():,.0f}"


@check(blocking=False)
def commuting_covers_the_counties(model_residence: Table, geography: Geography) -> Iterator[str]:
    """The flows have every published county, and few of its commuters cross to unmodelled places."""
    flags = model_residence.by_area()["flags"]
    is_uncovered = has_flag(flags, IncomeFlag.NO_COMMUTING, IncomeFlag.OUTSIDE_COMMUTERS)
    is_published = state_of(flags.index).isin(geography.states)
    if not is_published.any():
        raise NothingToTest("no published county's earnings are known")
    for geoid, text in flags[is_uncovered & is_published].items():
        yield f"{geoid} has {text}"


@table_asset(RESIDENCE, checks=[adjustments_cancel, commuting_covers_the_counties])
def model_residence(
    model_components: Table,
    direct_flows: Table,
    direct_series: Table,
    raw_clusters: Table,
    counties: Table,
    settings: IncomeSettings,
    geography: Geography,
) -> Output:
    """Shares each workplace's earnings, or their change, among the counties that its workers live in."""
    flows = direct_flows.frame()
    series = SeriesLookup(direct_series)
    year = geography.year
    flow_year = settings.commuting_year or year
    subject = pd.DataFrame({when: _subject(model_components, when) for when in {flow_year, year}}).dropna()
    if subject.empty:
        raise InputError(
            f"Wages cannot be shared out in any state for {listing(sorted({flow_year, year}))}. Add the "
            "input qcew, or see income.indicators.wages and income.oldest_shares."
        )
    areas = subject.index
    income = {
        when: _by_industry(subject[when], flows, series, when, settings.oldest_shares)
        for when in {flow_year, year}
    }
    inflow, industry_outflow = _gross_flows(flows, income[flow_year])
    outflow = industry_outflow.sum(axis=1)
    at_home = subject[flow_year].to_numpy() + inflow - outflow

    # Clusters are numbered, and a county that is in none has -1.
    cluster, _ = pd.factorize(_clusters(raw_clusters, counties.by_area().index, geography).reindex(areas))
    census = min(series.years("own", CENSUS_WAGES), key=lambda when: abs(when - flow_year), default=flow_year)
    wages = _own_wages(series, CENSUS_WAGES, census, areas[cluster >= 0], "A cluster is shared out by them.")
    gain = within_clusters(at_home, cluster, wages.reindex(areas).to_numpy())

    if flow_year != year:
        reason = "income.commuting_year needs them."
        wages_then = _own_wages(series, RESIDENT_WAGES, flow_year, areas, reason)
        growth = (_own_wages(series, RESIDENT_WAGES, year, areas, reason) / wages_then).to_numpy()
        earned_then = income[flow_year].fillna(0).to_numpy()
        earned_now = income[year].fillna(0).to_numpy()
        # A cluster's changes become gross flows too, so that they are carried forward with the rest.
        total_then = earned_then.sum(axis=1, keepdims=True)
        industry_mix = np.divide(
            earned_then, total_then, out=np.zeros_like(earned_then), where=earned_then > 0
        )
        inflow = inflow + np.maximum(gain, 0)
        industry_outflow = industry_outflow + np.maximum(-gain, 0)[:, None] * industry_mix
        inflow, outflow = extrapolate(inflow, industry_outflow, earned_then, earned_now, growth)
        gain = within_clusters(
            subject[year].to_numpy() + inflow - outflow, cluster, (at_home + gain) * growth
        )

    rows = pd.DataFrame(
        {
            "subject": subject[year],
            "inflow": inflow,
            "outflow": outflow,
            "cluster_gain": gain,
            "adjustment": inflow - outflow + gain,
            "flags": _flags(flows, income[year]),
        }
    )
    targets = state_totals.stated(series, ADJUSTMENT, areas, year, settings)
    trips = state_totals.trips_between_states(flows, income[year])
    rows[["border", "border_gain"]] = border.earnings(trips, flows, series, settings, areas, targets, year)
    rows["adjustment"] += rows.border_gain
    rows["state_gain"] = state_totals.state_gain(rows.adjustment, targets, trips, income[year])
    rows["adjustment"] += rows.state_gain
    rows[residence_forward.OWN_COLUMNS] = np.nan
    notes = []
    # An earlier commuting year and clusters belong to the paper's method, so asking for them keeps it.
    if settings.method == "change" and not settings.commuting_year and not raw_clusters.rows:
        routes = residence_forward.routes(flows, income[year])
        carried = residence_forward.from_newest(series, settings, subject[year], routes, targets, year)
        rows.loc[carried.index, carried.columns] = carried
        by_level = geography.states.intersection(targets.index).difference(state_of(carried.index))
        if by_level:
            notes.append(
                f"State {listing(sorted(by_level))} has no earlier adjustment for residence in all its "
                "counties (CAINC4), so the paper's method made it from the commuting flows alone."
            )
    not_held = sorted(geography.states.intersection(state_of(areas)).difference(targets.index))
    if not_held:
        notes.append(
            f"State {listing(not_held)} is not held to BEA's adjustment for residence, so its income "
            "is not BEA's. That needs the line in the input accounts, and accounts as both "
            "income.residence_control and income.states_by."
        )
    share = float(outflow.sum() / subject[year].sum())
    return Output([rows.reset_index()], notes, figures={"share earned in another county": share})
