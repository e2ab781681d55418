"""Planted area from sampled segments and classified pixels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.estimators import NestedErrorFit
from sae_platform.geography import state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .flags import CropFlag
from .raw_samples import SCENE, STRATUM
from .scenes import MODELLED, Scene, with_synthetic
from .settings import CropsSettings, SatelliteSettings

CROP = Column("crop", "text", "The crop")
SATELLITE = Contract(
    "model_satellite",
    "One row per county and crop of the area frame. Confidential.",
    ("geoid", "crop"),
    (
        COUNTY,
        CROP,
        amount("estimate", "The planted area, in the segments' units", optional=False),
        amount("se", "Its root mean squared error, for the methods that have one"),
        amount("direct", "The county's own segments expanded, if each stratum has enough of them"),
        amount("direct_se", "The standard error of that"),
        FLAGS,
        amount(
            "variance_reports", "The fewest segments with the crop behind any stratum's part of direct_se"
        ),
    ),
    may_be_empty=True,
    confidential=True,
)
FITS = Contract(
    "model_fits",
    "One row per regression stratum and coefficient or variance of its nested-error model.",
    ("state", "crop", "analysis_district", "stratum", "term"),
    (
        Column("state", "text", "The state"),
        CROP,
        SCENE,
        STRATUM,
        Column("term", "text", "A predictor, model_variance or unit_variance"),
        Column("value", "number", "Its estimate"),
        amount("se", "A coefficient's standard error"),
    ),
    may_be_empty=True,
)
_PLACE = ["geoid", "analysis_district", "stratum"]


def _one_column_per_item(table: Table, states: set[str]) -> pd.DataFrame:
    """The rows of some states, laid out again as they were in the user's file."""
    rows = table.frame()
    rows = rows[state_of(rows.geoid).isin(states)]
    return rows.pivot(index=["row", *_PLACE], columns="item", values="value").reset_index()


def _pixel_columns(crop: str, settings: SatelliteSettings) -> list[str]:
    """The predictors, of which the crop's own pixels are the first."""
    classes = [crop, *settings.other_pixels] if settings.method in MODELLED else [crop]
    return [f"{name}_pixels" for name in dict.fromkeys(classes)]


def _require_matching(sample: pd.DataFrame, frame: pd.DataFrame, pixels: list[str]) -> None:
    is_in_frame = pd.MultiIndex.from_frame(sample[_PLACE]).isin(pd.MultiIndex.from_frame(frame[_PLACE]))
    if not is_in_frame.all():
        raise InputError(
            "The input segment_frame has no segments for the county and stratum of row "
            f"{listing(sample.row[~is_in_frame])} of the input segments."
        )
    for name, rows in {"segments": sample, "segment_frame": frame}.items():
        lacking = [column for column in pixels if column not in rows]
        if lacking:
            raise InputError(f"The input {name} has no column {listing(lacking)}.")
    # A frame of means per segment, in place of counts, would give estimates that look right and are not.
    crop_pixels = pixels[0]
    covered = frame.dropna(subset=crop_pixels)
    frame_mean = covered[crop_pixels].sum() / max(covered.segments.sum(), 1)
    if frame_mean < sample[crop_pixels].mean() / 20:
        raise InputError(
            f"In the input segment_frame, {crop_pixels} must count all of a county's pixels. "
            "It is far too small for that: is it a mean per segment?"
        )


def _fit_rows(fit: NestedErrorFit) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "term": [*fit.terms, "model_variance", "unit_variance"],
            "value": [*fit.coefficients, fit.model_variance, fit.unit_variance],
            "se": [*fit.coefficient_se, np.nan, np.nan],
        }
    )


def _county_rows(parts: pd.DataFrame, sample: pd.DataFrame, settings: CropsSettings) -> pd.DataFrame:
    """Add the estimated parts up to counties, beside the expansion of each county's own segments."""
    rows = query(
        "crops/satellite_counties",
        {"parts": parts, "sample": sample},
        min_respondents=settings.disclosure.min_respondents,
        dominance=settings.disclosure.dominance,
        weighted=settings.disclosure.protects_ranges,
    ).to_pandas()
    raised = {CropFlag.MOSTLY_SYNTHETIC: rows.is_mostly_synthetic, CropFlag.RAISED_TO_ZERO: rows.was_negative}
    return rows.assign(flags=raise_flags(raised))


def _estimate_crop(
    crop: str, segments: pd.DataFrame, frame: pd.DataFrame, settings: CropsSettings
) -> tuple[pd.DataFrame, list[pd.DataFrame], list[str]]:
    """One crop's rows of ``model_satellite`` and of ``model_fits``, and the notes on it."""
    frame = frame[frame.segments > 0]
    pixels = _pixel_columns(crop, settings.satellite)
    _require_matching(segments, frame, pixels)
    reported = segments.assign(area=segments[f"{crop}_planted"]).dropna(subset="area")
    notes = []
    if len(reported) < len(segments):
        notes.append(f"{len(segments) - len(reported)} segment(s) have no report of {crop}.")
    states = []
    fits = []
    for state, state_frame in frame.groupby(state_of(frame.geoid)):
        sample = reported[state_of(reported.geoid) == state]
        scenes = []
        for name, parts in state_frame.groupby("analysis_district"):
            scene = Scene(sample[sample.analysis_district == name], parts, pixels, settings.satellite)
            scenes.append(scene.estimate())
            fits += [
                _fit_rows(fit).assign(state=state, crop=crop, analysis_district=name, stratum=stratum)
                for stratum, fit in scene.fits.items()
            ]
            notes += [
                f"For {crop} in analysis district {name} of state {state}, {note}" for note in scene.notes
            ]
        states.append(with_synthetic(pd.concat(scenes), sample, settings.satellite))
    rows = _county_rows(pd.concat(states), reported, settings).assign(crop=crop)
    return rows[SATELLITE.names], fits, notes


@check(blocking=False)
def pixels_predict_area(model_fits: Table) -> Iterator[str]:
    """In each regression stratum the crop's own pixels have a positive coefficient."""
    rows = model_fits.frame()
    slopes = rows[rows.term == rows.crop + "_pixels"]
    if slopes.empty:
        raise NothingToTest("no regression on pixels was fitted")
    for row in slopes[slopes.value <= 0].itertuples():
        yield f"{row.crop} in stratum {row.stratum} of state {row.state}"


@table_asset(SATELLITE, FITS, checks=[pixels_predict_area])
def model_satellite(
    raw_segments: Table, raw_segment_frame: Table, counties: Table, settings: CropsSettings
) -> Output:
    """Fits each stratum of each analysis district, and adds the strata up to counties."""
    states = set(state_of(counties.frame().geoid))
    segments = _one_column_per_item(raw_segments, states)
    frame = _one_column_per_item(raw_segment_frame, states)
    estimates = []
    fits = []
    notes = []
    for crop in settings.crops:
        if f"{crop}_planted" in segments:
            crop_rows, crop_fits, crop_notes = _estimate_crop(crop, segments, frame, settings)
            estimates.append(crop_rows)
            fits += crop_fits
            notes += crop_notes
        elif settings.controls == "none":
            raise InputError(f"The input segments has no column {crop}_planted. Add it, or see crops.crops.")
    tables = [pd.concat(estimates or [SATELLITE.empty()]), pd.concat(fits or [FITS.empty()])]
    return Output(tables, notes, {"segments": len(segments)})
