"""From a model's chances to the rates of a finite population (Working Paper 21, chapter 8)."""

from collections.abc import Callable

import numpy as np

from sae_platform.estimators.arguments import Floats


def rate_sampler(
    cases: Floats, records: Floats, population: Floats
) -> Callable[[Floats, np.random.Generator], Floats]:
    """A function that draws each area's rate, given the chance of the outcome in each of its classes.

    Sampled persons count as they answered. The number of cases among the others is drawn from the normal
    approximation to its distribution.

    Parameters
    ----------
    cases, records, population : (areas, classes) the sampled persons with the outcome, all sampled persons,
        and all persons. The chances have this shape too, and the rates have the shape (areas,).
    """
    unsampled = (population - records).clip(0)
    persons = (unsampled + records).sum(axis=1)

    def draw(chances: Floats, random: np.random.Generator) -> Floats:
        expected = unsampled * chances
        drawn = random.normal(expected.sum(axis=1), np.sqrt((expected * (1 - chances)).sum(axis=1)))
        return np.asarray((cases.sum(axis=1) + drawn.clip(0, unsampled.sum(axis=1))) / persons)

    return draw
