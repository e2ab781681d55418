"""Occupancy and persons per household from a stratified sample of housing units (Weidman et al. 2008)."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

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


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


class _Sums(NamedTuple):
    """Counts of the sampled units of each stratum or area, and the sums of their persons."""

    sampled: Floats
    occupied: Floats
    answered: Floats
    persons: Floats
    squared_persons: Floats

    @property
    def occupancy_variance(self) -> Floats:
        """The sample variance of being occupied. It is NaN with one unit."""
        return _ratio(self.occupied * (1 - self.occupied / self.sampled), self.sampled - 1)

    @property
    def mean_size(self) -> Floats:
        """The mean number of persons in a responding household. It is NaN with none."""
        return _ratio(self.persons, self.answered)

    @property
    def size_variance(self) -> Floats:
        """The sample variance of that number. It is NaN with fewer than two responding households."""
        return _ratio(self.squared_persons - self.persons * self.mean_size, self.answered - 1)


def occupancy_and_size(
    persons: ArrayLike,
    area: ArrayLike,
    stratum: ArrayLike,
    stratum_size: ArrayLike,
    *,
    formula: Formula = "full",
) -> OccupancyEstimate:
    """Estimate each area's occupancy rate and persons per household, by the paper's equations 8 to 10.

    Only occupied units fail to respond, and they do so at random within a stratum. A stratum has N units, the
    occupancy rate p and the mean household size x.

    With occupied units ``O = sum(N*p)`` and persons ``T = sum(N*p*x)``, the size ``R = T / O`` has the
    variance ``(V(T) - 2*R*C + R**2 * V(O)) / O**2``, where ``C = sum(N**2 * x * V(p))``. A stratum with one
    unit, or with under two respondents, is collapsed: it takes what it lacks from its whole area's sample.

    Parameters
    ----------
    persons : array-like, shape (units,)
        The persons in each sampled unit: 0 if it is vacant, and NaN if it is occupied but did not respond.
    area, stratum : array-like, shape (units,)
        Each unit's labels. Strata lie within areas, and two areas may use the same labels for theirs.
    stratum_size : array-like, shape (units,)
        The number N of housing units in the unit's stratum.
    formula : str, default "full"
        The ``paper`` formula leaves out C, and so overstates the variance.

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
    _, label = np.unique(np.asarray(stratum), return_inverse=True)
    area_and_label = in_area * (label.max() + 1) + label
    _, first_unit, in_stratum = np.unique(area_and_label, return_index=True, return_inverse=True)
    size = given_size[first_unit]
    area_of_stratum = in_area[first_unit]
    refuse(given_size != size[in_stratum], "The stratum_size differs within a stratum")

    def by_stratum(values: Floats | Mask) -> Floats:
        return np.bincount(in_stratum, values).astype(np.float64)

    def by_area(values: Floats | Mask) -> Floats:
        return np.bincount(area_of_stratum, values, len(areas)).astype(np.float64)

    def collapsed(stratum_values: Floats, area_values: Floats) -> Floats:
        return np.where(np.isnan(stratum_values), area_values[area_of_stratum], stratum_values)

    answer = np.nan_to_num(count)
    strata = _Sums(
        sampled=by_stratum(np.ones(count.size)),
        occupied=by_stratum(count != 0),
        answered=by_stratum(answer > 0),
        persons=by_stratum(answer),
        squared_persons=by_stratum(answer**2),
    )
    refuse((strata.sampled > size)[in_stratum], "The stratum_size is less than the stratum's sample")
    pooled = _Sums._make(by_area(values) for values in strata)
    occupancy_variance = collapsed(strata.occupancy_variance, pooled.occupancy_variance)
    mean = collapsed(strata.mean_size, pooled.mean_size)
    size_variance = np.maximum(collapsed(strata.size_variance, pooled.size_variance), 0)
    is_thin = (strata.sampled < 2) | ((strata.occupied > 0) & (strata.answered < 2))

    rate = strata.occupied / strata.sampled
    sampling_fraction = strata.sampled / size
    rate_variance = occupancy_variance * (1 - sampling_fraction) / strata.sampled
    response_rate = np.where(strata.occupied > 0, strata.answered / np.maximum(strata.occupied, 1), 1)
    mean_variance = size_variance * (1 - response_rate * sampling_fraction) / np.maximum(strata.answered, 1)
    product_variance = rate_variance * (mean_variance + mean**2) + rate**2 * mean_variance

    units = by_area(size)
    households = by_area(size * rate)
    households_variance = by_area(size**2 * rate_variance)
    persons_variance = by_area(size**2 * product_variance)
    covariance = by_area(size**2 * mean * rate_variance) if formula == "full" else np.zeros(len(areas))
    per_household = _ratio(by_area(size * rate * mean), households)
    numerator = persons_variance - 2 * per_household * covariance + per_household**2 * households_variance
    return OccupancyEstimate(
        areas=areas,
        units=units,
        sample_size=pooled.sampled,
        occupancy=DirectEstimate(households / units, households_variance / units**2),
        household_size=DirectEstimate(per_household, _ratio(np.maximum(numerator, 0), households**2)),
        collapsed=by_area(is_thin) > 0,
    )
