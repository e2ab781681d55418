"""Figures that are published as the source gives them: controlled ones, and bounds."""

import numpy as np

from sae_platform.estimators import transform
from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.scales import Scale, slope

from .fitted import AreaModel
from .tables import BOUNDS


def mean_square_beyond(distance: Floats) -> Floats:
    """``E[(Z - distance)**2]`` for a standard normal Z, given that it is above ``distance``."""
    from scipy.special import erfcx

    hazard = np.sqrt(2 / np.pi) / erfcx(distance.clip(-30, 30) / np.sqrt(2))
    return np.asarray(1 + distance.clip(max=30) ** 2 - distance.clip(max=30) * hazard)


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
        bound = rate[is_bound]
        on_scale = transform(bound, 0 * bound, scale=scale).estimate
        # The survey's figure is what passed the bound, so its sampling error is part of the spread.
        rate_slope = slope(bound, scale)
        own_slope = slope(model.rate[is_bound], scale)
        sampling_variance = np.nan_to_num(model.sampling_variance[is_bound]) / own_slope**2
        spread = np.sqrt(model.regression_sd[is_bound] ** 2 + sampling_variance)
        outward = np.where(areas.mark[is_bound] == "top_coded", 1, -1)
        distance = outward * (on_scale - model.fit.synthetic[is_bound]) / spread
        mse[is_bound] = np.nan_to_num(mean_square_beyond(distance) * (spread * rate_slope) ** 2)
    return rate, mse
