"""Postcensal population methods (Statistical Policy Working Paper 21, chapter 4)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import eye_array, hstack

from .arguments import Floats, Index


def component_method(base: Floats, additions: Floats, rates: Floats, apart: Floats) -> Floats:
    """Carry a population forward by equation 4.1, a year at a time.

    Parameters
    ----------
    base : (areas,) at the census
    additions : (areas, years) all of each year's change that is counted directly
    rates : (areas, years) each year's net migration rate
    apart : (areas, years) the people at each year's start whom that rate does not move

    Examples
    --------
    >>> component_method(np.array([100.0]), np.array([[5, 0]]), np.array([[0.1, 0.5]]), np.array([[50, 10]]))
    array([160.])
    """
    population = base
    for added, rate, others in zip(additions.T, rates.T, apart.T, strict=True):
        population = population + added + rate * np.maximum(population - others, 0)
    return population


def share_ratios(start: Floats, end: Floats, state: Index) -> Floats:
    """Each area's share of its state at the end over that at the start. NaN unless both are positive."""
    known = (start > 0) & (end > 0)
    start, end = (np.where(known, values, np.nan) for values in (start, end))
    totals = [np.bincount(state, np.nan_to_num(values))[state] for values in (start, end)]
    return (end / start) * totals[0] / np.where(known, totals[1], np.nan)


@dataclass(frozen=True)
class RatioCorrelation:
    """The intercept and slopes of equation 4.3, and each area's prediction from a fit without it."""

    coefficients: Floats
    left_out: Floats

    def predict(self, indicators: Floats) -> Floats:
        """The ratio of shares of population that goes with (areas, indicators) ratios of shares."""
        return np.asarray(self.coefficients[0] + indicators @ self.coefficients[1:])


def ratio_correlation(population: Floats, indicators: Floats) -> RatioCorrelation | None:
    """Regress the :func:`share_ratios` of population on those of the indicators. None if that is singular."""
    design = np.column_stack([np.ones(len(population)), indicators])
    if len(design) < design.shape[1] + 2 or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    basis, triangle = np.linalg.qr(design)
    residual, leverage = population - basis @ (basis.T @ population), (basis**2).sum(axis=1)
    left_out = population - residual / np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)
    return RatioCorrelation(np.linalg.solve(triangle, basis.T @ population), left_out)


def best_weights(errors: Floats) -> Floats:
    """The shares of 1 that give a mix of (areas, methods) errors the least mean absolute value.

    Examples
    --------
    >>> best_weights(np.array([[1.0, -3.0], [-2.0, 6.0]])).round(6)
    array([0.75, 0.25])
    """
    areas, methods = errors.shape
    parts = hstack(
        [np.vstack([errors, np.ones(methods)]), eye_array(areas + 1, areas), -eye_array(areas + 1, areas)]
    )
    result = linprog(np.r_[np.zeros(methods), np.ones(2 * areas)], A_eq=parts, b_eq=np.r_[np.zeros(areas), 1])
    return np.asarray(np.clip(result.x[:methods], 0, 1))
