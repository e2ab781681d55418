"""Whole thousands of dollars that still add up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import round_to_totals
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY

from .settings import COMPONENTS, SIGNS

ADJUSTMENT, TOTAL = "residence_adjustment", "personal_income"
AMOUNTS = (*COMPONENTS, ADJUSTMENT, TOTAL)
BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per county, in the states that are modelled, rounded to thousands.",
    ("geoid",),
    (
        COUNTY,
        *(Column(name, "number", name.replace("_", " ").capitalize(), "dollars", True) for name in AMOUNTS),
    ),
)


def _rounded(dollars: pd.Series) -> pd.Series:
    """The whole is rounded first, then its states, then their counties."""
    values = dollars.dropna() / 1000
    if values.empty:
        return dollars
    state = values.index.str[:2]
    sums = values.groupby(state).sum()
    totals = dict(zip(sums.index, round_to_totals(sums, round(sums.sum())), strict=True))
    return pd.Series(1000.0 * round_to_totals(values, totals, state), values.index).reindex(dollars.index)


@check(blocking=False)
def income_is_positive(benchmarked_estimates: Table) -> Iterator[str]:
    """No county's personal income is zero or less, as it can be if an indicator is in the wrong units."""
    rows = benchmarked_estimates.frame()
    yield from rows.geoid[rows[TOTAL] <= 0]


@table_asset(BENCHMARKED, checks=[income_is_positive])
def benchmarked_estimates(model_components: Table, model_residence: Table, year: int) -> Output:
    """Rounds each component within its state, and adds them up to personal income."""
    rows = model_components.frame()
    wide = rows[rows.estimate_year == year].pivot(index="geoid", columns="component", values="value")
    wide = wide.assign(**{ADJUSTMENT: model_residence.by_area().adjustment}).apply(_rounded)
    wide[TOTAL] = wide[list(SIGNS)].to_numpy() @ np.array(list(SIGNS.values())) + wide[ADJUSTMENT]
    return Output([wide.reset_index()])
