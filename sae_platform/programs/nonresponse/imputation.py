"""Whole numbers of households, and a roster in which every unit has a type and every imputed one a donor."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_platform.errors import NothingToTest
from sae_platform.estimators.totals.controlled_rounding import controlled_round
from sae_platform.estimators.unit_level.donors import deal_types, draw_donors
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Column, Contract, Table, query

from .district import District, districts, generator
from .model import MODEL_COUNTS, TYPE
from .raw import BLOCK, DISTRICT, ROW
from .settings import NonresponseSettings

BENCHMARKED_COUNTS = Contract(
    "benchmarked_counts",
    "One row per block and type: the fitted count, rounded so that the block's total is kept.",
    MODEL_COUNTS.key,
    (*MODEL_COUNTS.columns, Column("imputed", "integer", "The units that are given this type", minimum=0)),
)
IMPUTED_ROSTER = Contract(
    "imputed_roster",
    "One row per housing unit, with its observed or imputed type. Confidential.",
    ("row",),
    (
        ROW,
        DISTRICT,
        BLOCK,
        TYPE,
        Column("donor_row", "integer", "The row that an imputed unit copies", optional=True),
    ),
    confidential=True,
)


@check(blocking=True)
def rounding_keeps_the_totals(benchmarked_counts: Table) -> Iterator[str]:
    """Each block's total is kept, and each type's district total moves by less than one."""
    if not benchmarked_counts.frame()[["fitted", "imputed"]].any(axis=None):
        raise NothingToTest("no unit was imputed")
    for row in query("nonresponse/rounding_faults", {"counts": benchmarked_counts}).to_pylist():
        yield f"{row['kind']} {row['name']} of district {row['district']}"


@table_asset(BENCHMARKED_COUNTS, checks=[rounding_keeps_the_totals])
def benchmarked_counts(model_counts: Table, settings: NonresponseSettings) -> Output:
    """Rounds each district's table by unbiased controlled rounding."""
    type_count = len(settings.household_types.names)
    parts = []
    for district, rows in model_counts.frame().groupby("district"):
        fitted = rows.fitted.to_numpy().reshape(-1, type_count)
        imputed = controlled_round(fitted, generator(settings, str(district), "rounding"))
        parts.append(rows.assign(imputed=imputed.ravel()))
    return Output([pd.concat(parts)])


def _completed(district: District, imputed: pd.Series, settings: NonresponseSettings) -> pa.RecordBatch:
    """A district's rows of the completed roster, from the imputed count of each block and type."""
    random = generator(settings, district.name, "donors")
    kind = deal_types(district, imputed.to_numpy().reshape(-1, district.type_count), random)
    donor = draw_donors(district, kind, random)
    return pa.record_batch(
        {
            "row": district.row,
            "district": np.full(len(kind), district.name),
            "block": district.blocks.block.to_numpy(dtype=object)[district.block],
            "type": np.array(district.types.names)[kind],
            "donor_row": pa.array(district.row[donor], mask=~district.unknown),
        }
    )


@check(blocking=True)
def roster_is_complete_and_unaltered(
    imputed_roster: Table, raw_roster: Table, benchmarked_counts: Table
) -> Iterator[str]:
    """Observed units keep their type, donors are observed units of the same type, and the counts are met."""
    tables = {"imputed": imputed_roster, "roster": raw_roster, "counts": benchmarked_counts}
    (faults,) = query("nonresponse/roster_faults", tables).to_pylist()
    yield from (f"{count:,} {name.replace('_', ' ')}" for name, count in faults.items() if count)


@table_asset(IMPUTED_ROSTER, checks=[roster_is_complete_and_unaltered])
def imputed_roster(
    benchmarked_counts: Table, raw_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings
) -> Output:
    """Shares each block's rounded counts among its units at random, and finds each a donor."""
    imputed = benchmarked_counts.frame().groupby("district").imputed
    # The roster can be too large for memory, so it is written a district at a time.
    batches = (
        _completed(district, imputed.get_group(district.name), settings)
        for district in districts(raw_roster, raw_block_covariates, settings)
    )
    return Output([batches])
