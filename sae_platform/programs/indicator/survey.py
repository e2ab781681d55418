"""The survey's figure for each area, and what its error means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.estimators.survey.stated_errors import is_negligible, units_problem
from sae_platform.orchestration import check
from sae_platform.steps.area_level.tables import BOUNDS, this_year
from sae_platform.warehouse import Table

from .formulas import evaluate, items_of
from .refusals import refuse
from .settings import IndicatorSettings

# With no sample sizes, the median area is given this many. The variance function absorbs any error in it.
_TYPICAL_SAMPLE = 500
# The least and greatest design effect that a survey's typical area can be believed to have.
_DESIGN_EFFECTS = (0.05, 50)


def _areas(chosen: pd.Series) -> str:
    return listing(chosen.index[chosen].get_level_values(0).unique())


def _bounds(formula: str, table: pd.DataFrame, marks: pd.DataFrame) -> pd.Series:
    """Whether the formula's value is top-coded or bottom-coded. A minus sign turns one into the other."""
    value = evaluate(formula, table)
    is_top = pd.Series(False, table.index)
    is_bottom = pd.Series(False, table.index)
    for column in set(items_of(formula, table.columns)):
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
    now = rate[rate.index.get_level_values("lag") == 0].dropna()
    if now.empty:
        raise InputError(
            f"The estimate {formula} is empty in every area, so there is nothing to model. Check that it is "
            "the right column."
        )
    if (now == 0).all():
        raise InputError(
            f"Every estimate in {formula} is zero, so there is nothing to model. Check that it is the right "
            "column."
        )
    if settings.is_proportion and (rate.median() > 1 or (settings.rate and rate.max() > 1)):
        areas = rate.index[rate > 1].get_level_values(0).unique()
        raise InputError(
            f"The rates are above 1 in {listing(areas)}. If they are percentages, divide them and their "
            "errors by 100; for a mean, set is_proportion to false."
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
    is_unknown = rows.rate.notna() & rows.rate_variance.isna() & rows.mark.isna()
    is_extreme = (rows.rate == 0) | ((rows.rate >= 1) & settings.is_proportion)
    extremes = is_unknown & was_negligible & is_extreme
    if extremes.any():
        found = "no case, or only cases" if settings.is_proportion else "only zeros"
        yield (
            f"{extremes.sum():,} sample(s) found {found}, so their error of zero is taken as unknown: "
            f"{_areas(extremes)}."
        )
    zeros = is_unknown & was_negligible & ~is_extreme
    if zeros.any():
        yield (
            f"{zeros.sum():,} error(s) are zero or negligible, and are taken as unknown: {_areas(zeros)}. If "
            'those figures are exact, set zero_error = "exact".'
        )
    if (is_unknown & ~was_negligible).any():
        missing = is_unknown & ~was_negligible
        yield f"{missing.sum():,} estimate(s) have no error, which is taken as unknown: {_areas(missing)}."
    if settings.zero_error == "exact" and rows.is_exact.any():
        yield f"{rows.is_exact.sum():,} figure(s) are taken as exact: {_areas(rows.is_exact)}."
    unsampled = rows.rate.isna() & (rows.universe > 0) & (rows.index.get_level_values("lag") == 0)
    if unsampled.any():
        yield f"{unsampled.sum():,} area(s) have no direct estimate, and are predicted: {_areas(unsampled)}."
    if settings.denominator and not settings.sample_size:
        yield "There are no sample sizes, so smoothing takes them as proportional to the denominator."


def survey_figures(
    table: pd.DataFrame, marks: pd.DataFrame, settings: IndicatorSettings
) -> tuple[pd.DataFrame, list[str]]:
    """Each area's universe, direct estimate and sampling variance, with notes on what was assumed.

    ``marks`` has the source's mark, if any, for each figure of ``table``.
    """
    universe = evaluate(settings.denominator or "1", table)
    given = evaluate(settings.estimate, table)
    error = evaluate(settings.error, table)
    now = table.index.get_level_values("lag") == 0
    refuse(
        ~(universe >= 0) & (now | given.notna()),
        f"the denominator {settings.denominator} is missing or negative",
    )
    refuse(error < 0, "the estimate's error is negative")
    refuse(
        (given < 0) & (settings.bounds[0] == 0),
        "the estimate is negative. Set is_proportion to false and model.scale to identity",
    )
    refuse((universe == 0) & (given.abs() > 0), "the denominator is zero and the estimate is not")

    variance = error
    if not settings.variance:
        variance = (error / MARGIN_FACTOR) ** 2 if settings.moe else error**2
    unit = universe.where(universe > 0) if settings.numerator else 1
    rate = given / unit
    variance = variance / unit**2
    _require_estimates(rate, settings)

    negligible = pd.Series(is_negligible(rate.to_numpy(), variance.to_numpy()), table.index)
    is_controlled = (marks[items_of(settings.error, table.columns)] == "controlled").any(axis=1)
    mark = _bounds(settings.estimate, table, marks)
    is_exact = negligible & (is_controlled | (settings.zero_error == "exact")) & (mark == "")
    mark = mark.mask(is_exact, "controlled")
    mark = mark.where((mark != "") & rate.notna() & (universe > 0))
    variance = variance.mask(negligible | mark.isin(BOUNDS)).mask(is_exact, 0)
    _require_same_units(rate, variance, universe, settings)

    sample_size: pd.Series | float = np.nan
    if settings.sample_size:
        sample_size = evaluate(settings.sample_size, table)
    elif settings.denominator:
        sample_size = _TYPICAL_SAMPLE * universe / universe[universe > 0].median()
    columns = {
        "universe": universe,
        "numerator": rate * universe,
        "rate": rate,
        "rate_variance": variance,
        "log_variance": variance / rate.where(rate > 0) ** 2,
        "sample_size": sample_size,
        "bootstrap_df": np.nan,
        "is_exact": is_exact,
        "mark": mark,
    }
    rows = pd.DataFrame(columns).dropna(subset="universe")
    return rows, list(_notes(rows, negligible[rows.index], settings))


@check(blocking=False)
def errors_suit_the_samples(direct_areas: Table, settings: IndicatorSettings) -> Iterator[str]:
    """A proportion's errors are about as large as samples of the stated sizes would give."""
    rows = this_year(direct_areas).query("0 < rate < 1 and rate_variance > 0 and sample_size > 0")
    if not (settings.is_proportion and settings.sample_size) or rows.empty:
        return
    relative_variance = rows.rate_variance / (rows.rate * (1 - rows.rate))
    if settings.counts_units:
        relative_variance += 1 / rows.universe
        if (rows.sample_size / rows.universe).median() > 1:
            yield "most samples exceed their denominators. If those are thousands, set whole_counts to false"
            return
    design_effect = (relative_variance * rows.sample_size).median()
    if not _DESIGN_EFFECTS[0] < design_effect < _DESIGN_EFFECTS[1]:
        yield f"the typical design effect is {design_effect:.2g}. The errors may be in other units"
