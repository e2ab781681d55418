"""The national and state models of one rate's change, and the choice between them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import FayHerriotFit, fay_herriot
from sae_platform.estimators.area_level.model_variance import Method
from sae_platform.estimators.area_level.selection import forward_selection, term_cost
from sae_platform.geography import NATION

from .settings import ModelSettings

# The paper fits no state of five counties or fewer, and full Bayes needs a few more than its terms.
LEAST_COUNTIES = 8
MOST_TERMS = 20
# Shares of one whole. The paper's table 2 multiplies neither of a pair, or its change, by the other.
_RIVALS = ({"single_units", "large_buildings"}, {"hispanic", "white"})


@dataclass(frozen=True)
class Model:
    """An empirical Bayes fit for the nation or one state. ``rows`` are the counties that it covers."""

    area: str
    rows: np.ndarray
    design: pd.DataFrame
    candidates: int
    fit: FayHerriotFit

    def full_bayes(self) -> FayHerriotFit:
        """The same terms, averaged over the posterior of the model variance."""
        return _fit(self.fit.direct, self.fit.sampling_variance, self.design, "bayes")

    def deviance(self, rows: np.ndarray) -> float:
        """Minus twice the log-likelihood of some of the nation's counties."""
        fit, wanted = self.fit, rows[self.rows] & self.fit.in_fit
        total = fit.model_variance + fit.sampling_variance[wanted]
        return float(np.sum(np.log(total) + fit.standardized_residuals[wanted] ** 2))

    @property
    def r_squared(self) -> float:
        """That of an ordinary regression of the direct changes on its terms, as in the paper's table 3."""
        y, x = self.fit.direct[self.fit.in_fit], self.fit.design[self.fit.in_fit]
        residual = y - x @ np.linalg.lstsq(x, y)[0]
        return float(np.clip(1 - residual.var() / y.var(), 0, 1)) if y.var() > 0 else 0.0


def candidate_terms(effects: pd.DataFrame, *, interactions: bool) -> pd.DataFrame:
    """The main effects in standard units, and their products.

    Each is first held within its 1st and 99th percentiles, so that no odd county's product is extrapolated.
    """
    held = effects.clip(effects.quantile(0.01), effects.quantile(0.99), axis=1)
    scaled = (held - held.mean()) / held.std().where(held.std() > 0, 1)
    terms = {str(name): column for name, column in scaled.items()}
    for one, other in combinations(scaled.columns, 2) if interactions else ():
        if {one.removesuffix("_change"), other.removesuffix("_change")} not in _RIVALS:
            terms[f"{one} * {other}"] = scaled[one] * scaled[other]
    return pd.DataFrame(terms)


def _fit(change: np.ndarray, variance: np.ndarray, design: pd.DataFrame, method: Method) -> FayHerriotFit:
    return fay_herriot(change, variance, design if design.shape[1] else None, method=method)


def _select(
    area: str,
    rows: np.ndarray,
    sample: pd.DataFrame,
    terms: pd.DataFrame,
    spread: float,
    settings: ModelSettings,
) -> Model:
    """Counties are weighted by their precision, with ``spread`` standing in for the model variance."""
    change, variance = sample.change.to_numpy()[rows], sample.variance.to_numpy()[rows]
    used = ~np.isnan(change)
    most = min(MOST_TERMS, int(used.sum()) // settings.counties_per_term, int(used.sum()) - LEAST_COUNTIES)
    chosen = forward_selection(
        change[used], terms.to_numpy()[rows][used], 1 / (spread + variance[used]), most
    )
    design = terms.iloc[rows, chosen]
    return Model(area, rows, design, terms.shape[1], _fit(change, variance, design, settings.method))


def fit_models(sample: pd.DataFrame, terms: pd.DataFrame, settings: ModelSettings) -> list[Model]:
    """The nation's model, and then that of each state with enough sampled counties."""
    if sample.change.count() < LEAST_COUNTIES:
        raise InputError(
            f"A model needs {LEAST_COUNTIES} sampled counties, and there are {sample.change.count()}. "
            "Give files with more states, and set geography.fit_on to all."
        )
    spread = fay_herriot(sample.change, sample.variance).model_variance
    nation = _select(NATION, np.ones(len(sample), dtype=bool), sample, terms, spread, settings)
    state = sample.index.str[:2]
    sampled = sample.change.groupby(state).count()
    return [nation] + [
        _select(code, np.asarray(state == code), sample, terms, nation.fit.model_variance, settings)
        for code in sampled.index[sampled >= LEAST_COUNTIES]
    ]


def is_published(state: Model, nation: Model, settings: ModelSettings) -> bool:
    """Under ``auto``, a state's model must fit its counties better than the nation's, by what its terms cost.

    One with a model variance of 0 never does: it fits well mostly by luck, and its intervals are too narrow.
    """
    if settings.publish != "auto":
        return settings.publish == "state"
    counties = int(state.fit.in_fit.sum())
    penalty = 2 * np.log(counties) + state.design.shape[1] * term_cost(counties, state.candidates)
    return not state.fit.at_boundary and bool(
        state.deviance(state.rows) + penalty < nation.deviance(state.rows)
    )
