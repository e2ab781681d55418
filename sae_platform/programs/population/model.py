"""Each method's estimate for the year, and what each would have given at the last census."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.estimators.demography import ratio_correlation, share_ratios
from sae_platform.geography import NATION
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from . import methods
from .methods import Decade
from .settings import METHODS, PopulationSettings

_COUNTIES_PER_TERM = 8
_LARGE_RESIDUAL = 0.01
_BY_METHOD = tuple(
    amount(name, "The method's estimate; empty if it lacks inputs", "persons") for name in METHODS
)

MODEL_ESTIMATES = Contract(
    "model_estimates",
    "One row per county: each method's estimate, before it is controlled.",
    ("geoid",),
    (COUNTY, *_BY_METHOD, FLAGS),
)
MODEL_TRIALS = Contract(
    "model_trials",
    "One row per county: each method's estimate from the census before last, beside the last census.",
    ("geoid",),
    (
        COUNTY,
        *_BY_METHOD,
        amount(
            "bureau", "The Bureau's last estimate, carried to the census's date with its state", "persons"
        ),
        amount("census", "The count; empty if the county changed shape", "persons"),
        amount("earlier_census", "The count of the census before", "persons"),
    ),
    may_be_empty=True,
)
MODEL_COEFFICIENTS = Contract(
    "model_coefficients",
    "One row per ratio-correlation regression and term.",
    ("area", "term"),
    (
        Column("area", "text", "00 for the nation's regression, or a state's code"),
        Column("term", "text", "The indicator"),
        Column("coefficient", "number", "Its coefficient"),
    ),
    may_be_empty=True,
)


@check(blocking=False)
def methods_were_tried(model_trials: Table, settings: PopulationSettings) -> Iterator[str]:
    """The decade before the census is there, for ratio-correlation, the weights and the intervals."""
    if not model_trials.rows:
        yield "the input previous_components is absent"
    elif settings.indicators and not model_trials.frame().ratio_correlation.count():
        yield "ratio-correlation lacks one of its indicators for that decade, or has too few counties"


def _ratio_correlation(
    now: Decade, before: Decade, counted: np.ndarray, settings: PopulationSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[tuple[str, str, float]]]:
    """The estimate, the trial that leaves each county out, who had a state's fit, and the fits."""
    outcome = share_ratios(before.at("base"), counted, before.state)
    earlier, later = (methods.indicator_ratios(decade, settings.indicators) for decade in (before, now))
    usable, states = ~np.isnan(outcome) & ~np.isnan(earlier).any(axis=1), now.values.index.str[:2]
    estimate, trial, own, rows = np.nan * outcome, np.nan * outcome, np.zeros(len(outcome), dtype=bool), []
    terms = ["intercept", *settings.indicators]
    for area in [NATION, *states.unique()] if settings.state_regressions else [NATION]:
        within = (states == area) | (area == NATION)
        fitted = usable & within
        enough = settings.indicators and fitted.sum() >= _COUNTIES_PER_TERM * len(terms)
        if enough and (fit := ratio_correlation(outcome[fitted], earlier[fitted])):
            estimate[within], trial[fitted], own[within] = (
                fit.predict(later[within]),
                fit.left_out,
                area != NATION,
            )
            rows += [(area, term, value) for term, value in zip(terms, fit.coefficients, strict=True)]
    return estimate * now.at("base"), trial * before.at("base"), own, rows


def _positive(columns: dict[str, np.ndarray], index: pd.Index) -> pd.DataFrame:
    """A method that goes below zero has failed for that county."""
    frame = pd.DataFrame(columns, index=index)
    return frame.where(frame > 0)


@table_asset(MODEL_ESTIMATES, MODEL_TRIALS, MODEL_COEFFICIENTS, checks=[methods_were_tried])
def model_estimates(
    direct_series: Table,
    counties: Table,
    year: int,
    settings: PopulationSettings,
    raw_housing_release: Table | None = None,
) -> Output:
    """Runs every method that has its inputs, on this decade and on the last."""
    areas, series, census = counties.by_area(), direct_series.frame(), base_census(year)
    now, before = (
        Decade.of(series, areas.index, census, year),
        Decade.of(series, areas.index, census - 10, census - 1),
    )
    counted = areas.census.where(areas.is_comparable & (areas.census > 0)).to_numpy()
    by_ratios, ratio_trial, own_fit, coefficients = _ratio_correlation(now, before, counted, settings)
    # The last estimate is for the July before the census, which is nine months short of it.
    last, earlier = before.at("population", census - 1), before.at("population", census - 2)
    by_state = [np.bincount(now.state, np.nan_to_num(each))[now.state] for each in (last - earlier, last)]
    bureau = last * (1 + 0.75 * by_state[0] / np.maximum(by_state[1], 1))
    gap = methods.migration_gap(before, counted - (bureau - last))
    by_components, sources = methods.component(now, settings)
    component_trial, earlier_sources = methods.component(before, settings)
    by_units = methods.housing_unit(now)
    if raw_housing_release:
        households = raw_housing_release.by_area().household_population.reindex(areas.index).to_numpy()
        by_units = households + now.at("group_quarters", year)
    values = [by_components, methods.component_ii(now, np.nan_to_num(gap)), by_ratios, by_units]
    estimates = _positive(dict(zip(METHODS, values, strict=True)), areas.index)
    estimates["flags"] = join_flags(
        None,
        **sources,
        untried_migration=~sources["bureau_migration"]
        & earlier_sources["bureau_migration"]
        & ~np.isnan(bureau),
        large_residual=np.abs(methods.residual(now)) > _LARGE_RESIDUAL * now.at("population", year),
        no_migration_gap=estimates.component_ii.notna() & np.isnan(gap),
        no_state_model=estimates.ratio_correlation.notna() & ~own_fit & settings.state_regressions,
    )
    values = [component_trial, methods.component_ii(before, 0), ratio_trial]
    tried = dict(zip(METHODS, [*values, methods.housing_unit(before)], strict=True))
    trials = _positive(
        tried | {"bureau": bureau, "census": counted, "earlier_census": before.at("base")}, areas.index
    )
    tables = [estimates.reset_index(), trials.dropna(subset="bureau").reset_index()]
    figures = {f"counties by {name}": int(estimates[name].count()) for name in METHODS}
    partial = ~np.isnan(now.over("filed", now.years)).all(axis=1) & sources["bureau_migration"]
    states = listing(areas.index[partial].str[:2].unique())
    notes = [f"State {states} has IRS flows for only some years, so none of them is used."] * bool(states)
    return Output(
        [*tables, pd.DataFrame(coefficients, columns=["area", "term", "coefficient"])], notes, figures
    )
