"""Whole thousands of dollars that still add up."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import whole_units
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY

from .components import components_in
from .settings import COMPONENTS, SIGNS

ADJUSTMENT = "residence_adjustment"
TOTAL = "personal_income"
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
    yield from rows.geoid[rows[TOTAL] <= 0]


@table_asset(BENCHMARKED, checks=[income_is_positive])
def benchmarked_estimates(model_components: Table, model_residence: Table, year: int) -> Output:
    """Rounds each component within its state, and adds them up to personal income."""
    amounts = components_in(model_components, year)
    amounts[ADJUSTMENT] = model_residence.by_area().adjustment
    amounts = amounts.apply(_rounded)
    amounts[TOTAL] = amounts.mul(pd.Series(SIGNS | {ADJUSTMENT: 1})).sum(axis=1, skipna=False)
    return Output([amounts.reset_index()])
