"""Integrals over one area's logit, when it is normal and the area's sample is binomial."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sae_platform.estimators.arguments import Floats

# Gauss-Legendre nodes on (0, 1). Each side of the mode gets a set of its own, because a sample with no
# case cuts one side off sharply, and a rule that is symmetric about the mode misses that.
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(14)
_NODES = (_LEGENDRE_NODES[:, None] + 1) / 2
_WEIGHTS = _LEGENDRE_WEIGHTS[:, None] / 2
# The range ends where the log of the density has fallen by this much.
_FALL = 20.0
# So many areas fit in the processor's cache, which keeps the time in proportion to their number.
_BLOCK = 1024


@dataclass(frozen=True)
class Integrals:
    """What each area's sample says, given a normal distribution for its logit. Arrays have shape (areas,).

    Attributes
    ----------
    log_likelihood : ndarray
        The sample's log-likelihood, without the binomial coefficient.
    score, information : ndarray
        Its first derivative in the normal's mean, and minus its second.
    mean, variance : ndarray
        The moments of the probability p, given the sample.
    sensitivity : ndarray
        The derivative of that mean in the normal's mean.
    """

    log_likelihood: Floats
    score: Floats
    information: Floats
    mean: Floats
    variance: Floats
    sensitivity: Floats


def _log_density(logit: Floats, cases: Floats, trials: Floats, centre: Floats, spread: Floats) -> Floats:
    softplus = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))
    return cases * logit - trials * softplus - (logit - centre) ** 2 / (2 * spread)


def _slope(logit: Floats, cases: Floats, trials: Floats, centre: Floats, spread: Floats) -> Floats:
    return np.asarray(cases - trials * expit(logit) - (logit - centre) / spread)


def _mode(cases: Floats, trials: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The density's peak and its curvature there, by Newton's method."""
    rough = (cases + 0.5) / (trials + 1)
    precision = trials * rough * (1 - rough)
    logit = (centre / spread + precision * np.log(rough / (1 - rough))) / (1 / spread + precision)
    for _ in range(200):
        probability = expit(logit)
        curvature = trials * probability * (1 - probability) + 1 / spread
        step = _slope(logit, cases, trials, centre, spread) / curvature
        # A step of at most 1 changes the curvature by at most a factor e, so it cannot overshoot far.
        logit = logit + step.clip(-1, 1)
        if np.abs(step).max() < 1e-8:
            break
    return logit, curvature


def _block(cases: Floats, trials: Floats, centre: Floats, spread: Floats) -> Floats:
    given = (cases, trials, centre, spread)
    mode, curvature = _mode(*given)
    peak = _log_density(mode, *given)
    logits = []
    widths = []
    for side in (-1, 1):
        end = mode + side * np.sqrt(2 * _FALL / curvature)
        for _ in range(3):
            end = end - (_log_density(end, *given) - peak + _FALL) / _slope(end, *given)
        logits.append(mode + _NODES * (end - mode))
        widths.append(_WEIGHTS * np.abs(end - mode))
    logit = np.concatenate(logits)
    weight = np.concatenate(widths) * np.exp(_log_density(logit, *given) - peak)
    total = weight.sum(axis=0)
    weight /= total

    def average(values: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", weight, values))

    probability = expit(logit)
    mean = average(probability)
    mean_logit = average(logit)
    variance = average((probability - mean) ** 2)
    logit_variance = average((logit - mean_logit) ** 2)
    # The derivatives can be written with the moments of the logit or of p. Each form loses its digits
    # where the other keeps them: the first in a small sample, and the second in a large one.
    is_small = logit_variance > spread / 2
    score = np.where(is_small, cases - trials * mean, (mean_logit - centre) / spread)
    information = np.where(
        is_small,
        trials * (mean * (1 - mean) - variance) - trials**2 * variance,
        (spread - logit_variance) / spread**2,
    )
    return np.array(
        [
            peak + np.log(total) - np.log(2 * np.pi * spread) / 2,
            score,
            information.clip(min=0),
            mean,
            variance,
            average((probability - mean) * (logit - mean_logit)) / spread,
        ]
    )


def integrate(cases: Floats, trials: Floats, centre: Floats, spread: Floats) -> Integrals:
    """Integrate ``p**cases * (1 - p)**(trials - cases)`` over ``logit p ~ N(centre, spread)``.

    All arrays have shape (areas,), and ``spread`` is a variance. An area with no trials gets the moments of
    that normal distribution's p.
    """
    blocks = []
    for start in range(0, cases.size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        blocks.append(_block(cases[rows], trials[rows], centre[rows], spread[rows]))
    return Integrals(*np.concatenate(blocks, axis=1))
