"""The error of a figure, judged by the errors that its method made in earlier years."""

from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats


class Spread(NamedTuple):
    """Each area's root mean squared error, and the margin on either side of its interval."""

    se: Floats
    margin: Floats


def spread_from(errors: Floats, past_traits: Floats, traits: Floats, level: float = 0.9) -> Spread:
    """Give each area the errors of past cases that are like it.

    The size of an error is taken to be ``exp(a + traits @ b)``, fitted by least squares on its logarithm.
    The margin is that size times a quantile of the past errors over their own sizes, so it needs no normal
    law. No trait is taken beyond its past range.

    Parameters
    ----------
    errors : (cases,) the past errors, each as a part of its area's figure
    past_traits, traits : (cases, k) and (areas, k), such as the logarithm of the population
    level : the share of errors that the margin should hold

    Examples
    --------
    >>> size = np.array([[0.0], [0.0], [1.0], [1.0]])
    >>> spread_from(np.array([0.4, -0.4, 0.1, -0.1]), size, size[1:3]).margin.round(3)
    array([0.4, 0.1])
    """
    is_off = errors != 0
    if not is_off.any():
        return Spread(np.zeros(len(traits)), np.zeros(len(traits)))
    centre = past_traits[is_off].mean(axis=0)
    logs = np.log(np.abs(errors[is_off]))
    slopes = np.linalg.lstsq(past_traits[is_off] - centre, logs - logs.mean(), rcond=1e-9)[0]
    standardised = np.abs(errors) / np.exp((past_traits - centre) @ slopes)
    within_range = traits.clip(past_traits.min(axis=0), past_traits.max(axis=0))
    size = np.exp((within_range - centre) @ slopes)
    return Spread(size * np.sqrt(np.mean(standardised**2)), size * np.quantile(standardised, level))
