"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import round_to_totals
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.step import direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import FIGURES, SIMULATED
from sae_platform.steps.release import labelled
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount

from .settings import HealthSettings

RELEASE = estimates_contract(
    amount("universe", "The area's persons", "persons", optional=False),
    amount("sampling_se", "A synthetic figure's standard error from replicates alone, without its bias"),
)
WORDING = Wording(
    title="Health",
    measures={
        "*_rate": "The fraction of persons who have the outcome",
        "*_count": "The persons who have the outcome",
    },
    methods={
        "synthetic": "The classes' national rates, weighted by the area's own population",
        "nearly_unbiased": "The same, with the sampling strata for classes",
        "ratio_adjusted": "The synthetic rate, scaled to the larger area's",
        "regression_adjusted": "The synthetic rate, less the bias that the regions' covariates predict",
        "woodruff": "The survey's rate, corrected for the sample's mix of classes",
        "composite": "A blend of the survey's rate and the ratio-adjusted one",
        "hierarchical": "The posterior mean under a logistic model whose coefficients vary by area",
        "sum": "The sum of the states",
    },
    flags={
        "no_sample": "The area has no sample of its own",
        "widened_class": "One of its classes has no sample anywhere, and took its rate from other classes",
        "unadjusted": "Its region has too small a sample, or no case, so the synthetic rate is not adjusted",
        "bounded_adjustment": "The regression would move the rate by over 3 times, and was held to that",
        "no_error_estimate": "Too few areas have a direct rate to estimate the error, or a composite's "
        "weights",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are indirect estimates. A synthetic one assumes that a class has the same rate everywhere, "
        "so it cannot show a local cause, and areas differ less than they really do.",
        "A synthetic figure's error is the typical one of its level, found from the direct rates. An "
        "unusual area is further off.",
        "The hierarchical model ignores survey weights. It assumes that within an area and class, selection "
        "is unrelated to the outcome.",
    ),
    headline="*_rate",
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties add up exactly to their state, and states to the nation."""
    yield from unequal_sums(release.frame().query("measure.str.endswith('_count')"), may_lack_parts=True)


def _may_be_shown(records: pd.Series, fewest: int) -> pd.Series:
    """Where the hidden parts of an area have few records together, subtraction would give them away.

    The next smallest part is then hidden too.
    """
    shown, parts = ~(records < fewest), records.drop(NATION, errors="ignore").dropna()
    for _, own in parts.groupby(np.where(parts.index.str.len() == 5, parts.index.str[:2], NATION)):
        if 0 < own[own < fewest].sum() < fewest <= own.max():
            shown[own[own >= fewest].idxmin()] = False
    return shown


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[direct_picture(WORDING.headline)])
def release(
    model_estimates: Table, direct_estimates: Table, settings: HealthSettings, geography: Geography
) -> Output:
    """Publishes rates, and whole persons that add up. A direct rate from few records is left out."""
    rows = model_estimates.by_area()
    survey = direct_estimates.by_area().loc[rows.index]
    shown = _may_be_shown(survey.records, settings.min_records)
    rates = rows.assign(
        universe=rows.population.round(),
        direct=survey.rate.where(shown),
        direct_se=np.sqrt(survey.variance.where(shown & (survey.variance > 1e-12))),
    )
    counts = rates.assign(**{name: rates[name] * rows.population for name in (*FIGURES, "sampling_se")})
    whole, counties = counts.estimate.round(), counts.index[counts.index.str.len() == 5]
    if len(counties):
        whole[counties] = round_to_totals(
            counts.estimate[counties], whole[counties.str[:2].unique()].to_dict(), counties.str[:2]
        )
    whole[whole.index == NATION] = whole[whole.index.isin(NATION_STATES)].sum()
    both = [
        rates.assign(measure=f"{settings.outcome}_rate"),
        counts.assign(estimate=whole, measure=f"{settings.outcome}_count"),
    ]
    frame = labelled(pd.concat(both).reset_index(), RELEASE, geography, survey.name.to_dict())
    frame["sampling_se"] = frame.sampling_se.round(9)
    sizes = frame.drop_duplicates("geoid").level.value_counts()
    return Output(
        [frame], figures={"states": int(sizes.get("state", 0)), "counties": int(sizes.get("county", 0))}
    )
