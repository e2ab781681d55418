"""The step that smooths the sampling variances: its tables and checks."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, amount, fraction

from .diagnostics import VARIANCE_PICTURES
from .flags import AreaFlag
from .settings import AreaModelSettings
from .tables import AREA, BOUNDS, KEY, LAG
from .variances import CHOICES

_MOST_LEFT_OUT = 0.03

SMOOTHED_VARIANCES = Contract(
    "smoothed_variances",
    "One row per sampled area and year: its direct estimate on the model's scale, and the variance that is "
    "used. In the binomial model the estimate is the proportion, and each variance is one over an effective "
    "sample size.",
    tuple(KEY),
    (
        AREA,
        LAG,
        Column("direct", "number", "The direct estimate on the model's scale", optional=True),
        amount("raw_variance", "The survey's variance of it"),
        amount("fitted_variance", "The variance function's value"),
        amount("variance", "The variance that the model uses"),
        amount("expected_cv", "The relative standard error that the variance function expects"),
        amount("sample_size", "The sample's size, or its proxy"),
        amount("degrees_of_freedom", "Those of the raw variance"),
        fraction("raw_weight", "The raw variance's weight in the smoothed one"),
        FLAGS,
    ),
)
SMOOTHED_CANDIDATES = Contract(
    "smoothed_candidates",
    "One row per variance function that the inputs allow.",
    CHOICES,
    (
        Column("form", "text", "How the variance depends on the area's rate"),
        Column("design", "text", "How it depends on the sample"),
        Column("degrees_of_freedom", "text", "Where the degrees of freedom come from"),
        Column("chosen", "boolean", "Whether it is the one used"),
        Column("converged", "boolean", "Whether its fit converged"),
        Column("aic", "number", "Akaike's criterion; less is better", optional=True),
        amount("precision", "Alpha; empty if it is infinite, so that the function is taken as exact"),
        amount("df_factor", "Kappa; empty if it is infinite"),
        Column("coefficients", "text", "Gamma, by term"),
    ),
    may_be_empty=True,
)


@check(blocking=True)
def smoothing_converged(smoothed_candidates: Table) -> Iterator[str]:
    """The chosen variance function's fit converged."""
    chosen = smoothed_candidates.frame().query("chosen")
    if chosen.empty:
        raise NothingToTest("no variance function was fitted")
    for row in chosen.query("not converged").itertuples():
        yield f"{row.form}, {row.design}, {row.degrees_of_freedom} did not"


@check(blocking=False)
def variances_were_smoothed(smoothed_candidates: Table, settings: AreaModelSettings) -> Iterator[str]:
    """There are enough sampled areas, with some measure of sample size, to fit a variance function."""
    if not settings.smoothing.enabled:
        raise NothingToTest("smoothing is off")
    if not smoothed_candidates.rows:
        yield "there are too few sampled areas, or no sizes, so the raw variances are used as they are"


@check(blocking=False)
def model_uses_the_sampled_areas(smoothed_variances: Table, settings: AreaModelSettings) -> Iterator[str]:
    """The model leaves out at most 3% of the areas that have a direct estimate."""
    rows = smoothed_variances.frame()
    off_scale = rows.direct.isna() & rows.variance.isna()
    no_variance = rows.direct.notna() & rows.variance.isna()
    if (off_scale | no_variance).mean() <= _MOST_LEFT_OUT:
        return
    if off_scale.any():
        scale = settings.model.scale
        values = "0" if scale == "log" else "0 or 1"
        yield (
            f"{off_scale.sum():,} of {len(rows):,} direct estimates, such as that of "
            f"{rows.geoid[off_scale].iloc[0]}, are {values}, which has no {scale}. "
            f"Leaving them out biases the rest. {settings.remedy_for_zeros}"
        )
    if no_variance.any():
        yield (
            f"{no_variance.sum():,} of {len(rows):,} direct estimates, such as that of "
            f"{rows.geoid[no_variance].iloc[0]}, have no usable error. Give their errors, or give sample "
            "sizes and leave smoothing on, so that the errors can be modelled."
        )


@table_asset(
    SMOOTHED_VARIANCES,
    SMOOTHED_CANDIDATES,
    checks=[smoothing_converged, variances_were_smoothed, model_uses_the_sampled_areas],
    pictures=VARIANCE_PICTURES,
)
def smoothed_variances(direct_areas: Table, direct_predictors: Table, settings: AreaModelSettings) -> Output:
    """Shrinks the sampling variances toward a function of the samples' sizes, and fills in unknown ones."""
    sampled = direct_areas.frame().set_index(KEY).query("numerator.notna() and universe > 0")
    smoothed = settings.model.chosen_kind.smooth(sampled, direct_predictors, settings)
    rows = smoothed.variances
    has_variance = rows.variance.notna()
    is_estimate = (rows.direct.notna() | has_variance) & ~sampled.mark.isin(BOUNDS)
    is_unsmoothed = (rows.raw_variance > 0) & rows.fitted_variance.isna()
    rows["flags"] = raise_flags(
        {
            AreaFlag.MODELLED_VARIANCE: is_estimate & has_variance & rows.raw_variance.isna(),
            AreaFlag.UNSMOOTHED_VARIANCE: is_unsmoothed & settings.smoothing.enabled,
            AreaFlag.NO_VARIANCE: is_estimate & ~has_variance,
        }
    )
    tables = [
        rows.reset_index().reindex(columns=SMOOTHED_VARIANCES.names),
        pd.DataFrame(smoothed.candidates, columns=SMOOTHED_CANDIDATES.names),
    ]
    return Output(tables, figures=smoothed.figures)
