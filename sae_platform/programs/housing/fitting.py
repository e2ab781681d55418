"""The national and state models of one rate's change, and the choice between them."""

from itertools import combinations

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import fay_herriot
from sae_platform.estimators.area_level.stepwise import StepwiseModel, fit_stepwise
from sae_platform.geography import NATION, state_of

from .settings import ModelSettings

# The paper fits no state of five counties or fewer, and full Bayes needs a few more than its terms.
LEAST_COUNTIES = 8
MOST_TERMS = 20
# Shares of one whole. The paper's table 2 multiplies neither of a pair, or its change, by the other.
_RIVALS = ({"single_units", "large_buildings"}, {"hispanic", "white"})


def candidate_terms(effects: pd.DataFrame, *, interactions: bool) -> pd.DataFrame:
    """The main effects in standard units, and their products.

    Each is first held within its 1st and 99th percentiles, so that no odd county's product is extrapolated.
    """
    held = effects.clip(effects.quantile(0.01), effects.quantile(0.99), axis=1)
    scaled = (held - held.mean()) / held.std().where(held.std() > 0, 1)
    if not interactions:
        return scaled
    products = {}
    for one, other in combinations(scaled.columns, 2):
        if {one.removesuffix("_change"), other.removesuffix("_change")} not in _RIVALS:
            products[f"{one} * {other}"] = scaled[one] * scaled[other]
    return scaled.join(pd.DataFrame(products, index=scaled.index))


def fit_models(
    sample: pd.DataFrame, terms: pd.DataFrame, settings: ModelSettings
) -> dict[str, StepwiseModel]:
    """The nation's model, and then that of each state with enough sampled counties, by their codes.

    ``sample`` has each county's ``change`` and ``variance``, and ``terms`` its candidate terms, in one order.
    """
    if sample.change.count() < LEAST_COUNTIES:
        raise InputError(
            f"A model needs {LEAST_COUNTIES} sampled counties, and there are {sample.change.count()}. "
            "Give files with more states, and set geography.fit_on to all."
        )

    def fit(covers: np.ndarray, assumed_variance: float) -> StepwiseModel:
        sampled = sample.change[covers].count()
        return fit_stepwise(
            sample.change.to_numpy(),
            sample.variance.to_numpy(),
            terms.to_numpy(),
            covers,
            names=list(terms.columns),
            most_terms=min(MOST_TERMS, sampled // settings.counties_per_term, sampled - LEAST_COUNTIES),
            assumed_variance=assumed_variance,
            method=settings.method,
        )

    without_terms = fay_herriot(sample.change, sample.variance)
    nation = fit(np.ones(len(sample), dtype=bool), without_terms.model_variance)
    models = {NATION: nation}
    state = state_of(sample.index)
    sampled_counties = sample.change.groupby(state).count()
    for code in sampled_counties.index[sampled_counties >= LEAST_COUNTIES]:
        models[code] = fit(np.asarray(state == code), nation.fit.model_variance)
    return models


def chosen_models(models: dict[str, StepwiseModel], settings: ModelSettings) -> dict[str, StepwiseModel]:
    """The nation's model, and then those of the states that publish their own."""
    chosen = {NATION: models[NATION]}
    for area, model in models.items():
        is_better = area != NATION and model.improves_on(models[NATION])
        if settings.publish == "state" or (settings.publish == "auto" and is_better):
            chosen[area] = model
    return chosen
