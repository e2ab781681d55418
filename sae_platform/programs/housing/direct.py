"""The survey's own rates in both periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import DirectEstimate, replicate_variance
from sae_platform.estimators.survey.occupancy import occupancy_and_size
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import amount

from .raw import MEASURES, SURVEY_COLUMNS, SURVEY_KEY
from .settings import HousingSettings

DIRECT_ESTIMATES = Contract(
    "direct_estimates",
    "One row per county, rate and period: the direct estimate, on the survey's own codes.",
    SURVEY_KEY,
    (
        *SURVEY_COLUMNS,
        amount("units", "The units that the sample stands for; microdata only", "housing units"),
        Column("collapsed", "boolean", "Whether a stratum was too thin for its own mean or variance"),
    ),
)


@check(blocking=False)
def periods_do_not_overlap(direct_estimates: Table) -> Iterator[str]:
    """The two periods share no year. If they do, the change is understated and its variance overstated."""
    periods = direct_estimates.frame().groupby("time").period.first()
    if periods["base"][-4:] >= periods["current"][:4]:
        yield f"{periods['base']} and {periods['current']} overlap"


@table_asset(DIRECT_ESTIMATES, checks=[periods_do_not_overlap])
def from_tables(raw_acs: Table) -> Output:
    """Takes the published rates."""
    return Output([raw_acs.frame().assign(units=np.nan, collapsed=False)])


def _ratio(top: pd.DataFrame, bottom: pd.DataFrame, multiplier: float) -> DirectEstimate:
    """In each replicate. One with nothing to divide by gives no variance."""
    rates = top.to_numpy() / np.where(bottom > 0, bottom, np.nan)
    return DirectEstimate(rates[:, 0], replicate_variance(rates[:, 0], rates[:, 1:], multiplier=multiplier))


def _of_sample(sample: Table, settings: HousingSettings) -> pd.DataFrame:
    if "replicate_1" in sample.columns:
        sums = query("housing/unit_totals", {"sample": sample}).to_pandas()
        units, occupied, persons = (
            sums.filter(regex=f"^{name}_") for name in ("units", "occupied", "persons")
        )
        rates = [
            _ratio(*pair, settings.replicate_multiplier) for pair in [(occupied, units), (persons, occupied)]
        ]
        shared = {"geoid": sums.geoid, "sample_size": sums.sample_size, "units": sums.units_weight}
        shared["collapsed"] = False
    else:
        columns = (
            column.to_numpy() for column in query("housing/stratified_units", {"sample": sample}).columns
        )
        if uneven := query("housing/uneven_strata", {"sample": sample})["place"].to_pylist():
            raise InputError(
                f"In a housing sample, the stratum_size of {listing(uneven)} varies or is too small."
            )
        result = occupancy_and_size(*columns, formula=settings.size_variance)
        rates = [result.occupancy, result.household_size]
        shared = {"geoid": result.areas} | {
            n: getattr(result, n) for n in ("sample_size", "units", "collapsed")
        }
    return pd.concat(
        pd.DataFrame(shared | {"measure": measure, "estimate": rate.estimate, "variance": rate.variance})
        for measure, rate in zip(MEASURES, rates, strict=True)
    )


@table_asset(DIRECT_ESTIMATES)
def from_microdata(
    raw_base_sample: Table, raw_current_sample: Table, year: int, settings: HousingSettings
) -> Output:
    """Estimates both rates from each sample, by its strata or by its replicate weights."""
    base = _of_sample(raw_base_sample, settings).assign(time="base", period=str(base_census(year)))
    current = _of_sample(raw_current_sample, settings).assign(time="current", period=str(year))
    return Output([pd.concat([base, current])])
