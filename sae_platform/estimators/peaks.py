"""Finding a likelihood's peak to the last digits.

A likelihood is flat at its peak, so a search that compares heights finds only half of the digits, and which
half-way answer it gives depends on the processor. The slope crosses 0 steeply there, and gives them all. So
a search only finds the right peak, and ``polish`` then solves for its place.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats, Mask
from .last_digits import is_loose, is_no_worse

# The loss, which is minus the log-likelihood, and its gradient.
Objective = Callable[[Floats], tuple[float, Floats]]

# The step of the differences of the gradient. Their error slows Newton's method, and does not move its limit.
_DIFFERENCE = 1e-6
# A direction with less than this share of the greatest curvature is flat, and is not searched.
_FLAT = 1e-10
_EXACT = 1e-12
# A step this short that is no shorter than the last is the gradient's rounding error.
_NOISE = 1e-8
_MOST_STEPS = 40


def _curvature(objective: Objective, point: Floats, gradient: Floats, upper: Floats) -> Floats:
    """The (parameters, parameters) second derivatives, from differences that stay below ``upper``."""
    shifts = np.where(point + _DIFFERENCE > upper, -_DIFFERENCE, _DIFFERENCE)
    nearby = np.array([objective(point + shift)[1] for shift in np.diag(shifts)])
    curvature = (nearby - gradient) / shifts[:, None]
    return np.asarray(curvature + curvature.T) / 2


def _newton_step(curvature: Floats, gradient: Floats, at_lower: Mask, at_upper: Mask) -> Floats:
    """Newton's step, with any parameter held still that would otherwise leave its bounds."""
    is_held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    while not is_held.all():
        values, vectors = np.linalg.eigh(curvature[np.ix_(~is_held, ~is_held)])
        # Taking each curvature as positive keeps the step downhill.
        values = np.abs(values)
        is_curved = values > _FLAT * values.max()
        vectors = vectors[:, is_curved]
        step = np.zeros_like(gradient)
        step[~is_held] = -vectors @ (gradient[~is_held] @ vectors / values[is_curved])
        leaves = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not leaves.any():
            return step
        is_held |= leaves
    return np.zeros_like(gradient)


def _within_bounds(point: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    """Where the step ends, if it stops exactly on the first bound that it meets."""
    bound = np.where(step < 0, lower, upper)
    reach = np.divide(bound - point, step, out=np.full(step.size, np.inf), where=step != 0)
    share = min(reach.min(), 1)
    return np.where(reach <= share, bound, point + share * step)


def polish(
    objective: Objective, start: Floats, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
) -> Floats:
    """Move from near a loss's minimum to where its gradient is 0, by Newton's method.

    A parameter whose best value is a bound ends exactly on it. No step raises the loss by more than rounding
    error. The parameters must be in units in which 1 is a long way and 1e-6 a short one.

    Examples
    --------
    >>> def objective(point):
    ...     return float(np.cosh(point - 2).sum()), np.sinh(point - 2)
    >>> polish(objective, np.array([2.01, 0.99]), upper=[9, 1]).round(12)
    array([2., 1.])
    """
    if is_loose():
        return start
    lower = np.full(start.size, lower, dtype=np.float64)
    upper = np.full(start.size, upper, dtype=np.float64)
    point = start.clip(lower, upper)
    loss, gradient = objective(point)
    curvature = _curvature(objective, point, gradient, upper)
    last_length = np.inf
    for _ in range(_MOST_STEPS):
        if not np.isfinite(curvature).all():
            break
        step = _newton_step(curvature, gradient, point == lower, point == upper)
        length = np.abs(step).max()
        if length < _EXACT or last_length <= length < _NOISE:
            break
        step /= max(length, 1)
        while True:
            following = _within_bounds(point, step, lower, upper)
            following_loss, gradient = objective(following)
            if is_no_worse(following_loss, loss):
                break
            if np.abs(step).max() < _EXACT:
                return point
            step /= 4
        point = following
        loss = following_loss
        # The curvature is costly, so it is kept for as long as each step gains a digit.
        if length > max(last_length / 10, _NOISE):
            curvature = _curvature(objective, point, gradient, upper)
        last_length = length
    return point
