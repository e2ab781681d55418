"""The [crops] table of sae.toml."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_platform.estimators.unit_level.nested_error import UnitMethod
from sae_platform.project.settings import Names, Section
from sae_platform.steps.convergence import SearchingSettings
from sae_platform.steps.disclosure import DisclosureSettings

# In the order of estimation: each is bounded by, or worked out from, the one before.
KINDS = ("planted", "harvested", "production")
LAST_YEAR = "last_year"
# The indications that rest on the list survey, and those that any reader has.
FROM_LIST = ("expansion", "ratio", "regression")
PUBLISHED = (LAST_YEAR, "census")
# The list survey's columns that name or sort the farms.
_LABELS = ("geoid", "state", "county", "name", "year", "row", "district", "stratum", "respondent", "waived")


def crop_and_kind(measure: str) -> tuple[str, str]:
    """The two parts of a measure's name. Those of wheat_winter_planted are wheat_winter and planted."""
    crop, _, kind = measure.rpartition("_")
    return crop, kind


def _plain_names(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.casefold() for name in names)
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in names):
        raise ValueError("list each once, in letters, digits and underscores, such as wheat_winter")
    return names


class Weights(Section):
    """Each indication's weight in the composite."""

    expansion: float = Field(
        default=0.1,
        ge=0,
        description="The list survey's direct expansion. The weights must add up to 1. Where an indication "
        "is absent, the others share its weight.",
    )
    ratio: float = Field(default=0.2, ge=0, description="The survey's ratio to an auxiliary figure.")
    regression: float = Field(default=0.1, ge=0, description="The survey's regression on that figure.")
    satellite: float = Field(default=0.25, ge=0, description="The estimate from segments and pixels.")
    last_year: float = Field(
        default=0.15, ge=0, description="NASS's smoothed surveys, or else last year's release or survey."
    )
    census: float = Field(default=0.05, ge=0, description="The last Census of Agriculture before the year.")
    administrative: float = Field(default=0.15, ge=0, description="Your own county figures.")

    @model_validator(mode="after")
    def _add_up(self) -> Self:
        weights = self.model_dump()
        if abs(sum(weights.values()) - 1) > 1e-6:
            listed = ", ".join(f"{name} {weight:g}" for name, weight in weights.items())
            raise ValueError(f"they add up to {sum(weights.values()):g}, not to 1 ({listed})")
        return self


INDICATIONS = tuple(Weights.model_fields)


class SatelliteSettings(Section):
    """The estimate from area segments and classified pixels."""

    method: Literal[
        "nested_error",
        "battese_fuller",
        "huddleston_ray",
        "cardenas_ratio",
        "cardenas_separate",
        "cardenas_combined",
        "pixel_count",
        "pixel_ratio",
        "synthetic",
    ] = Field(default="nested_error", description="The estimator.")
    variance_method: UnitMethod = Field(default="reml", description="How its two variances are estimated.")
    delta: Literal["optimal"] | float = Field(
        default="optimal",
        description="For battese_fuller, the weight of a county's residual: optimal, or 0 to 1.",
    )
    mse: Literal["exact", "without_covariance"] = Field(
        default="exact",
        description="For battese_fuller and huddleston_ray, whether the error counts the covariance of the "
        "line with the county's own residual.",
        json_schema_extra={"before": "without_covariance"},
    )
    adjust: bool = Field(
        default=False,
        description="Whether a regression stratum's counties are shifted to add up to its own estimate.",
    )
    other_pixels: Names = Field(
        default=(), description="Classes whose pixels are predictors beside the crop's own."
    )
    min_segments: int = Field(
        default=10, ge=4, description="A stratum with fewer covered segments is synthetic."
    )
    pixel_area: float = Field(
        default=0.222395, gt=0, description="For pixel_count. A 30 m pixel is 0.222395 acres."
    )

    _names = field_validator("other_pixels")(_plain_names)

    @field_validator("delta")
    @classmethod
    def _is_weight(cls, delta: str | float) -> str | float:
        if isinstance(delta, float) and not 0 <= delta <= 1:
            raise ValueError("it must be optimal, or from 0 to 1")
        return delta


