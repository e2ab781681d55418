"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.scales import interval
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.areas import larger_names, unequal_sums
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import SIMULATED, finish, join_flags, merge_flags
from sae_platform.sources.acs import period_label
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount

from .settings import PovertySettings

COUNT, RATE = "poor_children", "child_poverty_rate"
RELEASE = estimates_contract(
    amount("universe", "All children aged 5 to 17: the rate's denominator", "children", optional=False)
)
WORDING = Wording(
    title="Child poverty",
    measures={
        COUNT: "Children aged 5 to 17 in poverty",
        RATE: "Their share of all children aged 5 to 17 whose poverty status is determined",
    },
    methods={
        "fay_herriot": "The county's direct estimate and the regression, weighted by precision, benchmarked",
        "synthetic": "The regression alone, benchmarked",
        "direct": "The survey's own total",
        "no_children": "The county has no children: its count is 0, and its rate is its state's",
    },
    flags={
        "no_sample": "The survey gives no estimate for this county",
        "zero_estimate": "The survey found no poor child here. On the log scale the regression stands alone",
        "missing_predictor": "A predictor is missing or zero, so a model without it was used",
        "mixed_periods": "Its share of the state is for this period, and the state's total for another",
        "changed_code": "The county's code or boundary differs in some input",
        "other_universe": "The count of children is the survey's or the census's, for want of a universe",
        "no_children": "The county has no children aged 5 to 17",
        "delta_method": "A replicate was not positive, so the log's variance is by the delta method",
        "modelled_variance": "The survey gives no usable variance, so the variance function's was taken",
        "unsmoothed_variance": "The survey's variance could not be smoothed, and was used as it is",
        "no_variance": "The direct estimate has no usable variance, and was not used",
        "imprecise": "The model's estimate is smaller than its error, or was above the count of children",
        "mse_fallback": "The corrected error was not positive, so the uncorrected one is given",
        "zero_model_variance": "The model variance is 0: the survey has no weight, and errors are too small",
        "at_bound": "Benchmarking stopped at no children or at all of them",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are model-based estimates. Judge a difference between two of them by their intervals.",
        "The errors take the counts of children as exact.",
        "A county figure from 5-year data shows its share of the state over those five years, scaled to the "
        "state's total for the state's own period. Overlapping periods do not measure one year's change.",
        "With 1-year tables only large counties are sampled. Chance aside, the errors assume that "
        "the others follow the regression as closely, and may be too small.",
        "ACS tables count all children whose poverty status is determined. SAIPE counts only those related "
        "to the householder, so its figures are lower.",
    ),
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties add up exactly to their state, and states to the nation."""
    counts = release.frame().query("measure == @COUNT")
    yield from unequal_sums(counts, "estimate")


@check(blocking=True)
def figures_are_possible(release: Table) -> Iterator[str]:
    """Every row has an estimate, inside its interval and between no children and all of them."""
    frame = release.frame()
    most = frame.universe.where(frame.measure == COUNT, 1) * (1 + 1e-8)
    outside = (frame.lower > frame.estimate) | (frame.upper < frame.estimate)
    for row in frame[~frame.estimate.between(0, most) | outside].itertuples():
        yield f"{row.geoid} {row.measure} is {row.estimate} ({row.lower} to {row.upper})"


@picture
def shrinkage_picture(release: Table) -> Picture:
    """Published against direct rates."""
    rates = release.frame().query("measure == @RATE and level == 'county'")[["direct", "estimate"]]
    return scatter(
        "Published and direct rates",
        "Each point is a sampled county. Extreme direct rates are mostly noise, and are pulled in.",
        rates.set_axis(["Direct poverty rate", "Published poverty rate"], axis=1),
        log_x=False,
        log_y=False,
        guide=None,
    )


def _survey(direct_estimates: Table, direct_controls: Table) -> pd.DataFrame:
    controls = direct_controls.by_area()
    if NATION not in controls.index:
        states = controls[controls.index.isin(NATION_STATES)]
        total = states[["poor_children", "variance", "children"]].sum(skipna=False)
        rate_variance = (states.rate_variance * states.children**2).sum(skipna=False) / total.children**2
        nation = {**total, "rate": total.poor_children / total.children, "rate_variance": rate_variance}
        controls = pd.concat([controls, pd.DataFrame(nation, index=[NATION])])
    return pd.concat([direct_estimates.by_area().query("placed"), controls])


def _measures(areas: pd.DataFrame, survey: pd.DataFrame, settings: PovertySettings) -> pd.DataFrame:
    """A count's row and a rate's row for each area. The rate is the published count over the universe."""
    universe = areas.universe.where(areas.universe > 0)
    share, rate = np.minimum(areas.estimate / universe, 1).to_numpy(), areas.rounded / universe

    def errors(variance: pd.Series, unit: pd.Series | int, estimate: pd.Series) -> dict[str, pd.Series]:
        lower, upper = interval(share, variance.to_numpy(), settings.model.scale)
        ends = {
            "lower": np.minimum(lower * unit, estimate),
            "upper": np.maximum(np.minimum(upper, 1) * unit, estimate),
        }
        return ends | {"se": np.sqrt(variance) * unit}

    variance = rate_variance = areas.mse / universe**2
    if settings.control_source != "microdata":
        # A state's universe is then the survey's too, so its rate is the survey's, with the survey's error.
        rate_variance = variance.where(areas.level == "county", survey.rate_variance)
    shared = areas[["level", "name", "period", "method", "flags", "universe"]]
    counts = shared.assign(measure=COUNT, estimate=areas.rounded, **errors(variance, universe, areas.rounded))
    or_the_states = rate.fillna(pd.Series(areas.index.str[:2].map(rate), index=areas.index))
    rates = shared.assign(measure=RATE, estimate=or_the_states, **errors(rate_variance, 1, rate))
    return pd.concat(
        [
            counts.assign(direct=survey.poor_children, direct_se=np.sqrt(survey.variance)),
            rates.assign(direct=survey.rate, direct_se=np.sqrt(survey.rate_variance)),
        ]
    )


@table_asset(RELEASE, checks=[published_counts_add_up, figures_are_possible], pictures=[shrinkage_picture])
def release(
    benchmarked_estimates: Table,
    model_estimates: Table,
    smoothed_variances: Table,
    direct_estimates: Table,
    direct_controls: Table,
    counties: Table,
    geography: Geography,
    settings: PovertySettings,
) -> Output:
    """Sets each estimate beside its error, the survey's own figure and every caution, and publishes them."""
    areas, model, named = benchmarked_estimates.by_area(), model_estimates.by_area(), counties.by_area()
    survey, is_county = (
        _survey(direct_estimates, direct_controls).reindex(areas.index),
        areas.level == "county",
    )
    periods = [period_label(geography.year, years) for years in (settings.acs_period, settings.control_years)]
    areas = areas.assign(
        name=named.name.reindex(areas.index).fillna(larger_names(geography)),
        period=np.where(is_county, *periods),
        method=model.method.reindex(areas.index).fillna("direct"),
        universe=areas.universe.round(2),
        flags=join_flags(
            merge_flags(areas.index, survey, named, smoothed_variances.by_area(), model, areas),
            no_sample=survey.poor_children.isna(),
            mixed_periods=is_county & (periods[0] != periods[1]),
            zero_estimate=survey.poor_children == 0,
        ),
    )
    frame = _measures(areas, survey, settings).assign(year=geography.year).reset_index()
    top = areas.loc[[NATION]] if NATION in areas.index else areas[areas.level == "state"]
    figures = {
        "counties": int(is_county.sum()),
        COUNT: int(top.rounded.sum()),
        RATE: float(top.rounded.sum() / top.universe.sum()),
        "median_county_cv": float((np.sqrt(areas.mse) / areas.estimate)[is_county].median()),
    }
    return Output([finish(frame, simulated=geography.is_simulated)], figures=figures)
