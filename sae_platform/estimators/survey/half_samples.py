"""Balanced half-samples (McCarthy), from strata and primary sampling units."""

import numpy as np
from scipy.linalg import hadamard

from sae_platform.estimators.arguments import EstimationError, Floats, Index

# Fay's variant moves each weight by half, not wholly, so that no replicate leaves an area with no sample.
MULTIPLIER = 4.0
# Past this many, strata share columns of signs. That partial balance is still unbiased.
_MOST_REPLICATES = 128


def half_sample_factors(stratum: Index, unit: Index) -> Floats:
    """Return the (records, replicates) factors that turn the weights into replicate weights.

    A variance is then ``MULTIPLIER`` times the replicates' mean squared gap from the full sample's estimate.

    Both arguments have shape (records,). ``stratum`` counts from 0, and ``unit`` tells a stratum's primary
    sampling units apart. More than two units are paired at random, and an odd one joins the last pair, with
    factors that keep the variance of a total unbiased.
    """
    units, unit_of_record = np.unique(np.column_stack([stratum, unit]), axis=0, return_inverse=True)
    stratum_of_unit = units[:, 0]
    units_per_stratum = np.bincount(stratum_of_unit)
    if (units_per_stratum < 2).any():
        raise EstimationError("Every stratum needs at least two primary sampling units.")

    shuffled = np.lexsort((np.random.default_rng(0).random(len(units)), stratum_of_unit))
    units_before = units_per_stratum.cumsum() - units_per_stratum
    place_in_stratum = np.argsort(shuffled) - units_before[stratum_of_unit]
    pairs_per_stratum = units_per_stratum // 2
    last_pair = pairs_per_stratum[stratum_of_unit] - 1
    pair_in_stratum = np.minimum(place_in_stratum // 2, last_pair)
    pairs_before = pairs_per_stratum.cumsum() - pairs_per_stratum
    pair = pair_in_stratum + pairs_before[stratum_of_unit]

    # In a triple, two units move one way and the third moves twice as far the other way.
    in_triple = (units_per_stratum[stratum_of_unit] % 2 == 1) & (pair_in_stratum == last_pair)
    balance = np.where(in_triple, np.sqrt(0.5), 1)
    swing = np.where(place_in_stratum % 2 == 1, -1 / balance, balance) / np.sqrt(MULTIPLIER)

    pairs = int(pair.max() + 1)
    replicates = min(2 ** pairs.bit_length(), _MOST_REPLICATES)
    # The matrix's first row is all ones, so it is not used.
    signs = hadamard(replicates)[1 + pair % (replicates - 1)]
    factors = np.asarray(1 + signs * swing[:, None])
    return factors[unit_of_record.ravel()]
