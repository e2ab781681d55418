"""Postcensal population methods (Statistical Policy Working Paper 21, chapter 4)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import eye_array, hstack

from .arguments import Floats, Index


def component_method(base: Floats, additions: Floats, rates: Floats, apart: Floats) -> Floats:
    """Carry a population forward by equation 4.1, a year at a time, and return it with shape (areas,).

    Parameters
    ----------
    base : ndarray, shape (areas,)
        The population at the census.
    additions : ndarray, shape (areas, years)
        All of each year's change that is counted directly.
    rates : ndarray, shape (areas, years)
        Each year's net migration rate.
    apart : ndarray, shape (areas, years)
        The people at each year's start whom that rate does not move.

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
    """Divide each area's share of its state at the end of a period by its share at the start.

    All arrays have shape (areas,), and ``state`` counts from 0. The ratio is NaN unless the area's values
    are both positive, and such an area is left out of its state's totals.
    """
    is_known = (start > 0) & (end > 0)
    start = np.where(is_known, start, np.nan)
    end = np.where(is_known, end, np.nan)
    state_at_start = np.bincount(state, np.nan_to_num(start))[state]
    state_at_end = np.bincount(state, np.nan_to_num(end))[state]
    return (end / start) * state_at_start / np.where(is_known, state_at_end, np.nan)


@dataclass(frozen=True)
class RatioCorrelation:
    """The intercept and slopes of equation 4.3, and each area's prediction from a fit without it."""

    coefficients: Floats
    left_out: Floats

    def predict(self, indicators: Floats) -> Floats:
        """Predict each area's ratio of population shares from its (areas, indicators) ratios of shares."""
        return np.asarray(self.coefficients[0] + indicators @ self.coefficients[1:])


def ratio_correlation(population: Floats, indicators: Floats) -> RatioCorrelation | None:
    """Regress the ``share_ratios`` of population on those of the indicators, as in equation 4.3.

    ``population`` has shape (areas,) and ``indicators`` shape (areas, indicators). The result is None if
    there are too few areas or the indicators are collinear.
    """
    design = np.column_stack([np.ones(len(population)), indicators])
    if len(design) < design.shape[1] + 2 or np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    basis, triangle = np.linalg.qr(design)
    residual = population - basis @ (basis.T @ population)
    leverage = (basis**2).sum(axis=1)
    left_out = population - residual / np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)
    return RatioCorrelation(np.linalg.solve(triangle, basis.T @ population), left_out)


def best_weights(errors: Floats) -> Floats:
    """Find the weights, of shape (methods,), that give a mix of methods the least mean absolute error.

    ``errors`` has shape (areas, methods). The weights sum to 1, and none is negative.

    Examples
    --------
    >>> best_weights(np.array([[1.0, -3.0], [-2.0, 6.0]])).round(6)
    array([0.75, 0.25])
    """
    areas, methods = errors.shape
    # The linear program's unknowns are the weights, and the positive and negative parts of each area's
    # mixed error. It has an equation for each area, and a last one that makes the weights sum to 1.
    error_part = eye_array(areas + 1, areas)
    equations = hstack([np.vstack([errors, np.ones(methods)]), error_part, -error_part])
    right_side = np.r_[np.zeros(areas), 1]
    cost = np.r_[np.zeros(methods), np.ones(2 * areas)]
    solution = linprog(cost, A_eq=equations, b_eq=right_side)
    return np.asarray(np.clip(solution.x[:methods], 0, 1))


def permit_shares(census: int, year: int, lag_months: float) -> dict[int, float]:
    """The share of each calendar year's permits whose homes are finished between a census and July of a year.

    The census is on 1 April. Permits are spread evenly over their year, and each takes ``lag_months``.

    Examples
    --------
    >>> permit_shares(2020, 2022, 6)
    {2019: 0.25, 2020: 1.0, 2021: 1.0}
    """
    first_month = 12 * census + 3 - lag_months
    last_month = 12 * year + 6 - lag_months
    shares = {}
    for issued in range(int(first_month // 12), year + 1):
        months = min(last_month, 12 * (issued + 1)) - max(first_month, 12 * issued)
        if months > 0:
            shares[issued] = months / 12
    return shares
