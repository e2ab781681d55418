"""A known part of an area's variance about the regression, beside the part that a model estimates."""

from dataclasses import replace

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

from .model_fit import ModelFit
from .scales import Scale, invert


def chance_variance(synthetic: Floats, universe: Floats, cluster_size: float, scale: Scale) -> Floats:
    """How far each area strays from the regression by chance alone, as a variance on the model's scale.

    Among N who come in clusters of m, a rate p has the variance ``m*p*(1 - p) / N``. Sampling error hides
    that in just the areas where it matters, so it is stated and not estimated.

    Parameters
    ----------
    synthetic : (areas,) the regression's value, on the model's scale
    universe : (areas,) N
    cluster_size : m. At 0 there is no such variance.
    """
    if not cluster_size:
        return np.zeros(universe.size)
    if scale == "arcsine":
        return np.minimum(cluster_size / universe, 1) / 4
    rate = invert(synthetic, scale).clip(1e-9, 1)
    rate_variance = rate * (1 - rate) * cluster_size / universe
    if scale == "log":
        return np.log1p(rate_variance / rate**2)
    if scale == "logit":
        return np.log1p(rate_variance / (rate * (1 - rate)).clip(1e-9) ** 2)
    return rate_variance


def with_extra_part(
    fit: ModelFit, direct: Floats, sampling_variance: Floats, extra_variance: Floats, in_fit: Mask
) -> ModelFit:
    """Complete a fit that took the extra variance for more sampling error.

    That part of the area's true value is predicted from its direct estimate alone, which gets the further
    weight ``extra / (sampling + extra)``. Every array has the shape (areas,).
    """
    weight = np.divide(
        extra_variance, sampling_variance + extra_variance, out=np.ones(direct.size), where=in_fit
    )
    weight[np.isnan(direct)] = 0
    rest = 1 - weight
    return replace(
        fit,
        estimate=fit.estimate + weight * np.nan_to_num(direct - fit.estimate),
        mse=rest**2 * fit.mse + rest * extra_variance,
        conditional_variance=rest**2 * fit.conditional_variance + rest * extra_variance,
        direct_weight=weight + rest * fit.direct_weight,
    )
