"""Each county's error, from the errors that the same method makes on the years before."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.estimators.past_errors import spread_from
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from . import cautions, residence_forward
from .benchmarking import AMOUNTS
from .forward import BY_POPULATION
from .replay import accounts_in, replayed, scales_of
from .series import SeriesLookup, state_sum
from .settings import ADJUSTMENT, POPULATION, TOTAL, IncomeSettings

_FEWEST_YEARS = 3
_FEWEST_ERRORS = 30
# Farming that is under this part of a county's income adds nothing to its error.
_LITTLE_FARMING = 0.01
ERRORS = Contract(
    "model_errors",
    "One row per county and amount, with its error and the cautions that come from earlier years.",
    ("geoid", "measure"),
    (
        COUNTY,
        Column("measure", "text", "The component, the adjustment or their total"),
        amount("se", "The root mean squared error of like counties in earlier years", "dollars"),
        amount("margin", "The error that nine in ten of those were within", "dollars"),
        FLAGS,
    ),
)


def _plans(
    components: pd.DataFrame, residence: pd.DataFrame, year: int
) -> Iterator[tuple[pd.DataFrame, list]]:
    """Each way of building on the accounts, as ``replayed`` takes it, and the states that had it."""
    rows = pd.concat([components, residence.assign(component=ADJUSTMENT)]).dropna(subset="base_year")
    steps = pd.DataFrame(
        {
            "state": state_of(rows.geoid),
            "amount": rows.component,
            "lag": (year - rows.base_year).astype(int),
            "with_indicator": rows.moved_by != BY_POPULATION,
        }
    ).drop_duplicates()
    states_of: dict[tuple, list] = {}
    for state, own in steps.groupby("state"):
        plan = own.drop(columns="state").sort_values("amount")
        states_of.setdefault(tuple(plan.itertuples(index=False)), []).append(state)
    for key, states in states_of.items():
        yield pd.DataFrame(list(key)).set_index("amount"), states


def _traits(measure: str, population: pd.Series, scales: pd.DataFrame) -> pd.DataFrame:
    """What the size of an error goes with."""
    traits = pd.DataFrame({"size": np.log(population)})
    if measure == TOTAL:
        traits["farming"] = np.log(_LITTLE_FARMING + scales.farm.fillna(0) / scales[TOTAL])
    return traits


def _spreads(
    series: SeriesLookup,
    settings: IncomeSettings,
    population: pd.Series,
    scales: pd.DataFrame,
    routes: pd.DataFrame,
    plan: pd.DataFrame,
    year: int,
) -> Iterator[pd.DataFrame]:
    """The rows of each amount that has enough earlier errors, in the counties that share a plan."""
    # A county that is its whole state has BEA's own figure, and says nothing of other counties' errors.
    is_alone = state_sum(population) == population
    past: dict[str, list[pd.DataFrame]] = {measure: [] for measure in AMOUNTS}
    newest = year - plan.lag.min()
    for earlier in range(newest - settings.error_years + 1, newest + 1):
        amounts, past_scales = replayed(series, settings, population, routes, plan, earlier)
        errors = (accounts_in(series, population.index, earlier) - amounts) / past_scales
        for measure in AMOUNTS:
            cases = (
                _traits(measure, population, past_scales).assign(error=errors[measure])[~is_alone].dropna()
            )
            if len(cases):
                past[measure].append(cases)
    for measure, years in past.items():
        if len(years) < _FEWEST_YEARS or sum(map(len, years)) < _FEWEST_ERRORS:
            continue
        cases = pd.concat(years)
        traits = _traits(measure, population, scales)
        spread = spread_from(cases.error.to_numpy(), cases[traits.columns].to_numpy(), traits.to_numpy())
        scale = scales[measure].where(~is_alone)
        yield pd.DataFrame({"measure": measure, "se": spread.se * scale, "margin": spread.margin * scale})


def _lacks_earlier_qcew(
    series: SeriesLookup, counties: pd.Index, settings: IncomeSettings, year: int
) -> bool:
    years = range(year - settings.error_years - 1, year)
    held = [series.formula(settings.indicators.wages, earlier, counties).notna().any() for earlier in years]
    return bool(np.mean(held) < 0.5)


@table_asset(ERRORS)
def model_errors(
    benchmarked_estimates: Table,
    model_components: Table,
    model_residence: Table,
    direct_series: Table,
    direct_flows: Table,
    counties: Table,
    settings: IncomeSettings,
    geography: Geography,
) -> Output:
    """Replays the method on earlier years, and gives each county the errors of counties of its size."""
    year = geography.year
    series = SeriesLookup(direct_series)
    population = counties.by_area()[POPULATION]
    amounts = benchmarked_estimates.by_area()[list(AMOUNTS)]
    components = model_components.frame().query("estimate_year == @year")
    scales = scales_of(amounts, components.pivot(index="geoid", columns="component", values="remainder_by"))
    flows = direct_flows.frame()

    parts = [ERRORS.empty().set_index("geoid").drop(columns="flags")]
    notes = []
    for plan, states in _plans(components, model_residence.frame(), year):
        published = sorted(geography.states.intersection(states))
        if not published:
            continue
        own = population[state_of(population.index).isin(states)]
        routes = residence_forward.routes(flows, pd.DataFrame({"": 1.0}, own.index))
        found = list(_spreads(series, settings, own, scales.loc[own.index], routes, plan, year))
        parts += found
        if not found:
            notes.append(
                f"State {listing(published)} has no intervals. They need {_FEWEST_ERRORS} counties' errors "
                f"in all, from at least {_FEWEST_YEARS} earlier years of BEA's county accounts."
            )
        elif plan.with_indicator.get("wages") and _lacks_earlier_qcew(series, own.index, settings, year):
            notes.append(
                f"The intervals of state {listing(published)} are probably too wide, since most earlier "
                "years had to be replayed without the indicator of wages."
            )
    spreads = pd.concat(parts).rename_axis("geoid").reset_index()
    rows = cautions.flags(amounts, components, population, flows, series, settings, year)
    return Output([rows.merge(spreads, how="left", on=["geoid", "measure"])[ERRORS.names]], notes)
