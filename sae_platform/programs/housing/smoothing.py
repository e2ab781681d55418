"""The variances of the changes, shrunk toward a function of the county's size and census rates."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators import compare_variance_functions
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .calibration import is_calibrated
from .flags import HousingFlag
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
    may_be_empty=True,
)


@check(blocking=False)
def variances_were_smoothed(smoothed_variances: Table, settings: HousingSettings) -> Iterator[str]:
    """A variance function could be fitted for each rate."""
    if not settings.smoothing.enabled:
        raise NothingToTest("smoothing is off")
    if smoothed_variances.frame().empty:
        raise NothingToTest("the calibrated method does not model the survey")
    for measure, smoothed in smoothed_variances.frame().groupby("measure").is_smoothed.any().items():
        if not smoothed:
            yield f"none converged for {measure}, so the raw variances are used"


def _smoothed(variance: pd.Series, sample_size: pd.Series, areas: pd.DataFrame) -> pd.Series | None:
    """The variances from the best variance function that converges, or None if none does."""
    units = areas.census_units.clip(lower=1)
    candidates = compare_variance_functions(
        variance,
        sample_size.where(sample_size > 0).fillna(_SAMPLED_SHARE * units),
        mean=units,
        rate=areas[OCCUPANCY].clip(0.01, 0.99),
    )
    converged = [candidate.fit for candidate in candidates if candidate.fit.converged]
    return pd.Series(converged[0].variance, index=variance.index) if converged else None


@table_asset(SMOOTHED_VARIANCES, checks=[variances_were_smoothed])
def smoothed_variances(
    direct_changes: Table, counties: Table, settings: HousingSettings, calibration: Table | None = None
) -> Output:
    """Smooths each rate's variances. One of zero is an accident of a small sample, and counts as missing."""
    if is_calibrated(calibration):
        return Output([SMOOTHED_VARIANCES.empty()])
    areas = counties.by_area()
    parts = []
    notes = []
    for _, rows in direct_changes.by_area().groupby("measure"):
        is_sampled = rows.change.notna()
        raw_variance = rows.variance.where(is_sampled & (rows.variance > 0))
        smoothed = None
        if settings.smoothing.enabled:
            smoothed = _smoothed(raw_variance, rows.sample_size, areas.loc[rows.index])
        variance = raw_variance if smoothed is None else smoothed.where(is_sampled)
        flags = raise_flags(
            {
                HousingFlag.MODELLED_VARIANCE: raw_variance.isna() & variance.notna(),
                HousingFlag.NO_VARIANCE: is_sampled & variance.isna(),
            }
        )
        parts.append(
            rows[["measure"]].assign(
                change=rows.change.where(variance.notna()),
                raw_variance=raw_variance,
                variance=variance,
                is_smoothed=smoothed is not None,
                flags=flags,
            )
        )
        if smoothed is not None and rows.sample_size[is_sampled].isna().any():
            notes = [
                "Where sample sizes are not given, smoothing takes them as proportional to housing units."
            ]
    return Output([pd.concat(parts).reset_index()], notes)
