"""Areas' shares of a total, forecast from those of earlier years, with errors from earlier forecasts."""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats

# With fewer errors than this, their spread says too little.
FEWEST_ERRORS = 30
# Errors shrink with size, but no faster than if an area were a sum of independent parts.
_POWERS = np.linspace(0, -0.5, 26)


def smoothed_shares(figures: Floats, ages: Floats, memory: float) -> Floats:
    """Return each area's mean share, in which a year counts ``memory`` times as much as the year after it.

    ``figures`` has shape (areas, years) and no gap, and ``ages`` says how many years ago each column was.
    """
    weights = memory ** (ages - ages.min())
    return np.asarray(figures / figures.sum(axis=0) @ weights / weights.sum())


class Spread(NamedTuple):
    """For each area, the root mean square of its log error, and the size that holds most such errors."""

    root_mean_square: Floats
    reach: Floats


def spread_by_size(errors: Floats, sizes: Floats, new_sizes: Floats, level: float = 0.9) -> Spread:
    """Find how far off a forecast may be, from the log errors of earlier ones and their positive sizes.

    An error's scale is taken to be a power of the size. The errors have long tails, so the power is the
    likeliest for Laplace's distribution, and the reach is the ``level`` quantile of the scaled errors. The
    results have the shape of ``new_sizes``, and are NaN where that is not positive, or with too few errors.
    """
    if np.count_nonzero(np.abs(errors) > 1e-9) < FEWEST_ERRORS:
        unknown = np.full(new_sizes.shape, np.nan)
        return Spread(unknown, unknown)
    sizes_alike = sizes / np.exp(np.log(sizes).mean())
    power = min(_POWERS, key=lambda each: np.mean(np.abs(errors) / sizes_alike**each))
    scaled = np.abs(errors) / sizes**power
    scale = np.exp(power * np.log(np.where(new_sizes > 0, new_sizes, np.nan)))
    return Spread(scale * np.sqrt(np.mean(scaled**2)), scale * np.quantile(scaled, level))
