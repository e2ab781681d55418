"""Figures that are published as the source gives them: controlled ones, and bounds."""

import numpy as np

from sae_platform.estimators.area_level.bounds import bound_mse
from sae_platform.estimators.area_level.scales import Scale, slope
from sae_platform.estimators.arguments import Floats

from .fitted import AreaModel
from .flags import AreaFlag
from .tables import BOUNDS


def with_given_figures(model: AreaModel, scale: Scale) -> tuple[Floats, Floats]:
    """The rates and their MSEs, with each marked area at the source's figure.

    A controlled figure has no error. A bound's error is how far beyond it the true figure should lie,
    by the regression and the spread of areas about it.
    """
    areas = model.problem.areas
    is_marked = areas.mark.notna().to_numpy()
    rate = np.where(is_marked, areas.rate, model.rate)
    mse = np.where(is_marked, 0, model.mse)
    is_bound = areas.mark.isin(BOUNDS).to_numpy()
    if is_bound.any():
        # The survey's figure is what passed the bound, so its sampling error is part of the spread.
        rate_slope = slope(model.rate[is_bound], scale)
        sampling_variance = np.nan_to_num(model.sampling_variance[is_bound]) / rate_slope**2
        spread = np.sqrt(model.regression_sd[is_bound] ** 2 + sampling_variance)
        is_top = (areas.mark[is_bound] == AreaFlag.TOP_CODED.value).to_numpy()
        errors = bound_mse(rate[is_bound], is_top, model.fit.synthetic[is_bound], spread, scale)
        # A bound of 0 or 1 has no place on the model's scale, and nothing lies beyond it.
        mse[is_bound] = np.nan_to_num(errors)
    return rate, mse
