"""A table [indicators.NAME] of sae.toml."""

import re
import unicodedata
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from sae_platform.project.settings import FileChoice, Names, Section
from sae_platform.sources.user.terms import is_plain, parts_of, terms_of
from sae_platform.steps.area_level.settings import AreaModelSettings

from .formulas import column_key, columns_of, spellings_of
from .model_choice import IndicatorModel, with_default_model

# Each level of FIPS codes, with its digits.
FIPS = {"tract": 11, "county": 5, "state": 2}
TOTAL = "total"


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
    """A column's name with underscores for its punctuation. Vowel signs and joiners are parts of words."""

    def in_name(match: re.Match[str]) -> str:
        is_mark = unicodedata.category(match[0]) in ("Mn", "Mc", "Me") or match[0] in "\u200c\u200d"
        return match[0] if is_mark else "_"

    return re.sub(r"\W", in_name, column_key(column))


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
    summary_level: str = Field(
        default="",
        pattern=r"^(\d{3})?$",
        description="With your own codes, which rows of a Census Bureau download to read, such as 160.",
    )
    totals: Names = Field(
        default=(), description="The codes or names of rows that are totals, where arithmetic cannot tell."
    )
    not_totals: Names = Field(
        default=(), description="Those of rows that are areas though they look like totals; * for every row."
    )
    numerator: str = Field(
        default="", description="A formula for the survey's estimate of the count or total."
    )
    rate: str = Field(default="", description="Or one for its estimate of the rate or mean.")
    se: str = Field(default="", description="A formula for the standard error of that estimate,")
    variance: str = Field(default="", description="or for its variance,")
    moe: str = Field(default="", description="or for its 90% margin of error.")
    zero_error: Literal["unknown", "exact"] = Field(
        default="unknown",
        description="What an error of zero, or of rounding noise, means where the source does not mark the "
        "figure as controlled.",
    )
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
        default=(),
        description="Each predictor: a formula such as log(claims / people), factor(region), or an "
        "interaction such as factor(region):rent.",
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
    def _are_formulas(cls, given: str | tuple[str, ...] | dict[str, str], info: ValidationInfo) -> object:
        if isinstance(given, str):
            formulas = [given] if given else []
        elif isinstance(given, dict):
            formulas = list(given.values())
        elif len(set(given)) < len(given):
            raise ValueError("list each once")
        elif info.field_name == "predictors":
            formulas = parts_of(given, factors=False)
        else:
            formulas = list(given)
        for formula in formulas:
            columns_of(formula)
        return given

    @model_validator(mode="before")
    @classmethod
    def _has_a_model(cls, given: Any) -> Any:
        return with_default_model(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        # Names that differ in case may be two columns, which only the files can show.
        predicting = {*spellings_of(*parts_of(self.predictors, factors=False)), *self.factors}
        used = {column_key(name) for name in predicting & set(spellings_of(self.estimate, self.error))}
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
            "predictor_se is for plain predictors, not for factors or interactions": not all(
                is_plain(term)
                for name in self.predictors
                if name in self.predictor_se
                for term in terms_of(name)
            ),
            "no row can be in both totals and not_totals": bool(set(self.totals) & set(self.not_totals)),
            "summary_level is for your own codes: with fips, level chooses the rows": self.codes == "fips"
            and bool(self.summary_level),
            "the kind ybarra_lohr needs predictor_se": self.model.kind == "ybarra_lohr"
            and not self.predictor_se,
            "the arcsine scale and cluster_size are for proportions": not self.is_proportion
            and (self.model.scale == "arcsine" or self.model.cluster_size > 0),
            "the logit scale and the kind binomial are for proportions": not self.is_proportion
            and self.model.scale == "logit",
            "cluster_size needs a denominator": self.model.cluster_size > 0 and not self.denominator,
        }
        if fault := next((text for text, found in faults.items() if found), None):
            raise ValueError(fault)
        return self

    @property
    def estimate(self) -> str:
        """The formula for the survey's estimate, in whichever form it is given."""
        return self.numerator or self.rate

    @property
    def error(self) -> str:
        """The same for its error."""
        return self.se or self.variance or self.moe

    @property
    def surveyed(self) -> set[str]:
        """The columns that hold the survey's estimate and its error."""
        survey = {column_key(name) for name in spellings_of(self.estimate, self.error)}
        return survey - {column_key(name) for name in spellings_of(self.denominator, self.sample_size)}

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
    def formulas(self) -> list[str]:
        """Every formula, with those within the predictors."""
        survey = [self.estimate, self.error, self.denominator, self.sample_size, *self.design_rates]
        predictors = [*parts_of(self.predictors, factors=False), *self.predictor_se.values()]
        return [formula for formula in [*survey, *predictors] if formula]

    @property
    def columns(self) -> list[str]:
        """The columns of numbers that the formulas name."""
        return list(dict.fromkeys(column_key(name) for name in spellings_of(*self.formulas)))

    @property
    def factors(self) -> list[str]:
        """The columns that the predictors take as factors."""
        return parts_of(self.predictors, factors=True)

    @property
    def label_columns(self) -> list[str]:
        """The columns of text: the areas' names, their larger areas and the factors."""
        return [name for name in dict.fromkeys([self.name, *self.parents, *self.factors]) if name]

    @property
    def own_codes(self) -> str:
        """The column of the areas' codes, if they are not those of the United States."""
        return self.area if self.codes == "own" else ""

    @property
    def bounds(self) -> tuple[float, float]:
        """A mean has no limit, but that a logarithm needs it to be positive."""
        return (0, 1) if self.is_proportion else (0 if self.model.scale == "log" else -np.inf, np.inf)

    @property
    def counts_units(self) -> bool:
        """Whether the numerator is a count, which is published in whole units."""
        return self.is_proportion and self.whole_counts and bool(self.denominator)

    @property
    def has_sample_sizes(self) -> bool:
        """Whether the sample sizes are the survey's own, and not a proxy."""
        return bool(self.sample_size)

    @property
    def has_size_effects(self) -> bool:
        """Whether the binomial model lets the regression and its spread depend on an area's size."""
        return self.model.size_effects

    @property
    def remedy_for_zeros(self) -> str:
        """What to set when many direct estimates have no place on the model's scale."""
        if not self.is_proportion:
            return "Set model.scale to identity."
        if self.model.kind == "fay_herriot":
            return "Set model.kind to binomial, and remove model.scale."
        return "Set model.scale to arcsine, or model.kind to binomial."

    @property
    def sums_direct_estimates(self) -> bool:
        """Whether each control total is the sum of its areas' direct estimates."""
        return self.controls == "direct"

    @property
    def sample_years(self) -> int:
        """The years of sample in each direct estimate."""
        return self.period_years

    @property
    def modelled_years(self) -> int:
        """The years of direct estimates that the model takes."""
        return self.model.years if self.model.kind == "rao_yu" else 1
