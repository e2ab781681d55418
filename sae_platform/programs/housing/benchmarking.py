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
from .raw import OCCUPANCY, SIZE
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
    states = state_sums(benchmarked_estimates.by_area()[["household_population", "product"]])
    for state, factor in (states.household_population / states["product"]).items():
        if abs(factor - 1) > 0.1:
            yield f"state {state} is multiplied by {factor:.2f}"


def _changed_rates(
    counties: Table, direct_changes: Table, model_changes: Table, settings: HousingSettings
) -> pd.DataFrame:
    """Each county's housing units and two rates, with their errors. A rate is held within its bounds."""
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
    return areas.assign(flags=raise_flags({HousingFlag.AT_BOUND: at_bound}))


@table_asset(BENCHMARKED_ESTIMATES, checks=[product_agrees_with_controls])
def benchmarked_estimates(
    model_changes: Table,
    direct_changes: Table,
    counties: Table,
    raw_components: Table,
    geography: Geography,
    settings: HousingSettings,
) -> Output:
    """Adds each change to its census rate, and multiplies the rates by the year's housing units."""
    areas = _changed_rates(counties, direct_changes, model_changes, settings)
    areas = areas[state_of(areas.index).isin(geography.states)]
    state = state_of(areas.index)
    areas["product"] = areas.units * areas[OCCUPANCY] * areas[SIZE]
    # The two rates' errors are taken as independent.
    mse = areas.units**2 * (
        areas[SIZE] ** 2 * areas[f"{OCCUPANCY}_mse"] + areas[OCCUPANCY] ** 2 * areas[f"{SIZE}_mse"]
    )
    uncontrolled = state_sums(areas[["product"]])["product"]
    if settings.controls == "state":
        estimates = state_estimates(raw_components, uncontrolled.index, geography.year)
        totals = estimates.population - estimates.group_quarters
        people = control(areas["product"], totals, state)
        factor = (totals / uncontrolled)[state].to_numpy()
        # The states' totals are taken to have no error.
        mse = pd.Series(
            benchmarked_mse(mse * factor**2, people.share, dict.fromkeys(totals.index, 0), state), areas.index
        )
    else:
        # Each state keeps its own sum, to the nearest person.
        people = control(areas["product"], uncontrolled.round(), state)
    areas = areas.assign(household_population=people.rounded(), household_population_mse=mse)
    return Output([areas.reset_index()])
