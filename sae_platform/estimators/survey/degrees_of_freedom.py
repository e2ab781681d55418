"""The household bootstrap for the precision of a replicate variance (Maples, Bell and Huang, section 3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from sae_platform.estimators.arguments import EstimationError, Floats, Index, refuse, vector
from sae_platform.estimators.labels import coded, in_one_order

from .direct import replicate_log


def _draw_totals(
    weights: np.ndarray, outcomes: Floats, chances: Floats, samples: int, random: np.random.Generator
) -> Floats:
    """Give each household a random outcome, ``samples`` times over, and total under each weight.

    Most outcomes are zero, so only the places of the others are drawn, by their geometric gaps.
    """
    households = len(weights)
    places = households * samples
    nonzero_chance = min(float(chances.sum()), 1.0)
    expected = places * nonzero_chance
    gaps = random.geometric(nonzero_chance, int(expected + 5 * np.sqrt(expected)) + 10)
    nonzero_places = np.cumsum(gaps) - 1
    while nonzero_places[-1] < places:
        gaps = random.geometric(nonzero_chance, nonzero_places.size)
        nonzero_places = np.concatenate([nonzero_places, nonzero_places[-1] + np.cumsum(gaps)])
    nonzero_places = nonzero_places[nonzero_places < places]
    drawn = random.choice(outcomes, nonzero_places.size, p=chances / chances.sum())
    sample_starts = np.searchsorted(nonzero_places, np.arange(samples + 1) * households)
    values = csr_array((drawn, nonzero_places % households, sample_starts), shape=(samples, households))
    return values @ weights


def _members(codes: Index) -> list[Index]:
    """The rows that have each code, in the order of the codes."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


@in_one_order
def bootstrap_degrees_of_freedom(
    values: ArrayLike,
    weights: ArrayLike,
    replicate_weights: ArrayLike,
    areas: ArrayLike,
    *,
    pool: ArrayLike | None = None,
    household_class: ArrayLike | None = None,
    samples: int = 200,
    seed: int = 0,
) -> Floats:
    """Estimate the degrees of freedom of each area's replicate variance of the log of its total.

    In each bootstrap sample every household keeps its weights, and takes the value of a household that is
    drawn, in proportion to weight, from its pool and class. Each sample gives a replicate variance s2, and
    the degrees of freedom are ``2 * mean(s2)**2 / var(s2)``. Samples whose total is zero have no logarithm
    and are passed over.

    Parameters
    ----------
    values : array-like, shape (households,)
        Each household's value, such as its number of poor children.
    weights : array-like, shape (households,)
        The full-sample weights, which must be positive.
    replicate_weights : array-like, shape (households, R)
        The R sets of replicate weights.
    areas : array-like, shape (households,)
        The label of each household's area.
    pool : array-like, shape (households,), optional
        Labels of groups of areas that share their households, so that a small area's few households do not
        stand for its population. By default each area is its own pool.
    household_class : array-like, shape (households,), optional
        Labels of classes that are resampled apart, such as follow-up interviews.
    samples : int, default 200
        The number of bootstrap samples.
    seed : int, default 0
        The seed of the random draws.

    Returns
    -------
    degrees_of_freedom : ndarray, shape (areas,)
        One value for each area, in the sorted order of their labels. It is NaN where fewer than ten samples
        remain or their variances are all alike.

    References
    ----------
    - Maples, J. J., Bell, W. R. and Huang, E. T. (2009). Small area variance modeling with application to
      county poverty estimates from the American Community Survey. U.S. Census Bureau. Section 3.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> replicates = 1 + 0.5 * random.choice([-1.0, 1.0], (430, 80))
    >>> area = ["large"] * 400 + ["small"] * 30
    >>> df = bootstrap_degrees_of_freedom(random.poisson(0.3, 430), np.ones(430), replicates, area)
    >>> bool(df[0] > df[1])
    True
    """
    value = vector(values, "values")
    weight = vector(weights, "weights", value.size)
    refuse(weight <= 0, "A weight is not positive")
    replicates = np.asarray(replicate_weights)
    if replicates.ndim != 2 or len(replicates) != value.size:
        raise EstimationError(f"replicate_weights must have one row for each of {value.size} households.")
    _, in_area = coded(areas, "areas", value.size)
    donors = in_area
    if pool is not None:
        _, donors = coded(pool, "pool", value.size)
    if household_class is not None:
        _, classes = coded(household_class, "household_class", value.size)
        donors = donors * (classes.max() + 1) + classes

    distributions = {}
    for rows in _members(donors):
        outcomes, outcome = np.unique(value[rows], return_inverse=True)
        chances = np.bincount(outcome, weight[rows]) / weight[rows].sum()
        distributions[donors[rows[0]]] = outcomes[outcomes != 0], chances[outcomes != 0]

    random = np.random.default_rng(seed)
    result = np.full(in_area.max() + 1, np.nan)
    for position, rows in enumerate(_members(in_area)):
        totals = np.zeros((samples, 1 + replicates.shape[1]))
        for part in _members(donors[rows]):
            households = rows[part]
            outcomes, chances = distributions[donors[households[0]]]
            if outcomes.size:
                all_weights = np.column_stack([weight[households], replicates[households]])
                totals += _draw_totals(all_weights, outcomes, chances, samples, random)
        variances = replicate_log(totals[:, 0], totals[:, 1:]).variance
        variances = variances[~np.isnan(variances)]
        if variances.size >= 10 and np.ptp(variances) > 1e-9 * variances.mean():
            result[position] = 2 * variances.mean() ** 2 / variances.var(ddof=1)
    return result
