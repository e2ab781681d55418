"""An indicator's published table, and what its reader is told."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography, Hierarchy
from sae_platform.geography.hierarchy import code_at, is_county, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import Step, direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.sources.agencies.acs import period_label
from sae_platform.steps.area_level import publishing
from sae_platform.steps.area_level.diagnostics import precision_picture
from sae_platform.steps.area_level.flags import AreaFlag
from sae_platform.steps.area_level.tables import this_year
from sae_platform.steps.area_level.validation import held_out_figures
from sae_platform.steps.few_respondents import RespondentsFlag, withhold_direct, withholding_lineage
from sae_platform.steps.flags import CommonFlag, Flag, has_flag, meanings, merge_flags, raise_flags
from sae_platform.steps.outliers import FAR
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Table
from sae_platform.warehouse.contracts import amount

from .flags import IndicatorFlag
from .settings import IndicatorSettings

_SUM_TOLERANCE = 0.005
RELEASE = estimates_contract(
    amount("universe", "The rate's denominator, if there is one"),
    Column("parent", "text", "The area that it lies in", optional=True),
    codes="The area's code; for a larger area of your own, its level and its code, such as province-North",
)


def measure_names(name: str, settings: IndicatorSettings) -> tuple[str, str]:
    """The names of the two measures: the numerator, and the numerator over the denominator."""
    if settings.is_proportion:
        return f"{name}_count", f"{name}_rate"
    return f"{name}_total", f"{name}_mean"


def wording(name: str, settings: IndicatorSettings) -> Wording:
    """The release's terms, in the user's own formulas."""
    count, rate = measure_names(name, settings)
    count_formula = settings.numerator or f"({settings.rate}) * ({settings.denominator})"
    rate_formula = settings.rate or f"({settings.numerator}) / ({settings.denominator})"
    measures = {count: f"An estimate of {count_formula}", rate: f"An estimate of {rate_formula}"}
    cautions = list(publishing.CAUTIONS)
    if settings.period_years > 1:
        cautions.append(
            "Each figure describes several years, so overlapping periods do not measure one year's change."
        )
    return Wording(
        title=settings.title or name,
        measures=measures | publishing.MEASURES,
        methods=publishing.METHODS | {"given": "The control total, as in the input"},
        flags=meanings(*AreaFlag, *IndicatorFlag, *RespondentsFlag, CommonFlag.FAR_FROM_PREDICTION),
        cautions=tuple(cautions),
        headline=rate,
    )


def _survey(areas: pd.DataFrame, modelled_variance: pd.Series, parents: pd.Series) -> pd.DataFrame:
    """The direct figures of the smallest areas and of the larger ones, in the order of ``parents``.

    A larger area has a direct figure if all its parts do, and their samples are taken as independent. Where a
    part's own variance is unknown, the sum takes the model's. A sample with no case adds none if the model
    has no variance for it either.
    """
    smallest = areas.assign(variance=areas.rate_variance * areas.universe**2)
    variance = smallest.variance.fillna(modelled_variance)
    variance = variance.mask(variance.isna() & (areas.numerator == 0), 0)
    parts = areas[["numerator", "universe"]].assign(variance=variance)
    # An area with an empty universe has no estimate, but that leaves no gap in a sum.
    parts.loc[areas.universe == 0] = 0
    larger = roll_up(parts, Hierarchy.of_parents(areas.index, parents))
    larger["rate"] = larger.numerator / larger.universe
    larger["rate_variance"] = larger.variance / larger.universe**2
    return pd.concat([smallest, larger]).reindex(parents.index)


def _lacking_counties(areas: pd.Index, parents: pd.Series, geography: Geography) -> list[str]:
    """The states that lack some counties, and the nation above them. Tracts have no list to go by."""
    codes = code_at("county", areas).unique()
    counties_in_state = Counter(state_of(codes[is_county(codes)]))
    states = [state for state, count in counties_in_state.items() if count < geography.county_count(state)]
    return [*states, *parents.reindex(states).dropna()]


def _methods(rows: pd.DataFrame, model: pd.DataFrame, settings: IndicatorSettings) -> pd.Series:
    """The model's method for each smallest area. A larger area is a control total, or else a sum."""
    is_given = rows.is_control & ~has_flag(rows["flags"], AreaFlag.PARTLY_MODELLED)
    control_method = "direct" if settings.controls == "direct" else "given"
    larger_methods = np.where(is_given, control_method, "sum")
    return model.method.reindex(rows.index).where(rows.index.isin(model.index), larger_methods)


@check(blocking=False)
def states_have_all_their_counties(release: Table, settings: IndicatorSettings) -> Iterator[str]:
    """No state's row is the sum of only some of its counties."""
    states = release.frame().query("level == 'state'")
    if states.empty or not settings.has_fips_codes:
        raise NothingToTest("no row is a state of the United States")
    yield from states.geoid[has_flag(states["flags"], IndicatorFlag.SOME_COUNTIES)].unique()