class CropsSettings(SearchingSettings):
    """County crop estimates."""

    crops: Names = Field(
        default=("corn",), min_length=1, description="The crops, such as corn or wheat_winter."
    )
    measures: Names = Field(
        default=(),
        description="The measures to publish, for every crop as in harvested, or for one as in corn_planted. "
        "If empty, each one that has a state total is published.",
    )
    controls: Literal["state", "none"] = Field(
        default="state",
        description="state composites all indications to the state's totals. none publishes the satellite "
        "estimate alone, as for part of a state.",
    )
    late_is_provisional: bool = Field(
        default=True,
        description="Whether a release is provisional while a state's totals are still NASS's forecasts.",
        json_schema_extra={"before": False},
    )
    redrawn_counties: Literal["move", "ignore"] = Field(
        default="move",
        description="Whether Connecticut's earlier figures are kept to the set of codes that is published. "
        "ignore takes its old counties and its planning regions as different ground.",
        json_schema_extra={"before": "ignore"},
    )
    earlier_years: Literal["smoothed", "last"] = Field(
        default="smoothed",
        description="smoothed makes the indication last_year of several years of NASS's surveys, and gives "
        "intervals. last is the paper's way, with last year's figures and the census.",
        json_schema_extra={"before": "last"},
    )
    memory: float = Field(
        default=0.4, ge=0, le=1, description="In smoothing, what a year counts for beside the year after it."
    )
    placeholder_districts: Names = Field(
        default=("98", "99", "unknown", "none", "na", "n/a", "other", "combined", "-", "?"),
        description="Labels that name no district, such as NASS's codes for combined districts.",
        json_schema_extra={"before": []},
    )
    auxiliary: str = Field(
        default=LAST_YEAR,
        pattern=r"^[a-z][a-z0-9_]*$",
        description="What the survey's acres are set against: last_year, or a column such as cropland that "
        "both the survey and the county figures have.",
    )
    weighted_ratios: bool = Field(default=True, description="Whether ratios weight each stratum by its size.")
    acres_rounding: int = Field(default=100, ge=1, description="Acres are published in multiples of this.")
    production_rounding: int = Field(
        default=1000, ge=1, description="Production is published in multiples of this."
    )
    weights: Weights = Weights()
    satellite: SatelliteSettings = SatelliteSettings()
    disclosure: DisclosureSettings = DisclosureSettings()

    _names = field_validator("crops", "measures")(_plain_names)

    @field_validator("auxiliary")
    @classmethod
    def _is_figure(cls, name: str) -> str:
        if name in _LABELS:
            raise ValueError("that column names or sorts the farms. Give one of acres, such as cropland")
        return name

    @model_validator(mode="after")
    def _measures_can_be_made(self) -> Self:
        kinds = (*KINDS, "yield")
        known = {*kinds, *(f"{crop}_{kind}" for crop in self.crops for kind in kinds)}
        for name in self.measures:
            if name not in known:
                raise ValueError(
                    f"measures has {name}, which is none of {', '.join(kinds)}, alone or after a crop"
                )
        for crop in self.crops:
            published = {kind for kind in kinds if self.publishes(f"{crop}_{kind}")}
            if not published:
                raise ValueError(f"measures has nothing for {crop}. Add a measure, or leave the crop out")
            if "yield" in published and not {"harvested", "production"} <= published:
                raise ValueError(
                    f"measures has the yield of {crop}, so it needs harvested and production too"
                )
            if self.controls == "none" and "planted" not in published:
                raise ValueError(
                    "controls is none, which publishes planted acres alone, but measures lacks them"
                )
        return self

    def publishes(self, measure: str) -> bool:
        """Whether the setting ``measures`` lets a measure such as corn_yield be published."""
        _, kind = crop_and_kind(measure)
        return not self.measures or measure in self.measures or kind in self.measures

    @property
    def additive_measures(self) -> list[str]:
        """The measures that add up over counties, which are all but the yields."""
        return [f"{crop}_{kind}" for crop in self.crops for kind in KINDS]

    @property
    def published_measures(self) -> list[str]:
        """Those of the additive measures that may be published."""
        return [measure for measure in self.additive_measures if self.publishes(measure)]
