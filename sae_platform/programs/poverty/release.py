"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.geography import NATION, Geography, Hierarchy, is_county
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.sources.decoder import Location
from sae_platform.steps.area_level import publishing
from sae_platform.steps.area_level.diagnostics import precision_picture
from sae_platform.steps.area_level.flags import AreaFlag
from sae_platform.steps.area_level.validation import held_out_figures
from sae_platform.steps.few_respondents import RespondentsFlag, withhold_direct, withholding_lineage
from sae_platform.steps.flags import CommonFlag, Flag, meanings, merge_flags, raise_flags
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up, unequal_sums
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .counties import predictor_counts
from .direct import placed_counties
from .flags import PovertyFlag
from .inputs import has_universes
from .periods import period_of
from .settings import PovertySettings
from .universes import error_from_surveys_universe

COUNT = "poor_children"
RATE = "child_poverty_rate"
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
    flags=meanings(
        *AreaFlag, *PovertyFlag, *RespondentsFlag, CommonFlag.CHANGED_CODE, CommonFlag.FAR_FROM_PREDICTION
    ),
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
    """The survey's own figures for counties, states and the nation. States' samples are independent."""
    controls = direct_controls.by_area()
    parts = [placed_counties(direct_estimates), controls]
    if NATION not in controls.index:
        states = controls[["poor_children", "variance", "children"]].assign(
            weighted_variance=controls.rate_variance * controls.children**2
        )
        nation = roll_up(states, Hierarchy.of_states(states.index, has_nation=True))
        nation["rate"] = nation.poor_children / nation.children
        nation["rate_variance"] = nation.weighted_variance / nation.children**2
        parts.append(nation)
    return pd.concat(parts).rename(columns={"poor_children": "numerator"})


def _lineage(settings: PovertySettings) -> Lineage:
    """What the step below makes each column from."""
    from_error = ["se", "lower", "upper"]
    if settings.model.constrained:
        from_error.append("estimate")
    flagged = ["direct_estimates", "counties", "smoothed_variances", "model_estimates"]
    if settings.combines_periods:
        flagged.append("model_updates")
    return combined(
        publishing.lineage(settings, flagged),
        made_from(["level"], benchmarked_estimates=["geoid"]),
        copied("counties", "name"),
        made_from(["period"], direct_estimates=["period"], direct_controls=["period"]),
        # In a year without universes of its own, the error grows with the county's share of its state.
        made_from(from_error, benchmarked_estimates=["estimate", "parent"]),
        made_from(
            ["direct"],
            direct_estimates=["placed", "poor_children", "rate"],
            direct_controls=["poor_children", "rate", "children"],
        ),
        made_from(
            ["direct_se"],
            direct_estimates=["placed", "variance", "rate_variance"],
            direct_controls=["variance", "rate_variance", "children"],
        ),
        made_from(["method"], model_estimates=["method"], model_states=["method"]),
        made_from(
            ["flags"],
            direct_areas=["numerator"],
            direct_estimates=["placed", "period", "poor_children"],
            direct_controls=["period", "poor_children"],
        ),
        copied("benchmarked_estimates", "universe"),
        withholding_lineage(direct_estimates=["placed", "sample_size"], benchmarked_estimates=["parent"]),
    )


@table_asset(
    RELEASE,
    checks=[published_counts_add_up, publishing.figures_are_possible],
    pictures=[direct_picture(RATE), precision_picture],
    lineage=_lineage,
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
    universes: Location | None,
    geography: Geography,
    settings: PovertySettings,
    model_updates: Table | None = None,
) -> Output:
    """Sets each estimate beside its error, the survey's own figure and every caution, and publishes them."""
    areas = benchmarked_estimates.by_area()
    if not has_universes(universes, geography.year):
        areas["mse"] += error_from_surveys_universe(areas)
    model = model_estimates.by_area()
    county_rows = counties.by_area()
    survey = _survey(direct_estimates, direct_controls).reindex(areas.index)
    in_counties = is_county(areas.index)
    county_period = period_of(direct_estimates)
    state_period = period_of(direct_controls)
    # The model may have had a 5-year estimate where the survey has none for the year.
    modelled_numerator = direct_areas.by_area().numerator.reindex(areas.index)
    raised: dict[Flag, ArrayLike] = {
        AreaFlag.NO_SAMPLE: survey.numerator.isna() & modelled_numerator.isna(),
        PovertyFlag.FIVE_YEAR_ONLY: survey.numerator.isna() & modelled_numerator.notna(),
        PovertyFlag.MIXED_PERIODS: in_counties & (county_period != state_period),
        AreaFlag.ZERO_ESTIMATE: modelled_numerator == 0,
    }
    flagged = [survey, county_rows, smoothed_variances.by_area(), model, areas]
    if model_updates is not None:
        flagged.append(model_updates.by_area())
    earlier_flags = merge_flags(areas.index, *flagged)
    areas = areas.assign(
        period=np.where(in_counties, county_period, state_period),
        method=pd.concat([model.method, model_states.by_area().method]).reindex(areas.index).fillna("direct"),
        universe=areas.universe.round(2),
        flags=raise_flags(raised, after=earlier_flags),
    )
    measures = publishing.measures(areas, survey, settings, COUNT, RATE)
    measures = withhold_direct(measures, survey.sample_size, settings.min_respondents, areas.parent)
    frame = assemble(RELEASE, measures, geography, names=county_rows.name)
    top = areas.loc[[NATION]] if geography.has_nation else areas[areas.parent.isna()]
    figures = {
        "counties": int(in_counties.sum()),
        COUNT: int(top.rounded.sum()),
        RATE: float(top.rounded.sum() / top.universe.sum()),
        "median_county_cv": float((areas.mse**0.5 / areas.estimate)[in_counties].median()),
    }
    return Output([frame], figures=figures | held_out_figures(model_coverage))


def base_figures(store: Store) -> pd.DataFrame:
    """Each county's rate at the census, and that rate of today's children."""
    counts = predictor_counts(store.table("predictors"))
    counts = counts.reindex(columns=["census_poor_children", "census_children"])
    rate = counts.census_poor_children / counts.census_children.where(counts.census_children > 0)
    return pd.DataFrame({RATE: rate, COUNT: rate * store.table("direct_areas").by_area().universe})
