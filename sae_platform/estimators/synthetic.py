"""The synthetic estimator and its relatives (Working Paper 21, chapters 2 and 8).

Rates are (areas, samples) or (classes, samples): the full sample, and then each replicate.
"""

from typing import NamedTuple

import numpy as np

from .area_level.fay_herriot import fay_herriot
from .arguments import EstimationError, Floats, Index


def synthetic(population: Floats, class_rates: Floats) -> Floats:
    """Average the classes' rates with each area's own population as the weights.

    ``population`` has shape (areas, classes), ``class_rates`` shape (classes, samples), and the result shape
    (areas, samples).
    """
    return population @ class_rates / population.sum(axis=1, keepdims=True)


def regression_adjustment(biases: Floats, region_covariates: Floats, covariates: Floats) -> Floats:
    """Predict each area's relative bias from the least squares line through the regions' biases.

    ``biases`` has shape (regions, samples), with NaN for a region with no sample. The covariates have shapes
    (regions, covariates) and (areas, covariates), and the result has shape (areas, samples).

    The paper writes the regions' model in ratio-adjusted estimates, which have no bias left there. It must be
    fitted to the plain synthetic ones.
    """
    has_sample = ~np.isnan(biases[:, 0])
    design = np.column_stack([np.ones(has_sample.sum()), region_covariates[has_sample]])
    area_design = np.column_stack([np.ones(len(covariates)), covariates])
    if len(design) <= design.shape[1]:
        raise EstimationError(
            f"{design.shape[1] - 1} covariate(s) need a sample in {design.shape[1] + 1} regions, and there "
            f"is one in {len(design)}."
        )
    # A replicate that leaves a region with no sample takes the full sample's bias.
    filled = np.where(np.isnan(biases), biases[:, :1], biases)[has_sample]
    coefficients = np.linalg.lstsq(design, filled, rcond=None)[0]
    return area_design @ coefficients


class Composite(NamedTuple):
    """The direct estimate's weight, the composite's MSE, and that of the indirect estimate alone."""

    weight: Floats
    mse: Floats
    indirect_mse: Floats


def composite_weights(
    direct: Floats, variance: Floats, indirect: Floats, groups: Index | None = None
) -> Composite:
    """Find Schaible's weight on each direct rate, ``MSE(indirect) / (MSE(indirect) + variance)``.

    All arrays have shape (areas,), and ``direct`` is NaN for an area with no sample.

    The indirect rate's mean squared error (MSE) is taken as one multiple of ``p * (1 - p)`` in all areas. It
    is estimated from how far the direct rates stray beyond their sampling error, by Li and Lahiri's adjusted
    likelihood, which never gives 0. Indirect rates that were scaled to the direct ones in ``groups`` are
    judged within those groups, if there are at least 5 more sampled areas than groups.
    """
    scale = indirect * (1 - indirect)
    scale = scale.clip(max(np.median(scale) / 10, 1e-6))
    has_sample = ~np.isnan(direct)
    group_dummies = None
    if groups is not None:
        sampled_groups = np.unique(groups[has_sample])
        if has_sample.sum() >= sampled_groups.size + 5:
            group_dummies = groups[:, None] == sampled_groups[1:]
    fit = fay_herriot((direct - indirect) / np.sqrt(scale), variance / scale, group_dummies, method="amrl")
    multiple = fit.model_variance
    if group_dummies is None:
        # The intercept is a bias that all areas share.
        multiple += float(fit.coefficients[0]) ** 2
    indirect_mse = scale * multiple
    total = np.where(has_sample, indirect_mse + variance, np.inf)
    weight = indirect_mse / total
    variance_of_indirect_mse = 2 * scale**2 / np.sum((scale / total) ** 2)
    mse = (1 - weight) * indirect_mse + 2 * (1 - weight) ** 2 * variance_of_indirect_mse / total
    return Composite(weight, mse, indirect_mse)
