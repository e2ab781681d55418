"""The survey's figure for each area, and what its error means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.estimators.survey.stated_errors import units_problem
from sae_platform.orchestration import check
from sae_platform.sources.user.area_files.refusals import areas_named, refuse
from sae_platform.sources.user.formulas import evaluate, items_of
from sae_platform.sources.user.sampling_errors import as_variances, settle_zero_errors
from sae_platform.steps.area_level.tables import BOUNDS, this_year
from sae_platform.warehouse import Table

from .settings import IndicatorSettings

# With no sample sizes, the median area is given this many. The variance function absorbs any error in it.
_TYPICAL_SAMPLE = 500
# The least and greatest design effect that a survey's typical area can be believed to have.
_LEAST_DESIGN_EFFECT = 0.05
_GREATEST_DESIGN_EFFECT = 50


def _bounds(formula: str, table: pd.DataFrame, marks: pd.DataFrame) -> pd.Series:
    """Whether the formula's value is top-coded or bottom-coded. A minus sign turns one into the other."""
    value = evaluate(formula, table)
    is_top = pd.Series(False, table.index)
    is_bottom = pd.Series(False, table.index)
    for column in set(items_of(formula, table.columns)):
        # Nudge each bound toward the figures that it hides, and see which way the formula moves.
        outward = marks[column].map({"top_coded": 1.0, "bottom_coded": -1.0}).fillna(0)
        beyond = table.copy()
        beyond[column] += 1e-6 * outward * table[column].abs().clip(lower=1)
        moved = evaluate(formula, beyond)
        is_top |= moved > value
        is_bottom |= moved < value
    refuse(is_top & is_bottom, f"{formula} mixes an upper bound with a lower one, so it is neither")
    return pd.Series(np.select([is_top, is_bottom], BOUNDS, ""), table.index)


def _require_estimates(rate: pd.Series, settings: IndicatorSettings) -> None:
    formula = settings.estimate
    of_the_year = rate[rate.index.get_level_values("lag") == 0].dropna()
    if of_the_year.empty:
        raise InputError(
            f"The estimate {formula} is empty in every area, so there is nothing to model. Check that it is "
            "the right column."
        )
    if (of_the_year == 0).all():
        raise InputError(
            f"Every estimate in {formula} is zero, so there is nothing to model. Check that it is the right "
            "column."
        )
    if settings.is_proportion and (rate.median() > 1 or (settings.rate and rate.max() > 1)):
        raise InputError(
            f"The rates are above 1 in {areas_named(rate > 1)}. If they are percentages, divide them and "
            "their errors by 100; for a mean, set is_proportion to false."
        )


def _require_same_units(
    rate: pd.Series, variance: pd.Series, universe: pd.Series, settings: IndicatorSettings
) -> None:
    error = settings.error
    if settings.bounds[0] == 0:
        problem = units_problem(rate.to_numpy(), variance.to_numpy(), is_proportion=settings.is_proportion)
        if problem:
            raise InputError(
                f"The errors in {error} are {problem}, so they may be in other units, such as percentage "
                "points. Write a formula that puts them in the units of "
                f"{settings.estimate}."
            )
    if settings.counts_units and (variance * universe**2).where(variance > 0).median() < 1:
        raise InputError(
            "Most counts have an error under 1, so rounding would distort them. If they are in thousands, or "
            f"are that rare, set whole_counts to false. If not, {error} may be in other units."
        )


def _notes(rows: pd.DataFrame, was_negligible: pd.Series, settings: IndicatorSettings) -> Iterator[str]:
    """What was assumed of the estimates that have no usable error, and of the areas that have no estimate."""
    is_unknown = rows.rate.notna() & rows.rate_variance.isna() & rows.mark.isna()
    is_extreme = (rows.rate == 0) | ((rows.rate >= 1) & settings.is_proportion)
    extremes = is_unknown & was_negligible & is_extreme
    if extremes.any():
        outcome = "no case, or only cases" if settings.is_proportion else "only zeros"
        yield (
            f"{extremes.sum():,} sample(s) found {outcome}, so their error of zero is taken as unknown: "
            f"{areas_named(extremes)}."
        )
    zeros = is_unknown & was_negligible & ~is_extreme
    if zeros.any():
        yield (
            f"{zeros.sum():,} error(s) are zero or negligible, and are taken as unknown: "
            f'{areas_named(zeros)}. If those figures are exact, set zero_error = "exact".'
        )
    missing = is_unknown & ~was_negligible
    if missing.any():
        yield (
            f"{missing.sum():,} estimate(s) have no error, which is taken as unknown: {areas_named(missing)}."
        )
    if settings.zero_error == "exact" and rows.is_exact.any():
        yield f"{rows.is_exact.sum():,} figure(s) are taken as exact: {areas_named(rows.is_exact)}."
    unsampled = rows.rate.isna() & (rows.universe > 0) & (rows.index.get_level_values("lag") == 0)
    if unsampled.any():
        yield (
            f"{unsampled.sum():,} area(s) have no direct estimate, and are predicted: "
            f"{areas_named(unsampled)}."
        )
    if settings.denominator and not settings.sample_size:
        yield "There are no sample sizes, so smoothing takes them as proportional to the denominator."


