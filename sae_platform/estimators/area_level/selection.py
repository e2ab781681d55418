"""Choosing a regression's terms."""

import numpy as np

from sae_platform.estimators.arguments import Floats


def term_cost(areas: int, candidates: int) -> float:
    """What a selected term must take off the deviance: Schwarz's penalty, extended for the search.

    The best of many useless candidates often passes the ordinary penalty, and then hides model variance.
    """
    return float(np.log(areas) + 2 * np.log(candidates))


def forward_selection(response: Floats, candidates: Floats, weights: Floats, most: int) -> list[int]:
    """The columns that forward stepwise weighted least squares adds to an intercept, in order.

    Each step takes the column that lowers the residual sum of squares most, for as long as it is worth
    its :func:`term_cost` and fewer than ``most`` have been taken.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 6))
    >>> forward_selection(x[:, 4] * 3 + x[:, 1] + x[:, 0] / 9, x[:, 1:], np.ones(200), most=2)
    [3, 0]
    """
    root, size = np.sqrt(weights), len(response)
    remainder = np.column_stack([candidates, response]) * root[:, None]
    scale, entering, chosen = (remainder**2).sum(axis=0), root, list[int]()
    while len(chosen) < min(most, candidates.shape[1]):
        remainder -= np.outer(entering, entering @ remainder / (entering @ entering))
        left = (remainder**2).sum(axis=0)
        usable = left > 1e-9 * scale  # the others are reproduced by what has been taken
        gain = (remainder[:, -1] @ remainder[:, :-1]) ** 2 / np.where(usable[:-1], left[:-1], np.inf)
        best = int(gain.argmax())
        if not usable[-1] or gain[best] <= left[-1] * -np.expm1(-term_cost(size, candidates.shape[1]) / size):
            break
        chosen.append(best)
        entering = remainder[:, best].copy()
    return chosen
