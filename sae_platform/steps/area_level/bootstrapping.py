"""The bootstrap's errors, which run through benchmarking."""

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit, back_transform, bootstrap_mse
from sae_platform.estimators.area_level.scales import invert, slope

from .adjusting import adjust, limits
from .fitted import AreaModel
from .settings import AreaModelSettings


def bootstrapped_mse(
    model: AreaModel, frame: pd.DataFrame, controls: pd.DataFrame, settings: AreaModelSettings
) -> np.ndarray:
    """Redraw the areas, the survey and the control totals, then refit and benchmark.

    A total shares the sampling errors of its areas, as far as its own variance allows. Areas of the smaller
    models, and any update to the model, are drawn with their analytic errors.
    """
    assert model.plain is not None
    fit = model.plain
    universe = model.problem.areas.universe
    scale = settings.model.scale
    random = np.random.default_rng(1)
    place, group = universe.index.get_indexer(frame.index), controls.index.get_indexer(frame.control)
    inside, start = place >= 0, (frame.estimate * frame.scale).to_numpy()
    unit = (universe * (frame.scale * frame.growth).reindex(universe.index, fill_value=1)).to_numpy()
    value = back_transform(fit, scale=scale)
    pull = slope(value.estimate, scale) * unit
    own_sd = np.sqrt((frame.mse.fillna(0).to_numpy() - inside * (value.mse * unit**2)[place]).clip(0))

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(group[group >= 0], values[group >= 0], len(controls))

    shared = by_group(inside * np.where(fit.in_fit, pull**2 * fit.sampling_variance, 0)[place])
    variances = controls.variance.to_numpy(dtype=float)
    loading = np.minimum(
        controls.overlap.to_numpy(dtype=float), np.sqrt(variances / np.where(shared > 0, shared, np.inf))
    )
    remainder = np.sqrt(np.maximum(variances - loading**2 * shared, 0))
    least, most = map(by_group, limits(frame.universe, settings))

    def error(refit: FayHerriotFit, truth: np.ndarray) -> np.ndarray:
        true = np.where(
            inside, (invert(truth, scale) * unit)[place], start
        ) + own_sd * random.standard_normal(len(frame))
        counts = back_transform(refit, scale=scale).estimate.clip(settings.bounds[0]) * unit
        true = np.where(frame.mark.isna(), true, start)
        noise = loading * by_group(inside * np.nan_to_num(pull * (refit.direct - truth))[place])
        totals = np.clip(
            by_group(true) + noise + remainder * random.standard_normal(len(shared)), least + 1e-6, most
        )
        return np.asarray(
            adjust(
                np.where(inside, counts[place], start), frame, pd.Series(totals, controls.index), settings
            ).estimate
            - true
        )

    mse = bootstrap_mse(fit, replicates=settings.model.replicates, error=error)
    return np.where(frame.mark.isna(), mse, frame.mse)
