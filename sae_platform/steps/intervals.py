"""The interval that is published beside an estimate and its standard error."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.estimators.area_level.scales import Scale, interval
from sae_platform.estimators.intervals import share_interval


def with_interval(
    rows: pd.DataFrame,
    shape: Scale | Literal["beta"] = "identity",
    *,
    level: float = 0.9,
    bounds: tuple[float, float] = (-np.inf, np.inf),
    population: ArrayLike = np.inf,
) -> pd.DataFrame:
    """The same rows with ``lower`` and ``upper``, from their ``estimate`` and ``se``.

    Parameters
    ----------
    shape : the scale on which the interval is symmetric, or ``beta`` for a proportion's beta distribution
    level : the share of true values that the intervals should hold
    bounds : the least and greatest possible value, at which the interval is cut
    population : for ``beta``, each area's number of units
    """
    estimate = rows.estimate.to_numpy(dtype=float)
    mse = rows.se.to_numpy(dtype=float) ** 2
    if shape == "beta":
        lower, upper = share_interval(estimate, mse, np.asarray(population, dtype=float), level)
    else:
        lower, upper = interval(estimate, mse, shape, level)
    return rows.assign(lower=lower.clip(*bounds), upper=upper.clip(*bounds))
