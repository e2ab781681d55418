"""Whether the errors that a table states can be taken at their word."""

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

# Survey software writes a variance of zero as rounding noise, which even in single precision is under this
# share of the figures.
_NOISE = 1e-6
# No real sample is this much more precise than the table's less precise quarter.
_BESIDE_OTHERS = 1e-5
# A figure that cannot be negative has a standard error of at most about itself, when it rests on one case.
_MOST_RELATIVE_ERROR = 3


def is_negligible(estimate: Floats, variance: Floats) -> Mask:
    """Whether each variance is zero, or too small to be anything but a zero with rounding noise.

    A design gives that when the area has one sampled cluster, or when all its answers agree. The arguments
    and the result have shape (areas,).
    """
    is_stated = ~np.isnan(estimate) & ~np.isnan(variance)
    if not is_stated.any():
        return is_stated
    error = np.sqrt(variance)
    size = np.maximum(np.abs(estimate), np.median(np.abs(estimate[is_stated])))
    limit = np.maximum(_NOISE * size, _BESIDE_OTHERS * np.quantile(error[is_stated], 0.75))
    # Figures that lie far from zero and close together can have real errors that are a tiny share of them.
    spread = np.ptp(estimate[is_stated])
    if spread > 0:
        limit = np.minimum(limit, 1e-4 * spread)
    return np.asarray(is_stated & (error <= limit))


def units_problem(estimate: Floats, variance: Floats, *, is_proportion: bool) -> str | None:
    """Say why the errors of figures that cannot be negative are too large to be true, or return None.

    The arrays have shape (areas,). The usual cause is that the errors are in other units than the figures.
    """
    is_stated = (estimate > 0) & (variance > 0)
    if not is_stated.any():
        return None
    figure = estimate[is_stated]
    error = np.sqrt(variance[is_stated])
    ratio = float(np.median(error / figure))
    if ratio > _MOST_RELATIVE_ERROR or (is_proportion and ratio > 1 and np.median(error) > 0.6):
        return f"larger than the estimates, typically {ratio:,.3g} times as large"
    if is_proportion and np.median(error) > 0.6:
        return "larger than the error of any proportion can be"
    return None
