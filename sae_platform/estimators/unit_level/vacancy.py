"""The chance that a nonresponding housing unit is vacant (Zanutto and Zaslavsky, section 4.1)."""

import numpy as np
from scipy.special import expit, logit

from sae_platform.estimators.arguments import Floats, Index


def vacancy_rates(vacant: Floats, sampled: Floats, area: Index, covariates: Floats) -> tuple[Floats, bool]:
    """Fit a logistic regression of vacancy, with an intercept for each area.

    Each block first gets one more unit, vacant at the overall rate, so that every area has an estimate.

    Parameters
    ----------
    vacant, sampled : ndarray, shape (blocks,)
        The followed-up units that were vacant, and all of the followed-up units.
    area : ndarray of int, shape (blocks,)
        Each block's area, counted from 0.
    covariates : ndarray, shape (blocks, covariates)
        The predictors. Any that the others reproduce do no harm.

    Returns
    -------
    rates : ndarray, shape (blocks,)
        Each block's fitted vacancy rate.
    converged : bool
        Whether the fit converged.

    Examples
    --------
    >>> vacancy_rates(np.array([3.0, 1]), np.array([4.0, 4]), np.array([0, 1]), np.empty((2, 0)))[0].round(6)
    array([0.7, 0.3])
    """
    overall = vacant.sum() / sampled.sum()
    if overall in (0, 1):
        return np.full(len(area), overall), True
    successes = vacant + overall
    trials = sampled + 1
    covariate_sd = covariates.std(axis=0)
    standardised = (covariates - covariates.mean(axis=0)) / np.where(covariate_sd > 0, covariate_sd, 1)
    log_odds = np.full(len(area), logit(overall))
    for _ in range(100):
        rate = expit(log_odds)
        weight = trials * rate * (1 - rate)
        residual = successes - trials * rate
        # Newton's step, with the areas' intercepts solved for by centring within areas.
        area_weight = np.bincount(area, weight)
        area_means = np.empty((standardised.shape[1], len(area_weight)))
        for place, column in enumerate(standardised.T):
            area_means[place] = np.bincount(area, weight * column) / area_weight
        centred = standardised - area_means.T[area]
        information = centred.T @ (weight[:, None] * centred)
        slope_steps = np.linalg.lstsq(information, centred.T @ residual, rcond=1e-10)[0]
        intercept_steps = np.bincount(area, residual) / area_weight
        step = centred @ slope_steps + intercept_steps[area]
        log_odds += step / max(1, np.abs(step).max() / 3)
        if np.abs(step).max() < 1e-9:
            return expit(log_odds), True
    return expit(log_odds), False
