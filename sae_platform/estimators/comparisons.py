"""Ranking areas, and telling whether two figures differ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .area_level.scales import Z90, normal_cdf
from .arguments import EstimationError, Floats, refuse, vector
from .labels import in_one_order


@in_one_order
def constrained_bayes(estimate: ArrayLike, mse: ArrayLike, *, weights: ArrayLike | None = None) -> Floats:
    """Stretch estimates about their mean until they are as spread out as the true values should be.

    Shrunken estimates are too alike, so too few pass any threshold. The factor is Louis and Ghosh's,
    ``sqrt(1 + sum(w * (1 - w) * mse) / sum(w * (estimate - mean)**2))``. It keeps the mean and the order.

    Examples
    --------
    >>> constrained_bayes([1.0, 3.0], [6.0, 6.0])
    array([0., 4.])
    """
    values = vector(estimate, "estimate")
    errors = vector(mse, "mse", values.size)
    share = np.ones(values.size) if weights is None else vector(weights, "weights", values.size)
    refuse((errors < 0) | (share < 0), "An mse or a weight is negative")
    share, centre = share / share.sum(), np.average(values, weights=share)
    spread = share @ (values - centre) ** 2
    if not spread > 1e-24 * centre**2:
        raise EstimationError("The estimates are all alike, so they cannot be stretched.")
    return np.asarray(centre + np.sqrt(1 + (share * (1 - share)) @ errors / spread) * (values - centre))


@dataclass(frozen=True)
class Difference:
    """The first figure less the second, with its standard error, 90% interval and two-sided p-value."""

    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float


def difference_test(
    first: float, first_se: float, second: float, second_se: float, *, correlation: float = 0.0
) -> Difference:
    """Test whether two true values differ, given their estimates and the correlation of those errors.

    Examples
    --------
    >>> round(difference_test(20.0, 3.0, 10.0, 4.0).p_value, 4)
    0.0455
    """
    if not (
        not any(map(np.ndim, (first, first_se, second, second_se, correlation)))
        and np.isfinite([first, first_se, second, second_se]).all()
        and min(first_se, second_se) >= 0
        and abs(correlation) <= 1
    ):
        raise EstimationError(
            "The test needs two single estimates, their standard errors, and a correlation from -1 to 1."
        )
    gap, se = (
        first - second,
        float(np.sqrt(max(first_se**2 + second_se**2 - 2 * correlation * first_se * second_se, 0))),
    )
    return Difference(
        gap,
        se,
        gap - Z90 * se,
        gap + Z90 * se,
        2 * float(normal_cdf(-abs(gap) / se)) if se else float(gap == 0),
    )
