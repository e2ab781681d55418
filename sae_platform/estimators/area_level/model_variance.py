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


def spare_areas(method: Method) -> int:
    """How many more areas than coefficients the method needs for A to be finite."""
    return 5 if method == "bayes" else 3 if method in _LI_LAHIRI else 2


def _adjustment(profile: Profile, candidates: Floats, method: Method) -> tuple[Floats, Floats]:
    """The log of the factor that multiplies the likelihood, and its derivative."""
    if method in _LI_LAHIRI:
        return np.log(candidates), 1 / candidates
    if method in _YOSHIMORI_LAHIRI:
        variance = profile.variance
        trace = np.array([np.sum(each / (each + variance)) for each in candidates])
        growth = np.array([np.sum(variance / (each + variance) ** 2) for each in candidates])
        angle = np.arctan(trace)
        return np.log(angle) / profile.areas, growth / (1 + trace**2) / angle / profile.areas
    return np.zeros_like(candidates), np.zeros_like(candidates)


def _root(equation: Callable[[float], float], low: float, high: float) -> tuple[float, bool]:
    at_low, at_high = equation(low), equation(high)
    if at_low * at_high >= 0:  # the root is one of the ends, to rounding
        return (low if abs(at_low) < abs(at_high) else high), True
    root, search = brentq(equation, low, high, xtol=1e-14 * high, rtol=1e-13, full_output=True, disp=False)
    return float(root), bool(search.converged)


def _peak(slopes: Callable[[Floats], Floats], low: float, high: float) -> tuple[float, bool]:
    """The root of the slope between two points of the grid, from one pass over the areas.

    The slope has no pole right of 0, so over so short a range a polynomial matches it to rounding error.
    """
    middle, half = (high + low) / 2, (high - low) / 2
    series = _TO_SERIES @ slopes(middle + half * np.cos(_ANGLES))
    angle, converged = _root(lambda angle: float(series @ np.cos(_DEGREES * angle)), 0, np.pi)
    return max(middle + half * float(np.cos(angle)), low), converged


def _em(slope: Callable[[float], float], low: float, high: float, areas: int) -> tuple[float, bool]:
    """EM steps within one peak's bracket, sped up by Aitken's extrapolation.

    The step to ``mean(E[u^2 | y])`` equals ``2 A^2 slope / m``. Alone it crawls when A is small.
    """
    current = (low + high) / 2
    for _ in range(500):
        first = 2 * current**2 * slope(current) / areas
        low, high = (current, high) if first > 0 else (low, current)
        second = 2 * (current + first) ** 2 * slope(current + first) / areas
        leap = current + first**2 / (first - second) if first != second else current + first
        following = leap if low <= leap <= high and first != second else (low + high) / 2
        if abs(following - current) <= 1e-12 * current:
            return following, True
        current = following
    return current, False


def _highest_peak(profile: Profile, method: Method) -> tuple[float, bool]:
    """Scan the slope on a geometric grid and refine every peak, since there may be several."""
    restricted = method in _RESTRICTED
    adjusted = method in _LI_LAHIRI + _YOSHIMORI_LAHIRI

    def slopes(candidates: Floats) -> Floats:
        return profile.slope(candidates, restricted) + _adjustment(profile, candidates, method)[1]

    def slope(candidate: float) -> float:
        return float(slopes(np.array([candidate]))[0])

    low, high = float(profile.variance.min()) / 20, profile.ceiling()
    while adjusted and slope(low) <= 0:
        low /= 8
    while True:
        grid = np.exp(np.linspace(np.log(low), np.log(high), int(np.log(high / low) / np.log(1.6)) + 2))
        if not adjusted:
            grid = np.concatenate([[0.0], grid])
        rising = slopes(grid) > 0
        if not rising[-1]:
            break
        high *= 8
    peaks = [] if rising[0] else [(float(grid[0]), True)]
    for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
        ends = float(grid[i]), float(grid[i + 1])
        peaks.append(_em(slope, *ends, profile.areas) if method == "em" else _peak(slopes, *ends))
    if len(peaks) == 1:
        return peaks[0]
    places = np.array([place for place, _ in peaks])
    return peaks[int(np.argmax(profile.height(places, restricted) + _adjustment(profile, places, method)[0]))]


def _moment(profile: Profile) -> tuple[float, bool]:
    def excess(candidate: float) -> float:
        return float(profile.sums(np.array([candidate])).residual[0]) - (profile.areas - profile.terms)

    return (0.0, True) if excess(0.0) <= 0 else _root(excess, 0.0, profile.ceiling())


def estimate_model_variance(profile: Profile, method: Method) -> tuple[float, bool]:
    """A in the data's own units, and whether the search converged. Zero is a converged answer."""
    scaled, converged = _moment(profile) if method == "moment" else _highest_peak(profile, method)
    return scaled * profile.unit, converged


def posterior_nodes(profile: Profile) -> tuple[Floats, Floats]:
    """Quadrature nodes for A and their posterior probabilities, under flat priors on A and beta."""

    def log_density(log_nodes: Floats) -> Floats:
        return profile.height(np.exp(log_nodes), restricted=True) + log_nodes

    nodes = np.linspace(np.log(profile.variance.min()) - 30, np.log(profile.ceiling()) + 45, 161)
    for _ in range(3):  # each pass narrows the range to where the density, or A times it, has mass
        density = log_density(nodes)
        heavy = np.flatnonzero((density > density.max() - 25) | (density + nodes > max(density + nodes) - 25))
        nodes = np.linspace(nodes[max(heavy[0] - 1, 0)], nodes[min(heavy[-1] + 1, 160)], 161)
    density = log_density(nodes)
    probability = np.exp(density - density.max())
    return np.exp(nodes) * profile.unit, probability / probability.sum()


def variance_and_bias(
    method: Method, model_variance: float, weight: Floats, leverage: float
) -> tuple[float, float]:
    """The asymptotic variance and bias of the estimate of A; ``leverage`` is ``sum(w^2 x'Qx)``."""
    areas, total, squares = weight.size, float(weight.sum()), float(weight @ weight)
    if method == "moment":
        return 2 * areas / total**2, 2 * (areas * squares - total**2) / total**3
    pull = (2 / model_variance if method in _LI_LAHIRI else 0) - (0 if method in _RESTRICTED else leverage)
    return 2 / squares, pull / squares
