"""Estimators of the model variance A, with the variance and bias that the MSE needs."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from sae_platform.estimators.arguments import Floats

from .likelihood import Profile

Method = Literal["reml", "ml", "em", "moment", "amrl", "ampl", "amrl_yl", "ampl_yl", "bayes"]

_RESTRICTED = ("reml", "amrl", "amrl_yl")
_LI_LAHIRI = ("amrl", "ampl")
_YOSHIMORI_LAHIRI = ("amrl_yl", "ampl_yl")
# Chebyshev interpolation. Each degree gains a factor of 8 over one step of the grid.
_DEGREES = np.arange(15)
_ANGLES = np.pi * (_DEGREES + 0.5) / _DEGREES.size
_TO_SERIES = np.linalg.inv(np.cos(np.outer(_ANGLES, _DEGREES)))
_POSTERIOR_NODES = 161


def spare_areas(method: Method) -> int:
    """How many more areas than coefficients the method needs for A to be finite."""
    if method == "bayes":
        return 5
    if method in _LI_LAHIRI:
        return 3
    return 2


def _adjustment(profile: Profile, candidates: Floats, method: Method) -> tuple[Floats, Floats]:
    """The log of the factor that multiplies the likelihood, and its derivative."""
    if method in _LI_LAHIRI:
        return np.log(candidates), 1 / candidates
    if method in _YOSHIMORI_LAHIRI:
        variance = profile.variance
        trace = np.array([np.sum(candidate / (candidate + variance)) for candidate in candidates])
        growth = np.array([np.sum(variance / (candidate + variance) ** 2) for candidate in candidates])
        angle = np.arctan(trace)
        return np.log(angle) / profile.areas, growth / (1 + trace**2) / angle / profile.areas
    return np.zeros_like(candidates), np.zeros_like(candidates)


def _root(equation: Callable[[float], float], low: float, high: float) -> tuple[float, bool]:
    """The root between two values, and whether the search for it converged."""
    at_low = equation(low)
    at_high = equation(high)
    if at_low * at_high >= 0:
        # The root is one of the ends, but for rounding error.
        nearer_end = low if abs(at_low) < abs(at_high) else high
        return nearer_end, True
    root, search = brentq(equation, low, high, xtol=1e-14 * high, rtol=1e-13, full_output=True, disp=False)
    return float(root), bool(search.converged)


def _peak(slopes: Callable[[Floats], Floats], low: float, high: float) -> tuple[float, bool]:
    """The root of the slope between two points of the grid, from one pass over the areas.

    The slope has no pole right of 0, so over so short a range a polynomial matches it to rounding error.
    """
    middle = (high + low) / 2
    half = (high - low) / 2
    series = _TO_SERIES @ slopes(middle + half * np.cos(_ANGLES))
    angle, converged = _root(lambda angle: float(series @ np.cos(_DEGREES * angle)), 0, np.pi)
    return max(middle + half * float(np.cos(angle)), low), converged


def _em(slope: Callable[[float], float], low: float, high: float, areas: int) -> tuple[float, bool]:
    """EM steps within one peak's bracket, sped up by Aitken's extrapolation.

    The step to ``mean(E[u^2 | y])`` equals ``2 A^2 slope / m``. Alone it crawls when A is small.
    """
    current = (low + high) / 2
    for _ in range(500):
        first_step = 2 * current**2 * slope(current) / areas
        if first_step > 0:
            low = current
        else:
            high = current
        second_step = 2 * (current + first_step) ** 2 * slope(current + first_step) / areas
        # The bracket is halved unless the extrapolation lands within it.
        following = (low + high) / 2
        if first_step != second_step:
            extrapolated = current + first_step**2 / (first_step - second_step)
            if low <= extrapolated <= high:
                following = extrapolated
        if abs(following - current) <= 1e-12 * current:
            return following, True
        current = following
    return current, False


def _highest_peak(profile: Profile, method: Method) -> tuple[float, bool]:
    """Scan the slope on a geometric grid and refine every peak, since there may be several."""
    restricted = method in _RESTRICTED
    adjusted = method in _LI_LAHIRI + _YOSHIMORI_LAHIRI

    def slopes(candidates: Floats) -> Floats:
        _, adjustment_slope = _adjustment(profile, candidates, method)
        return profile.slope(candidates, restricted) + adjustment_slope

    def slope(candidate: float) -> float:
        return float(slopes(np.array([candidate]))[0])

    low = float(profile.variance.min()) / 20
    high = profile.ceiling()
    while adjusted and slope(low) <= 0:
        low /= 8
    while True:
        points = int(np.log(high / low) / np.log(1.6)) + 2
        grid = np.exp(np.linspace(np.log(low), np.log(high), points))
        if not adjusted:
            grid = np.concatenate([[0.0], grid])
        rising = slopes(grid) > 0
        if not rising[-1]:
            break
        high *= 8
    peaks = []
    if not rising[0]:
        peaks.append((float(grid[0]), True))
    for point in np.flatnonzero(rising[:-1] & ~rising[1:]):
        before_peak = float(grid[point])
        after_peak = float(grid[point + 1])
        if method == "em":
            peaks.append(_em(slope, before_peak, after_peak, profile.areas))
        else:
            peaks.append(_peak(slopes, before_peak, after_peak))
    if len(peaks) == 1:
        return peaks[0]
    places = np.array([place for place, _ in peaks])
    log_adjustment, _ = _adjustment(profile, places, method)
    heights = profile.height(places, restricted) + log_adjustment
    return peaks[int(np.argmax(heights))]


def _moment(profile: Profile) -> tuple[float, bool]:
    """Fay and Herriot's A, at which the weighted residual sum of squares equals its degrees of freedom."""

    def excess(candidate: float) -> float:
        return float(profile.sums(np.array([candidate])).residual[0]) - (profile.areas - profile.terms)

    if excess(0.0) <= 0:
        return 0.0, True
    return _root(excess, 0.0, profile.ceiling())


