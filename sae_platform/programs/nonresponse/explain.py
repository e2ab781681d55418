"""How one area's counts of households were made."""

import pandas as pd

from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.orchestration.explaining.respondents import FEWEST, TOO_FEW
from sae_platform.steps.explaining import sum_of
from sae_platform.warehouse.sql import query

# The level whose counts each larger level is shown as the sum of.
_PARTS = {"area": "block", "district": "area", "county": "block"}
_CONTROLLED = (
    "The inputs and steps are not shown. They would give away the counts that disclosure control withholds, "
    "and how many of the others were observed."
)


def _block(case: Case, block: pd.Series) -> Account:
    counts = case.frame("benchmarked_counts")
    rows = counts[(counts.district == block.district) & (counts.block == block.block)].set_index("type")
    chains = {}
    for name, row in rows.iterrows():
        chain = Chain(str(name))
        if rows.fitted.any():
            chain.fitted("The units of this type that are expected among those not followed up", row.fitted)
            way = "round_up" if row.imputed > row.fitted else "round_down"
            chain.then(way, "The draw of a random rounding that keeps the block's total")
        chains[str(name)] = chain.add(
            "The units of this type that responded or were followed up", row.observed
        )
    units = {"Responded or followed up": rows.observed.sum(), "Imputed": rows.imputed.sum()}
    return Account(
        chains,
        facts=[Facts("The block's housing units", units)],
        withheld=TOO_FEW if 0 < rows.observed.sum() < FEWEST else "",
    )


def _larger_place(case: Case, places: pd.DataFrame, blocks: pd.DataFrame) -> Account:
    parts = places[(places.level == _PARTS[case.level]) & places.block_code.isin(blocks.block_code)]
    counts = case.frame("benchmarked_counts").merge(parts, on=["district", "block"], suffixes=("_county", ""))
    sums = (counts.observed + counts.imputed).groupby([counts["type"], counts.geoid], sort=False).sum()
    return Account({name: sum_of(case, name, sums[name]) for name in case.rows.index})


def explain(case: Case) -> Account:
    """A block as its observed and imputed units, and a larger area as the sum of its parts."""
    places = query("nonresponse/places", {"counts": case.table("benchmarked_counts")}).to_pandas()
    blocks = places[places.geoid == case.area]
    account = _block(case, blocks.iloc[0]) if case.level == "block" else _larger_place(case, places, blocks)
    if case.settings.disclosure.enabled:
        account.withheld = _CONTROLLED
    return account
