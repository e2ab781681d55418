"""The residence adjustment: earnings that commuters take home to another county."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.totals.allocation import extrapolate, within_clusters
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.sources.agencies.bea import INDUSTRY
from sae_platform.sources.agencies.qcew import ALL_INDUSTRIES
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS

from .components import Series
from .counties import group_members
from .settings import BY_PLACE_OF_WORK, CENSUS_WAGES, RESIDENT_WAGES, SIGNS, IncomeSettings

# A county is flagged if more than this share of its commuters cross the edge of what is modelled.
_OUTSIDE = 0.02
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
        Column("adjustment", "number", "Inflow less outflow, plus that gain", "dollars"),
        FLAGS,
    ),
    may_be_empty=True,
)


def _subject(components: pd.DataFrame, year: int) -> pd.Series:
    wide = components[components.estimate_year == year].pivot(
        index="geoid", columns="component", values="value"
    )
    return pd.Series(sum(SIGNS[name] * wide[name] for name in BY_PLACE_OF_WORK)).dropna()


def _by_industry(
    subject: pd.Series, flows: pd.DataFrame, series: Series, year: int, oldest: int
) -> pd.DataFrame:
    """Each county's income by industry, in the newest proportions known. The unnamed column is the rest."""
    areas, industries = subject.index, sorted(set(flows.industry) - {""})
    shares = pd.DataFrame(np.nan, areas, industries)
    for then in range(year, year - oldest - 1, -1) if industries else ():
        for source, prefix, whole in (("qcew", "", ALL_INDUSTRIES), ("accounts", INDUSTRY, "earnings")):
            total = series(source, whole, then, areas)
            parts = pd.DataFrame({name: series(source, prefix + name, then, areas) for name in industries})
            wanting = shares.isna().all(axis=1)
            shares[wanting] = parts.div(total.where(total > 0), axis=0).clip(lower=0)[wanting]
    workers = (
        flows.groupby(["work", "industry"]).weight.sum().unstack().reindex(index=areas, columns=industries)
    )
    shares = shares.where(workers > 0)
    shares = shares.div(shares.sum(axis=1).clip(lower=1), axis=0)
    shares[""] = (1 - shares.sum(axis=1)).clip(lower=0)
    return shares.mul(subject, axis=0)


def _gross_flows(flows: pd.DataFrame, income: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Inflows by county, and outflows by county and industry."""
    long = (
        income.rename_axis(index="geoid", columns="industry").stack().dropna().rename("value").reset_index()
    )
    moved = query("income/gross_flows", {"flows": flows, "income": long}).to_pandas()
    inflow = moved.groupby("home").value.sum().reindex(income.index, fill_value=0)
    outflow = moved.groupby(["work", "industry"]).value.sum().unstack().reindex_like(income).fillna(0)
    return inflow.to_numpy(dtype=float), outflow.to_numpy(dtype=float)


def _positive(values: pd.Series, name: str, year: int, reason: str) -> pd.Series:
    if len(lacking := values.index[~(values > 0)]):
        raise InputError(
            f"The input indicators has no {name} above zero in {year} for {listing(lacking)}. {reason}"
        )
    return values


def _flags(flows: pd.DataFrame, areas: pd.Index, income: pd.DataFrame) -> np.ndarray:
    def workers(rows: pd.DataFrame) -> pd.Series:
        return sum(rows.groupby(side).workers.sum().reindex(areas, fill_value=0) for side in ("home", "work"))

    everyone, crossing = workers(flows), workers(flows[~(flows.home.isin(areas) & flows.work.isin(areas))])
    return join_flags(
        None,
        no_commuting=everyone == 0,
        outside_commuters=crossing > _OUTSIDE * everyone / 2,
        industries_pooled=income.drop(columns="").isna().all(axis=1) & (income.shape[1] > 1),
    )


@check(blocking=True)
def adjustments_cancel(model_residence: Table) -> Iterator[str]:
    """Over all counties the adjustments add up to zero."""
    adjustment = model_residence.frame().adjustment
    if abs(adjustment.sum()) > 1 + 1e-9 * adjustment.abs().sum():
        yield f"they add up to {adjustment.sum():,.0f}"


@check(blocking=False)
def commuting_covers_the_counties(model_residence: Table, geography: Geography) -> Iterator[str]:
    """The flows have every published county, and few of its commuters cross to unmodelled places."""
    rows = model_residence.frame()
    for row in rows[
        rows["flags"].str.contains("commut") & rows.geoid.str[:2].isin(geography.states)
    ].itertuples():
        yield f"{row.geoid} has {row.flags}"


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
    """Shares each workplace's earnings among the counties that its workers live in."""
    components, flows, series = model_components.frame(), direct_flows.frame(), Series(direct_series)
    year, base = geography.year, settings.commuting_year or geography.year
    subject = pd.DataFrame({each: _subject(components, each) for each in (base, year)}).dropna()
    if subject.empty:
        raise InputError(
            f"Wages cannot be shared out in any state for {listing(sorted({base, year}))}. Add the input "
            "qcew, or see income.indicators.wages and income.oldest_shares."
        )
    areas = subject.index
    income = {
        each: _by_industry(subject[each], flows, series, each, settings.oldest_shares) for each in subject
    }
    inflow, outflows = _gross_flows(flows, income[base])
    outflow = outflows.sum(axis=1)
    clusters = group_members(raw_clusters.frame(), counties.by_area().index, geography, "clusters")
    known = counties.by_area().index
    if len(
        unknown := clusters.geoid[~clusters.geoid.isin(known) & clusters.geoid.str[:2].isin(known.str[:2])]
    ):
        raise InputError(f"The input clusters has {listing(unknown)}, which is none of the year's counties.")
    cluster, gain = pd.factorize(clusters.set_index("geoid").code.reindex(areas))[0], np.zeros(len(areas))
    at_home = subject[base].to_numpy() + inflow - outflow
    if (cluster >= 0).any():
        census = min(series.years("own", CENSUS_WAGES), key=lambda each: abs(each - base), default=base)
        wages = series("own", CENSUS_WAGES, census, areas)
        _positive(wages[cluster >= 0], CENSUS_WAGES, census, "A cluster is shared out by them.")
        gain = within_clusters(at_home, cluster, wages.to_numpy())
    if base != year:
        before, after = (
            _positive(
                series("own", RESIDENT_WAGES, each, areas),
                RESIDENT_WAGES,
                each,
                "income.commuting_year needs them.",
            )
            for each in (base, year)
        )
        growth, (then, now) = (
            (after / before).to_numpy(),
            (income[each].fillna(0).to_numpy() for each in (base, year)),
        )
        # A cluster's changes become gross flows too, so that they are carried forward with the rest.
        mix = np.divide(then, then.sum(axis=1, keepdims=True), out=0 * then, where=then > 0)
        inflow, outflow = extrapolate(
            inflow + gain.clip(0), outflows + (-gain).clip(0)[:, None] * mix, then, now, growth
        )
        gain = within_clusters(
            subject[year].to_numpy() + inflow - outflow, cluster, (at_home + gain) * growth
        )
    frame = pd.DataFrame(
        {"subject": subject[year], "inflow": inflow, "outflow": outflow, "cluster_gain": gain}
    )
    frame = frame.assign(adjustment=inflow - outflow + gain, flags=_flags(flows, areas, income[year]))
    share = float(outflow.sum() / subject[year].sum())
    return Output([frame.reset_index()], figures={"share earned in another county": share})
