"""Whole thousands of dollars that still add up."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import whole_units
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY

from . import state_totals
from .components import components_in
from .series import SeriesLookup
from .settings import ADJUSTMENT, COMPONENTS, SIGNS, TOTAL, IncomeSettings

# BEA's state tables round each line to 100,000 dollars, so the lines can miss their total by up to this.
_BEA_ROUNDING = 1e6
AMOUNTS = (*COMPONENTS, ADJUSTMENT, TOTAL)
BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per county, in the states that are modelled, rounded to thousands.",
    ("geoid",),
    (
        COUNTY,
        *(
            Column(name, "number", name.replace("_", " ").capitalize(), "dollars", optional=True)
            for name in AMOUNTS
        ),
    ),
)


def _rounded(dollars: pd.Series) -> pd.Series:
    """The whole is rounded first, then its states, then their counties."""
    thousands = dollars.dropna() / 1000
    if thousands.empty:
        return dollars
    states = state_sums(thousands.to_frame("amount")).amount
    counties = whole_units(thousands, whole_units(states, states.sum()), state_of(thousands.index))
    return 1000.0 * counties.reindex(dollars.index)


@check(blocking=False)
def income_is_positive(benchmarked_estimates: Table) -> Iterator[str]:
    """No county's personal income is zero or less, as it can be if an indicator is in the wrong units."""
    rows = benchmarked_estimates.frame()
    if rows[TOTAL].isna().all():
        raise NothingToTest("no county has all the components of personal income")
    yield from rows.geoid[rows[TOTAL] <= 0]


def rounded_amounts(dollars: pd.DataFrame) -> pd.DataFrame:
    """The components and the adjustment for residence in whole thousands, with their total."""
    amounts = dollars.apply(_rounded)
    amounts[TOTAL] = amounts.mul(pd.Series(SIGNS | {ADJUSTMENT: 1})).sum(axis=1, skipna=False)
    return amounts


def _gaps(totals: pd.Series, stated: pd.Series) -> pd.Series:
    """BEA's personal income less the counties', in each state that has both."""
    return (stated - totals.groupby(state_of(totals.index)).sum(skipna=False)).dropna()


def rounding_gain(amounts: pd.DataFrame, stated: pd.Series) -> pd.Series:
    """Each county's part, by its wages, of what BEA's rounded lines lack of its personal income."""
    gaps = _gaps(amounts[TOTAL], stated)
    thousands = (gaps[gaps.abs() <= _BEA_ROUNDING] / 1000).round()
    if thousands.empty:
        return pd.Series(0.0, amounts.index)
    wages = amounts.wages[state_of(amounts.index).isin(thousands.index)]
    states = state_of(wages.index)
    parts = wages / wages.groupby(states).transform("sum") * thousands[states].to_numpy()
    return 1000.0 * whole_units(parts, thousands, states).reindex(amounts.index, fill_value=0)


@check(blocking=False)
def states_have_beas_income(
    benchmarked_estimates: Table, direct_series: Table, geography: Geography
) -> Iterator[str]:
    """Each published state's counties add up to BEA's personal income, where its table gives that."""
    states = pd.Index(sorted(geography.states))
    stated = SeriesLookup(direct_series).of("accounts", TOTAL, geography.year, states)
    gaps = _gaps(benchmarked_estimates.by_area()[TOTAL], stated)
    if gaps.empty:
        raise NothingToTest("no state has personal income both in BEA's table and in all its counties")
    for state, gap in gaps[gaps.abs() > _BEA_ROUNDING].items():
        total = stated[str(state)]
        yield f"state {state} has {total - gap:,.0f}, which is {-gap / total:+.1%} from BEA's {total:,.0f}"


@table_asset(BENCHMARKED, checks=[income_is_positive, states_have_beas_income])
def benchmarked_estimates(
    model_components: Table, model_residence: Table, direct_series: Table, settings: IncomeSettings, year: int
) -> Output:
    """Rounds each component within its state, and adds them up to personal income."""
    amounts = components_in(model_components, year)
    amounts[ADJUSTMENT] = model_residence.by_area().adjustment
    amounts = rounded_amounts(amounts)
    stated = state_totals.stated(SeriesLookup(direct_series), TOTAL, amounts.index, year, settings)
    gain = rounding_gain(amounts, stated)
    amounts[ADJUSTMENT] += gain
    amounts[TOTAL] += gain
    return Output([amounts.reset_index()])
