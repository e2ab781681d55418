"""How one area's counts of households were made."""

import pandas as pd

from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.orchestration.explaining.respondents import FEWEST, TOO_FEW
from sae_platform.steps.explaining import sum_of
from sae_platform.warehouse.sql import query

# The level whose published counts each larger level is shown as the sum of.
_PARTS = {"area": "block", "district": "area", "county": "block"}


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


def explain(case: Case) -> Account:
    """A block as its observed and imputed units, and a larger area as the sum of its parts."""
    places = query("nonresponse/places", {"counts": case.table("benchmarked_counts")}).to_pandas()
    blocks = places[places.geoid == case.area]
    if case.level == "block":
        return _block(case, blocks.iloc[0])
    is_part = (places.level == _PARTS[case.level]) & places.block_code.isin(blocks.block_code)
    parts = places.geoid[is_part].unique()
    return Account({name: sum_of(case, name, case.estimates(name)[parts]) for name in case.rows.index})
