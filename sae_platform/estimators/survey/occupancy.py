"""Occupancy and persons per household from a stratified sample of housing units (Weidman et al. 2008)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sae_platform.estimators.arguments import Floats, Mask, refuse, require_choice, vector

from .direct import DirectEstimate

Formula = Literal["full", "paper"]


@dataclass(frozen=True)
class OccupancyEstimate:
    """Estimates for ``areas``, which are in sorted order.

    ``units`` are those in the sampled strata. ``collapsed`` marks areas with a stratum too thin for its own
    mean or variance.
    """

    areas: NDArray[Any]
    units: Floats
    sample_size: Floats
    occupancy: DirectEstimate
    household_size: DirectEstimate
    collapsed: Mask


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def occupancy_and_size(
    persons: ArrayLike,
    area: ArrayLike,
    stratum: ArrayLike,
    stratum_size: ArrayLike,
    *,
    formula: Formula = "full",
) -> OccupancyEstimate:
    """The paper's equations 8 to 10. Only occupied units fail to respond, and do so at random in a stratum.

    With occupied units ``O = sum(N*p)`` and persons ``T = sum(N*p*x)``, the size ``R = T / O`` has the
    variance ``(V(T) - 2*R*C + R**2 * V(O)) / O**2``, where ``C = sum(N**2 * x * V(p))``. The ``paper``
    formula leaves out C, and overstates the variance. A stratum with one unit, or with under two
    respondents, is collapsed: it takes what it lacks from its whole area's sample.

    Parameters
    ----------
    persons : (units,) 0 for a vacant unit, and NaN for an occupied one that did not respond
    area, stratum : (units,) labels. Strata lie within areas, and may share labels between them.
    stratum_size : (units,) the housing units N in the unit's stratum

    Examples
    --------
    >>> result = occupancy_and_size([0, 2, 4, np.nan], ["a"] * 4, [1] * 4, [100] * 4)
    >>> result.occupancy.estimate, result.household_size.estimate
    (array([0.75]), array([3.]))
    """
    require_choice(formula, Formula, "formula")
    count = vector(persons, "persons", missing=True)
    given_size = vector(stratum_size, "stratum_size", count.size)
    areas, in_area = np.unique(np.asarray(area), return_inverse=True)
    label = np.unique(np.asarray(stratum), return_inverse=True)[1]
    _, first, cell = np.unique(in_area * (label.max() + 1) + label, return_index=True, return_inverse=True)
    size, home = given_size[first], in_area[first]
    refuse(given_size != size[cell], "The stratum_size differs within a stratum")
    answer = np.nan_to_num(count)
    sums = [
        np.bincount(cell, part).astype(np.float64)
        for part in (np.ones(count.size), count != 0, answer > 0, answer, answer**2)
    ]
    refuse((sums[0] > size)[cell], "The stratum_size is less than the stratum's sample")

    def by_area(values: Floats | Mask) -> Floats:
        return np.bincount(home, values, len(areas)).astype(np.float64)

    def moments(
        n: Floats, occupied: Floats, answered: Floats, total: Floats, squares: Floats
    ) -> list[Floats]:
        """The variance of being occupied, and the mean and variance of persons, where there are any."""
        mean = _ratio(total, answered)
        return [
            _ratio(occupied * (1 - occupied / n), n - 1),
            mean,
            _ratio(squares - total * mean, answered - 1),
        ]

    sampled, occupied, answered = sums[:3]
    own, pooled = moments(*sums), moments(*map(by_area, sums))
    spread, mean, size_spread = (np.where(np.isnan(a), b[home], a) for a, b in zip(own, pooled, strict=True))
    rate, fraction = occupied / sampled, sampled / size
    rate_variance = spread * (1 - fraction) / sampled
    response = np.where(occupied > 0, answered / np.maximum(occupied, 1), 1)
    mean_variance = np.maximum(size_spread, 0) * (1 - response * fraction) / np.maximum(answered, 1)

    units, households, persons_total = by_area(size), by_area(size * rate), by_area(size * rate * mean)
    households_variance = by_area(size**2 * rate_variance)
    persons_variance = by_area(
        size**2 * (rate_variance * (mean_variance + mean**2) + rate**2 * mean_variance)
    )
    covariance = by_area(size**2 * mean * rate_variance) * (formula == "full")
    per_household = _ratio(persons_total, households)
    numerator = persons_variance - 2 * per_household * covariance + per_household**2 * households_variance
    return OccupancyEstimate(
        areas,
        units,
        by_area(sampled),
        DirectEstimate(households / units, households_variance / units**2),
        DirectEstimate(per_household, _ratio(np.maximum(numerator, 0), households**2)),
        by_area((sampled < 2) | ((occupied > 0) & (answered < 2))) > 0,
    )
