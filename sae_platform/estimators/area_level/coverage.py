"""Whether a predicted interval holds a direct estimate that can take only a few values."""

import numpy as np

from sae_platform.estimators.arguments import Floats


def part_inside(below: Floats, at_most: Floats, level: float) -> Floats:
    """How much of a direct estimate's own probability lies in the central ``level`` of its distribution.

    A small sample has few possible results, so no interval holds exactly ``level`` of them. Counting a
    result on an end in part makes the expected coverage exactly ``level`` when the model is right.

    Parameters
    ----------
    below, at_most : (areas,) the predicted chances of a result below the one that was seen, and at most it
    """
    tail = (1 - level) / 2
    mass = at_most - below
    overlap = (np.minimum(at_most, 1 - tail) - np.maximum(below, tail)).clip(min=0)
    is_inside = (below >= tail) & (below <= 1 - tail)
    return np.divide(overlap, mass, out=is_inside.astype(float), where=mass > 1e-9).clip(0, 1)
