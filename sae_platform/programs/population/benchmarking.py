"""Controlling each method to the state, averaging them, and their errors at the last census."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.estimators.demography import best_weights
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.raw.postcensal import base_census, state_estimates
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .flags import PopulationFlag
from .settings import METHODS, PopulationSettings

# The size classes of the paper's table 4.5.
SIZES = {"under 5,000": 0, "5,000 to 50,000": 5_000, "over 50,000": 50_000}
_LEAST_TRIED = 20

BENCHMARKED_ESTIMATES = Contract(
    "benchmarked_estimates",
    "One row per published county: each method controlled to the state, and their average.",
    ("geoid",),
    (
        COUNTY,
        *(amount(name, "The method's estimate, controlled", "persons") for name in METHODS),
        Column("estimate", "integer", "Their weighted average, controlled and rounded", "persons", minimum=0),
        amount("disagreement", "The range of the methods over that", "fraction"),
        amount("relative_se", "The standard error of its logarithm"),
        amount("relative_margin", "The 90% margin of its logarithm"),
        FLAGS,
    ),
)
BENCHMARKED_ERRORS = Contract(
    "benchmarked_errors",
    "One row per method and size of county: its weight, and its error at the last census.",
    ("method", "size"),
    (
        Column("method", "text", "A method, their combination, the Bureau's estimate, or the earlier census"),
        Column("size", "text", "The counties' population at the census, or all"),
        fraction("weight", "The method's weight"),
        Column("counties", "integer", "The counties that it was tried on"),
        amount("mean_absolute_error", "Its mean absolute relative error", "fraction"),
    ),
)


def size_class(population: pd.Series) -> pd.Series:
    """Each county's class of size."""
    return pd.cut(population, [*SIZES.values(), np.inf], labels=list(SIZES), right=False).astype(str)


@check(blocking=False)
def methods_mostly_agree(benchmarked_estimates: Table) -> Iterator[str]:
    """The methods of no county of 10,000 people span more than 30% of it."""
    rows = benchmarked_estimates.by_area().query("estimate >= 10000")
    if not (rows[list(METHODS)].count(axis=1) > 1).any():
        raise NothingToTest("no county of 10,000 people has two methods")
    for geoid, disagreement in rows.disagreement[rows.disagreement > 0.3].items():
        yield f"{geoid} by {disagreement:.0%}"


def _controlled(estimates: pd.DataFrame, totals: pd.Series) -> pd.DataFrame:
    """Each method scaled to the states. Where one lacks a county, the others stand in for it in the sum."""
    stand_in = estimates.mean(axis=1)
    controlled = estimates.copy()
    for method in estimates:
        parts = estimates[method].fillna(stand_in).dropna()
        controlled[method] = control(parts, totals, state_of(parts.index)).estimate
    return controlled.where(estimates.notna())


