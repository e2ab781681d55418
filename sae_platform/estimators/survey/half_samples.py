"""Balanced half-samples (McCarthy), from strata and primary sampling units."""

import numpy as np
from scipy.linalg import hadamard

from sae_platform.estimators.arguments import EstimationError, Floats, Index

# Fay's variant moves each weight by half, not wholly, so that no replicate leaves an area with no sample.
MULTIPLIER = 4.0
# Past this many, strata share columns of signs. That partial balance is still unbiased.
_MOST_REPLICATES = 128


def half_sample_factors(stratum: Index, unit: Index) -> Floats:
    """(records, replicates) factors for the weights. A variance is ``MULTIPLIER`` times the mean squared gap.

    ``stratum`` counts from 0, and ``unit`` tells a stratum's units apart. More than two are paired at random,
    and an odd one joins the last pair, with factors that keep the variance of a total unbiased.
    """
    units, own = np.unique(np.column_stack([stratum, unit]), axis=0, return_inverse=True)
    sizes = np.bincount(units[:, 0])
    if (sizes < 2).any():
        raise EstimationError("Every stratum needs at least two primary sampling units.")
    order = np.lexsort((np.random.default_rng(0).random(len(units)), units[:, 0]))
    place, size = np.argsort(order) - (sizes.cumsum() - sizes)[units[:, 0]], sizes[units[:, 0]]
    pair = np.minimum(place // 2, size // 2 - 1)
    odds = np.where((size % 2 == 1) & (pair == size // 2 - 1), np.sqrt(0.5), 1)
    swing = np.where(place % 2 == 1, -1 / odds, odds) / np.sqrt(MULTIPLIER)
    pair = pair + ((sizes // 2).cumsum() - sizes // 2)[units[:, 0]]
    count = min(2 ** int(pair.max() + 1).bit_length(), _MOST_REPLICATES)
    return np.asarray(1 + hadamard(count)[1 + pair % (count - 1)] * swing[:, None])[own.ravel()]
