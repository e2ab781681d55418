"""Each county's wages, divided among industries (Working Paper 21, 3.3.6.2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.bea import INDUSTRY
from sae_platform.sources.agencies.qcew import ALL_INDUSTRIES, PRIVATE
from sae_platform.steps.controls import whole_units
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .flags import IncomeFlag
from .series import SeriesLookup
from .settings import IncomeSettings
from .uncovered import employees_earnings

# The private sectors, by their codes in NAICS.
SECTORS = {
    "11": "agriculture",
    "21": "mining",
    "22": "utilities",
    "23": "construction",
    "31-33": "manufacturing",
    "42": "wholesale",
    "44-45": "retail",
    "48-49": "transportation",
    "51": "information",
    "52": "finance",
    "53": "real_estate",
    "54": "professional",
    "55": "management",
    "56": "administrative",
    "61": "education",
    "62": "health",
    "71": "arts",
    "72": "accommodation",
    "81": "other_services",
}
_GOVERNMENT = "government"
_OUTSIDE = "outside_qcew"
_UNDIVIDED = "undivided"
MEASURES = {
    **{f"wages_{name}": f"Wages of private firms in NAICS sector {code}" for code, name in SECTORS.items()},
    f"wages_{_GOVERNMENT}": "Wages of civilians who work for a government",
    f"wages_{_OUTSIDE}": "Wages that the QCEW lacks, or where BEA's earnings are the source, the military's",
    f"wages_{_UNDIVIDED}": "Wages of unclassified firms, and of the industries that are left empty",
}
INDUSTRIES = Contract(
    "benchmarked_industries",
    "One row per county and industry, in the states that are modelled.",
    ("geoid", "measure"),
    (
        COUNTY,
        Column("measure", "text", "The industry's wages"),
        amount("weight", "What the county's wages were divided by", "dollars"),
        amount("value", "Its part of the county's wages, in whole thousands", "dollars"),
        amount("direct", "The QCEW's own figure for the year", "dollars"),
        FLAGS,
    ),
)


def _covered(series: SeriesLookup, areas: pd.Index, year: int) -> pd.DataFrame:
    """The QCEW's wages in each private sector."""
    return pd.DataFrame(
        {name: series.of("qcew", PRIVATE + code, year, areas) for code, name in SECTORS.items()}
    )


def _earned(series: SeriesLookup, areas: pd.Index, year: int) -> tuple[pd.DataFrame, pd.Series]:
    """BEA's earnings in each private sector and in them all, less farm proprietors' income."""

    def line(item: str) -> pd.Series:
        return series.of("accounts", item, year, areas)

    sectors = pd.DataFrame({name: line(INDUSTRY + code) for code, name in SECTORS.items()})
    sectors["agriculture"] = line(INDUSTRY + "113-115") + employees_earnings(series, "farms", areas, year)
    return sectors.clip(lower=0), line("earnings") - line("farm") - line(INDUSTRY + _GOVERNMENT)


def _usual_shares(series: SeriesLookup, counties: pd.Index, years: range) -> pd.DataFrame:
    """Each sector's part of private pay when the county last showed it, or else its part in the state."""
    states = state_of(counties)
    own = pd.DataFrame(np.nan, counties, list(SECTORS.values()))
    in_state = own.copy()
    for year in reversed(years):
        covered = (
            _covered(series, counties, year),
            series.of("qcew", PRIVATE + ALL_INDUSTRIES, year, counties),
        )
        for sectors, total in (covered, _earned(series, counties, year)):
            whole = sectors.notna().mul(total.where(total > 0), axis=0).where(sectors.notna())
            own = own.fillna(sectors / whole)
            sums = sectors.where(whole.notna()).groupby(states).transform("sum")
            in_state = in_state.fillna(sums / whole.groupby(states).transform("sum"))
    # A withheld sector has firms, even if it once had none.
    return own.where(own > 0).fillna(in_state.where(in_state > 0))


def _filled(sectors: pd.DataFrame, total: pd.Series, usual: pd.DataFrame) -> pd.DataFrame:
    """Withheld sectors share what the others leave of the total, if each has a usual share."""
    rest = (total - sectors.sum(axis=1)).clip(lower=0)
    claims = usual.where(sectors.isna(), 0)
    parts = claims.div(claims.sum(axis=1, skipna=False), axis=0)
    filled = sectors.fillna(parts.mul(rest, axis=0))
    filled[_UNDIVIDED] = (total - filled.sum(axis=1)).clip(lower=0)
    return filled


