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

    A model pulls estimates toward its regression, so they vary less than the true values, and too few of them
    pass a high cutoff. With weights w that sum to 1, each estimate's distance from the weighted mean is
    multiplied by ``sqrt(1 + sum(w * (1 - w) * mse) / sum(w * (estimate - mean)**2))``. That keeps the mean
    and the order of the areas.

    Parameters
    ----------
    estimate : array-like, shape (areas,)
        A model's estimates.
    mse : array-like, shape (areas,)
        Their mean squared errors.
    weights : array-like, shape (areas,), optional
        The weights w, which are scaled to sum to 1. By default they are equal.

    Returns
    -------
    stretched : ndarray, shape (areas,)
        The stretched estimates.

    References
    ----------
    - Ghosh, M. (1992). Constrained Bayes estimation with applications. Journal of the American Statistical
      Association 87, 533-540.

    Examples
    --------
    >>> constrained_bayes([1.0, 3.0], [6.0, 6.0])
    array([0., 4.])
    """
    values = vector(estimate, "estimate")
    errors = vector(mse, "mse", values.size)
    share = np.ones(values.size) if weights is None else vector(weights, "weights", values.size)
    refuse((errors < 0) | (share < 0), "An mse or a weight is negative")
    centre = np.average(values, weights=share)
    share = share / share.sum()
    spread = share @ (values - centre) ** 2
    if not spread > 1e-24 * centre**2:
        raise EstimationError("The estimates are all alike, so they cannot be stretched.")
    stretch = np.sqrt(1 + (share * (1 - share)) @ errors / spread)
    return np.asarray(centre + stretch * (values - centre))


@dataclass(frozen=True)
class Difference:
    """The difference between two figures, as ``difference_test`` returns it.

    Attributes
    ----------
    estimate : float
        The first figure less the second.
    se : float
        The standard error of that difference.
    lower : float
        The lower end of its 90% interval.
    upper : float
        The upper end of its 90% interval.
    p_value : float
        The two-sided p-value of the hypothesis that the true values are equal.

    Examples
    --------
    >>> difference = difference_test(20.0, 3.0, 10.0, 4.0)
    >>> difference.estimate, difference.se
    (10.0, 5.0)
    """

    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float


def difference_test(
    first: float, first_se: float, second: float, second_se: float, *, correlation: float = 0.0
) -> Difference:
    """Test whether two true values differ, given their estimates and the correlation of their errors.

    With standard errors s1 and s2 and correlation r, the difference has the standard error
    ``sqrt(s1**2 + s2**2 - 2*r*s1*s2)``, and is taken as normal.

    Parameters
    ----------
    first : float
        The first estimate.
    first_se : float
        Its standard error s1.
    second : float
        The second estimate.
    second_se : float
        Its standard error s2.
    correlation : float, default 0.0
        The correlation r between the two errors, from -1 to 1.

    Returns
    -------
    difference : Difference
        The difference, its standard error, its 90% interval and the p-value, each a single number.

    References
    ----------
    - U.S. Census Bureau (2020). Understanding and Using American Community Survey Data: What All Data Users
      Need to Know.

    Examples
    --------
    >>> round(difference_test(20.0, 3.0, 10.0, 4.0).p_value, 4)
    0.0455
    """
    figures = [first, first_se, second, second_se]
    are_single = all(np.ndim(value) == 0 for value in [*figures, correlation])
    are_usable = are_single and np.isfinite(figures).all() and min(first_se, second_se) >= 0
    if not (are_usable and abs(correlation) <= 1):
        raise EstimationError(
            "The test needs two single estimates, their standard errors, and a correlation from -1 to 1."
        )
    gap = first - second
    variance = first_se**2 + second_se**2 - 2 * correlation * first_se * second_se
    se = float(np.sqrt(max(variance, 0)))
    if se != 0:
        p_value = 2 * float(normal_cdf(-abs(gap) / se))
    elif gap == 0:
        p_value = 1.0
    else:
        p_value = 0.0
    return Difference(estimate=gap, se=se, lower=gap - Z90 * se, upper=gap + Z90 * se, p_value=p_value)
