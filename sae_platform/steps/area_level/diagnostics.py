"""The pictures of smoothing, the model and benchmarking."""

import numpy as np
import pandas as pd

from sae_platform.orchestration import picture
from sae_platform.releases.pictures import Picture, histogram, scatter
from sae_platform.warehouse import Table

from .settings import AreaModelSettings
from .tables import this_year


def _by_sample_size(
    title: str, caption: str, sizes: pd.Series, name: str, values: pd.Series, guide: float = np.nan
) -> Picture:
    points = pd.DataFrame({"Sample size, or its proxy": sizes, name: values})
    return scatter(title, caption, points, log_x=True, log_y=True, guide=guide)


@picture
def variances_picture(smoothed_variances: Table) -> Picture:
    """The raw variances by sample size, as in Maples's figure 1."""
    rows = this_year(smoothed_variances)
    caption = (
        "Each point is an area. Variances should fall as samples grow, and scatter most where they are small."
    )
    return _by_sample_size("Sampling variances", caption, rows.sample_size, "Raw variance", rows.raw_variance)


@picture
def freedom_picture(smoothed_variances: Table) -> Picture:
    """The degrees of freedom by sample size, as in Maples's figure 2."""
    rows = this_year(smoothed_variances)
    caption = "How much the variance function trusts each raw variance. It stops at 80, the ACS's replicates."
    return _by_sample_size(
        "Degrees of freedom", caption, rows.sample_size, "Degrees of freedom", rows.degrees_of_freedom
    )


@picture
def weights_picture(smoothed_variances: Table) -> Picture:
    """The weights on the raw variances, as in Maples's figure 3."""
    caption = "At 1 an area keeps its own variance, and at 0 it takes the function's."
    return histogram(
        "Weight on the raw variance", caption, this_year(smoothed_variances).raw_weight.rename("Weight")
    )


@picture
def smoothing_picture(smoothed_variances: Table) -> Picture:
    """What smoothing did to each variance, as in Maples's figure 4."""
    rows = this_year(smoothed_variances)
    caption = (
        "Above the line, smoothing raised a variance that would have given the area's sample too much weight."
    )
    return _by_sample_size(
        "Variance smoothing",
        caption,
        rows.sample_size,
        "Smoothed over raw variance",
        rows.variance / rows.raw_variance,
        1,
    )


def _with_few_respondents(direct_areas: Table, settings: AreaModelSettings) -> pd.Index:
    """The areas that a picture of direct figures leaves out. A point has no name, but can be recognised."""
    areas = this_year(direct_areas)
    return areas.index[(areas.sample_size < settings.min_respondents) & settings.has_sample_sizes]


@picture
def residual_picture(model_estimates: Table, direct_areas: Table, settings: AreaModelSettings) -> Picture:
    """Residuals against the regression."""
    rows = model_estimates.by_area().drop(_with_few_respondents(direct_areas, settings), errors="ignore")
    points = rows[["synthetic", "residual"]].set_axis(
        ["Regression, on the model's scale", "Standardized residual"], axis=1
    )
    caption = "Each point is an area in the fit. They should form a level band, mostly between -2 and 2."
    return scatter("Model residuals", caption, points, log_x=False, log_y=False, guide=0)


@picture
def brown_picture(
    model_diagnostics: Table, model_estimates: Table, direct_areas: Table, settings: AreaModelSettings
) -> Picture:
    """Brown's goodness of fit, with the picture that goes with it."""
    full = model_diagnostics.frame().iloc[0]
    areas = this_year(direct_areas).drop(_with_few_respondents(direct_areas, settings))
    points = pd.DataFrame(
        {"Model": model_estimates.by_area().estimate / areas.universe, "Direct": areas.rate}
    )
    caption = (
        "Unbiased rates have the direct ones evenly about the line, all along it. Brown's statistic is "
        f"{full.brown_statistic:,.0f} for {full.areas_fitted:,} areas, and is small even for a bad model, "
        "since the model uses the survey."
    )
    if pd.notna(full.bias):
        caption += (
            f" Groups of like areas lie {full.bias:.2f} standard deviations off the regression (p = "
            f"{full.bias_p_value:.2g})."
        )
    return scatter("Brown's test", caption, points, log_x=False, log_y=False, guide=None)


@picture
def precision_picture(release: Table, direct_areas: Table) -> Picture:
    """The gain in precision."""
    rows = release.by_area()
    rows = rows[rows.measure.str.endswith(("_rate", "_mean"))]
    areas = this_year(direct_areas)
    gain = rows.direct_se / rows.se.where(rows.se > 0)
    caption = "The direct rate's standard error over the published one's. Small samples should gain the most."
    return _by_sample_size(
        "Gain in precision", caption, areas.sample_size, "Direct over published error", gain, 1
    )


@picture
def factors_picture(benchmarked_estimates: Table) -> Picture:
    """The benchmark factors."""
    rows = benchmarked_estimates.frame().query("is_control")
    points = pd.DataFrame(
        {"Universe": rows.universe, "Control total over the model's sum": rows.estimate / rows.unbenchmarked}
    )
    caption = "Each point is a control area. A factor far from 1 means that the model and the total disagree."
    return scatter("Benchmark factors", caption, points, log_x=True, log_y=False, guide=1)


VARIANCE_PICTURES = (variances_picture, freedom_picture, weights_picture, smoothing_picture)
MODEL_PICTURES = (residual_picture, brown_picture)
BENCHMARK_PICTURES = (factors_picture,)
