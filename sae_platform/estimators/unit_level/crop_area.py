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
    area, county : (segments,) the reported crop area, and the county's place in ``sizes``
    pixels : (segments, classes) the classified pixels, the crop's own first
    sizes : (counties,) the number of segments in the population
    mean_pixels : (counties, classes) pixels per segment in the population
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
    def designs(self) -> tuple[Floats, Floats]:
        """The model matrices of the segments and of the counties."""
        sample, counties = (np.column_stack([np.ones(len(x)), x]) for x in (self.pixels, self.mean_pixels))
        return sample, counties

    @cached_property
    def line(self) -> Floats:
        """The least squares coefficients."""
        return np.asarray(np.linalg.lstsq(self.designs[0], self.area, rcond=None)[0])

    @cached_property
    def gaps(self) -> Floats:
        """Each county's mean of the crop's own pixels, less the stratum's."""
        return self.mean_pixels[:, 0] - np.average(self.mean_pixels[:, 0], weights=self.sizes)


def battese_fuller(stratum: Stratum, fit: NestedErrorFit, delta: float | Literal["optimal"]) -> Means:
    """The least squares line at the county's population mean, plus ``delta`` times its mean residual.

    With fewer than two segments delta is 0. With delta 0 throughout this is Huddleston and Ray's estimator.
    The MSE is ``(1 - delta)**2 * model variance + delta**2 * unit variance / n``, and the line's own error,
    without which it would be 0 whenever the model variance is.
    """
    n, (design, counties) = stratum.sampled, stratum.designs
    between, within = fit.model_variance, fit.unit_variance
    weight = np.where(n < 2, 0, n * between / (n * between + within) if delta == "optimal" else delta)
    residual = stratum.county_means(stratum.area - design @ stratum.line)
    means = np.column_stack([stratum.county_means(column) for column in design.T])
    bread, sums = np.linalg.inv(design.T @ design), n[:, None] * means
    covariance = within * bread + between * bread @ sums.T @ sums @ bread
    lever = counties - weight[:, None] * means
    known = (1 - weight) ** 2 * between + weight**2 * within / np.maximum(n, 1)
    return Means(
        counties @ stratum.line + weight * residual, known + ((lever @ covariance) * lever).sum(axis=1)
    )


def to_district_total(stratum: Stratum, means: Means) -> Means:
    """Shift every county's mean alike, so that they add up to the stratum's regression estimate."""
    gap = np.average(stratum.designs[1] @ stratum.line - means.estimate, weights=stratum.sizes)
    return Means(means.estimate + gap, means.mse + gap**2)


def cardenas_slope(strata: list[Stratum]) -> float:
    """The separate regression slope of one stratum, or the combined one of several."""
    above = sum(
        s.sizes.sum() ** 2 / s.area.size * (s.sampled * s.gaps) @ s.county_means(s.area) for s in strata
    )
    below = sum(s.sizes.sum() * s.sizes @ s.gaps**2 for s in strata)
    # With no gap between counties the slope multiplies nothing.
    return float(above / below) if below > 0 else 0.0


def cardenas_ratio(stratum: Stratum) -> float:
    """The slope of the ratio form."""
    pixels = np.average(stratum.mean_pixels[:, 0], weights=stratum.sizes)
    return float(stratum.area.mean() / pixels) if pixels > 0 else 0.0


def cardenas(stratum: Stratum, slope: float) -> Means:
    """The sample's mean, moved by the county's gap in pixels."""
    return Means(stratum.area.mean() + slope * stratum.gaps, np.full(stratum.sizes.size, np.nan))


def pixel_ratio(strata: list[Stratum]) -> float:
    """The combined ratio of reported area to the crop's pixels."""
    pixels = sum(s.sizes.sum() * s.pixels[:, 0].mean() for s in strata)
    if not pixels > 0:
        raise EstimationError("No sampled segment has a pixel of the crop, so there is no ratio.")
    return float(sum(s.sizes.sum() * s.area.mean() for s in strata) / pixels)


def synthetic(area: Floats, county: Index, method: UnitMethod) -> tuple[float, float]:
    """The stratum's mean for every county, and an MSE that counts the differences between counties."""
    if area.size < 2:
        return float(area.mean()), np.nan
    spread = float(area.var(ddof=1))
    try:
        between = nested_error(area, county, method=method).model_variance
    except EstimationError:  # the two variances cannot be told apart, so all of it may lie between counties
        between = spread
    return float(area.mean()), between + spread / area.size
