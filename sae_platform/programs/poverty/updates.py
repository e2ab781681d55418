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
from sae_platform.steps.area_level.model import ESTIMATE_COLUMNS
from sae_platform.steps.area_level.tables import this_year
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, amount, fraction

from .counties import SNAP_MEAN
from .settings import PovertySettings
from .states import inflated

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
    ),
)


@table_asset(UPDATES)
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
    rows = model_estimates.by_area().assign(direct_change=np.nan, factor=1.0, direct_weight=0.0)
    if not direct_five_year.rows:
        return Output([rows.reset_index()[UPDATES.names]])
    one, five = (
        inflated(direct_estimates.by_area().query("placed"), settings).reindex(rows.index),
        this_year(direct_areas),
    )
    smoothed = this_year(smoothed_variances).reindex(rows.index)
    # The 5-year variance is the steadier, so it is scaled up in place of smoothing the 1-year one again.
    steady = five.log_variance * (smoothed.variance / smoothed.raw_variance).fillna(1)
    variance = 0.8 * (one.log_variance / five.log_variance).median() * steady
    change = np.log(
        (one.poor_children / five.numerator).where(
            (one.poor_children > 0) & (five.numerator > 0) & (variance > 0)
        )
    )
    counts = (
        predictors.frame()
        .pivot(index="geoid", columns="predictor", values="value")
        .where(lambda each: each > 0)
    )
    x = (
        np.log(counts.snap / counts[SNAP_MEAN]).to_frame("log_snap_change")
        if SNAP_MEAN in counts
        else pd.DataFrame(index=rows.index)
    )
    # The change is fitted in large counties, and is not stretched past their range.
    x = x.fillna(x.median()).clip(x[change.notna()].min(), x[change.notna()].max(), axis=1)
    try:
        fit = fay_herriot(change, variance, x, method="amrl_yl")
    except EstimationError as error:
        raise InputError(
            f"The change from five years to one cannot be fitted. {error} Or set poverty.acs_period to 5."
        ) from None
    factor = back_transform(fit, scale="log").estimate
    estimate = rows.estimate * factor
    rows = rows.assign(
        estimate=estimate,
        mse=rows.mse * factor**2 + estimate**2 * fit.mse,
        covariance=rows.covariance * factor**2 + estimate**2 * (fit.direct_weight * variance).fillna(0),
        direct_change=change,
        factor=factor,
        direct_weight=fit.direct_weight,
    )
    figures = {"model_variance": fit.model_variance, "counties_fitted": int(fit.in_fit.sum()), "aic": fit.aic}
    figures |= {
        f"coefficient {term}": float(value) for term, value in zip(fit.terms, fit.coefficients, strict=True)
    }
    return Output([rows.reset_index()[UPDATES.names]], figures=figures)
