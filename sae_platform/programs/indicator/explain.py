"""How one area's figures of an indicator were made."""

from dataclasses import replace
from functools import partial

import pandas as pd

from sae_platform.orchestration.explaining import Account, Case, Chain
from sae_platform.orchestration.explaining.respondents import TOO_FEW
from sae_platform.steps.area_level import explain as shared
from sae_platform.steps.explaining import sum_of

from .controls import control_code
from .release import measure_names


def _control_total(case: Case, title: str, hidden: set[str]) -> Chain:
    """The total of the input controls, or the sum of the areas' direct estimates."""
    settings = case.settings
    areas = shared.smallest_areas(case)
    direct = areas.numerator[areas.control == case.area].dropna()
    if settings.controls == "file":
        code_of = partial(control_code, settings.controlled)
        given = case.by_area("raw_controls").total.rename(code_of)
        chain = Chain(title).start("The total in the input controls", given[code_of(case.area)])
    elif hidden.intersection(direct.index):
        chain = Chain(title).start("The sum of its areas' direct estimates", direct.sum())
    else:
        summed = sum_of(case, "The sum of the direct estimates", direct)
        chain = Chain(title).start("The sum of its areas' direct estimates", summed)
    return chain.round("To a whole number") if settings.counts_units else chain


def explain(name: str, case: Case) -> Account:
    """A smallest area by the model, and a larger one as a control total or as the sum of its parts."""
    count, rate = measure_names(name, case.settings)
    areas = shared.smallest_areas(case)
    respondents = areas.sample_size if case.settings.has_sample_sizes else pd.Series(dtype=float)
    hidden = shared.hidden_areas(case, respondents)
    if case.area in areas.index:
        account, unrounded = shared.smallest_area(case)
        published = shared.rounded(case, count, unrounded)
    elif case.rows.method.iloc[0] != "sum":
        account = Account()
        published = unrounded = _control_total(case, count, hidden)
    else:
        account = Account()
        published = unrounded = shared.sum_of_parts(case, count)
        if case.settings.counts_units:
            unrounded = shared.sum_of_parts(case, "The sum, before rounding", "estimate")
    universe = case.by_area("benchmarked_estimates").universe[case.area]
    chains = {count: published} | shared.rate_chains(case, rate, unrounded, universe)
    return replace(account, chains=chains, withheld=TOO_FEW if case.area in hidden else "")
