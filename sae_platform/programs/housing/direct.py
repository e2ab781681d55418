"""The survey's own rates in both periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.estimators import DirectEstimate
from sae_platform.estimators.survey.occupancy import occupancy_and_size
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.steps.survey import has_replicate_weights, replicate_ratio
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import amount

from .raw import OCCUPANCY, SIZE, SURVEY_COLUMNS, SURVEY_KEY
from .settings import HousingSettings

DIRECT_ESTIMATES = Contract(
    "direct_estimates",
    "One row per county, rate and period: the direct estimate, on the survey's own codes.",
    SURVEY_KEY,
    (
        *SURVEY_COLUMNS,
        amount("units", "The units that the sample stands for; microdata only", "housing units"),
        Column("collapsed", "boolean", "Whether a stratum was too thin for its own mean or variance"),
        amount("respondents", "The units that responded or were vacant; microdata only", "housing units"),
    ),
    may_be_empty=True,
)


@check(blocking=False)
def periods_do_not_overlap(direct_estimates: Table) -> Iterator[str]:
    """The two periods share no year. If they do, the change is understated and its variance overstated."""
    periods = direct_estimates.frame().groupby("time").period.first()
    if periods.empty:
        raise NothingToTest("there is no survey")
    last_base_year = periods["base"].split("-")[-1]
    first_current_year = periods["current"].split("-")[0]
    if last_base_year >= first_current_year:
        yield f"{periods['base']} and {periods['current']} overlap"


@table_asset(
    DIRECT_ESTIMATES, when=lambda settings: settings.source == "tables", checks=[periods_do_not_overlap]
)
def from_tables(raw_acs: Table) -> Output:
    """Takes the published rates."""
    return Output([raw_acs.frame().assign(units=np.nan, collapsed=False, respondents=np.nan)])


def _both_rates(counties: pd.DataFrame, occupancy: DirectEstimate, size: DirectEstimate) -> pd.DataFrame:
    """Each row of ``counties`` once for each rate."""
    return pd.concat(
        counties.assign(measure=measure, estimate=rate.estimate, variance=rate.variance)
        for measure, rate in {OCCUPANCY: occupancy, SIZE: size}.items()
    )


def _by_replicates(sample: Table, settings: HousingSettings) -> pd.DataFrame:
    totals = query("housing/unit_totals", {"sample": sample}).to_pandas()
    occupied = totals.filter(regex="^occupied_")
    return _both_rates(
        totals[["geoid", "sample_size"]].assign(units=totals.units_weight, collapsed=False),
        occupancy=replicate_ratio(occupied, totals.filter(regex="^units_"), settings.replicate_multiplier),
        size=replicate_ratio(totals.filter(regex="^persons_"), occupied, settings.replicate_multiplier),
    )


def _by_strata(sample: Table, settings: HousingSettings) -> pd.DataFrame:
    uneven = query("housing/uneven_strata", {"sample": sample})["place"].to_pylist()
    if uneven:
        raise InputError(
            f"In a housing sample, the stratum_size of {listing(uneven)} varies or is too small."
        )
    units = query("housing/stratified_units", {"sample": sample})
    rates = occupancy_and_size(
        units["persons"].to_numpy(),
        units["geoid"].to_numpy(),
        units["stratum"].to_numpy(),
        units["stratum_size"].to_numpy(),
        formula=settings.size_variance,
    )
    counties = pd.DataFrame(
        {
            "geoid": rates.areas,
            "sample_size": rates.sample_size,
            "units": rates.units,
            "collapsed": rates.collapsed,
        }
    )
    return _both_rates(counties, rates.occupancy, rates.household_size)


def _of_sample(sample: Table, settings: HousingSettings) -> pd.DataFrame:
    estimator = _by_replicates if has_replicate_weights(sample) else _by_strata
    respondents = query("housing/respondents", {"sample": sample}).to_pandas()
    return estimator(sample, settings).merge(respondents, how="left", on="geoid")


@table_asset(DIRECT_ESTIMATES, when=lambda settings: settings.source == "microdata")
def from_microdata(
    raw_base_sample: Table, raw_current_sample: Table, year: int, settings: HousingSettings
) -> Output:
    """Estimates both rates from each sample, by its strata or by its replicate weights."""
    base = _of_sample(raw_base_sample, settings).assign(time="base", period=str(base_census(year)))
    current = _of_sample(raw_current_sample, settings).assign(time="current", period=str(year))
    return Output([pd.concat([base, current])])
