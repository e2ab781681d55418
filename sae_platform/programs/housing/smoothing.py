"""The variances of the changes, shrunk toward a function of the county's size and census rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import compare_variance_functions
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .raw import MEASURE, OCCUPANCY
from .settings import HousingSettings

# About the share of units that five years of the ACS interview. The fit absorbs any error in it.
_SAMPLED_SHARE = 0.08

SMOOTHED_VARIANCES = Contract(
    "smoothed_variances",
    "One row per county and rate: the change and the variance that the models use.",
    ("geoid", "measure"),
    (
        COUNTY,
        MEASURE,
        Column("change", "number", "The direct change; empty if it cannot be used", optional=True),
        amount("raw_variance", "The survey's variance of it"),
        amount("variance", "The variance that the models use"),
        Column("is_smoothed", "boolean", "Whether a variance function was fitted"),
        FLAGS,
    ),
)


@check(blocking=False)
def variances_were_smoothed(smoothed_variances: Table, settings: HousingSettings) -> Iterator[str]:
    """A variance function could be fitted for each rate."""
    for measure, smoothed in smoothed_variances.frame().groupby("measure").is_smoothed.any().items():
        if settings.smoothing.enabled and not smoothed:
            yield f"none converged for {measure}, so the raw variances are used"


def _smoothed(rows: pd.DataFrame, areas: pd.DataFrame, raw: pd.Series) -> pd.Series | None:
    units = areas.census_units.clip(lower=1)
    candidates = compare_variance_functions(
        raw,
        rows.sample_size.where(rows.sample_size > 0).fillna(_SAMPLED_SHARE * units),
        mean=units,
        rate=areas[OCCUPANCY].clip(0.01, 0.99),
    )
    converged = [each.fit for each in candidates if each.fit.converged]
    return pd.Series(converged[0].variance, index=raw.index) if converged else None


@table_asset(SMOOTHED_VARIANCES, checks=[variances_were_smoothed])
def smoothed_variances(direct_changes: Table, counties: Table, settings: HousingSettings) -> Output:
    """Smooths each rate's variances. One of zero is an accident of a small sample, and counts as missing."""
    areas, parts, notes = counties.by_area(), [], []
    for measure, rows in direct_changes.by_area().groupby("measure"):
        raw, sampled = rows.variance.where((rows.variance > 0) & rows.change.notna()), rows.change.notna()
        smoothed = _smoothed(rows, areas.loc[rows.index], raw) if settings.smoothing.enabled else None
        variance = (raw if smoothed is None else smoothed).where(sampled)
        flags = join_flags(
            None, modelled_variance=raw.isna() & variance.notna(), no_variance=sampled & variance.isna()
        )
        columns = {"measure": measure, "change": rows.change.where(variance.notna()), "raw_variance": raw}
        parts.append(
            pd.DataFrame(
                columns | {"variance": variance, "is_smoothed": smoothed is not None, "flags": flags}
            )
        )
        if smoothed is not None and np.isnan(rows.sample_size[sampled]).any():
            notes = [
                "Where sample sizes are not given, smoothing takes them as proportional to housing units."
            ]
    return Output([pd.concat(parts).reset_index()], notes)
