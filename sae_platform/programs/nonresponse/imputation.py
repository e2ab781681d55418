"""Whole numbers of households, and a roster in which every unit has a type and every imputed one a donor."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_platform.estimators.totals.controlled_rounding import controlled_round
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Column, Contract, Table, query

from .district import UNKNOWN, District, districts
from .model import MODEL_COUNTS, TYPE, generator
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
    frame = benchmarked_counts.frame()
    for key, most in {"block": 1e-4, "type": 1 + 1e-4}.items():
        gaps = (frame.imputed - frame.fitted).groupby([frame.district, frame[key]]).sum()
        for district, name in gaps.index[gaps.abs() >= most]:
            yield f"{key} {name} of district {district}"


@table_asset(BENCHMARKED_COUNTS, checks=[rounding_keeps_the_totals])
def benchmarked_counts(model_counts: Table, settings: NonresponseSettings) -> Output:
    """Rounds each district's table by unbiased controlled rounding."""
    frame, width = model_counts.frame(), len(settings.household_types.names)
    frame["imputed"] = frame.groupby("district").fitted.transform(
        lambda fitted: controlled_round(
            fitted.to_numpy().reshape(-1, width), generator(settings, fitted.name, "rounding")
        ).ravel()
    )
    return Output([frame])


def _donors(district: District, kind: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For each unit, an observed one of its type: from its block, else its area, else the district."""
    observed, donor = np.flatnonzero(district.kind != UNKNOWN), np.full(len(kind), UNKNOWN)
    for place in (0 * district.block, district.area[district.block], district.block):
        key = place * len(district.types.names) + kind
        pool = observed[np.argsort(key[observed], kind="stable")]
        first, past = (np.searchsorted(key[pool], key, side) for side in ("left", "right"))
        found = past > first
        donor[found] = pool[random.integers(first[found], past[found])]
    return donor


def _completed(district: District, imputed: pd.Series, settings: NonresponseSettings) -> pa.RecordBatch:
    random, names = generator(settings, district.name, "donors"), np.array(district.types.names)
    unknown, kind = np.flatnonzero(district.kind == UNKNOWN), district.kind.copy()
    shuffled = unknown[np.lexsort([random.random(len(unknown)), district.block[unknown]])]
    kind[shuffled] = np.repeat(np.arange(len(imputed)) % len(names), imputed)
    columns = {
        "row": district.row,
        "district": np.full(len(kind), district.name),
        "block": district.blocks.block.to_numpy(dtype=object)[district.block],
        "type": names[kind],
        "donor_row": pa.array(district.row[_donors(district, kind, random)], mask=district.kind != UNKNOWN),
    }
    return pa.record_batch(columns)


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
    each = districts(raw_roster, raw_block_covariates, settings)
    return Output([(_completed(district, imputed.get_group(district.name), settings) for district in each)])
