"""A release's rows from the benchmarked estimates, and what their methods and flags mean."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import constrained_bayes
from sae_platform.estimators.scales import Z90, interval
from sae_platform.orchestration import check
from sae_platform.releases.table import SIMULATED
from sae_platform.warehouse import Table

from .model import EMPTY
from .settings import AreaModelSettings

CONSTRAINED = "_constrained"
MEASURES = {
    f"*{CONSTRAINED}": "The rate, stretched to the spread that true rates should have. Use it for thresholds"
}
METHODS = {
    "fay_herriot": "The area's direct estimate and a regression, weighted by precision",
    "spatial": "The same, also borrowing from its neighbours",
    "rao_yu": "The same, also borrowing from its earlier years",
    "ybarra_lohr": "The same, with less weight on the regression where its predictors are uncertain",
    "robust": "The same, with more weight on a direct estimate that is far from the regression",
    "synthetic": "The regression alone",
    "constrained_bayes": "The published rate, moved away from the mean of all areas",
    "direct": "The survey's own total",
    "sum": "The sum of its parts",
    EMPTY: "The area's universe is empty: its numerator is 0, and its rate is that of the area around it",
}
FLAGS = {
    "no_sample": "The survey gives no estimate for this area",
    "zero_estimate": "The survey found none here. On the log scale the regression stands alone",
    "missing_predictor": "A predictor is missing or has no logarithm, so a Fay-Herriot model without it was "
    "used",
    EMPTY: "The area's universe is empty",
    "modelled_variance": "The survey gives no usable variance, so the variance function's was taken",
    "unsmoothed_variance": "The survey's variance could not be smoothed, and was used as it is",
    "no_variance": "The direct estimate has no usable variance, and was not used",
    "imprecise": "The model's estimate is smaller than its error, or was impossible",
    "mse_fallback": "The corrected error was not positive, so the uncorrected one is given",
    "zero_model_variance": "The model variance is 0: the survey has no weight, and errors are too small",
    "no_neighbours": "The area has no neighbour in the spatial model, and borrows from none",
    "at_bound": "The figure was held at none of the universe, or at all of it",
    "simulated": SIMULATED,
}
CAUTIONS = (
    "These are indirect estimates. They assume that areas follow one regression on the predictors, apart "
    "from random effects, and that the survey is unbiased. Judge a difference between two of them with sae "
    "compare.",
    "The errors take the universes as exact.",
)


@check(blocking=True)
def figures_are_possible(release: Table, settings: AreaModelSettings) -> Iterator[str]:
    """Every row has an estimate, inside its interval and, for a proportion, between none and all."""
    frame, (least, most) = release.frame(), settings.bounds
    rate = frame.estimate / frame.universe.where(frame.universe > 0, 1).mask(
        frame.measure.str.contains(r"_(?:rate|mean)(?:_constrained)?$") | frame.universe.isna(), 1
    )
    outside = (frame.lower > frame.estimate) | (frame.upper < frame.estimate)
    for row in frame[
        (~rate.between(least, most * (1 + 1e-8)) & (frame.method != EMPTY)) | outside
    ].itertuples():
        yield f"{row.geoid} {row.measure} is {row.estimate} ({row.lower} to {row.upper})"


def measures(
    areas: pd.DataFrame,
    survey: pd.DataFrame,
    settings: AreaModelSettings,
    count: str,
    rate: str,
    rate_of: str = "rounded",
) -> pd.DataFrame:
    """A numerator's row and a rate's row for each area. The rate is the column ``rate_of`` over the universe.

    ``areas`` are the benchmarked ones, with the columns to publish. ``survey`` has their ``numerator`` and
    ``rate``, with ``variance`` and ``rate_variance``.
    """
    universe, bounds = areas.universe.where(areas.universe > 0), settings.bounds
    share, variance = areas[rate_of] / universe, areas.mse / universe**2
    ends = interval(
        (areas.estimate / universe).clip(*bounds).to_numpy(), variance.to_numpy(), settings.model.scale
    )
    rates = areas.assign(
        measure=rate,
        estimate=share.fillna(areas.parent.map(share)),
        se=np.sqrt(variance),
        lower=np.minimum(ends[0].clip(*bounds), share),
        upper=np.maximum(ends[1].clip(*bounds), share),
        direct=survey.rate,
        direct_se=np.sqrt(survey.rate_variance),
    )
    counts = areas.assign(
        measure=count,
        estimate=areas.rounded,
        se=rates.se * universe,
        lower=np.minimum(rates.lower * universe, areas.rounded),
        upper=np.maximum(rates.upper * universe, areas.rounded),
        direct=survey.numerator,
        direct_se=np.sqrt(survey.variance),
    )
    parts = [counts, rates]
    if settings.model.constrained:
        own = rates[~rates.index.isin(areas.parent) & rates.se.notna()]
        stretched = constrained_bayes(own.estimate, own.se**2).clip(*bounds)
        se = np.hypot(own.se, stretched - own.estimate)
        ends = (stretched - Z90 * se).clip(*bounds), (stretched + Z90 * se).clip(*bounds)
        parts.append(
            own.assign(
                measure=rate + CONSTRAINED,
                estimate=stretched,
                se=se,
                lower=ends[0],
                upper=ends[1],
                method="constrained_bayes",
            )
        )
    return pd.concat(parts).rename_axis("geoid").reset_index()
