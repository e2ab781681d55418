"""How one area's acres, production and yield were made.

A county's indications are scaled by sums over its district and its state, and those sums hold every other
county's figure. So its steps are shown only if nothing at all is withheld in its state.
"""

import numpy as np

from sae_platform.geography import state_of
from sae_platform.orchestration.explaining import Account, Case, Chain
from sae_platform.orchestration.explaining.respondents import FEWEST
from sae_platform.releases.suppression import COMBINED, COMBINED_IN
from sae_platform.steps.explaining import sum_of, to_total, to_whole_units

from .counties import district_codes
from .settings import crop_and_kind

_WITHHELD = (
    "The inputs and steps are not shown. They rest on sums over the state, from which a suppressed figure or "
    "a farm's report could be worked out."
)
_METHOD = (
    "Each indication of a county, such as the survey's or last year's, is scaled from the state's official "
    "total to districts and to counties. Their weighted mean is held within the county's bounds, made to add "
    "up to its district, and rounded."
)


def _composite(case: Case, measure: str) -> Chain:
    rows = case.frame("benchmarked_indications").query("geoid == @case.area and measure == @measure")
    weights = rows.weight.where(~rows.is_filled, 0)
    weights = weights if weights.any() else rows.weight
    chain = Chain(measure)
    for name, weight, scaled in zip(rows.indication, weights / weights.sum(), rows.scaled, strict=True):
        if weight:
            chain.add(f"The weight of the indication {name}, times its scaled figure", weight, scaled)

    final = case.by_area("benchmarked_estimates").query("measure == @measure")
    chain.check(final.composite[case.area])
    districts = district_codes(case.by_area("counties"))
    whole = case.name_of(districts[case.area])
    group = final[districts[final.index] == districts[case.area]]
    unit = group.unit.iloc[0]
    chain.divide("The unit that it is rounded to", unit)
    total = Chain(f"The {measure} of {whole}, in that unit")
    total.start("Its own composite, made to add up to the state and rounded", group.estimate.sum())
    total.divide("The unit", unit)
    bounds = (group.least.to_numpy() / unit, group.most.fillna(np.inf).to_numpy() / unit)
    scaled_parts = to_total(chain, case.area, group.composite / unit, total, whole, bounds=bounds)
    return to_whole_units(chain, case.area, scaled_parts, total.value, whole).times("The unit", unit)


def _county(case: Case, measure: str) -> Chain:
    if case.settings.controls != "none":
        return _composite(case, measure)
    estimate = case.row("model_satellite", crop=crop_and_kind(measure)[0]).estimate
    return Chain(measure).fitted(
        "The satellite estimate, which rests on the segments' confidential reports", estimate
    )


def _district(case: Case, measure: str) -> Chain:
    """The sum of its published counties, and of the combined row that holds the others."""
    districts = district_codes(case.by_area("counties"))
    parts = [*districts.index[districts == case.area], f"{case.area}-{COMBINED}"]
    return sum_of(case, measure, case.estimates(measure).reindex(parts).dropna())


def _combined(case: Case, measure: str) -> Chain:
    rows = case.published[case.published.measure == measure]
    figures = case.by_area("unprotected_estimates").query("measure == @measure").estimate
    return sum_of(case, measure, figures[rows.geoid[rows[COMBINED_IN] == case.area]])


def _additive(case: Case, measure: str) -> Chain:
    if case.level == "state":
        total = case.row("raw_state_totals", measure=measure).value
        return Chain(measure).start("The state's official figure", total).round("To a whole number")
    return {"county": _county, "district": _district, COMBINED: _combined}[case.level](case, measure)


def _withholds_something(case: Case) -> bool:
    """Whether the state has a suppressed area, a direct figure that is left out, or one of too few farms."""
    state = state_of(case.area)
    if any(state_of(area) == state for area in case.suppressed):
        return True
    key = ["geoid", "measure"]
    rows = case.frame("unprotected_estimates").set_index(key)
    rows = rows[(rows.level == "county") & (state_of(rows.index.get_level_values("geoid")) == state)]
    direct = ["direct", "direct_se"]
    shown = case.published.set_index(key)[direct].reindex(rows.index)
    if (rows[direct].notna() & shown.isna()).any(axis=None):
        return True
    farms = case.frame("respondent_reports").query("value > 0").groupby(key).respondent.nunique()
    return bool((farms.reindex(rows.index) < FEWEST).any())


def _is_withheld(case: Case) -> bool:
    if case.level == "state":
        return False
    if case.level == "district":
        # Its parts are published in this release, but another release may have suppressed one of them.
        districts = district_codes(case.by_area("counties"))
        shown = set(case.published.geoid[case.published.estimate.notna()])
        return bool(shown.intersection(districts.index[districts == case.area], case.suppressed))
    return case.level == COMBINED or _withholds_something(case)


def explain(case: Case) -> Account:
    """A county by its composite, a district as a sum, and a state as its official figure."""
    published = list(case.rows.index[case.rows.estimate.notna()])
    chains = {name: _additive(case, name) for name in published if not name.endswith("_yield")}
    for name in published:
        if name.endswith("_yield"):
            crop = name.removesuffix("_yield")
            production, acres = (
                chains.get(part) or _additive(case, part)
                for part in (f"{crop}_production", f"{crop}_harvested")
            )
            chains[name] = Chain(name).start("Production", production).divide("Area harvested", acres)
    notes = []
    if case.level == "county" and case.settings.controls != "none":
        usual = [
            f"{name} {weight:g}" for name, weight in case.settings.weights.model_dump().items() if weight
        ]
        notes = [
            _METHOD,
            f"Unless a county is given its own, the weights are in the ratios {', '.join(usual)}.",
        ]
    return Account(chains, notes=notes, withheld=_WITHHELD if _is_withheld(case) else "")
