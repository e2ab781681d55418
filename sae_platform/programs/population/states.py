"""The states' own estimates, to which the counties are controlled in place of the Census Bureau's."""

import numpy as np
import pandas as pd

from sae_platform.errors import listing
from sae_platform.estimators import postcensal
from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.postcensal import Decade
from sae_platform.estimators.postcensal_states import Composite, composite, summed_to_states
from sae_platform.geography import NATION_STATES
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.raw.postcensal import base_census, state_estimates
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, GEOID, amount

from .flags import PopulationFlag
from .intervals import SPREAD_COLUMNS, Trial, share_of_decade
from .model import decade_of, series_with_stock
from .settings import PopulationSettings

BENCHMARKED_STATES = Contract(
    "benchmarked_states",
    "One row per modelled state: its two methods, each controlled to the nation, and their average.",
    ("geoid",),
    (
        GEOID,
        amount("component", "The component method's estimate", "persons", optional=False),
        amount("under_15", "The composite method's children, by school enrollment", "persons"),
        amount("working_ages", "Its people of 15 to 64 in households, by ratio-correlation", "persons"),
        amount("over_65", "Its people of 65 and over, by Medicare enrollment", "persons"),
        amount("group_quarters", "Its people in group quarters", "persons"),
        amount("composite", "The sum of those four; empty if any is", "persons"),
        Column("estimate", "integer", "The average of the two methods, rounded", "persons", minimum=0),
        amount("trial", "The same average for the last census, from the one before", "persons"),
        *SPREAD_COLUMNS,
        FLAGS,
    ),
)


def _scaled(estimates: Floats, bureau: Floats) -> Floats:
    """Estimates that add up to the Bureau's, over the states that have both."""
    is_known = ~np.isnan(estimates + bureau)
    if not is_known.any():
        return np.full(len(estimates), np.nan)
    return np.where(is_known, estimates * bureau[is_known].sum() / estimates[is_known].sum(), np.nan)


def _average(component: Floats, parts: Composite) -> Floats:
    return np.where(np.isnan(parts.total), component, (component + parts.total) / 2)


def _notes(now: Decade, lacks_composite: pd.Series, settings: PopulationSettings) -> list[str]:
    notes = []
    if lacks_composite.all():
        notes.append(
            "The states are estimated by the component method alone. The composite method needs the input "
            f"indicators for both decades, with ages, school enrollment and Medicare, and it needs "
            f"{listing(settings.state_indicators)} in eight states for each term of its regression."
        )
    if not set(now.states) >= NATION_STATES:
        notes.append(
            f"Only {len(now.states)} state(s) are modelled, so they are controlled to the Census Bureau's "
            "total for them, and not to the nation."
        )
    return notes


@table_asset(BENCHMARKED_STATES, when=lambda settings: settings.states == "estimated")
def benchmarked_states(
    direct_series: Table,
    counties: Table,
    raw_components: Table,
    year: int,
    settings: PopulationSettings,
    direct_stock: Table | None = None,
) -> Output:
    """Averages the component method and the composite method, within the Census Bureau's national total."""
    series = series_with_stock(direct_series, direct_stock)
    index = counties.by_area().index
    census = base_census(year)
    now = summed_to_states(decade_of(series, index, census, year))
    before = summed_to_states(decade_of(series, index, census - 10, census - 1))
    states = pd.Index(now.states, dtype=str, name="geoid")
    bureau = state_estimates(raw_components, states, year).population.to_numpy()

    by_flows = postcensal.component(now, prefer_returns=settings.migration == "auto")
    trial_by_flows = postcensal.component(before, prefer_returns=settings.migration == "auto")
    component = _scaled(by_flows.estimate, bureau)
    component_trial = _scaled(trial_by_flows.estimate, postcensal.at_next_census(before))
    parts, trial_parts = composite(now, before, settings.state_indicators, component, component_trial)

    rows = pd.DataFrame({"component": component, **parts._asdict(), "composite": parts.total}, states)
    rows["estimate"] = control(pd.Series(_average(component, parts), states), bureau.sum()).rounded()
    lacks_composite = rows.composite.isna()
    # A state is tried with the methods that it has now, or not at all.
    rows["trial"] = np.where(lacks_composite, component_trial, (component_trial + trial_parts.total) / 2)
    tried = pd.DataFrame({"estimate": rows.trial, "census": now.at("base")})
    rows = rows.join(Trial(tried, "size_classes").spread(rows, share_of_decade(year)))
    rows["flags"] = raise_flags(
        {
            PopulationFlag.BUREAU_MIGRATION: ~by_flows.uses_returns,
            PopulationFlag.UNTRIED_MIGRATION: by_flows.uses_returns & ~trial_by_flows.uses_returns,
            PopulationFlag.MISSING_METHOD: lacks_composite,
            PopulationFlag.NO_INTERVAL: rows.relative_se.isna(),
        }
    )
    return Output([rows.reset_index()], _notes(now, lacks_composite, settings), {"states": len(rows)})
