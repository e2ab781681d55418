"""A table [indicators.NAME] of sae.toml."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sae_platform.area_model.settings import AreaModelSettings, ModelSettings
from sae_platform.project.settings import FileChoice, Names, Section

from .formulas import column_key, columns_of

# Each level of FIPS codes, with its digits.
FIPS = {"tract": 11, "county": 5, "state": 2}
TOTAL = "total"


class IndicatorModel(ModelSettings):
    """The area-level model."""

    years: int = Field(default=5, ge=3, le=30, description="For rao_yu, the years that are used.")


class IndicatorInputs(Section):
    """Files that are named instead of being recognised."""

    data: FileChoice = Field(
        default="", description="The table with a row per area. Empty finds one with the indicator's name."
    )
    predictors: FileChoice = Field(
        default="", description="Another such table, for columns and areas that the first lacks."
    )
    controls: FileChoice = Field(
        default="", description="The control totals, with the columns area, total and optionally se."
    )
    neighbours: FileChoice = Field(
        default="", description="For the spatial model, boundaries or a list of pairs."
    )
    boundaries: FileChoice = Field(default="", description="A GeoJSON file for the report's map.")


def _level_name(column: str) -> str:
    return re.sub(r"\W", "_", column_key(column))


class IndicatorSettings(AreaModelSettings):
    """An indicator of the user's own. A formula is arithmetic on the files' columns."""

    title: str = Field(default="", description="The report's title; by default the indicator's name.")
    area: str = Field(default="geoid", min_length=1, description="The column of the smallest areas' codes.")
    name: str = Field(default="", description="The column of their names.")
    level: str = Field(
        default="area", pattern=r"^[a-z][a-z0-9_]*$", description="What they are called, such as county."
    )
    codes: Literal["own", "fips"] = Field(
        default="own",
        description="With fips, level is tract, county or state, and the larger areas follow from the codes.",
    )
    parents: Names = Field(
        default=(), description="With your own codes, the columns of the larger areas, the smallest first."
    )
    numerator: str = Field(
        default="", description="A formula for the survey's estimate of the count or total."
    )
    rate: str = Field(default="", description="Or one for its estimate of the rate or mean.")
    se: str = Field(default="", description="A formula for the standard error of that estimate,")
    variance: str = Field(default="", description="or for its variance,")
    moe: str = Field(default="", description="or for its 90% margin of error.")
    denominator: str = Field(
        default="", description="A formula for every area's known size. Without it, only rates are published."
    )
    is_proportion: bool = Field(
        default=True, description="Whether the rate lies from 0 to 1. False for a mean, such as income."
    )
    whole_counts: bool = Field(
        default=True, description="Whether to round a proportion's counts. False if they are in thousands."
    )
    period_years: int = Field(
        default=1, ge=1, le=10, description="The years of sample in each estimate, ending with the year."
    )
    sample_size: str = Field(
        default="", description="A formula for the sample's size. Without it, the denominator is its proxy."
    )
    design_rates: Names = Field(
        default=(), description="Formulas for the response rate and the like, for the variance function."
    )
    predictors: Names = Field(
        default=(), description="A formula for each predictor, such as log(claims / people)."
    )
    predictor_se: dict[str, str] = Field(
        default={},
        description="For a predictor that is itself an estimate, a formula for its standard error.",
    )
    controls: Literal["none", "direct", "file"] = Field(
        default="none",
        description="What areas must add up to: nothing, the sum of their direct estimates, or the input "
        "controls.",
    )
    control_level: str = Field(
        default="", description="The level of those totals; by default the next larger."
    )
    model: IndicatorModel = IndicatorModel()
    inputs: IndicatorInputs = IndicatorInputs()

    @field_validator(
        "numerator",
        "rate",
        "se",
        "variance",
        "moe",
        "denominator",
        "sample_size",
        "design_rates",
        "predictors",
        "predictor_se",
    )
    @classmethod
    def _are_formulas(cls, given: str | tuple[str, ...] | dict[str, str]) -> object:
        formulas = (
            [given] * bool(given)
            if isinstance(given, str)
            else list(given.values() if isinstance(given, dict) else given)
        )
        for formula in formulas:
            columns_of(formula)
        if isinstance(given, tuple) and len(set(given)) < len(given):
            raise ValueError("list each once")
        return given

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        used = {name for formula in self.predictors for name in columns_of(formula)}
        faults = {
            "give one of numerator and rate": bool(self.numerator) == bool(self.rate),
            "give one of se, variance and moe": sum(map(bool, (self.se, self.variance, self.moe))) != 1,
            "numerator, parents and controls need a denominator": not self.denominator
            and bool(self.numerator or self.parents or self.controls != "none"),
            "with fips codes, level is tract, county or state, and there are no parents": self.codes == "fips"
            and (self.level not in FIPS or bool(self.parents)),
            f"level and parents must all differ, and none may be {TOTAL}": len({self.level, *self.levels})
            <= len(self.levels),
            f"control_level must be one of {', '.join(self.levels)}": _level_name(self.control_level)
            not in ("", *self.levels),
            "a predictor must not be made from the survey's own estimate": bool(used & self.surveyed),
            "each key of predictor_se must be one of the predictors, as it is written there": bool(
                set(self.predictor_se) - set(self.predictors)
            ),
            "the kind ybarra_lohr needs predictor_se": self.model.kind == "ybarra_lohr"
            and not self.predictor_se,
            "the arcsine scale and cluster_size are for proportions": not self.is_proportion
            and (self.model.scale == "arcsine" or self.model.cluster_size > 0),
            "cluster_size needs a denominator": self.model.cluster_size > 0 and not self.denominator,
        }
        if fault := next((text for text, found in faults.items() if found), None):
            raise ValueError(fault)
        return self

    @property
    def surveyed(self) -> set[str]:
        """The columns that hold the survey's estimate and its error."""

        def columns(*formulas: str) -> set[str]:
            return {name for formula in formulas if formula for name in columns_of(formula)}

        survey = columns(self.numerator, self.rate, self.se, self.variance, self.moe)
        return survey - columns(self.denominator, self.sample_size)

    @property
    def controlled(self) -> str:
        """The level that is held to totals."""
        return _level_name(self.control_level) or next(iter(self.levels), "")

    @property
    def levels(self) -> list[str]:
        """The larger areas' levels, the smallest first."""
        if not self.denominator:
            return []
        if self.codes == "fips":
            return [*(name for name, digits in FIPS.items() if digits < FIPS.get(self.level, 0)), "nation"]
        return [*(_level_name(name) for name in self.parents), TOTAL]

    @property
    def columns(self) -> list[str]:
        """The columns of numbers that the formulas name."""
        single = (
            self.numerator,
            self.rate,
            self.se,
            self.variance,
            self.moe,
            self.denominator,
            self.sample_size,
        )
        formulas = filter(None, (*single, *self.design_rates, *self.predictors, *self.predictor_se.values()))
        return list(dict.fromkeys(name for formula in formulas for name in columns_of(formula)))

    @property
    def own_codes(self) -> str:
        """The column of the areas' codes, if they are not those of the United States."""
        return self.area * (self.codes == "own")

    @property
    def bounds(self) -> tuple[float, float]:
        """A mean has no limit, but that a logarithm needs it to be positive."""
        return (0, 1) if self.is_proportion else (0 if self.model.scale == "log" else -np.inf, np.inf)

    @property
    def counts_units(self) -> bool:
        """Whether the numerator is a count, which is published in whole units."""
        return self.is_proportion and self.whole_counts and bool(self.denominator)

    @property
    def sample_years(self) -> int:
        """The years of sample in each direct estimate."""
        return self.period_years

    @property
    def modelled_years(self) -> int:
        """The years of direct estimates that the model takes."""
        return self.model.years if self.model.kind == "rao_yu" else 1
