"""The error of a figure that is known only to lie beyond a bound, such as a median of "250,000 or more"."""

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

from .scales import Scale, slope, transform

_FARTHEST = 30


def bound_mse(bound: Floats, is_top: Mask, centre: Floats, spread: Floats, scale: Scale) -> Floats:
    """The mean square of the distance from each bound to the figure beyond it.

    All arrays have shape (bounds,), and ``is_top`` marks the bounds that the figure lies above.

    The figure is taken as normal on the model's scale, with the mean ``centre`` and the standard deviation
    ``spread``, and cut off at the bound. For a standard normal Z above d, ``E[(Z - d)**2]`` is
    ``1 + d**2 - d*h``, where h is the normal density at d over its upper tail.
    """
    from scipy.special import erfcx

    on_scale = transform(bound, np.zeros_like(bound), scale=scale).estimate
    outward = np.where(is_top, 1, -1)
    distance = (outward * (on_scale - centre) / spread).clip(max=_FARTHEST)
    hazard = np.sqrt(2 / np.pi) / erfcx(distance.clip(min=-_FARTHEST) / np.sqrt(2))
    return np.asarray((1 + distance**2 - distance * hazard) * (spread * slope(bound, scale)) ** 2)