def _by_qcew(series: SeriesLookup, wages: pd.Series, usual: pd.DataFrame, year: int) -> pd.DataFrame:
    """The weights of the counties that have the year's sectors. Each keeps the dollars that were reported."""
    private = series.of("qcew", PRIVATE + ALL_INDUSTRIES, year, wages.index).dropna()
    counties = private.index
    unclassified = series.of("qcew", PRIVATE + "99", year, counties).fillna(0)
    weights = _filled(_covered(series, counties, year), private - unclassified, usual.loc[counties])
    weights[_UNDIVIDED] += unclassified
    everyone = series.of("qcew", ALL_INDUSTRIES, year, counties)
    # Every county has a government, so a file with none is of private firms alone.
    weights[_GOVERNMENT] = (everyone - private).where(everyone > private)
    rest = (wages[counties] - weights.sum(axis=1)).clip(lower=0)
    weights[_OUTSIDE] = rest.where(weights[_GOVERNMENT].notna())
    weights[_UNDIVIDED] += rest.where(weights[_GOVERNMENT].isna(), 0)
    return weights


def _by_earnings(
    series: SeriesLookup, counties: pd.Index, usual: pd.DataFrame, year: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weights of the counties that have BEA's earnings by industry, and the sectors that it shows."""
    sectors, private = _earned(series, counties, year)
    government = series.of("accounts", INDUSTRY + _GOVERNMENT, year, counties)
    military = employees_earnings(series, "military", counties, year)
    # BEA does not say which industries the proprietors are in, so their income is taken from all alike.
    employees = (private - series.of("accounts", "nonfarm", year, counties)).clip(lower=0)
    weights = _filled(sectors, private, usual.loc[counties]).mul(employees / private, axis=0)
    weights[_GOVERNMENT] = (government - military.fillna(0)).clip(lower=0)
    weights[_OUTSIDE] = military
    has_lines = (private > 0) & employees.notna()
    return weights[has_lines], sectors[has_lines]


def _rows(weights: pd.DataFrame, shown: pd.DataFrame, wages: pd.Series, is_direct: bool) -> pd.DataFrame:
    """Some counties' wages in proportion to their weights. ``shown`` has the source's own sectors."""
    rows = weights.melt(var_name="industry", value_name="weight", ignore_index=False).reset_index(
        names="geoid"
    )
    thousands = rows.weight * rows.geoid.map(wages / 1000 / weights.sum(axis=1))
    known = thousands.dropna()
    rows["value"] = 1000.0 * whole_units(known, wages / 1000, rows.geoid[known.index])
    stated = shown.reindex(columns=weights.columns).melt().value
    is_withheld = (rows.industry.isin(shown.columns) & stated.isna()) | rows.weight.isna()
    flags = {
        IncomeFlag.INDUSTRY_WITHHELD: is_withheld,
        IncomeFlag.EARNINGS_MIX: pd.Series(not is_direct, rows.index),
    }
    return rows.assign(
        measure="wages_" + rows.industry, direct=stated if is_direct else np.nan, flags=raise_flags(flags)
    ).reindex(columns=INDUSTRIES.names)


@check(blocking=True)
def industries_hold_the_wages(benchmarked_industries: Table, benchmarked_estimates: Table) -> Iterator[str]:
    """Each county's industries add up to its wages."""
    sums = benchmarked_industries.frame().groupby("geoid").value.sum(min_count=1).dropna()
    if sums.empty:
        raise NothingToTest("no county's wages were divided")
    wages = benchmarked_estimates.by_area().wages.reindex(sums.index)
    for geoid in sums.index[sums != wages]:
        yield f"{geoid} has {wages[geoid]:,.0f}, and its industries {sums[geoid]:,.0f}"


@table_asset(INDUSTRIES, checks=[industries_hold_the_wages], when=lambda settings: settings.industries)
def benchmarked_industries(
    benchmarked_estimates: Table, direct_series: Table, settings: IncomeSettings, geography: Geography
) -> Output:
    """Divides wages by the year's QCEW, or else by BEA's earlier earnings by industry."""
    year = geography.year
    series = SeriesLookup(direct_series)
    wages = benchmarked_estimates.by_area().wages.dropna()
    usual = _usual_shares(series, wages.index, range(year - settings.oldest_shares, year + 1))
    weights = _by_qcew(series, wages, usual, year)
    parts = []
    if len(weights):
        parts.append(_rows(weights, _covered(series, weights.index, year), wages, is_direct=True))
    left = wages.index.difference(weights.index)
    for earlier in reversed(range(year - settings.oldest_shares, year)):
        weights, shown = _by_earnings(series, left, usual, earlier)
        if len(weights):
            parts.append(_rows(weights, shown, wages, is_direct=False))
        left = left.difference(weights.index)
    published = wages.index[state_of(wages.index).isin(geography.states)]
    lacking = published.intersection(left)
    if len(lacking) == len(published):
        raise InputError(
            f"income.industries is on, but no published county has industries for {year}. Add the QCEW's "
            "annual file with its sectors, or an earlier year of BEA's table CAINC5N."
        )
    notes = [f"No source has industries for {listing(lacking)}, so theirs are empty."] if len(lacking) else []
    return Output([pd.concat(parts, ignore_index=True)], notes)
