"""An intercept for each control area, such as a state, in the Fay-Herriot model and its relatives."""

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit
from sae_platform.estimators.arguments import Floats, first_aliased

# A control area gets an intercept if this many of its areas inform the model variance.
_FEWEST_AREAS = 5


def control_intercepts(design: pd.DataFrame, control: pd.Series, informs: pd.Series) -> pd.DataFrame:
    """A column of 0 and 1 for each control area that has enough sample, with a row for each area.

    Parameters
    ----------
    design : the predictors. An intercept that they already give, as ``factor(state)`` does, is left out.
    control : each area's control area
    informs : which areas the model variance is estimated from
    """
    counts = control[informs].value_counts().sort_index()
    large = counts.index[counts >= _FEWEST_AREAS]
    if counts.sum() - counts[large].sum() < _FEWEST_AREAS:
        # Too few areas are left to estimate the model's own intercept, so the first control area takes it.
        large = large[1:]
    is_within = control.to_numpy()[:, None] == large.to_numpy()
    intercepts = pd.DataFrame(is_within, control.index, [f"in {name}" for name in large], dtype=float)

    predictors = design.shape[1]
    while len(intercepts.columns) and informs.sum() > predictors + intercepts.shape[1]:
        all_terms = np.column_stack([np.ones(informs.sum()), design[informs], intercepts[informs]])
        aliased = first_aliased(all_terms)
        if aliased is None or aliased <= predictors:
            break
        intercepts = intercepts.drop(columns=intercepts.columns[aliased - predictors - 1])
    return intercepts


def intercept_error(fit: FayHerriotFit, control: pd.Series) -> Floats:
    """The part of each area's MSE that its whole control area shares through the intercept.

    Benchmarking removes that part.
    """
    variance = fit.model_variance + fit.extra_variance + fit.sampling_variance
    precision = np.divide(1, variance, out=np.zeros(variance.size), where=fit.in_fit)
    areas = pd.DataFrame({"precision": precision, "informs": fit.variance_from}, control.index)
    sums = areas.groupby(control).transform("sum")
    intercept_precision = sums.precision.where(sums.informs >= _FEWEST_AREAS)
    return np.asarray(((1 - fit.direct_weight) ** 2 / intercept_precision).fillna(0))
