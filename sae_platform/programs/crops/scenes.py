"""The mean area of a crop per segment, in each part of a county, by the chosen satellite method.

A part is the land of one county in one stratum and analysis district, either inside or outside the scenes.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError, NestedErrorFit, nested_error
from sae_platform.estimators.unit_level import crop_area

from .settings import SatelliteSettings

# The methods that fit the nested-error model, and so can take several classes of pixels.
MODELLED = ("nested_error", "battese_fuller", "huddleston_ray")


class _RegressionStratum(NamedTuple):
    """A stratum with enough covered segments. ``rows`` are its parts' labels in the scene's table."""

    name: str
    rows: pd.Index
    arrays: crop_area.Stratum


@dataclass
class Scene:
    """One crop in one analysis district.

    Attributes
    ----------
    sample : the sampled segments, each with its reported ``area`` and its pixels
    parts : the counties' parts, each with its number of ``segments`` and its pixels
    pixels : the columns of pixels, the crop's own first
    fits, notes : what :meth:`estimate` has fitted, by stratum, and where it could not
    """

    sample: pd.DataFrame
    parts: pd.DataFrame
    pixels: list[str]
    settings: SatelliteSettings
    fits: dict[str, NestedErrorFit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def _regression_strata(self) -> list[_RegressionStratum]:
        covered = self.sample.dropna(subset=self.pixels)
        strata = []
        for name, parts in self.parts.dropna(subset=self.pixels).groupby("stratum"):
            segments = covered[(covered.stratum == name) & covered.geoid.isin(parts.geoid)]
            if len(segments) >= self.settings.min_segments:
                arrays = crop_area.Stratum(
                    area=segments.area.to_numpy(),
                    county=pd.Index(parts.geoid).get_indexer(pd.Index(segments.geoid)),
                    pixels=segments[self.pixels].to_numpy(),
                    sizes=parts.segments.to_numpy(),
                    mean_pixels=parts[self.pixels].to_numpy() / parts[["segments"]].to_numpy(),
                )
                strata.append(_RegressionStratum(str(name), parts.index, arrays))
        return strata

    def _modelled(self, name: str, stratum: crop_area.Stratum) -> crop_area.Means:
        settings = self.settings
        fit = nested_error(
            stratum.area, stratum.county, stratum.pixels, method=settings.variance_method, names=self.pixels
        )
        self.fits[name] = fit
        if settings.method == "nested_error":
            predicted = fit.predict(np.arange(stratum.sizes.size), stratum.mean_pixels)
            means = crop_area.Means(predicted.estimate, predicted.mse)
        else:
            # Huddleston and Ray's estimator gives no weight to a county's own residual.
            delta = settings.delta if settings.method == "battese_fuller" else 0
            means = crop_area.battese_fuller(stratum, fit, delta, with_covariance=settings.mse == "exact")
        return crop_area.to_district_total(stratum, means) if settings.adjust else means

    def _means(
        self, name: str, stratum: crop_area.Stratum, strata: list[crop_area.Stratum]
    ) -> crop_area.Means:
        """One stratum's means. Two of the methods take their ratio or slope from all the ``strata``."""
        method = self.settings.method
        if method in MODELLED:
            return self._modelled(name, stratum)
        if method == "pixel_ratio":
            means = crop_area.pixel_ratio(strata) * stratum.mean_pixels[:, 0]
            return crop_area.Means(means, np.full(len(means), np.nan))
        if method == "cardenas_ratio":
            return crop_area.cardenas(stratum, crop_area.cardenas_ratio(stratum))
        pooled = strata if method == "cardenas_combined" else [stratum]
        return crop_area.cardenas(stratum, crop_area.cardenas_slope(pooled))

    def estimate(self) -> pd.DataFrame:
        """The parts with their ``mean`` per segment and its ``mse``, empty where the method gives none."""
        parts = self.parts.assign(mean=np.nan, mse=np.nan)
        if self.settings.method == "synthetic":
            return parts
        if self.settings.method == "pixel_count":
            return parts.assign(mean=self.settings.pixel_area * (parts[self.pixels[0]] / parts.segments))
        strata = self._regression_strata()
        for name, rows, arrays in strata:
            try:
                means = self._means(name, arrays, [stratum.arrays for stratum in strata])
                parts.loc[rows, ["mean", "mse"]] = np.column_stack(means)
            except EstimationError as error:
                self.notes.append(f"stratum {name} is synthetic. {error}")
        return parts


def with_synthetic(parts: pd.DataFrame, sample: pd.DataFrame, settings: SatelliteSettings) -> pd.DataFrame:
    """Give one state's parts that have no ``mean`` that of their stratum, and mark them ``is_synthetic``.

    The mean is from the part's analysis district, or from the whole state if that has no such segment.
    """
    parts = parts.assign(is_synthetic=parts["mean"].isna())
    for (scene, stratum), lacking in parts[parts.is_synthetic].groupby(["analysis_district", "stratum"]):
        in_state = sample[sample.stratum == stratum]
        if in_state.empty:
            raise InputError(
                f"The input segments has no report in stratum {stratum} of {listing(lacking.geoid)}. "
                "Join it to a like stratum."
            )
        in_scene = in_state[in_state.analysis_district == scene]
        segments = in_state if in_scene.empty else in_scene
        parts.loc[lacking.index, ["mean", "mse"]] = crop_area.synthetic(
            segments.area.to_numpy(), pd.factorize(segments.geoid)[0], settings.variance_method
        )
    return parts
