"""Poverty's figures in the form that the shared model takes."""

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.area_level.tables import AREAS, PREDICTORS, TOTALS
from sae_platform.warehouse import Table

from .direct import DESIGN_RATES
from .settings import PovertySettings
from .states import inflated

# About 2.2 million interviews a year among 320 million people. The fit absorbs any error in this constant.
_INTERVIEWS_PER_PERSON = 0.007
# The census asked one household in six about income.
_CENSUS_WEIGHT = 6


def _predictors(counts: pd.DataFrame, survey: pd.DataFrame, settings: PovertySettings) -> pd.DataFrame:
    """Logs of counts, of which zero has none. The census's count of the poor has its own chance error."""
    table = counts.pivot(index="geoid", columns="predictor", values="value").where(lambda each: each > 0)
    rows = counts.assign(value=np.log(counts.value.where(counts.value > 0)), role="model", variance=np.nan)
    if "census_poor_children" in table:
        spread = (1 / table.census_poor_children - 1 / table.get("census_children", np.inf)).clip(lower=0)
        variance = np.log1p(settings.model.cluster_size * _CENSUS_WEIGHT * spread)
        rows["variance"] = rows.geoid.map(variance).where(rows.predictor == "census_poor_children")
    design = (
        survey[list(DESIGN_RATES)]
        .dropna(axis=1, how="all")
        .reset_index()
        .melt("geoid", var_name="predictor")
        .assign(role="design")
    )
    return pd.concat([rows.assign(predictor="log_" + rows.predictor), *[design] * bool(len(design))]).assign(
        lag=0
    )


def _overlap(settings: PovertySettings) -> float:
    """The part of a county's sampling error that its state's direct total shares."""
    if settings.source == "microdata" and settings.control_source != "microdata":
        return 0  # the user's survey is taken as independent of the ACS
    return min(1, settings.sample_years / settings.control_years)  # one year is a fifth of a 5-year sample


@table_asset(AREAS, PREDICTORS, TOTALS)
def direct_areas(
    counties: Table,
    predictors: Table,
    direct_estimates: Table,
    direct_controls: Table,
    model_states: Table,
    settings: PovertySettings,
    geography: Geography,
    direct_five_year: Table | None = None,
) -> Output:
    """Sets each county's survey figures beside its universe, its predictors' logs and its state's total."""
    areas, states = counties.by_area(), model_states.by_area()
    state, universe = areas.index.to_series().str[:2], areas.children
    sample, years = (
        (direct_five_year, 5)
        if direct_five_year and direct_five_year.rows
        else (direct_estimates, settings.sample_years)
    )
    survey = inflated(sample.by_area().query("placed"), settings).reindex(areas.index)
    if settings.control_source != "microdata":
        # The totals count all children, not only related ones, so the rates' denominators must too.
        held = universe.groupby(state).transform("sum")
        universe = universe * state.map(direct_controls.by_area().children).fillna(held) / held
    rows = survey.assign(
        lag=0,
        parent=state,
        control=state,
        is_published=state.isin(geography.states),
        universe=universe,
        numerator=survey.poor_children,
        sample_size=survey.sample_size.fillna(areas.population * _INTERVIEWS_PER_PERSON * years),
        is_exact=survey.sampling_fraction >= 1,
        mark=None,
    )
    totals = states.reindex([*state[rows.is_published].unique(), *[NATION] * geography.has_nation])
    totals = totals.assign(
        parent=[NATION if geography.has_nation and code in NATION_STATES else None for code in totals.index],
        total=totals.total.mask(totals.index == NATION),
        overlap=_overlap(settings) * totals.direct_weight,
    )
    notes = ["Tables give no sample sizes, so smoothing takes them as proportional to population."] * (
        settings.source == "tables"
    )
    return Output(
        [
            rows.reset_index()[AREAS.names],
            _predictors(predictors.frame(), survey, settings),
            totals.reset_index()[TOTALS.names],
        ],
        notes,
    )
