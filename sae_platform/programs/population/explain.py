"""How one area's population was made."""

import pandas as pd

from sae_platform.geography import state_of
from sae_platform.orchestration.explaining import Account, Case, Chain
from sae_platform.steps.explaining import parts_of, sum_of, to_total, to_whole_units

from . import explain_other_areas
from .averaging import average_of
from .benchmarking import state_totals
from .explain_methods import Methods
from .release import MEASURE
from .settings import METHODS


def _state_total(case: Case) -> float:
    estimated = case.table("benchmarked_states") if case.has("benchmarked_states") else None
    state = state_of(case.area)
    return float(state_totals(case.table("raw_components"), estimated, pd.Index([state]), case.year)[state])


def _by_method(case: Case, total: float) -> dict[str, Chain]:
    """The estimate of each method that the county has, controlled to the state."""
    state = state_of(case.area)
    estimates = case.by_area("model_estimates")[list(METHODS)]
    estimates = estimates[state_of(estimates.index) == state]
    methods = Methods(case)
    chains = {}
    for name in METHODS:
        if pd.isna(estimates[name][case.area]):
            continue
        chain = Chain(f"The method {name}")
        getattr(methods, name)(chain)
        chain.check(estimates[name][case.area])
        parts = estimates[name].fillna(estimates.mean(axis=1)).dropna()
        to_total(chain, case.area, parts, total, f"{case.name_of(state)} under {name}")
        chains[name] = chain.check(case.row("benchmarked_estimates")[name])
    return chains


def _county(case: Case) -> Account:
    state = state_of(case.area)
    total = _state_total(case)
    by_method = _by_method(case, total)
    figures = case.key_figures("benchmarked_estimates")
    weights = pd.Series({name: figures[f"weight of {name}"] for name in METHODS})
    own_weights = weights[list(by_method)]
    if not own_weights.any():
        own_weights = own_weights + 1

    chain = Chain(MEASURE)
    census = case.by_area("counties").census
    for name, weight in (own_weights[own_weights > 0] / own_weights.sum()).items():
        chain.add(f"The weight of the method {name}, times its estimate", weight, by_method[str(name)])
    if not by_method:
        chain.start("The census, since no method has its inputs", census[case.area])
    averages = average_of(case.by_area("benchmarked_estimates")[list(METHODS)], weights).fillna(census)
    scaled = to_total(chain, case.area, parts_of(state, averages), total, case.name_of(state))
    to_whole_units(chain, case.area, scaled, total, case.name_of(state))
    in_short = {"The last census": census[case.area]}
    in_short |= {
        f"The method {name}, with the weight {weights[name]:.0%}": float(by_method[name])
        for name in by_method
    }
    notes = ["Each method is scaled to the state's total, and so is their average."]
    return Account({MEASURE: chain}, in_short | {"Their average, published": chain.value}, notes=notes)


def _other_area(case: Case) -> Chain:
    if case.level == "state" and case.has("benchmarked_states"):
        return explain_other_areas.estimated_state(case)
    if case.level == "state":
        return Chain(MEASURE).start("The Census Bureau's estimate", _state_total(case))
    if case.level == "nation":
        return sum_of(case, MEASURE, parts_of(case.area, case.estimates(MEASURE)))
    if case.area in case.by_area("benchmarked_groups").index:
        return explain_other_areas.group(case)
    if case.level == "place":
        return explain_other_areas.place(case)
    return explain_other_areas.place_part(case)


def explain(case: Case) -> Account:
    """A county as the average of the methods, and any other area by its own method or as a sum."""
    if case.level == "county":
        return _county(case)
    return Account({MEASURE: _other_area(case)})
