"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.step import direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import join_flags
from sae_platform.sources.agencies.acs import period_label
from sae_platform.steps.area_level import publishing
from sae_platform.steps.area_level.diagnostics import precision_picture
from sae_platform.steps.area_level.validation import held_out_figures
from sae_platform.steps.flags import merge_flags
from sae_platform.steps.release import labelled
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .settings import PovertySettings

COUNT, RATE = "poor_children", "child_poverty_rate"
RELEASE = estimates_contract(
    amount("universe", "All children aged 5 to 17: the rate's denominator", "children", optional=False)
)
WORDING = Wording(
    title="Child poverty",
    measures={
        COUNT: "Children aged 5 to 17 in poverty",
        RATE: "The share in poverty of children aged 5 to 17 whose poverty status is determined",
    }
    | publishing.MEASURES,
    methods=publishing.METHODS
    | {"state_model": "The state's direct rate and a regression on tax returns, weighted by precision"},
    flags=publishing.FLAGS
    | {
        "five_year_only": "The county has no 1-year estimate. Its 5-year one is brought to the year by a "
        "model",
        "mixed_periods": "Its share of the state is for this period, and the state's total for another",
        "changed_code": "The county's code or boundary differs in some input",
        "other_universe": "The count of children is the survey's or the census's, for want of a universe",
        "delta_method": "A replicate was not positive, so the log's variance is by the delta method",
    },
    cautions=(
        *publishing.CAUTIONS,
        "Counties are benchmarked to their state. Small ones rest on five years of sample or on none, so "
        "their change from year to year is mostly that of their predictors and their state.",
        "Only large counties have 1-year estimates. Chance aside, the errors assume that the others change "
        "as those do, and may be too small.",
        "ACS tables count all children whose poverty status is determined. SAIPE counts only those related "
        "to the householder, so its figures are lower.",
    ),
    headline=RATE,
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties add up exactly to their state, and states to the nation."""
    yield from unequal_sums(release.frame().query("measure == @COUNT"))


def _survey(direct_estimates: Table, direct_controls: Table) -> pd.DataFrame:
    controls = direct_controls.by_area()
    if NATION not in controls.index:
        states = controls[controls.index.isin(NATION_STATES)]
        total = states[["poor_children", "variance", "children"]].sum(skipna=False)
        rate_variance = (states.rate_variance * states.children**2).sum(skipna=False) / total.children**2
        nation = {**total, "rate": total.poor_children / total.children, "rate_variance": rate_variance}
        controls = pd.concat([controls, pd.DataFrame(nation, index=[NATION])])
    return pd.concat([direct_estimates.by_area().query("placed"), controls])


@table_asset(
    RELEASE,
    checks=[published_counts_add_up, publishing.figures_are_possible],
    pictures=[direct_picture(RATE), precision_picture],
)
def release(
    benchmarked_estimates: Table,
    model_estimates: Table,
    model_states: Table,
    model_coverage: Table,
    smoothed_variances: Table,
    direct_areas: Table,
    direct_estimates: Table,
    direct_controls: Table,
    counties: Table,
    geography: Geography,
    settings: PovertySettings,
) -> Output:
    """Sets each estimate beside its error, the survey's own figure and every caution, and publishes them."""
    areas, model, named = benchmarked_estimates.by_area(), model_estimates.by_area(), counties.by_area()
    survey = (
        _survey(direct_estimates, direct_controls)
        .reindex(areas.index)
        .rename(columns={"poor_children": "numerator"})
    )
    is_county, used = areas.index.str.len() == 5, direct_areas.by_area().numerator.reindex(areas.index)
    periods = [
        period_label(geography.year, years) for years in (settings.sample_years, settings.control_years)
    ]
    areas = areas.assign(
        period=np.where(is_county, *periods),
        method=pd.concat([model.method, model_states.by_area().method]).reindex(areas.index).fillna("direct"),
        universe=areas.universe.round(2),
        flags=join_flags(
            merge_flags(areas.index, survey, named, smoothed_variances.by_area(), model, areas),
            no_sample=survey.numerator.isna() & used.isna(),
            five_year_only=survey.numerator.isna() & used.notna(),
            mixed_periods=is_county & (periods[0] != periods[1]),
            zero_estimate=used == 0,
        ),
    )
    frame = labelled(
        publishing.measures(areas, survey, settings, COUNT, RATE), RELEASE, geography, named.name.to_dict()
    )
    top = areas.loc[[NATION]] if geography.has_nation else areas[areas.parent.isna()]
    figures = {
        "counties": int(is_county.sum()),
        COUNT: int(top.rounded.sum()),
        RATE: float(top.rounded.sum() / top.universe.sum()),
        "median_county_cv": float((np.sqrt(areas.mse) / areas.estimate)[is_county].median()),
    }
    return Output([frame], figures=figures | held_out_figures(model_coverage))


def base_figures(store: Store) -> pd.DataFrame:
    """Each county's rate at the census, and that rate of today's children."""
    counts = store.table("predictors").frame().pivot(index="geoid", columns="predictor", values="value")
    counts = counts.reindex(columns=["census_poor_children", "census_children"])
    rate = counts.census_poor_children / counts.census_children.where(counts.census_children > 0)
    return pd.DataFrame({RATE: rate, COUNT: rate * store.table("direct_areas").by_area().universe})
