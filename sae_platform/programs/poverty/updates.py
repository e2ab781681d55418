"""From five years to the last of them.

The 1-year sample is a fifth of the 5-year one. So the gap between a county's two log estimates has four
fifths of the 1-year variance, and its error is uncorrelated with the 5-year estimate's. It is modelled on its
own.
"""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import EstimationError, back_transform, fay_herriot
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.area_level.model import ESTIMATE_COLUMNS, coefficient_figures
from sae_platform.steps.area_level.tables import this_year
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.outliers import FAR
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .counties import SNAP_MEAN, predictor_counts
from .direct import placed_counties
from .settings import PovertySettings
from .survey_totals import inflated

UPDATES = Contract(
    "model_updates",
    "One row per county: the 5-year model's estimate, brought to the year.",
    ("geoid",),
    (
        COUNTY,
        *ESTIMATE_COLUMNS,
        Column(
            "direct_change", "number", "The log of its 1-year estimate over its 5-year one", optional=True
        ),
        amount("factor", "The modelled ratio of the year to the five", optional=False),
        fraction("direct_weight", "The weight on its own change", optional=False),
        FLAGS,
    ),
)


def snap_change(predictors: Table, is_fitted: pd.Series) -> pd.DataFrame:
    """The log of the year's SNAP recipients over their 5-year mean. Without that mean, there is no column."""
    counts = predictor_counts(predictors).replace(0, np.nan)
    design = pd.DataFrame(index=is_fitted.index)
    if SNAP_MEAN in counts:
        design["log_snap_change"] = np.log(counts.snap / counts[SNAP_MEAN])
    design = design.fillna(design.median())
    # The change is fitted in large counties, and is not stretched past their range.
    return design.clip(design[is_fitted].min(), design[is_fitted].max(), axis=1)


@table_asset(UPDATES, when=lambda settings: settings.combines_periods)
def model_updates(
    model_estimates: Table,
    direct_estimates: Table,
    direct_five_year: Table,
    direct_areas: Table,
    smoothed_variances: Table,
    predictors: Table,
    settings: PovertySettings,
) -> Output:
    """Regresses the large counties' change on the change in SNAP, and applies it to all."""
    rows = model_estimates.by_area().assign(direct_change=np.nan, factor=1.0, direct_weight=0.0, flags="")
    if not direct_five_year.rows:
        return Output([rows.reset_index()[UPDATES.names]])
    one_year = inflated(placed_counties(direct_estimates), settings.margin_inflation).reindex(rows.index)
    five_year = this_year(direct_areas)
    smoothed = this_year(smoothed_variances).reindex(rows.index)
    # The 5-year variance is the steadier, so it is scaled up in place of smoothing the 1-year one again.
    steady = five_year.log_variance * (smoothed.variance / smoothed.raw_variance).fillna(1)
    variance = 0.8 * (one_year.log_variance / five_year.log_variance).median() * steady
    is_fitted = (one_year.poor_children > 0) & (five_year.numerator > 0) & (variance > 0)
    change = np.log((one_year.poor_children / five_year.numerator).where(is_fitted))
    try:
        fit = fay_herriot(change, variance, snap_change(predictors, is_fitted), method="amrl_yl")
    except EstimationError as error:
        raise InputError(
            f"The change from five years to one cannot be fitted. {error} Or set poverty.acs_period to 5."
        ) from None
    factor = back_transform(fit, scale="log").estimate
    estimate = rows.estimate * factor
    is_far = settings.model.flag_far_areas & (np.abs(fit.standardized_residuals) > FAR)
    rows = rows.assign(
        estimate=estimate,
        mse=rows.mse * factor**2 + estimate**2 * fit.mse,
        covariance=rows.covariance * factor**2 + estimate**2 * (fit.direct_weight * variance).fillna(0),
        direct_change=change,
        factor=factor,
        direct_weight=fit.direct_weight,
        flags=raise_flags({CommonFlag.FAR_FROM_PREDICTION: is_far}),
    )
    figures = {"model_variance": fit.model_variance, "counties_fitted": int(fit.in_fit.sum()), "aic": fit.aic}
    return Output([rows.reset_index()[UPDATES.names]], figures=figures | coefficient_figures(fit))
