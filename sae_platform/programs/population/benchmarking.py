"""Controlling each method to the state, averaging them, and their errors at the last census."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.raw.postcensal import in_year, state_estimates
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .averaging import average_of, choose_weights, controlled_to_states, disagreement
from .flags import PopulationFlag
from .intervals import SIZES, SPREAD, SPREAD_COLUMNS, Trial, share_of_decade, size_class
from .settings import METHODS, PopulationSettings

BENCHMARKED_ESTIMATES = Contract(
    "benchmarked_estimates",
    "One row per published county: each method controlled to the state, and their average.",
    ("geoid",),
    (
        COUNTY,
        *(amount(name, "The method's estimate, controlled", "persons") for name in METHODS),
        Column("estimate", "integer", "Their weighted average, controlled and rounded", "persons", minimum=0),
        amount("disagreement", "The range of the methods over that", "fraction"),
        *SPREAD_COLUMNS,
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
BENCHMARKED_COUNTIES = Contract(
    "benchmarked_counties",
    "One row per modelled county, published or not: what groups and places are made from.",
    ("geoid",),
    (
        COUNTY,
        Column("estimate", "integer", "Its estimate", "persons", minimum=0),
        *SPREAD_COLUMNS,
        amount("trial", "The same average for the last census, from the one before", "persons"),
        Column("trial_score", "number", "That trial's log error over its margin", optional=True),
    ),
)


@check(blocking=False)
def methods_mostly_agree(benchmarked_estimates: Table) -> Iterator[str]:
    """The methods of no county of 10,000 people span more than 30% of it."""
    rows = benchmarked_estimates.by_area().query("estimate >= 10000")
    if not (rows[list(METHODS)].count(axis=1) > 1).any():
        raise NothingToTest("no county of 10,000 people has two methods")
    for geoid, span in rows.disagreement[rows.disagreement > 0.3].items():
        yield f"{geoid} by {span:.0%}"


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


def state_totals(
    raw_components: Table, benchmarked_states: Table | None, published: pd.Index, year: int
) -> pd.Series:
    """The population of each state that has one: the Bureau's, unless the states were estimated.

    A ``published`` state that has none is refused.
    """
    if benchmarked_states:
        return benchmarked_states.by_area().estimate
    state_estimates(raw_components, published, year)
    return in_year(raw_components, year).population


def _tried_methods(trials: pd.DataFrame, benchmarked_states: Table | None) -> pd.DataFrame:
    """Each method at the last census, controlled to the state totals that would then have been used."""
    totals = state_sums(trials[["bureau"]]).bureau
    if benchmarked_states:
        totals = benchmarked_states.by_area().trial.reindex(totals.index).fillna(totals)
    return controlled_to_states(trials[list(METHODS)], totals).loc[trials.census.dropna().index]


def _comparable(methods: pd.DataFrame, average: pd.Series) -> pd.DataFrame:
    """What the intervals go by. A range of methods says nothing unless the county has all that were tried."""
    has_all = methods.notna().all(axis=1)
    return pd.DataFrame({"estimate": average, "disagreement": disagreement(methods, average).where(has_all)})


@table_asset(BENCHMARKED_ESTIMATES, BENCHMARKED_ERRORS, BENCHMARKED_COUNTIES, checks=[methods_mostly_agree])
def benchmarked_estimates(
    model_estimates: Table,
    model_trials: Table,
    counties: Table,
    raw_components: Table,
    geography: Geography,
    settings: PopulationSettings,
    benchmarked_states: Table | None = None,
) -> Output:
    """Averages the methods within each state's total, and takes intervals from their errors a decade ago."""
    uncontrolled = model_estimates.by_area()[list(METHODS)]
    published = state_of(uncontrolled.index).intersection(list(geography.states))
    totals = state_totals(raw_components, benchmarked_states, published, geography.year)
    uncontrolled = uncontrolled[state_of(uncontrolled.index).isin(totals.index)]
    state = state_of(uncontrolled.index)
    is_published = state.isin(geography.states)
    by_method = controlled_to_states(uncontrolled, totals)

    trials = model_trials.by_area()
    census = trials.census.dropna()
    tried = _tried_methods(trials, benchmarked_states)
    weights, notes = choose_weights(by_method[is_published], tried.div(census, axis=0) - 1, settings)
    average = average_of(by_method, weights)
    estimate = control(average.fillna(counties.by_area().census), totals, state).rounded()

    # The trial says something of this average only where it had every method that has weight.
    tried_average = average_of(tried, weights).where(tried.loc[:, weights > 0].notna().all(axis=1))
    in_both = tried.columns[(tried.notna().mean() >= 0.5) & (by_method.notna().mean() >= 0.5)]
    then = _comparable(tried[in_both], tried_average)
    trial = Trial(then.assign(census=census), settings.intervals)
    spread = trial.spread(_comparable(by_method[in_both], estimate), share_of_decade(geography.year))
    scores = np.log(tried_average / census) / trial.spread(then, 1).relative_margin.replace(0, np.nan)
    modelled = spread.assign(estimate=estimate, trial=tried_average, trial_score=scores)

    rows = by_method.assign(estimate=estimate, disagreement=disagreement(by_method, estimate)).join(spread)
    # A state's only county equals the state's total, so the counties' errors say little of it.
    rows.loc[~state.duplicated(keep=False), SPREAD] = np.nan
    rows["flags"] = raise_flags(
        {
            PopulationFlag.MISSING_METHOD: by_method.loc[:, weights > 0].isna().any(axis=1),
            PopulationFlag.HELD_AT_CENSUS: average.isna(),
            PopulationFlag.METHODS_DISAGREE: rows.disagreement > settings.disagreement,
            PopulationFlag.NO_INTERVAL: rows.relative_se.isna(),
        }
    )

    compared = tried.assign(combined=tried_average).join(trials[["bureau", "earlier_census"]])
    errors = error_table(compared, census)
    errors["weight"] = errors.method.map(weights)
    figures = {f"weight of {name}": float(weight) for name, weight in weights.items()}
    tables = [rows[is_published].reset_index(), errors, modelled.reset_index()]
    return Output(tables, [*notes, *trial.notes("counties")], figures | trial.figures())
