"""The rates and errors of one level of areas, states or counties, from their indirect rates."""

import numpy as np
import pandas as pd

from sae_platform.estimators import EstimationError
from sae_platform.estimators.synthetic import Composite, composite_weights
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.outliers import is_far
from sae_platform.steps.survey.replicates import replicate_estimate

from .flags import HealthFlag
from .settings import HealthSettings

# The indirect estimator that a method starts from. An area with too little sample keeps that one.
_STARTS_FROM = {"composite": "ratio_adjusted", "woodruff": "synthetic"}


def steady_variance(direct: pd.DataFrame, indirect: pd.Series) -> pd.Series:
    """The sampling variance of each area in some rows of ``direct_estimates``, given its indirect rate.

    A small sample's own variance follows its rate, and is zero if nobody has the outcome. With microdata it
    is replaced by the binomial one at the indirect rate, times the areas' pooled design effect. A variance
    that is zero by chance counts toward that. One that must be, because the sample is one cluster, does not.
    """
    if direct.effective_size.isna().all():
        return direct.variance
    usable = direct[(direct.effective_size > 2) & ~direct.is_one_cluster]
    binomial = (usable.rate * (1 - usable.rate)).sum()
    observed = (usable.variance * (usable.effective_size - 1)).sum()
    design_effect = max(observed / binomial, 1) if binomial else 1
    return design_effect * (indirect * (1 - indirect)).clip(lower=1e-6) / direct.effective_size


def _composite(
    rows: pd.DataFrame, direct: pd.DataFrame, variance: pd.Series, larger: pd.DataFrame, blend: Composite
) -> pd.DataFrame:
    """The rows with each indirect rate moved toward the direct one, by Schaible's weight."""
    indirect_weight = 1 - blend.weight
    # The area's own sample is a part of that of the larger area, to which its indirect rate was scaled.
    covariance = (larger.weight * variance).fillna(0)
    return rows.assign(
        estimate=rows.estimate + blend.weight * (direct.rate - rows.estimate).fillna(0),
        mse=blend.mse
        + indirect_weight**2 * larger.variance
        + 2 * blend.weight * indirect_weight * covariance,
        direct_weight=blend.weight,
        method=rows.method.mask(direct.rate.notna(), "composite"),
    )


def _woodruff(
    rows: pd.DataFrame, direct: pd.DataFrame, variance: pd.Series, settings: HealthSettings
) -> pd.DataFrame:
    """The rows with Woodruff's rate in each area that has enough records."""
    has_enough = direct.records >= settings.min_records
    # The correction is taken to change every area's variance by the same ratio, unless none has a variance.
    ratio = direct.woodruff_variance.sum() / max(direct.variance.sum(), 1e-300)
    return rows.assign(
        estimate=rows.estimate.mask(has_enough, direct.woodruff.clip(0, 1)),
        mse=rows.mse.mask(has_enough, variance * (ratio or 1)),
        method=rows.method.mask(has_enough, "woodruff"),
    )


def estimate_level(
    indirect: pd.DataFrame, direct: pd.DataFrame, larger: pd.DataFrame, settings: HealthSettings
) -> pd.DataFrame:
    """Each area's ``estimate``, ``mse``, ``direct_weight``, ``sampling_se``, ``method`` and ``flags``.

    Parameters
    ----------
    indirect : (areas, samples) the indirect rates in the full sample, as ``rate``, and in each replicate
    direct : the table ``direct_estimates``, indexed by area
    larger : for each area, the larger ``area`` that its rate was scaled to, that one's sampling ``variance``,
        and this area's ``weight`` in it. Both are 0 if the rate was not scaled. The direct rates share that
        sampling error, and so their gaps from the indirect ones cannot show it.
    """
    direct = direct.loc[indirect.index]
    rows = pd.DataFrame({"estimate": indirect.rate.clip(0, 1)}).assign(
        mse=np.nan,
        direct_weight=np.nan,
        sampling_se=np.nan,
        method=_STARTS_FROM.get(settings.method, settings.method),
    )
    if len(indirect.columns) > 2:
        rows["sampling_se"] = np.sqrt(replicate_estimate(indirect, settings.replicate_multiplier).variance)
    variance = steady_variance(direct, rows.estimate)
    groups = pd.factorize(larger.area)[0] if larger.weight.any() else None
    try:
        blend = composite_weights(
            direct.rate.to_numpy(), variance.to_numpy(), rows.estimate.to_numpy(), groups
        )
    except EstimationError:
        return rows.assign(flags=HealthFlag.NO_ERROR_ESTIMATE.value)
    # The replicates and the larger area's variance measure the same error, so only the greater is added.
    rows["mse"] = blend.indirect_mse + np.fmax(larger.variance, rows.sampling_se**2)
    if settings.method == "composite":
        rows = _composite(rows, direct, variance, larger, blend)
    elif settings.method == "woodruff":
        rows = _woodruff(rows, direct, variance, settings)
    uses_own_sample = rows.method.isin(["composite", "woodruff"])
    gap_se = np.sqrt(blend.indirect_mse + variance)
    # The flag would say something of a direct rate that has too few records to be published.
    is_shown = ~(direct.records < settings.min_records)
    is_unusual = is_far(direct.rate, indirect.rate, gap_se) & is_shown
    flags = raise_flags({CommonFlag.FAR_FROM_PREDICTION: is_unusual})
    return rows.assign(sampling_se=rows.sampling_se.mask(uses_own_sample), flags=flags)
