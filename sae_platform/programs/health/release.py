"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, Geography, Hierarchy, is_county, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import FIGURES
from sae_platform.steps.controls import whole_units
from sae_platform.steps.explaining import fips_parents
from sae_platform.steps.few_respondents import RespondentsFlag, withhold_direct, withholding_lineage
from sae_platform.steps.flags import CommonFlag, meanings
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up, unequal_sums
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount

from .flags import HealthFlag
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
        "nearly_unbiased": "The sampling strata's rates, weighted by the area's own population",
        "ratio_adjusted": "The synthetic rate, scaled to the larger area's, or to the sampled counties'",
        "regression_adjusted": "The synthetic rate, less the bias that the regions' covariates predict",
        "woodruff": "The survey's rate, corrected for the sample's mix of classes",
        "composite": "A blend of the survey's rate and the ratio-adjusted one",
        "hierarchical": "The posterior mean under a logistic model whose coefficients vary by area",
        "sum": "The sum of the area's states or counties",
    },
    flags=meanings(*HealthFlag, CommonFlag.FAR_FROM_PREDICTION, *RespondentsFlag),
    cautions=(
        "These are indirect estimates. A synthetic one assumes that a class has the same rate everywhere, "
        "so it cannot show a local cause, and areas differ less than they really do.",
        "A synthetic figure's error is the typical one of its level, found from the direct rates. An "
        "unusual area is further off.",
        "Counties from the Census Bureau's file by age and sex share out their state's civilians outside "
        "institutions. A county with a large prison or military base is given too many. Such counties "
        "differ only by age and sex, and have no standard error. In four states in 2018 their rates were 20% "
        "from the ACS's own on average, and too low in small counties.",
        "The hierarchical model ignores survey weights. It assumes that within an area and class, selection "
        "is unrelated to the outcome.",
    ),
    headline="*_rate",
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties add up exactly to their state, and states to the nation."""
    yield from unequal_sums(release.frame().query("measure.str.endswith('_count')"), may_lack_parts=True)


def hidden_areas(records: pd.Series, fewest: int) -> list[object]:
    """The areas whose direct rate is not published, from each area's number of records.

    Those are the areas with under ``fewest``. If an area's hidden parts have that few even together, then
    subtraction would give them away, and so its next smallest part is hidden too.
    """
    hidden: list[object] = list(records.index[records < fewest])
    parts = records.drop(NATION, errors="ignore").dropna()
    parents = np.where(is_county(parts.index), state_of(parts.index), NATION)
    for _, siblings in parts.groupby(parents):
        shown = siblings[siblings >= fewest]
        if len(shown) and 0 < siblings[siblings < fewest].sum() < fewest:
            hidden.append(shown.idxmin())
    return hidden


def _whole_persons(counts: pd.Series) -> pd.Series:
    """Every area's count, rounded so that counties add up to their state and states to the nation."""
    counties = counts[is_county(counts.index)]
    states = counts.drop(index=[*counties.index, NATION], errors="ignore").round()
    levels = [states]
    if len(counties):
        levels.append(whole_units(counties, states, state_of(counties.index)))
    if NATION in counts.index:
        levels.append(
            roll_up(states.to_frame("persons"), Hierarchy.of_states(states.index, has_nation=True)).persons
        )
    return pd.concat(levels)


def _lineage(settings: HealthSettings) -> Lineage:
    """What the step below makes each column from."""
    return combined(
        made_from(["geoid", "level"], model_estimates=["geoid"]),
        copied("direct_estimates", "name"),
        copied("model_estimates", "estimate", "se", "lower", "upper", "sampling_se", "method", "flags"),
        # A count is its rate times the population.
        made_from([*FIGURES, "sampling_se", "universe"], model_estimates=["population"]),
        withholding_lineage(direct_estimates=["records"]),
        made_from(["direct"], direct_estimates=["rate", "records"]),
        made_from(["direct_se"], direct_estimates=["variance", "records"]),
    )


@table_asset(
    RELEASE, checks=[published_counts_add_up], pictures=[direct_picture(WORDING.headline)], lineage=_lineage
)
def release(
    model_estimates: Table, direct_estimates: Table, settings: HealthSettings, geography: Geography
) -> Output:
    """Publishes rates, and whole persons that add up. A direct rate from few records is left out."""
    rows = model_estimates.by_area()
    survey = direct_estimates.by_area().loc[rows.index]
    is_shown = ~survey.index.isin(hidden_areas(survey.records, settings.min_records))
    rates = rows.assign(
        measure=f"{settings.outcome}_rate",
        universe=rows.population.round(),
        direct=survey.rate.where(is_shown),
        direct_se=np.sqrt(survey.variance.where((survey.variance > 1e-12) & is_shown)),
    )
    counts = rates.assign(measure=f"{settings.outcome}_count")
    for name in (*FIGURES, "sampling_se"):
        counts[name] = rates[name] * rows.population
    counts["estimate"] = _whole_persons(counts.estimate)
    both = pd.concat([rates, counts]).reset_index()
    both = withhold_direct(both, survey.records, settings.min_respondents, fips_parents(survey.index))
    frame = assemble(RELEASE, both, geography, names=survey["name"])
    frame["sampling_se"] = frame.sampling_se.round(9)
    areas = frame.drop_duplicates("geoid").level.value_counts()
    figures = {"states": int(areas.get("state", 0)), "counties": int(areas.get("county", 0))}
    return Output([frame], figures=figures)
