"""Where a count falls among those that a model predicts. The counts need not be whole."""

import numpy as np
from scipy.special import betainc, expit, gammainc, gammaincc, ndtri

from sae_platform.estimators.arguments import Floats

# The midpoints of a hundred equally likely slices of the normal distribution.
_DEVIATES = ndtri((np.arange(100) + 0.5) / 100)


def binomial_tails(share: Floats, trials: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Return the chances that a new sample's share is below ``share``, and that it is at most ``share``.

    The sample is binomial, and the logit of its probability is normal with the mean ``centre`` and the
    variance ``spread``. All arrays have shape (areas,).
    """
    cases = share * trials
    others = trials - cases
    below = np.zeros(share.size)
    above = np.zeros(share.size)
    for deviate in _DEVIATES:
        probability = expit(centre + deviate * np.sqrt(spread))
        below += np.where(cases > 0, betainc(others + 1, cases, 1 - probability), 0)
        above += np.where(others > 0, betainc(cases + 1, others, probability), 0)
    return below / _DEVIATES.size, 1 - above / _DEVIATES.size


def poisson_tails(count: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Return the chances that a new count is below ``count``, and that it is at most ``count``.

    The count is Poisson, and the log of its mean is normal with the mean ``centre`` and the variance
    ``spread``. All arrays have shape (areas,).
    """
    below = np.zeros(count.size)
    above = np.zeros(count.size)
    for deviate in _DEVIATES:
        mean = np.exp(centre + deviate * np.sqrt(spread))
        below += gammaincc(count, mean)
        above += gammainc(count + 1, mean)
    return below / _DEVIATES.size, 1 - above / _DEVIATES.size
