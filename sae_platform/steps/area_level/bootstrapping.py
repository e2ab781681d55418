"""The bootstrap's errors, which run through benchmarking."""

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit, back_transform, bootstrap_mse
from sae_platform.estimators.area_level.scales import invert, slope
from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.last_digits import without_residue

from .adjusting import adjust, limits
from .fitted import AreaModel
from .settings import AreaModelSettings


def bootstrapped_mse(
    model: AreaModel, areas: pd.DataFrame, controls: pd.DataFrame, settings: AreaModelSettings
) -> Floats:
    """Each published area's MSE, from redrawing the areas, the survey and the control totals.

    Each draw is refitted and benchmarked. A total shares the sampling errors of its areas, as far as its own
    variance allows. Areas of the smaller models, and any update to the model, are drawn with their analytic
    errors.

    Parameters
    ----------
    model : the full model
    areas : the published areas. ``scale`` is the factor that benchmarking puts on an area's error, and
        ``growth`` is the factor that an update put on its estimate.
    controls : the rows of direct_totals that have a total
    """
    assert model.plain is not None
    fit = model.plain
    model_scale = settings.model.scale
    random = np.random.default_rng(1)
    universe = model.problem.areas.universe
    place_in_model = universe.index.get_indexer(areas.index)
    control_of_area = controls.index.get_indexer(pd.Index(areas.control))
    is_held = control_of_area >= 0

    def published(values: Floats, otherwise: Floats | float = 0) -> Floats:
        """From a value for each of the model's areas to one for each published area."""
        return np.where(place_in_model >= 0, values[place_in_model], otherwise)

    def by_control(values: Floats) -> Floats:
        """From a value for each published area to their sum in each control area."""
        return np.asarray(np.bincount(control_of_area[is_held], values[is_held], len(controls)), dtype=float)

    estimate = (areas.estimate * areas.scale).to_numpy()
    count_per_rate = (
        universe * (areas.scale * areas.growth).reindex(universe.index, fill_value=1)
    ).to_numpy()
    rate = back_transform(fit, scale=model_scale)
    count_slope = slope(rate.estimate, model_scale) * count_per_rate
    analytic = areas.mse.fillna(0).to_numpy()
    unmodelled_sd = np.sqrt(without_residue(analytic - published(rate.mse * count_per_rate**2), analytic))

    # A total's error is a multiple of its areas' sampling errors, plus an independent remainder.
    shared_variance = by_control(published(np.where(fit.in_fit, count_slope**2 * fit.sampling_variance, 0)))
    total_variance = controls.variance.to_numpy(dtype=float)
    greatest_multiple = np.sqrt(total_variance / np.where(shared_variance > 0, shared_variance, np.inf))
    multiple = np.minimum(controls.overlap.to_numpy(dtype=float), greatest_multiple)
    remainder_sd = np.sqrt(without_residue(total_variance - multiple**2 * shared_variance, total_variance))
    least_total, most_total = map(by_control, limits(areas.universe, settings))

    def error(refit: FayHerriotFit, truth: Floats) -> Floats:
        true_counts = published(invert(truth, model_scale) * count_per_rate, estimate)
        true_counts += unmodelled_sd * random.standard_normal(len(areas))
        true_counts = np.where(areas.mark.isna(), true_counts, estimate)

        sampling_errors = published(np.nan_to_num(count_slope * (refit.direct - truth)))
        totals = by_control(true_counts) + multiple * by_control(sampling_errors)
        totals += remainder_sd * random.standard_normal(len(controls))
        totals = np.clip(totals, least_total + 1e-6, most_total)

        refitted_rate = back_transform(refit, scale=model_scale).estimate.clip(settings.bounds[0])
        counts = published(refitted_rate * count_per_rate, estimate)
        return adjust(counts, areas, pd.Series(totals, controls.index), settings).estimate - true_counts

    mse = bootstrap_mse(fit, replicates=settings.model.replicates, error=error)
    return np.where(areas.mark.isna(), mse, areas.mse)
