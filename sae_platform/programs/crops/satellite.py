"""Planted area from sampled segments and classified pixels."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError, NestedErrorFit, nested_error
from sae_platform.estimators.unit_level import crop_area
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.disclosure import DisclosureSettings
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .raw import SCENE, STRATUM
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
_PLACE = ["analysis_district", "stratum"]
_MODELLED = ("nested_error", "battese_fuller", "huddleston_ray")


@dataclass
class _Scene:
    """One crop in one analysis district. ``frame`` gains each part's ``mean`` and ``mse`` per segment."""

    sample: pd.DataFrame
    frame: pd.DataFrame
    pixels: list[str]
    settings: SatelliteSettings
    fits: dict[str, NestedErrorFit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def _regression_strata(self) -> Iterator[tuple[str, pd.Index, crop_area.Stratum]]:
        for name, parts in self.frame.dropna(subset=self.pixels).groupby("stratum"):
            own = self.sample[(self.sample.stratum == name) & self.sample.geoid.isin(parts.geoid)].dropna(
                subset=self.pixels
            )
            if len(own) >= self.settings.min_segments:
                sizes, county = parts.segments.to_numpy(), pd.Index(parts.geoid).get_indexer(own.geoid)
                means = parts[self.pixels].to_numpy() / sizes[:, None]
                yield (
                    str(name),
                    parts.index,
                    crop_area.Stratum(own.y.to_numpy(), county, own[self.pixels].to_numpy(), sizes, means),
                )

    def _modelled(self, name: str, stratum: crop_area.Stratum) -> crop_area.Means:
        chosen = self.settings
        fit = self.fits[name] = nested_error(
            stratum.area, stratum.county, stratum.pixels, method=chosen.variance_method, names=self.pixels
        )
        if chosen.method == "nested_error":
            found = fit.predict(np.arange(stratum.sizes.size), stratum.mean_pixels)
            means = crop_area.Means(found.estimate, found.mse)
        else:
            means = crop_area.battese_fuller(
                stratum, fit, chosen.delta if chosen.method == "battese_fuller" else 0
            )
        return crop_area.to_district_total(stratum, means) if chosen.adjust else means

    def estimate(self) -> None:
        """Fill in every part that the chosen method can serve."""
        method, own = self.settings.method, self.frame[self.pixels[0]] / self.frame.segments
        if method == "pixel_count":
            self.frame["mean"] = self.settings.pixel_area * own
            return
        strata = [] if method == "synthetic" else list(self._regression_strata())
        every = [stratum for _, _, stratum in strata]
        for name, rows, stratum in strata:
            try:
                if method in _MODELLED:
                    means = self._modelled(name, stratum)
                elif method == "pixel_ratio":
                    means = crop_area.Means(
                        crop_area.pixel_ratio(every) * own[rows].to_numpy(), np.full(len(rows), np.nan)
                    )
                elif method == "cardenas_ratio":
                    means = crop_area.cardenas(stratum, crop_area.cardenas_ratio(stratum))
                else:
                    means = crop_area.cardenas(
                        stratum,
                        crop_area.cardenas_slope(every if method == "cardenas_combined" else [stratum]),
                    )
            except EstimationError as error:
                self.notes.append(f"stratum {name} is synthetic. {error}")
                continue
            self.frame.loc[rows, ["mean", "mse"]] = np.column_stack(means)


def _with_synthetic(frame: pd.DataFrame, sample: pd.DataFrame, settings: SatelliteSettings) -> pd.DataFrame:
    """The other parts take their stratum's mean, from the whole state if their analysis district has none."""
    frame = frame.assign(synthetic=frame["mean"].isna())
    for (scene, stratum), parts in frame[frame.synthetic].groupby(_PLACE):
        own = sample[sample.stratum == stratum]
        own = own[own.analysis_district == scene] if (own.analysis_district == scene).any() else own
        if own.empty:
            raise InputError(
                f"The input segments has no report in stratum {stratum} of {listing(parts.geoid)}. "
                "Join it to a like stratum."
            )
        frame.loc[parts.index, ["mean", "mse"]] = crop_area.synthetic(
            own.y.to_numpy(), pd.factorize(own.geoid)[0], settings.variance_method
        )
    return frame


def _counties(frame: pd.DataFrame, sample: pd.DataFrame, rule: DisclosureSettings) -> pd.DataFrame:
    """Parts of one stratum share their county effect, so their errors are added before they are squared."""
    key = ["geoid", "stratum"]
    parts = frame.assign(
        estimate=frame.segments * frame["mean"].clip(lower=0), se=frame.segments * np.sqrt(frame.mse)
    )
    strata = parts.groupby(key)[["estimate", "se", "segments"]].sum(skipna=False)
    own = sample.groupby(key).y.agg(["size", "mean", "var"]).reindex(strata.index)
    own, size = own.where(own["size"] >= max(rule.min_respondents, 2)), strata.segments
    columns = {"estimate": strata.estimate, "se": strata.se**2, "direct": size * own["mean"]}
    columns["direct_se"] = size * (size - own["size"]).clip(lower=0) * own["var"] / own["size"]
    rows = pd.DataFrame(columns).groupby("geoid").sum(skipna=False)
    grown = sample[sample.y > 0].groupby("geoid").y
    telling = (grown.size() < rule.min_respondents) | (grown.max() > rule.dominance * grown.sum())
    rows.loc[telling.index[telling], ["direct", "direct_se"]] = np.nan
    synthetic = parts.estimate.where(parts.synthetic, 0).groupby(parts.geoid).sum()
    flags = join_flags(
        None,
        mostly_synthetic=synthetic > rows.estimate / 2,
        raised_to_zero=(frame["mean"] < 0).groupby(frame.geoid).any(),
    )
    return rows.assign(se=np.sqrt(rows.se), direct_se=np.sqrt(rows.direct_se), flags=flags).reset_index()


def _fit_rows(fit: NestedErrorFit) -> pd.DataFrame:
    terms, values = (
        [*fit.terms, "model_variance", "unit_variance"],
        [*fit.coefficients, fit.model_variance, fit.unit_variance],
    )
    return pd.DataFrame({"term": terms, "value": values, "se": [*fit.coefficient_se, np.nan, np.nan]})


def _wide(table: Table, states: set[str]) -> pd.DataFrame:
    long = table.frame().loc[lambda rows: rows.geoid.str[:2].isin(states)]
    return long.pivot(index=["row", "geoid", *_PLACE], columns="item", values="value").reset_index()


def _require_matching(sample: pd.DataFrame, frame: pd.DataFrame, pixels: list[str]) -> None:
    key = ["geoid", *_PLACE]
    strays = ~pd.MultiIndex.from_frame(sample[key]).isin(pd.MultiIndex.from_frame(frame[key]))
    if strays.any():
        raise InputError(
            "The input segment_frame has no segments for the county and stratum of row "
            f"{listing(sample.row[strays])} of the input segments."
        )
    for name, rows in {"segments": sample, "segment_frame": frame}.items():
        if lacking := [column for column in pixels if column not in rows]:
            raise InputError(f"The input {name} has no column {listing(lacking)}.")
    # A frame of means per segment, in place of counts, would give estimates that look right and are not.
    theirs, ours = (
        frame[pixels[0]].sum() / max(frame.segments[frame[pixels[0]].notna()].sum(), 1),
        sample[pixels[0]].mean(),
    )
    if ours > 0 and theirs < ours / 20:
        raise InputError(
            f"In the input segment_frame, {pixels[0]} must count all of a county's pixels. "
            "It is far too small for that: is it a mean per segment?"
        )


@check(blocking=False)
def pixels_predict_area(model_fits: Table) -> Iterator[str]:
    """In each regression stratum the crop's own pixels have a positive coefficient."""
    rows = model_fits.frame()
    for row in rows[(rows.term == rows.crop + "_pixels") & (rows.value <= 0)].itertuples():
        yield f"{row.crop} in stratum {row.stratum} of state {row.state}"


@table_asset(SATELLITE, FITS, checks=[pixels_predict_area])
def model_satellite(
    raw_segments: Table, raw_segment_frame: Table, counties: Table, settings: CropsSettings
) -> Output:
    """Fits each stratum of each analysis district, and adds the strata up to counties."""
    chosen, states = settings.satellite, set(counties.frame().geoid.str[:2])
    segments, parts = _wide(raw_segments, states), _wide(raw_segment_frame, states)
    estimates, fits, notes = [], [], []
    if settings.controls == "none" and (
        absent := [c for c in settings.crops if f"{c}_planted" not in segments]
    ):
        raise InputError(f"The input segments has no column {absent[0]}_planted. Add it, or see crops.crops.")
    for crop in [crop for crop in settings.crops if f"{crop}_planted" in segments]:
        others = chosen.other_pixels * (chosen.method in _MODELLED)
        pixels = [f"{name}_pixels" for name in dict.fromkeys([crop, *others])]
        _require_matching(segments, parts[parts.segments > 0], pixels)
        reported = segments.assign(y=segments[f"{crop}_planted"]).dropna(subset="y")
        notes += [f"{len(segments) - len(reported)} segment(s) have no report of {crop}."] * (
            len(reported) < len(segments)
        )
        for state, frame in (
            parts[parts.segments > 0].assign(mean=np.nan, mse=np.nan).groupby(parts.geoid.str[:2])
        ):
            sample, done = reported[reported.geoid.str[:2] == state], []
            for name, own in frame.groupby("analysis_district"):
                scene = _Scene(sample[sample.analysis_district == name], own.copy(), pixels, chosen)
                scene.estimate()
                done.append(scene.frame)
                about = {"state": state, "crop": crop, "analysis_district": name}
                fits += [
                    _fit_rows(fit).assign(**about, stratum=stratum) for stratum, fit in scene.fits.items()
                ]
                notes += [
                    f"For {crop} in analysis district {name} of state {state}, {note}" for note in scene.notes
                ]
            filled = _with_synthetic(pd.concat(done), sample, chosen)
            estimates.append(_counties(filled, sample, settings.disclosure).assign(crop=crop))
    return Output(
        [pd.concat(estimates or [SATELLITE.empty()]), pd.concat(fits or [FITS.empty()])],
        notes,
        {"segments": len(segments)},
    )
