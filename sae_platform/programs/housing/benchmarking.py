"""The changes applied to the census, and the household population that follows."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.estimators import benchmark, benchmarked_mse, round_to_totals
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.raw.postcensal import state_estimates
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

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
def product_agrees_with_controls(benchmarked_estimates: Table) -> Iterator[str]:
    """Controlling moves no state by more than 10%."""
    frame = benchmarked_estimates.by_area()
    states = frame.groupby(frame.index.str[:2])[["household_population", "product"]].sum()
    for state, factor in (states.household_population / states["product"]).items():
        if abs(factor - 1) > 0.1:
            yield f"state {state} is multiplied by {factor:.2f}"


def _residence_factor(census: pd.Series, base: pd.Series, units: pd.Series) -> pd.Series:
    """The state's census rate over its survey rate at that time. A county's own is mostly noise."""
    state, weight = census.index.str[:2], units.where(base.notna())
    ratio = (census * weight).groupby(state).transform("sum") / (base * weight).groupby(state).transform(
        "sum"
    )
    return ratio.fillna((census * weight).sum() / (base * weight).sum())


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
    areas, changes, direct = counties.by_area(), model_changes.by_area(), direct_changes.by_area()
    frame, at_bound = areas[["units"]].copy(), pd.Series(False, areas.index)
    for measure, bounds in BOUNDS.items():
        rows, factor = changes[changes.measure == measure], 1
        if settings.adjustment == "scaled":
            factor = _residence_factor(
                areas[measure], direct.base[direct.measure == measure], areas.census_units
            )
        rate = areas[measure] + factor * rows.change
        frame[measure], frame[f"{measure}_mse"] = rate.clip(*bounds), factor**2 * rows.mse
        at_bound |= frame[measure] != rate
    frame = frame.assign(flags=join_flags(None, at_bound=at_bound))[
        frame.index.str[:2].isin(geography.states)
    ]
    state = frame.index.str[:2]
    people = frame["product"] = frame.units * frame[OCCUPANCY] * frame[SIZE]
    # The two rates' errors are taken as independent.
    mse = frame.units**2 * (
        frame[SIZE] ** 2 * frame[f"{OCCUPANCY}_mse"] + frame[OCCUPANCY] ** 2 * frame[f"{SIZE}_mse"]
    )
    totals = people.groupby(state).sum()
    if settings.controls == "state":
        estimates = state_estimates(raw_components, totals.index, geography.year)
        controls = estimates.population - estimates.group_quarters
        moved = benchmark(people, controls.to_dict(), state)
        scaled = mse * state.map(controls / totals).to_numpy() ** 2
        mse = benchmarked_mse(scaled, moved.share, dict.fromkeys(totals.index, 0), state)
        people, totals = moved.estimate, controls
    rounded = round_to_totals(
        people * state.map(totals.round() / totals).to_numpy(), totals.round().to_dict(), state
    )
    return Output([frame.assign(household_population=rounded, household_population_mse=mse).reset_index()])
