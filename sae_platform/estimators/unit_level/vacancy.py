"""The chance that a nonresponding housing unit is vacant (Zanutto and Zaslavsky, section 4.1)."""

import numpy as np
from scipy.special import expit, logit

from sae_platform.estimators.arguments import Floats, Index


def vacancy_rates(vacant: Floats, sampled: Floats, area: Index, covariates: Floats) -> tuple[Floats, bool]:
    """Each block's rate from a logistic regression with an intercept for each area, and whether it converged.

    Each block first gets one more unit, vacant at the overall rate, so that every area has an estimate.

    Parameters
    ----------
    vacant, sampled : (blocks,) followed-up units that were vacant, and all of them
    area : (blocks,) numbered from 0
    covariates : (blocks, covariates). Any that the others reproduce do no harm.

    Examples
    --------
    >>> vacancy_rates(np.array([3.0, 1]), np.array([4.0, 4]), np.array([0, 1]), np.empty((2, 0)))[0].round(6)
    array([0.7, 0.3])
    """
    overall = vacant.sum() / sampled.sum()
    if overall in (0, 1):
        return np.full(len(area), overall), True
    successes, trials = vacant + overall, sampled + 1
    spread = covariates.std(axis=0)
    x = (covariates - covariates.mean(axis=0)) / np.where(spread > 0, spread, 1)
    linear = np.full(len(area), logit(overall))
    for _ in range(100):
        rate = expit(linear)
        weight, residual = trials * rate * (1 - rate), successes - trials * rate
        # Newton's step, with the areas' intercepts solved for by centring within areas.
        total = np.bincount(area, weight)
        means = np.array([np.bincount(area, weight * column) / total for column in x.T]).reshape(
            -1, len(total)
        )
        centred = x - means.T[area]
        slopes = np.linalg.lstsq(centred.T @ (weight[:, None] * centred), centred.T @ residual, rcond=1e-10)[
            0
        ]
        step = centred @ slopes + (np.bincount(area, residual) / total)[area]
        linear += step / max(1, np.abs(step).max() / 3)
        if np.abs(step).max() < 1e-9:
            return expit(linear), True
    return expit(linear), False
