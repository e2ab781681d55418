"""A release's rows from the benchmarked estimates, and what their methods and flags mean."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators import constrained_bayes
from sae_platform.estimators.area_level.scales import interval
from sae_platform.estimators.intervals import normal_quantile, share_interval
from sae_platform.orchestration import check
from sae_platform.steps.flags import meanings
from sae_platform.warehouse import Table

from .flags import AreaFlag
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
    "binomial": "The area's sample and a logistic regression, weighted by the evidence in each",
    "synthetic": "The regression alone",
    "constrained_bayes": "The published rate, moved away from the mean of all areas",
    "direct": "The survey's own figure",
    "sum": "The sum of its parts",
    EMPTY: "The area's universe is empty: its numerator is 0, and its rate is that of the area around it",
}
FLAGS = meanings(*AreaFlag)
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


def _interval(
    areas: pd.DataFrame, universe: pd.Series, settings: AreaModelSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Each rate's interval. That of a bound starts at the bound, and runs outward."""
    level = settings.interval_level
    rate = (areas.estimate / universe).clip(*settings.bounds).to_numpy()
    variance = (areas.mse / universe**2).to_numpy()
    if settings.model.kind == "binomial":
        units = universe.to_numpy() if settings.counts_units else np.full(rate.size, np.inf)
        lower, upper = share_interval(rate, variance, units, level)
    else:
        lower, upper = interval(rate, variance, settings.model.scale, level)
    margin = normal_quantile(level) * np.sqrt(variance)
    is_top = areas["flags"].str.contains("top_coded").to_numpy()
    is_bottom = areas["flags"].str.contains("bottom_coded").to_numpy()
    lower = np.select([is_top, is_bottom], [rate, rate - margin], lower)
    upper = np.select([is_top, is_bottom], [rate + margin, rate], upper)
    return lower, upper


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
    universe = areas.universe.where(areas.universe > 0)
    bounds = settings.bounds
    share = areas[rate_of] / universe
    variance = areas.mse / universe**2
    lower, upper = _interval(areas, universe, settings)
    rates = areas.assign(
        measure=rate,
        estimate=share.fillna(areas.parent.map(share)),
        se=np.sqrt(variance),
        lower=np.minimum(lower.clip(*bounds), share),
        upper=np.maximum(upper.clip(*bounds), share),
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
        is_given = own["flags"].str.contains("controlled|_coded")
        stretched = np.where(is_given, own.estimate, constrained_bayes(own.estimate, own.se**2).clip(*bounds))
        se = np.hypot(own.se, stretched - own.estimate)
        margin = normal_quantile(settings.interval_level) * se
        parts.append(
            own.assign(
                measure=rate + CONSTRAINED,
                estimate=stretched,
                se=se,
                lower=own.lower.where(is_given, (stretched - margin).clip(*bounds)),
                upper=own.upper.where(is_given, (stretched + margin).clip(*bounds)),
                method="constrained_bayes",
            )
        )
    return pd.concat(parts).rename_axis("geoid").reset_index()
