"""Several indications of the same county figures, made into one (Working Paper 21, 7.3.4 and 7.3.5)."""

import numpy as np

from sae_platform.estimators.arguments import Floats, Index


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The ratio, or 0 where the denominator is not positive."""
    zeros = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=zeros, where=denominator > 0)


def common_sizes(values: Floats) -> Floats:
    """Find each county's size, when every indication is taken as some multiple of it.

    ``values`` has shape (counties, indications), with NaN for a gap. The result has shape (counties,), and is
    NaN for a county that no indication has.
    """
    is_seen = np.isfinite(values)
    known = np.nan_to_num(values)
    sizes = np.ones(len(values))
    for _ in range(200):
        multiples = _ratio(known.sum(axis=0), sizes @ is_seen)
        implied_sizes = _ratio(known, multiples)
        indications = is_seen @ (multiples > 0).astype(float)
        previous = sizes
        sizes = _ratio(implied_sizes.sum(axis=1), indications)
        if np.allclose(previous, sizes, rtol=1e-10, atol=0):
            break
    return np.where(is_seen.any(axis=1), sizes, np.nan)


def fill(values: Floats, sizes: Floats, pool: Index, pool_total: Floats) -> Floats:
    """Fill one indication's gaps by size, so that scaling does not hand their share to the other counties.

    All arrays have shape (counties,). Counties with the same ``pool``, other than -1, share the
    ``pool_total`` that each of them carries.
    """
    is_pooled = pool >= 0
    pools = pool[is_pooled]
    pool_size = np.bincount(pools, sizes[is_pooled])[pools]
    weights = np.where(pool_size > 0, sizes[is_pooled], 1)
    filled = values.copy()
    filled[is_pooled] = pool_total[is_pooled] * weights / np.bincount(pools, weights)[pools]
    is_seen = np.isfinite(filled)
    return np.where(is_seen, filled, sizes * _ratio(filled[is_seen].sum(), sizes[is_seen].sum()))


def scale(counties: Floats, district: Index, districts: Floats, total: float) -> tuple[Floats, Floats]:
    """Scale an indication's districts to the state's ``total``, and its counties to their district.

    ``counties`` and their ``district``, which counts from 0, have shape (counties,). ``districts`` has the
    indication's own district figures, and NaN where the counties' sum must serve. Returns the scaled counties
    and the scaled districts.
    """
    sums = np.bincount(district, counties, districts.size).astype(np.float64)
    indicated = np.where(np.isnan(districts) | (sums == 0) | (districts <= 0), sums, districts)
    scaled = total * _ratio(indicated, indicated.sum())
    return counties * _ratio(scaled, sums)[district], scaled


def composite(scaled: Floats, weights: Floats, seen: Floats) -> Floats:
    """Return the weighted mean of each county's indications, with shape (counties,).

    ``scaled`` and ``seen`` have shape (counties, indications), and ``weights`` has one value for each
    indication. One that was filled in, and so not seen, counts only if all of the county's were.
    """
    county_weights = weights * seen
    county_weights = np.where(county_weights.any(axis=1, keepdims=True), county_weights, weights)
    return _ratio((county_weights * scaled).sum(axis=1), county_weights.sum(axis=1))
