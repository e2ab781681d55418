"""Mean crop area per segment in the counties of one land-use stratum (Working Paper 21, chapter 6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from sae_platform.estimators.arguments import EstimationError, Floats, Index

from .nested_error import NestedErrorFit, UnitMethod, nested_error


class Means(NamedTuple):
    """Each county's mean per segment, and its MSE or NaN."""

    estimate: Floats
    mse: Floats


@dataclass(frozen=True)
class Stratum:
    """The sampled segments of a stratum, and its counties.

    Attributes
    ----------
    area : ndarray, shape (segments,)
        The reported crop area.
    county : ndarray of int, shape (segments,)
        The place of the segment's county in ``sizes``.
    pixels : ndarray, shape (segments, classes)
        The classified pixels, the crop's own first.
    sizes : ndarray, shape (counties,)
        The number of segments in the population.
    mean_pixels : ndarray, shape (counties, classes)
        The pixels per segment in the population.
    """

    area: Floats
    county: Index
    pixels: Floats
    sizes: Floats
    mean_pixels: Floats

    @cached_property
    def sampled(self) -> Floats:
        """Each county's number of sampled segments."""
        return np.bincount(self.county, minlength=self.sizes.size).astype(np.float64)

    def county_means(self, values: Floats) -> Floats:
        """Sample means by county, and 0 where there is no sample."""
        return np.bincount(self.county, values, self.sizes.size) / np.maximum(self.sampled, 1)

    @cached_property
    def segment_design(self) -> Floats:
        """The model matrix of the sampled segments."""
        return np.column_stack([np.ones(len(self.pixels)), self.pixels])

    @cached_property
    def county_design(self) -> Floats:
        """The model matrix of the counties' population means."""
        return np.column_stack([np.ones(len(self.mean_pixels)), self.mean_pixels])

    @cached_property
    def line(self) -> Floats:
        """The least squares coefficients."""
        return np.asarray(np.linalg.lstsq(self.segment_design, self.area, rcond=None)[0])

    @cached_property
    def gaps(self) -> Floats:
        """Each county's mean of the crop's own pixels, less the stratum's."""
        return self.mean_pixels[:, 0] - np.average(self.mean_pixels[:, 0], weights=self.sizes)


def battese_fuller(
    stratum: Stratum, fit: NestedErrorFit, delta: float | Literal["optimal"], *, with_covariance: bool = True
) -> Means:
    """Estimate each county by the regression at its population mean, plus delta times its mean residual.

    ``fit`` gives the two variances. For a county with n sampled segments, the ``optimal`` delta is
    ``n * model variance / (n * model variance + unit variance)``. With fewer than two segments delta is 0.
    With delta 0 throughout this is Huddleston and Ray's estimator.

    The MSE is ``(1 - delta)**2 * model variance + delta**2 * unit variance / n``, plus the line's own error,
    without which it would be 0 whenever the model variance is, plus twice the covariance of those two
    errors. That is 0 at the optimal delta, and ``with_covariance=False`` leaves it out.
    """
    sampled = stratum.sampled
    design = stratum.segment_design
    between = fit.model_variance
    within = fit.unit_variance
    weight = sampled * between / (sampled * between + within) if delta == "optimal" else delta
    weight = np.where(sampled < 2, 0, weight)
    mean_residual = stratum.county_means(stratum.area - design @ stratum.line)
    estimate = stratum.county_design @ stratum.line + weight * mean_residual

    sample_means = np.column_stack([stratum.county_means(column) for column in design.T])
    sample_sums = sampled[:, None] * sample_means
    inverse = np.linalg.inv(design.T @ design)
    line_covariance = within * inverse + between * inverse @ sample_sums.T @ sample_sums @ inverse
    by_line = stratum.county_design - weight[:, None] * sample_means
    from_line = ((by_line @ line_covariance) * by_line).sum(axis=1)
    given_line = (1 - weight) ** 2 * between + weight**2 * within / np.maximum(sampled, 1)
    if not with_covariance:
        return Means(estimate, given_line + from_line)
    # The covariance of the first error with the sum of the county's own disturbances, which move the line.
    with_own_sum = weight * (sampled * between + within) - sampled * between
    covariance = ((by_line @ inverse) * sample_means).sum(axis=1) * with_own_sum
    return Means(estimate, given_line + from_line + 2 * covariance)


def to_district_total(stratum: Stratum, means: Means) -> Means:
    """Shift every county's mean alike, so that they add up to the stratum's regression estimate."""
    gap = np.average(stratum.county_design @ stratum.line - means.estimate, weights=stratum.sizes)
    return Means(means.estimate + gap, means.mse + gap**2)


def cardenas_slope(strata: list[Stratum]) -> float:
    """The slope for ``cardenas``: the separate regression's of one stratum, or the combined of several."""
    numerator = 0.0
    denominator = 0.0
    for stratum in strata:
        segments = stratum.sizes.sum()
        county_weights = segments**2 / stratum.area.size * (stratum.sampled * stratum.gaps)
        numerator += county_weights @ stratum.county_means(stratum.area)
        denominator += segments * stratum.sizes @ stratum.gaps**2
    # With no gap between counties the slope multiplies nothing.
    return float(numerator / denominator) if denominator > 0 else 0.0


def cardenas_ratio(stratum: Stratum) -> float:
    """The slope of the ratio form: the sample's mean area over the population's mean pixels."""
    pixels = np.average(stratum.mean_pixels[:, 0], weights=stratum.sizes)
    return float(stratum.area.mean() / pixels) if pixels > 0 else 0.0


def cardenas(stratum: Stratum, slope: float) -> Means:
    """Estimate each county by the sample's mean, plus ``slope`` times its gap in pixels. It has no MSE."""
    return Means(stratum.area.mean() + slope * stratum.gaps, np.full(stratum.sizes.size, np.nan))


def pixel_ratio(strata: list[Stratum]) -> float:
    """The combined ratio of reported area to the crop's pixels."""
    pixels = sum(stratum.sizes.sum() * stratum.pixels[:, 0].mean() for stratum in strata)
    if not pixels > 0:
        raise EstimationError("No sampled segment has a pixel of the crop, so there is no ratio.")
    area = sum(stratum.sizes.sum() * stratum.area.mean() for stratum in strata)
    return float(area / pixels)


def synthetic(area: Floats, county: Index, method: UnitMethod) -> tuple[float, float]:
    """Return the stratum's mean, which serves every county, and an MSE that counts how counties differ.

    ``area`` and ``county`` have shape (segments,). With one segment the MSE is NaN.
    """
    if area.size < 2:
        return float(area.mean()), np.nan
    variance = float(area.var(ddof=1))
    try:
        between = nested_error(area, county, method=method).model_variance
    except EstimationError:  # the two variances cannot be told apart, so all of it may lie between counties
        between = variance
    return float(area.mean()), between + variance / area.size
