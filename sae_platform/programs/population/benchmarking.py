"""Controlling each method to the state, averaging them, and their errors at the last census."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import benchmark, round_to_totals
from sae_platform.estimators.demography import best_weights
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.raw.postcensal import base_census, state_estimates
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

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
    """Each county's class."""
    return pd.cut(population, [*SIZES.values(), np.inf], labels=list(SIZES), right=False).astype(str)


@check(blocking=False)
def methods_mostly_agree(benchmarked_estimates: Table) -> Iterator[str]:
    """The methods of no county of 10,000 people span more than 30% of it."""
    for row in benchmarked_estimates.by_area().query("estimate >= 10000 and disagreement > 0.3").itertuples():
        yield f"{row.Index} by {row.disagreement:.0%}"


def _controlled(estimates: pd.DataFrame, totals: pd.Series) -> pd.DataFrame:
    """Each method scaled to the states. Where one lacks a county, the others stand in for it in the sum."""
    state = estimates.index.str[:2]
    sums = estimates.T.fillna(estimates.mean(axis=1)).T.groupby(state).transform("sum")
    return estimates.mul(state.map(totals).to_numpy(), axis=0) / sums


def _average(estimates: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """Over the methods that each county has; equally, if none of those has any weight."""
    held = estimates.notna().mul(weights).sum(axis=1)
    return (estimates.mul(weights).sum(axis=1) / held.where(held > 0)).fillna(estimates.mean(axis=1))


def _weights(
    now: pd.DataFrame, errors: pd.DataFrame, settings: PopulationSettings
) -> tuple[pd.Series, list[str]]:
    """The user's; else those with the least mean absolute error at the last census; else equal ones."""
    given, available = pd.Series(settings.weights.model_dump()), now.notna().any()
    if given.sum() > 0:
        if lacking := list(given.index[(given > 0) & ~available]):
            raise InputError(
                f"population.weights gives weight to {listing(lacking)}, which lacks its inputs."
            )
        return given / given.sum(), []
    tried = available & (errors.count() >= max(_LEAST_TRIED, len(errors) / 2))
    rows = errors.loc[:, tried].dropna()
    if not tried.any() or len(rows) < _LEAST_TRIED:
        return available / available.sum(), [
            "The methods could not be tried at the last census, so they weigh alike."
        ]
    untried = listing(available.index[available & ~tried])
    notes = [f"{untried} could not be tried at the last census, and has no weight."] * bool(untried)
    return pd.Series(best_weights(rows.to_numpy()), rows.columns).reindex(METHODS, fill_value=0), notes


def _spread(log_errors: pd.Series, tried_sizes: pd.Series, sizes: pd.Series) -> pd.DataFrame:
    """The errors' root mean square and 90th percentile in each county's class; in all, if that is small."""
    rows = {}
    for size in SIZES:
        own = log_errors[tried_sizes == size]
        errors = (own if len(own) >= _LEAST_TRIED else log_errors).abs()
        rows[size] = (
            (np.sqrt((errors**2).mean()), errors.quantile(0.9))
            if len(errors) >= _LEAST_TRIED
            else (np.nan,) * 2
        )
    return pd.DataFrame(
        [rows[size] for size in sizes], index=sizes.index, columns=["relative_se", "relative_margin"]
    )


def error_table(estimates: pd.DataFrame, census: pd.Series) -> pd.DataFrame:
    """The paper's table 4.5: each column's mean absolute error against a census, by size of county."""
    errors, sizes = (estimates.div(census, axis=0) - 1).abs(), size_class(census)
    parts = {"all": errors} | {size: errors[sizes == size] for size in SIZES}
    return pd.DataFrame(
        {"method": method, "size": size, "counties": values.count(), "mean_absolute_error": values.mean()}
        for size, part in parts.items()
        for method, values in part.items()
    )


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
    raw = model_estimates.by_area()[list(METHODS)].loc[lambda rows: rows.index.str[:2].isin(geography.states)]
    state, year = raw.index.str[:2], geography.year
    totals = state_estimates(raw_components, state.unique(), year).population
    now, trials = _controlled(raw, totals), model_trials.by_area()
    tried = _controlled(trials[list(METHODS)], trials.bureau.groupby(trials.index.str[:2]).sum())
    census = trials.census.dropna()
    tried = tried.loc[census.index]
    weights, notes = _weights(now, tried.div(census, axis=0) - 1, settings)

    average = _average(now, weights)
    held = benchmark(average.fillna(counties.by_area().census), totals.to_dict(), state).estimate
    estimate = pd.Series(round_to_totals(held, totals.to_dict(), state), now.index)
    span = (now.max(axis=1) - now.min(axis=1)).where(now.count(axis=1) > 1) / estimate.where(estimate > 0)
    # The trial says something of this average only where it had every method that has weight.
    combined = _average(tried, weights).where(tried.loc[:, weights > 0].notna().all(axis=1))
    spread = _spread(
        np.log(combined / census).dropna(), size_class(census)[combined.notna()], size_class(estimate)
    )
    spread.loc[~state.duplicated(keep=False)] = np.nan  # a whole state's error is not ours to give
    flags = join_flags(
        None,
        missing_method=now.loc[:, weights > 0].isna().any(axis=1),
        held_at_census=average.isna(),
        methods_disagree=span > settings.disagreement,
        no_interval=spread.relative_se.isna(),
    )
    # Errors are taken to build up like a random walk, from none at the census to the trial's after ten years.
    frame = now.assign(estimate=estimate, disagreement=span, flags=flags).join(
        spread * np.sqrt((year - base_census(year)) / 10)
    )
    others = {"combined": combined, "bureau": trials.bureau, "earlier_census": trials.earlier_census}
    errors = error_table(tried.assign(**{name: each[census.index] for name, each in others.items()}), census)
    figures = {f"weight of {name}": float(weight) for name, weight in weights.items()}
    return Output([frame.reset_index(), errors.assign(weight=errors.method.map(weights))], notes, figures)
