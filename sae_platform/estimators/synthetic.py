"""The synthetic estimator and its relatives (Working Paper 21, chapters 2 and 8).

Rates are (areas, samples) or (classes, samples): the full sample, and then each replicate.
"""

from typing import NamedTuple

import numpy as np

from .area_level.fay_herriot import fay_herriot
from .arguments import EstimationError, Floats, Index


def synthetic(population: Floats, class_rates: Floats) -> Floats:
    """The classes' rates, weighted by each area's own (areas, classes) population."""
    return population @ class_rates / population.sum(axis=1, keepdims=True)


def regression_adjustment(biases: Floats, region_covariates: Floats, covariates: Floats) -> Floats:
    """Each area's relative bias, from the least squares line through the regions'.

    The paper writes the regions' model in ratio-adjusted estimates, which have no bias left there. It must be
    fitted to the plain synthetic ones.
    """
    known = ~np.isnan(biases[:, 0])
    design, areas = (np.column_stack([np.ones(len(x)), x]) for x in (region_covariates[known], covariates))
    if len(design) <= design.shape[1]:
        raise EstimationError(
            f"{design.shape[1] - 1} covariate(s) need a sample in {design.shape[1] + 1} regions, and there "
            f"is one in {len(design)}."
        )
    filled = np.where(np.isnan(biases), biases[:, :1], biases)[known]
    return areas @ np.linalg.lstsq(design, filled, rcond=None)[0]


class Composite(NamedTuple):
    """The direct estimate's weight, the composite's MSE, and that of the indirect estimate alone."""

    weight: Floats
    mse: Floats
    indirect_mse: Floats


def composite_weights(
    direct: Floats, variance: Floats, indirect: Floats, groups: Index | None = None
) -> Composite:
    """Schaible's weight, ``MSE(indirect) / (MSE(indirect) + variance)``.

    The indirect MSE is taken as one multiple of ``p * (1 - p)`` in all areas. It is estimated from how far
    the direct rates stray beyond their sampling error, by Li and Lahiri's adjusted likelihood, which never
    gives 0. Indirect rates that were scaled to the direct ones in ``groups`` are judged within those groups,
    if those leave 5 to spare.
    """
    scale = indirect * (1 - indirect)
    scale, seen = scale.clip(max(np.median(scale) / 10, 1e-6)), ~np.isnan(direct)
    if groups is not None and seen.sum() < np.unique(groups[seen]).size + 5:
        groups = None
    dummies = None if groups is None else groups[:, None] == np.unique(groups[seen])[1:]
    fit = fay_herriot((direct - indirect) / np.sqrt(scale), variance / scale, dummies, method="amrl")
    spread = scale * (fit.model_variance + (groups is None) * float(fit.coefficients[0]) ** 2)
    total = np.where(seen, spread + variance, np.inf)
    weight, doubt = spread / total, 2 * scale**2 / np.sum((scale / total) ** 2)
    return Composite(weight, (1 - weight) * spread + 2 * (1 - weight) ** 2 * doubt / total, spread)
