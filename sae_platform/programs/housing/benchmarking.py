"""The changes applied to the census, and the household population that follows."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators import benchmarked_mse
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.raw.postcensal import state_estimates
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .flags import HousingFlag
from .raw import OCCUPANCY, PEOPLE, SIZE
from .settings import HousingSettings

BOUNDS = {OCCUPANCY: (0.0, 1.0), SIZE: (1.0, float("inf"))}
BENCHMARKED_ESTIMATES = Contract(
    "benchmarked_estimates",
    "One row per published county: its rates, and its household population.",
    ("geoid",),
    (
        COUNTY,
        amount("units", "Housing units", "housing units", optional=False),
        fraction(OCCUPANCY, "The share that is occupied", optional=False),
        amount(f"{OCCUPANCY}_mse", "Its mean squared error", optional=False),
        Column(SIZE, "number", "Persons per occupied unit", "persons", minimum=1),
        amount(f"{SIZE}_mse", "Its mean squared error", optional=False),
        amount("product", "Units times the two rates", "persons", optional=False),
        amount("uncontrolled", "Household population. The paper's is the product", "persons", optional=False),
        Column("household_population", "integer", "The same, controlled to the state if asked", minimum=0),
        amount("household_population_mse", "Its mean squared error", optional=False),
        FLAGS,
    ),
)


@check(blocking=False)
def product_agrees_with_controls(benchmarked_estimates: Table, settings: HousingSettings) -> Iterator[str]:
    """Controlling moves no state by more than 10%."""
    if settings.controls != "state":
        raise NothingToTest("there are no control totals")
    states = state_sums(benchmarked_estimates.by_area()[["household_population", "uncontrolled"]])
    for state, factor in (states.household_population / states.uncontrolled).items():
        if abs(factor - 1) > 0.1:
            yield f"state {state} is multiplied by {factor:.2f}"


def _changed_rates(
    counties: Table, direct_changes: Table, model_changes: Table, settings: HousingSettings
) -> pd.DataFrame:
    """By the paper's method: each county's units, rates and people, with their errors."""
    census = counties.frame()
    census["state"] = state_of(census.geoid)
    areas = census.set_index("geoid")[["units"]]
    at_bound = pd.Series(False, areas.index)
    for measure, bounds in BOUNDS.items():
        changed = query(
            "housing/changed_rates",
            {
                "counties": census.assign(census_rate=census[measure]),
                "direct_changes": direct_changes,
                "model_changes": model_changes,
            },
            measure=measure,
            is_scaled=settings.adjustment == "scaled",
        )
        rates = changed.to_pandas().set_index("geoid")
        areas[measure] = rates.rate.clip(*bounds)
        areas[f"{measure}_mse"] = rates.mse
        at_bound |= ~rates.rate.between(*bounds)
    areas["uncontrolled"] = areas.units * areas[OCCUPANCY] * areas[SIZE]
    # The two rates' errors are taken as independent.
    areas[f"{PEOPLE}_mse"] = areas.units**2 * (
        areas[SIZE] ** 2 * areas[f"{OCCUPANCY}_mse"] + areas[OCCUPANCY] ** 2 * areas[f"{SIZE}_mse"]
    )
    return areas.assign(flags=raise_flags({HousingFlag.AT_BOUND: at_bound}))


def _calibrated_rates(counties: Table, factors: pd.DataFrame) -> pd.DataFrame:
    """By the calibrated method: each county's units, rates and people, with the rates' errors."""
    areas = counties.by_area()[["units"]]
    figures = factors.held * factors.factor
    at_bound = pd.Series(False, areas.index)
    for measure, bounds in BOUNDS.items():
        areas[measure] = figures[measure].clip(*bounds)
        areas[f"{measure}_mse"] = (factors.relative_se[measure] * areas[measure]) ** 2
        at_bound |= ~figures[measure].between(*bounds)
    areas["uncontrolled"] = figures[PEOPLE]
    return areas.assign(flags=raise_flags({HousingFlag.AT_BOUND: at_bound}))


@table_asset(BENCHMARKED_ESTIMATES, checks=[product_agrees_with_controls])
def benchmarked_estimates(
    model_changes: Table,
    direct_changes: Table,
    counties: Table,
    raw_components: Table,
    geography: Geography,
    settings: HousingSettings,
    model_factors: Table | None = None,
) -> Output:
    """Applies each change to its census rate, and controls the household population to the states."""
    factors = pd.DataFrame() if model_factors is None else model_factors.frame()
    if factors.empty:
        areas = _changed_rates(counties, direct_changes, model_changes, settings)
    else:
        factors = factors.set_index(["measure", "geoid"]).sort_index()
        areas = _calibrated_rates(counties, factors)
    areas = areas[state_of(areas.index).isin(geography.states)]
    areas["product"] = areas.units * areas[OCCUPANCY] * areas[SIZE]

    state = state_of(areas.index)
    uncontrolled = state_sums(areas[["uncontrolled"]]).uncontrolled
    if settings.controls == "state":
        estimates = state_estimates(raw_components, uncontrolled.index, geography.year)
        totals = estimates.population - estimates.group_quarters
    else:
        # Each state keeps its own sum, to the nearest person.
        totals = uncontrolled.round()
    people = control(areas.uncontrolled, totals, state)
    areas[PEOPLE] = people.rounded()

    if not factors.empty:
        # The earlier decade's errors were measured after the same control, and include the states' own.
        areas[f"{PEOPLE}_mse"] = (factors.relative_se[PEOPLE] * areas[PEOPLE]) ** 2
    elif settings.controls == "state":
        scaled_mse = areas[f"{PEOPLE}_mse"] * (totals / uncontrolled)[state].to_numpy() ** 2
        # The states' totals are taken to have no error.
        exact_totals = dict.fromkeys(totals.index, 0)
        areas[f"{PEOPLE}_mse"] = benchmarked_mse(scaled_mse, people.share, exact_totals, state)
    return Output([areas.reset_index()])