def _require_possible(
    estimate: pd.Series, error: pd.Series, universe: pd.Series, settings: IndicatorSettings
) -> None:
    is_this_year = estimate.index.get_level_values("lag") == 0
    refuse(
        ~(universe >= 0) & (is_this_year | estimate.notna()),
        f"the denominator {settings.denominator} is missing or negative",
    )
    refuse(error < 0, "the estimate's error is negative")
    if settings.bounds[0] == 0:
        refuse(
            estimate < 0, "the estimate is negative. Set is_proportion to false and model.scale to identity"
        )
    refuse((universe == 0) & (estimate.abs() > 0), "the denominator is zero and the estimate is not")


def _sample_sizes(table: pd.DataFrame, universe: pd.Series, settings: IndicatorSettings) -> pd.Series:
    """The survey's own sample sizes, or else sizes in proportion to the denominator, or else NaN."""
    if settings.sample_size:
        return evaluate(settings.sample_size, table)
    if settings.denominator:
        return _TYPICAL_SAMPLE * universe / universe[universe > 0].median()
    return pd.Series(np.nan, table.index)


def survey_figures(
    table: pd.DataFrame, marks: pd.DataFrame, settings: IndicatorSettings
) -> tuple[pd.DataFrame, list[str]]:
    """Each area's universe, direct estimate and sampling variance, with notes on what was assumed.

    ``table`` has the columns of numbers, by area and lag, and ``marks`` has the source's mark, if any, for
    each of its figures. The result has the same index, and the survey's columns of direct_areas.
    """
    universe = evaluate(settings.denominator or "1", table)
    estimate = evaluate(settings.estimate, table)
    error = evaluate(settings.error, table)
    _require_possible(estimate, error, universe, settings)

    rate = estimate
    variance: pd.Series = pd.Series(as_variances(error.to_numpy(), settings.error_form), table.index)
    if settings.numerator:
        units = universe.where(universe > 0)
        rate = estimate / units
        variance = variance / units**2
    _require_estimates(rate, settings)

    mark = _bounds(settings.estimate, table, marks)
    is_controlled = (marks[items_of(settings.error, table.columns)] == "controlled").any(axis=1)
    may_be_exact = (is_controlled | (settings.zero_error == "exact")) & (mark == "")
    settled = settle_zero_errors(rate.to_numpy(), variance.to_numpy(), may_be_exact.to_numpy())
    mark = mark.mask(settled.is_exact, "controlled")
    mark = mark.where((mark != "") & rate.notna() & (universe > 0))
    variance = pd.Series(settled.variance, table.index).mask(mark.isin(BOUNDS))
    _require_same_units(rate, variance, universe, settings)

    columns = {
        "universe": universe,
        "numerator": rate * universe,
        "rate": rate,
        "rate_variance": variance,
        "log_variance": variance / rate.where(rate > 0) ** 2,
        "sample_size": _sample_sizes(table, universe, settings),
        "bootstrap_df": np.nan,
        "is_exact": settled.is_exact,
        "mark": mark,
    }
    rows = pd.DataFrame(columns).dropna(subset="universe")
    was_negligible = pd.Series(settled.was_negligible, table.index)
    return rows, list(_notes(rows, was_negligible[rows.index], settings))


@check(blocking=False)
def errors_suit_the_samples(direct_areas: Table, settings: IndicatorSettings) -> Iterator[str]:
    """A proportion's errors are about as large as samples of the stated sizes would give."""
    rows = this_year(direct_areas).query("0 < rate < 1 and rate_variance > 0 and sample_size > 0")
    if not settings.is_proportion:
        raise NothingToTest("the indicator is not a proportion")
    if not settings.sample_size or rows.empty:
        raise NothingToTest("no area has both an error and a sample size")
    relative_variance = rows.rate_variance / (rows.rate * (1 - rows.rate))
    if settings.counts_units:
        relative_variance += 1 / rows.universe
        if (rows.sample_size / rows.universe).median() > 1:
            yield "most samples exceed their denominators. If those are thousands, set whole_counts to false"
            return
    design_effect = (relative_variance * rows.sample_size).median()
    if not _LEAST_DESIGN_EFFECT < design_effect < _GREATEST_DESIGN_EFFECT:
        yield f"the typical design effect is {design_effect:.2g}. The errors may be in other units"
