"""Poverty's figures in the form that the shared model takes."""

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, Geography, Hierarchy, state_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.area_level.tables import AREAS, PREDICTORS, TOTALS
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Table, query

from .counties import predictor_counts
from .direct import DESIGN_RATES, placed_counties
from .periods import years_of
from .settings import PovertySettings
from .survey_totals import inflated

# About 2.2 million interviews a year among 320 million people. The fit absorbs any error in this constant.
_INTERVIEWS_PER_PERSON = 0.007
# The census asked one household in six about income.
_CENSUS_WEIGHT = 6


def _model_predictors(predictors: Table, cluster_size: float) -> pd.DataFrame:
    """Logs of counts, of which zero has none. The census's count of the poor has its own chance error."""
    rows = predictors.frame().assign(role="model", variance=np.nan)
    counts = predictor_counts(predictors).replace(0, np.nan)
    if "census_poor_children" in counts:
        spread = 1 / counts.census_poor_children
        if "census_children" in counts:
            spread = (spread - 1 / counts.census_children).clip(lower=0)
        relative_variance = rows.geoid.map(cluster_size * _CENSUS_WEIGHT * spread)
        rows["variance"] = np.log1p(relative_variance.where(rows.predictor == "census_poor_children"))
    return rows.assign(predictor="log_" + rows.predictor, value=np.log(rows.value.replace(0, np.nan)))


@table_asset(AREAS, PREDICTORS)
def direct_areas(
    counties: Table,
    predictors: Table,
    direct_estimates: Table,
    direct_controls: Table,
    settings: PovertySettings,
    geography: Geography,
    direct_five_year: Table | None = None,
) -> Output:
    """Sets each county's survey figures beside its universe and the logs of its predictors."""
    areas = counties.by_area()
    state = state_of(areas.index.to_series())
    sample = direct_estimates
    if direct_five_year is not None and direct_five_year.rows:
        sample = direct_five_year
    survey = inflated(placed_counties(sample), settings.margin_inflation).reindex(areas.index)

    universe = areas.children
    if settings.control_source != "microdata":
        # The totals count all children, not only related ones, so the rates' denominators must too.
        states = roll_up(areas[["children"]], Hierarchy.of_states(areas.index, has_nation=False))
        related_children = state.map(states.children)
        all_children = state.map(direct_controls.by_area().children).fillna(related_children)
        universe = universe * all_children / related_children
    rows = survey.assign(
        lag=0,
        parent=state,
        control=state,
        is_published=state.isin(geography.states),
        universe=universe,
        numerator=survey.poor_children,
        sample_size=survey.sample_size.fillna(areas.population * _INTERVIEWS_PER_PERSON * years_of(sample)),
        is_exact=survey.sampling_fraction >= 1,
        mark=None,
    )

    all_predictors = _model_predictors(predictors, settings.model.cluster_size)
    design_rates = survey[list(DESIGN_RATES)].dropna(axis=1, how="all")
    if len(design_rates.columns):
        design = design_rates.reset_index().melt("geoid", var_name="predictor").assign(role="design")
        all_predictors = pd.concat([all_predictors, design])
    notes = []
    if settings.source == "tables":
        notes.append("Tables give no sample sizes, so smoothing takes them as proportional to population.")
    return Output([rows.reset_index()[AREAS.names], all_predictors.assign(lag=0)], notes)


@table_asset(TOTALS)
def direct_totals(
    direct_areas: Table,
    model_states: Table,
    direct_estimates: Table,
    direct_controls: Table,
    settings: PovertySettings,
    geography: Geography,
) -> Output:
    """Lists the states' totals that their counties must add up to, with the errors of those totals."""
    # A total from five years of sample shares a fifth of one year's sampling error.
    overlap = min(1.0, years_of(direct_estimates) / years_of(direct_controls))
    if settings.source == "microdata" and settings.control_source != "microdata":
        # The user's survey is taken as independent of the ACS.
        overlap = 0.0
    totals = query(
        "poverty/direct_totals",
        {"direct_areas": direct_areas, "model_states": model_states},
        nation=NATION,
        nation_states=sorted(NATION_STATES),
        has_nation=geography.has_nation,
        overlap=overlap,
    )
    return Output([totals])
