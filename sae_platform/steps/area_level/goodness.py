"""Brown's goodness of fit: his statistic, and the tests by groups of areas that its check rests on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.estimators.area_level.lack_of_fit import SPARE_AREAS, bias_pattern, spread_pattern
from sae_platform.orchestration import check
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount, fraction

from .fitted import AreaModel

# The two tests share the level of 1%.
_BY_CHANCE = 0.005
# Among thousands of areas any real model shows some pattern, so it must also be this large.
_LEAST_BIAS = 0.25
_LEAST_SPREAD = 1.5

COLUMNS = (
    amount(
        "brown_statistic",
        "The sum of (direct - estimate)^2 / (variance + mse), on the model's scale",
        optional=False,
    ),
    fraction(
        "brown_p_value",
        "Its chi-squared tail, with a degree of freedom for each area. It is near 1 even for a bad model",
        optional=False,
    ),
    amount("bias", "How far groups of areas lie off the regression, in standard deviations of a residual"),
    fraction(
        "bias_p_value", "The chance of so clear a pattern, by fifths of the prediction and the universe"
    ),
    amount("spread", "The greatest mean squared residual in any fifth of the areas by size of sample"),
    fraction("spread_p_value", "The chance that the fifths would differ so clearly"),
)


def _sample_sizes(model: AreaModel) -> pd.Series:
    """A measure of each sample's size. The variance serves only if there is no other."""
    sampled = model.problem.sampled
    if sampled.sample_size[model.in_fit].notna().all():
        return sampled.sample_size
    return -sampled.variance.fillna(np.inf)


def figures(model: AreaModel) -> dict[str, float]:
    """One model's values of ``COLUMNS``."""
    from scipy.special import chdtrc

    bias = bias_pattern(model.linearised, [model.fit.synthetic, model.problem.areas.universe.to_numpy()])
    spread = spread_pattern(model.linearised, _sample_sizes(model).to_numpy())
    return {
        "brown_statistic": model.brown_statistic,
        "brown_p_value": chdtrc(model.in_fit.sum(), model.brown_statistic),
        "bias": bias.size,
        "bias_p_value": bias.p_value,
        "spread": spread.size,
        "spread_p_value": spread.p_value,
    }


def faults(row: pd.Series) -> Iterator[str]:
    """What is wrong with a model, from its values of ``COLUMNS``."""
    if row.bias_p_value < _BY_CHANCE and row.bias > _LEAST_BIAS:
        yield (
            f"areas of like prediction or size lie {row.bias:.2f} standard deviations off the regression "
            f"(p = {row.bias_p_value:.1g}). Try another scale, other forms of the predictors, or size as one"
        )
    if row.spread_p_value < _BY_CHANCE and row.spread > _LEAST_SPREAD:
        yield (
            f"in a fifth of the areas by size of sample, the squared gaps are {row.spread:.1f} times what "
            f"the errors allow (p = {row.spread_p_value:.1g}). Check the survey's errors"
        )


@check(blocking=False)
def model_passes_browns_test(model_diagnostics: Table) -> Iterator[str]:
    """In groups of areas of like prediction or size, the model is no further from the direct estimates than
    their errors allow, at the 1% level.
    """
    models = model_diagnostics.frame()
    main = models.iloc[models.areas_served.argmax()]
    if pd.isna(main.bias_p_value) and pd.isna(main.spread_p_value):
        raise NothingToTest(f"it takes {SPARE_AREAS} more sampled areas than terms, and areas that differ")
    yield from faults(main)
