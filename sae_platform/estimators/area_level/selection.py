"""Choosing a regression's terms."""

import numpy as np

from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.last_digits import first_best


def term_cost(areas: int, candidates: int) -> float:
    """What a selected term must take off the deviance: Schwarz's penalty, extended for the search.

    The best of many useless candidates often passes the ordinary penalty, and then hides model variance.
    """
    return float(np.log(areas) + 2 * np.log(candidates))


def forward_selection(response: Floats, candidates: Floats, weights: Floats, most: int) -> list[int]:
    """List, in order, the columns that forward stepwise weighted least squares adds to an intercept.

    ``response`` and ``weights`` have shape (areas,), and ``candidates`` shape (areas, candidates). Each step
    takes the column that lowers the residual sum of squares most, for as long as it is worth its
    ``term_cost`` and fewer than ``most`` have been taken.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 6))
    >>> forward_selection(x[:, 4] * 3 + x[:, 1] + x[:, 0] / 9, x[:, 1:], np.ones(200), most=2)
    [3, 0]
    """
    areas, candidate_count = candidates.shape
    root_weights = np.sqrt(weights)
    # What the terms taken so far leave unexplained, of each candidate and last of the response.
    residuals = np.column_stack([candidates, response]) * root_weights[:, None]
    starting_squares = (residuals**2).sum(axis=0)
    entering = root_weights
    chosen: list[int] = []
    while len(chosen) < min(most, candidate_count):
        residuals -= np.outer(entering, entering @ residuals / (entering @ entering))
        squares = (residuals**2).sum(axis=0)
        is_unexplained = squares > 1e-9 * starting_squares
        products = residuals[:, -1] @ residuals[:, :-1]
        gain = products**2 / np.where(is_unexplained[:-1], squares[:-1], np.inf)
        # Two candidates can be the same among these areas, and rounding error must not choose between them.
        best = first_best((-gain / (gain.max() or 1)).tolist())
        least_gain = squares[-1] * -np.expm1(-term_cost(areas, candidate_count) / areas)
        if not is_unexplained[-1] or gain[best] <= least_gain:
            break
        chosen.append(best)
        entering = residuals[:, best].copy()
    return chosen