@check(blocking=False)
def sums_agree_with_the_survey(release: Table) -> Iterator[str]:
    """The model's sum over all areas is within 0.5% of the survey's, or three of its standard errors."""
    sums = release.frame().query("method == 'sum' and parent.isna() and direct_se > 0")
    sums = sums[sums.measure.str.endswith(("_count", "_total"))]
    if sums.empty:
        raise NothingToTest("no largest area is a sum with a direct estimate")
    gap = (sums.estimate - sums.direct).abs()
    for row in sums[(gap > _SUM_TOLERANCE * sums.direct.abs()) & (gap > FAR * sums.direct_se)].itertuples():
        yield (
            f"{row.geoid} has {row.estimate:,.0f} and the survey {row.direct:,.0f}, with an error of "
            f'{row.direct_se:,.0f}. Add predictors, or set controls to "direct"'
        )


def _lineage(settings: IndicatorSettings) -> Lineage:
    """What the step below makes each column from."""
    # A larger area's direct figures are sums over its parts.
    sums = ["numerator", "universe", "is_published"]
    parts = [
        publishing.lineage(settings, ["smoothed_variances", "model_estimates"], rate_of="estimate"),
        copied("direct_names", "level", "name"),
        made_from(["direct"], direct_areas=[*sums, "rate"], benchmarked_estimates=["parent"]),
        made_from(
            ["direct_se"],
            direct_areas=[*sums, "rate_variance"],
            model_estimates=["direct_variance"],
            benchmarked_estimates=["parent"],
        ),
        made_from(["method"], model_estimates=["method"], benchmarked_estimates=["is_control", "flags"]),
        made_from(["flags"], direct_areas=["numerator", "is_published"]),
        copied("benchmarked_estimates", "parent"),
    ]
    if settings.has_sample_sizes:
        parts.append(withholding_lineage(direct_areas=["sample_size"], benchmarked_estimates=["parent"]))
    if settings.has_fips_codes:
        parts.append(made_from(["flags"], benchmarked_estimates=["parent"]))
    if settings.denominator:
        parts.append(copied("benchmarked_estimates", "universe"))
    return combined(*parts)


def step(name: str, settings: IndicatorSettings) -> Step:
    """The last step of an indicator, whose measures are named after it."""

    @table_asset(
        RELEASE,
        checks=[publishing.figures_are_possible, states_have_all_their_counties, sums_agree_with_the_survey],
        pictures=[direct_picture(measure_names(name, settings)[1]), precision_picture],
        lineage=_lineage,
    )
    def release(
        benchmarked_estimates: Table,
        model_estimates: Table,
        model_coverage: Table,
        smoothed_variances: Table,
        direct_areas: Table,
        direct_names: Table,
        settings: IndicatorSettings,
        geography: Geography,
    ) -> Output:
        """Publishes each estimate beside its error, the survey's own figure and every caution."""
        count, rate = measure_names(name, settings)
        rows = benchmarked_estimates.by_area()
        model = model_estimates.by_area()
        survey = _survey(this_year(direct_areas).query("is_published"), model.direct_variance, rows.parent)
        is_smallest = rows.index.isin(model.index)
        incomplete = []
        if settings.has_fips_codes:
            incomplete = _lacking_counties(rows.index[is_smallest], rows.parent, geography)
        raised: dict[Flag, ArrayLike] = {
            IndicatorFlag.SOME_COUNTIES: rows.index.isin(incomplete),
            AreaFlag.NO_SAMPLE: is_smallest & survey.numerator.isna(),
            # Where a mean may be negative, 0 is a figure like any other.
            AreaFlag.ZERO_ESTIMATE: is_smallest & (survey.numerator == 0) & (settings.bounds[0] == 0),
        }
        earlier_flags = merge_flags(rows.index, this_year(smoothed_variances), model, rows)
        rows = rows.assign(
            period=period_label(geography.year, settings.period_years),
            method=_methods(rows, model, settings),
            flags=raise_flags(raised, after=earlier_flags),
        )
        figures = publishing.measures(rows, survey, settings, count, rate, rate_of="estimate")
        if not settings.denominator:
            figures = figures[figures.measure != count].assign(universe=np.nan)
        if settings.has_sample_sizes:
            respondents = survey.sample_size[survey.numerator.notna()]
            figures = withhold_direct(figures, respondents, settings.min_respondents, rows.parent)
        table = assemble(RELEASE, figures, geography, own_areas=direct_names.by_area())

        relative_errors = np.sqrt(rows.mse) / rows.estimate.abs()
        summary = {"areas": int(is_smallest.sum()), "median_cv": float(relative_errors[is_smallest].median())}
        return Output([table], figures=summary | held_out_figures(model_coverage))

    return release
