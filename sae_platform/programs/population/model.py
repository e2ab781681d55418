"""Each method's estimate for the year, and what each would have given at the last census."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.estimators import postcensal
from sae_platform.estimators.postcensal import Decade
from sae_platform.geography import NATION, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.outliers import is_far_among_areas
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .flags import PopulationFlag
from .settings import METHODS, PopulationSettings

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


def decade_of(series: pd.DataFrame, counties: pd.Index, census: int, last: int) -> Decade:
    """One decade of ``direct_series``, as the methods take it."""
    rows = series[series.census_year == census]
    wide = rows.pivot(index="geoid", columns=["item", "estimate_year"], values="value").reindex(counties)
    columns = dict(zip(wide.columns.to_numpy(), wide.to_numpy(dtype=float).T, strict=True))
    return Decade(census, last, state_of(counties).to_numpy(), columns)


def series_with_stock(direct_series: Table, direct_stock: Table | None) -> pd.DataFrame:
    """The rows of ``direct_series``, with the housing units from permits in each decade that has them."""
    series = direct_series.frame()
    if direct_stock is None:
        return series
    stock = direct_stock.frame()
    is_replaced = (series["item"] == "housing_units") & series.census_year.isin(stock.census_year)
    units = stock.assign(item="housing_units", value=stock.units)[series.columns]
    return pd.concat([series[~is_replaced], units])


def _counted(areas: pd.DataFrame) -> np.ndarray:
    """The last census's count of each county that has kept its shape."""
    return areas.census.where(areas.is_comparable & (areas.census > 0)).to_numpy()


def last_decades_gap(before: Decade, areas: pd.DataFrame) -> np.ndarray:
    """By how much a year each county's migration rate exceeded that of its schoolchildren."""
    # The decade ends nine months short of the census, so that much growth is taken off the count.
    growth = postcensal.at_next_census(before) - before.at("population", before.last)
    return postcensal.migration_gap(before, _counted(areas) - growth)


def _coefficient_rows(regression: postcensal.RegressionEstimate, indicators: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for state, coefficients in regression.coefficients.items():
        terms = zip(["intercept", *indicators], coefficients, strict=True)
        rows += [(state or NATION, term, coefficient) for term, coefficient in terms]
    return pd.DataFrame(rows, columns=MODEL_COEFFICIENTS.names)


def _unused_flow_notes(now: Decade, uses_returns: np.ndarray) -> list[str]:
    has_some_flows = ~np.isnan(now.over("filed", now.years)).all(axis=1)
    states = listing(np.unique(now.states[has_some_flows & ~uses_returns]))
    return [f"State {states} has IRS flows for only some years, so none of them is used."] if states else []


def _year_before(now: Decade, settings: PopulationSettings) -> np.ndarray:
    """What the component method gives for the year before, or else the census."""
    if len(now.years) == 1:
        return now.at("base")
    earlier = replace(now, last=now.last - 1)
    return postcensal.component(earlier, prefer_returns=settings.migration == "auto").estimate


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
    direct_stock: Table | None = None,
) -> Output:
    """Runs every method that has its inputs, on this decade and on the last."""
    areas = counties.by_area()
    series = series_with_stock(direct_series, direct_stock)
    census = base_census(year)
    now = decade_of(series, areas.index, census, year)
    before = decade_of(series, areas.index, census - 10, census - 1)
    counted = _counted(areas)
    bureau = postcensal.at_next_census(before)
    gap = last_decades_gap(before, areas)

    regression = postcensal.by_regression(
        now, before, counted, settings.indicators, by_state=settings.state_regressions
    )
    component = postcensal.component(now, prefer_returns=settings.migration == "auto")
    component_trial = postcensal.component(before, prefer_returns=settings.migration == "auto")
    if raw_housing_release:
        households = raw_housing_release.by_area().household_population.reindex(areas.index)
        by_housing = households.to_numpy() + now.at("group_quarters", year)
    else:
        by_housing = postcensal.housing_unit(now)
    estimates = _positive(
        {
            "component": component.estimate,
            "component_ii": postcensal.component_ii(now, np.nan_to_num(gap)),
            "ratio_correlation": regression.estimate,
            "housing_unit": by_housing,
        },
        areas.index,
    )
    trials = _positive(
        {
            "component": component_trial.estimate,
            "component_ii": postcensal.component_ii(before, 0),
            "ratio_correlation": regression.trial,
            "housing_unit": postcensal.housing_unit(before),
            "bureau": bureau,
            "census": counted,
            "earlier_census": before.at("base"),
        },
        areas.index,
    )

    tried_without_returns = ~component_trial.uses_returns & ~np.isnan(bureau)
    residual = np.abs(postcensal.residual(now))
    lacks_state_fit = ~state_of(areas.index).isin(list(regression.coefficients)) & settings.state_regressions
    is_far = is_far_among_areas(estimates.component, pd.Series(_year_before(now, settings), areas.index))
    estimates["flags"] = raise_flags(
        {
            PopulationFlag.BUREAU_MIGRATION: ~component.uses_returns,
            PopulationFlag.SUPPRESSED_FLOW: component.lacks_a_flow,
            PopulationFlag.OVER_65_NOT_APART: component.pools_over_65,
            PopulationFlag.UNTRIED_MIGRATION: component.uses_returns & tried_without_returns,
            PopulationFlag.LARGE_RESIDUAL: residual > _LARGE_RESIDUAL * now.at("population", year),
            PopulationFlag.NO_MIGRATION_GAP: estimates.component_ii.notna() & np.isnan(gap),
            PopulationFlag.NO_STATE_MODEL: estimates.ratio_correlation.notna() & lacks_state_fit,
            CommonFlag.FAR_FROM_PREDICTION: is_far,
        }
    )
    tables = [
        estimates.reset_index(),
        trials.dropna(subset="bureau").reset_index(),
        _coefficient_rows(regression, settings.indicators),
    ]
    figures = {f"counties by {name}": int(estimates[name].count()) for name in METHODS}
    return Output(tables, _unused_flow_notes(now, component.uses_returns), figures)
