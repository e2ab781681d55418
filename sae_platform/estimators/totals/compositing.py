"""Several indications of the same county figures, made into one (Working Paper 21, 7.3.4 and 7.3.5)."""

import numpy as np

from sae_platform.estimators.arguments import Floats, Index


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)


def common_sizes(values: Floats) -> Floats:
    """Each county's size, when every indication is taken as some multiple of it. NaN if none has the county.

    ``values`` is (counties, indications), with NaN for a gap.
    """
    seen, known = np.isfinite(values), np.nan_to_num(values)
    sizes = np.ones(len(values))
    for _ in range(200):
        multiples = _ratio(known.sum(axis=0), sizes @ seen)
        before, sizes = (
            sizes,
            _ratio(_ratio(known, multiples).sum(axis=1), seen @ (multiples > 0).astype(float)),
        )
        if np.allclose(before, sizes, rtol=1e-10, atol=0):
            break
    return np.where(seen.any(axis=1), sizes, np.nan)


def fill(values: Floats, sizes: Floats, pool: Index, pool_total: Floats) -> Floats:
    """One indication with its gaps filled by size, so that scaling does not hand their share to the others.

    Counties with the same ``pool``, other than -1, share the ``pool_total`` that each of them carries.
    """
    filled, pooled = values.copy(), pool >= 0
    weights = np.where(np.bincount(pool[pooled], sizes[pooled])[pool[pooled]] > 0, sizes[pooled], 1)
    filled[pooled] = pool_total[pooled] * weights / np.bincount(pool[pooled], weights)[pool[pooled]]
    seen = np.isfinite(filled)
    return np.where(seen, filled, sizes * _ratio(filled[seen].sum(), sizes[seen].sum()))


def scale(counties: Floats, district: Index, districts: Floats, total: float) -> tuple[Floats, Floats]:
    """Districts scaled to the state, and counties to their district.

    ``districts`` has the indication's own district figures, and NaN where the counties' sum must serve.
    """
    sums = np.bincount(district, counties, districts.size).astype(np.float64)
    own = np.where(np.isnan(districts) | (sums == 0) | (districts <= 0), sums, districts)
    scaled = total * _ratio(own, own.sum())
    return counties * _ratio(scaled, sums)[district], scaled


def composite(scaled: Floats, weights: Floats, seen: Floats) -> Floats:
    """The weighted mean of each county's indications. One that was filled in counts only if all were."""
    own = weights * seen
    own = np.where(own.any(axis=1, keepdims=True), own, weights)
    return _ratio((own * scaled).sum(axis=1), own.sum(axis=1))
