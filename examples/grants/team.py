"""Shares a budget among the towns by their published counts of jobless people."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.extend import Column, Contract, Table, add_check, add_table

BUDGET = 1_000_000
LARGEST_SHARE = 0.25
GRANTS = Contract(
    "grants",
    "One row per town, with its share of the budget.",
    key=("geoid",),
    columns=(
        Column("geoid", "text", "The town's code"),
        Column("name", "text", "The town's name"),
        Column("dollars", "integer", "Its grant", minimum=0),
    ),
)


@add_check("jobless", blocking=False)
def counts_are_precise_enough(release: Table) -> Iterator[str]:
    """No count has a standard error of over 30% of itself."""
    counts = release.frame().query("measure == 'jobless_count'")
    for row in counts[counts.se > 0.3 * counts.estimate].itertuples():
        yield f"{row.name} has {row.estimate:,.0f} with a standard error of {row.se:,.0f}"


@add_table("jobless", GRANTS)
def grants(release: Table) -> pd.DataFrame:
    """Shares the budget in whole dollars. Those that are left over go to the largest remainders."""
    towns = release.frame().query("measure == 'jobless_count' and level == 'town'")
    exact = BUDGET * towns.estimate / towns.estimate.sum()
    dollars = exact.astype(int)
    left_over = BUDGET - dollars.sum()
    dollars[(exact - dollars).nlargest(left_over).index] += 1
    return towns[["geoid", "name"]].assign(dollars=dollars)


@add_check("jobless", blocking=True)
def no_town_takes_too_much(grants: Table) -> Iterator[str]:
    """No town's grant is more than the largest share that the rules allow."""
    rows = grants.frame()
    for row in rows[rows.dollars > LARGEST_SHARE * BUDGET].itertuples():
        yield f"{row.name} would get {row.dollars:,} dollars"