def estimate_model_variance(profile: Profile, method: Method) -> tuple[float, bool]:
    """A in the data's own units, and whether the search converged. Zero is a converged answer."""
    if method == "moment":
        scaled, converged = _moment(profile)
    else:
        scaled, converged = _highest_peak(profile, method)
    return scaled * profile.unit, converged


def posterior_nodes(profile: Profile) -> tuple[Floats, Floats]:
    """Quadrature nodes for A and their posterior probabilities, under flat priors on A and beta."""

    def log_density(log_nodes: Floats) -> Floats:
        return profile.height(np.exp(log_nodes), restricted=True) + log_nodes

    nodes = np.linspace(np.log(profile.variance.min()) - 30, np.log(profile.ceiling()) + 45, _POSTERIOR_NODES)
    # Each pass narrows the range to where the density, or A times it, has mass.
    for _ in range(3):
        density = log_density(nodes)
        times_variance = density + nodes
        has_mass = (density > density.max() - 25) | (times_variance > times_variance.max() - 25)
        places = np.flatnonzero(has_mass)
        first = max(places[0] - 1, 0)
        last = min(places[-1] + 1, _POSTERIOR_NODES - 1)
        nodes = np.linspace(nodes[first], nodes[last], _POSTERIOR_NODES)
    density = log_density(nodes)
    probability = np.exp(density - density.max())
    return np.exp(nodes) * profile.unit, probability / probability.sum()


def variance_and_bias(
    method: Method, model_variance: float, weight: Floats, leverage: float
) -> tuple[float, float]:
    """Return the asymptotic variance and bias of the estimate of A.

    ``weight`` is ``w = 1 / (A + V)`` for each area that A was estimated from, and ``leverage`` is
    ``sum(w**2 * Var(x @ beta))``. The formulas are those of Datta and Lahiri (2000), of Datta, Rao and Smith
    (2005) for the moment estimator, and of Li and Lahiri (2010).
    """
    areas = weight.size
    total = float(weight.sum())
    squares = float(weight @ weight)
    if method == "moment":
        return 2 * areas / total**2, 2 * (areas * squares - total**2) / total**3
    bias_numerator = 0.0
    if method in _LI_LAHIRI:
        bias_numerator += 2 / model_variance
    if method not in _RESTRICTED:
        bias_numerator -= leverage
    return 2 / squares, bias_numerator / squares
