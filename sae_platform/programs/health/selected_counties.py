"""The composite for a survey that speaks for some counties only, and so has no rate for any state.

The sampled counties stand for the others. A state is the sum of its counties, and is not a control.
"""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import fay_herriot
from sae_platform.geography import Hierarchy
from sae_platform.steps.rollup import roll_up

from .areas import weighted_means
from .levels import estimate_level, steady_variance
from .settings import HealthSettings

# With fewer, the spread between counties cannot be told.
_FEWEST_COUNTIES = 5


def common_factor(synthetic: pd.Series, direct: pd.DataFrame) -> tuple[float, float]:
    """The typical county's direct rate over its synthetic one, and the variance of that.

    The classes' rates are mostly those of the largest county. Here a county counts by its sample instead.
    """
    direct = direct.loc[synthetic.index]
    if direct.rate.count() < _FEWEST_COUNTIES or not (synthetic > 0).all():
        raise InputError(
            f"The input brfss has a sample in {direct.rate.count()} modelled counties. It needs at least "
            f"{_FEWEST_COUNTIES}, and some persons with the outcome."
        )
    variance = steady_variance(direct, synthetic) / synthetic**2
    fit = fay_herriot((direct.rate / synthetic).to_numpy(), variance.to_numpy(), method="amrl")
    return float(fit.coefficients[0]), float(fit.coefficient_se[0]) ** 2


def estimate_all(
    synthetic: pd.Series, direct: pd.DataFrame, settings: HealthSettings, larger_areas: Hierarchy
) -> pd.DataFrame:
    """The rows of the counties and of their larger areas, with the columns that ``estimate_level`` gives.

    Each county has an error of its own, and a part of the factor's error, which all of them share. The
    sampled counties were not drawn at random, so the others may all differ from them in one direction. In a
    larger area their own errors are therefore added as if they did, which is the most that they can come to.
    """
    factor, factor_variance = common_factor(synthetic, direct)
    shared = pd.DataFrame({"area": "", "variance": synthetic**2 * factor_variance, "weight": 0.0})
    counties = estimate_level((factor * synthetic).to_frame("rate"), direct, shared, settings)

    shared_se = (1 - counties.direct_weight) * np.sqrt(shared.variance)
    own_se = np.sqrt(counties.mse - shared_se**2)
    is_sampled = direct.rate[counties.index].notna()
    persons = direct.population[counties.index]
    parts = counties[["estimate"]].assign(shared_se=shared_se, unsampled_se=own_se.mask(is_sampled, 0))
    means = weighted_means(parts, persons, larger_areas)
    sampled = pd.DataFrame({"variance": (own_se.where(is_sampled, 0) * persons) ** 2, "persons": persons})
    sums = roll_up(sampled, larger_areas)
    mse = sums.variance / sums.persons**2 + means.shared_se**2 + means.unsampled_se**2
    return pd.concat([counties, means[["estimate"]].assign(mse=mse, method="sum", flags="")])
