"""The errors of larger areas that are sums of the model's estimates, before benchmarking."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.estimators.area_level.sum_errors import shared_error
from sae_platform.geography.hierarchy import ancestors

from .fitted import AreaModel


def _shared(model: AreaModel, published: pd.Index, levels: Sequence[pd.Series]) -> pd.Series:
    """What the covariances add to each sum of the last level, for the areas that one model serves.

    Areas may stray together at that level or at any below it. Each is tried, and the largest counts.
    """
    areas = model.problem.areas
    is_summed = model.problem.serves & areas.index.isin(published) & areas.mark.isna().to_numpy()
    linearised = model.linearised.scaled(np.where(is_summed, areas.universe, 0))
    sums, names = pd.factorize(levels[-1].reindex(areas.index).fillna(""))
    errors = []
    for level in levels:
        groups = pd.MultiIndex.from_arrays([sums, level.reindex(areas.index).fillna("")]).factorize()[0]
        errors.append(shared_error(linearised, groups, sums))
    return pd.Series(np.max(errors, axis=0).clip(min=0), names)


def sum_errors(
    models: Sequence[AreaModel], areas: pd.DataFrame, mse: pd.Series, larger: pd.DataFrame
) -> pd.Series:
    """The MSE of each larger area's sum before benchmarking. ``mse`` is that of each area's numerator.

    None is needed where every area is held to the total of its own parent.
    """
    published = areas.index[areas.is_published]
    if (areas.control == areas.parent)[published].all():
        return pd.Series(dtype=float)
    levels = ancestors(areas.parent, larger.parent)
    errors = [pd.Series(dtype=float)]
    for depth, level in enumerate(levels, 1):
        independent = mse[published].groupby(level[published]).sum()
        # The models are fitted to mostly the same samples, so their shared errors add as deviations.
        shared_sd = pd.Series(0.0, independent.index)
        for model in models:
            shared = _shared(model, published, levels[:depth])
            shared_sd += np.sqrt(shared.reindex(independent.index, fill_value=0))
        errors.append(independent + shared_sd**2)
    return pd.concat(errors)