def average_of(estimates: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """The weighted mean of the methods that each county has, or the plain mean if none of them has weight."""
    total_weight = estimates.notna().mul(weights).sum(axis=1)
    weighted = estimates.mul(weights).sum(axis=1) / total_weight.where(total_weight > 0)
    return weighted.fillna(estimates.mean(axis=1))


def _weights(
    estimates: pd.DataFrame, trial_errors: pd.DataFrame, settings: PopulationSettings
) -> tuple[pd.Series, list[str]]:
    """Each method's weight, and any notes.

    They are the user's; else those with the least mean absolute error at the last census; else equal.
    """
    given = pd.Series(settings.weights.model_dump())
    is_available = estimates.notna().any()
    if given.sum() > 0:
        lacking = list(given.index[(given > 0) & ~is_available])
        if lacking:
            raise InputError(
                f"population.weights gives weight to {listing(lacking)}, which lacks its inputs."
            )
        return given / given.sum(), []
    was_tried = is_available & (trial_errors.count() >= max(_LEAST_TRIED, len(trial_errors) / 2))
    errors = trial_errors.loc[:, was_tried].dropna()
    if not was_tried.any() or len(errors) < _LEAST_TRIED:
        note = "The methods could not be tried at the last census, so they weigh alike."
        return is_available / is_available.sum(), [note]
    untried = listing(is_available.index[is_available & ~was_tried])
    notes = [f"{untried} could not be tried at the last census, and has no weight."] if untried else []
    return pd.Series(best_weights(errors.to_numpy()), errors.columns).reindex(METHODS, fill_value=0), notes


def _spread(trial: pd.Series, census: pd.Series, estimate: pd.Series) -> pd.DataFrame:
    """The root mean square and the 90th percentile of the trial's log errors, for each county's class.

    A class with too few errors takes those of all classes. If those are too few as well, both are empty.
    """
    log_errors = (trial / census).dropna().apply(np.log).abs()
    tried_class = size_class(census[log_errors.index])
    spread = pd.DataFrame(np.nan, estimate.index, ["relative_se", "relative_margin"])
    for size in SIZES:
        errors = log_errors[tried_class == size]
        if len(errors) < _LEAST_TRIED:
            errors = log_errors
        if len(errors) >= _LEAST_TRIED:
            spread.loc[size_class(estimate) == size] = [np.sqrt((errors**2).mean()), errors.quantile(0.9)]
    # A state's only county equals the given state total, whose error is unknown.
    is_only_county = ~state_of(estimate.index).duplicated(keep=False)
    spread.loc[is_only_county] = np.nan
    return spread


def error_table(estimates: pd.DataFrame, census: pd.Series) -> pd.DataFrame:
    """The paper's table 4.5: each column's mean absolute error against a census, by size of county.

    Both arguments are indexed by county. The result has a row for each ``method`` and ``size``.
    """
    errors = (estimates.div(census, axis=0) - 1).abs()
    classes = {"all": errors} | {size: errors[size_class(census) == size] for size in SIZES}
    rows = pd.concat(
        pd.DataFrame({"size": size, "counties": in_class.count(), "mean_absolute_error": in_class.mean()})
        for size, in_class in classes.items()
    )
    return rows.reset_index(names="method")


@table_asset(BENCHMARKED_ESTIMATES, BENCHMARKED_ERRORS, checks=[methods_mostly_agree])
def benchmarked_estimates(
    model_estimates: Table,
    model_trials: Table,
    counties: Table,
    raw_components: Table,
    geography: Geography,
    settings: PopulationSettings,
) -> Output:
    """Averages the methods within each state's total, and takes intervals from their errors a decade ago."""
    uncontrolled = model_estimates.by_area()[list(METHODS)]
    uncontrolled = uncontrolled[state_of(uncontrolled.index).isin(geography.states)]
    state = state_of(uncontrolled.index)
    totals = state_estimates(raw_components, state.unique(), geography.year).population
    by_method = _controlled(uncontrolled, totals)

    trials = model_trials.by_area()
    census = trials.census.dropna()
    tried = _controlled(trials[list(METHODS)], state_sums(trials[["bureau"]]).bureau).loc[census.index]
    weights, notes = _weights(by_method, tried.div(census, axis=0) - 1, settings)

    average = average_of(by_method, weights)
    estimate = control(average.fillna(counties.by_area().census), totals, state).rounded()
    span = (by_method.max(axis=1) - by_method.min(axis=1)).where(by_method.count(axis=1) > 1)
    disagreement = span / estimate.where(estimate > 0)
    # The trial says something of this average only where it had every method that has weight.
    tried_average = average_of(tried, weights).where(tried.loc[:, weights > 0].notna().all(axis=1))
    # Errors are taken to build up like a random walk, from none at the census to the trial's after ten years.
    elapsed = geography.year - base_census(geography.year)
    spread = _spread(tried_average, census, estimate) * np.sqrt(elapsed / 10)
    flags = raise_flags(
        {
            PopulationFlag.MISSING_METHOD: by_method.loc[:, weights > 0].isna().any(axis=1),
            PopulationFlag.HELD_AT_CENSUS: average.isna(),
            PopulationFlag.METHODS_DISAGREE: disagreement > settings.disagreement,
            PopulationFlag.NO_INTERVAL: spread.relative_se.isna(),
        }
    )
    rows = by_method.assign(estimate=estimate, disagreement=disagreement, flags=flags).join(spread)

    compared = tried.assign(combined=tried_average).join(trials[["bureau", "earlier_census"]])
    errors = error_table(compared, census)
    figures = {f"weight of {name}": float(weight) for name, weight in weights.items()}
    return Output([rows.reset_index(), errors.assign(weight=errors.method.map(weights))], notes, figures)
