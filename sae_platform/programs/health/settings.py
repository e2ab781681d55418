"""The [health] table of sae.toml."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_platform.orchestration.explaining.respondents import FEWEST
from sae_platform.project.settings import Names, ProgramSettings, Section
from sae_platform.sources.agencies import brfss
from sae_platform.steps.few_respondents import MinRespondents

_NAME = r"[a-z][a-z0-9_]*"
# The columns that the input files or the program's own tables already use.
_RESERVED = {
    "geoid",
    "name",
    "state",
    "county",
    "year",
    "row",
    "weight",
    "records",
    "squares",
    "psu",
    "population",
    "rate",
}


class SamplerSettings(Section):
    """The hierarchical model."""

    terms: Literal["age_splines", "classes"] = Field(
        default="age_splines",
        description="The paper's eight terms in age and sex, or an effect for each value of each class "
        "column.",
    )
    varying: Literal["all", "intercept"] = Field(
        default="all", description="Which coefficients vary by area."
    )
    chains: int = Field(default=4, ge=2, le=32, description="Independent chains.")
    draws: int = Field(default=500, ge=50, description="Draws kept from each.")
    thin: int = Field(
        default=4, ge=1, description="Sweeps between kept draws. Raise it if the chains do not converge."
    )
    seed: int = Field(default=1, ge=0, description="The same seed gives the same release.")
    max_rhat: float = Field(default=1.05, gt=1, le=1.1, description="A higher R-hat stops the run.")
    min_effective_draws: int = Field(
        default=400, ge=50, description="A smaller effective sample size stops the run."
    )


class HealthSettings(ProgramSettings):
    """State and county rates of a health outcome."""

    source: Literal["tables", "microdata", "class_rates", "brfss"] = Field(
        default="tables", description="Where the classes' rates come from."
    )
    outcome: str = Field(
        default="disability",
        pattern=f"^{_NAME}$",
        description="Its name, which in microdata is a column of yes or no. With source brfss it is one of "
        f"{', '.join(brfss.OUTCOMES)}.",
    )
    classes: Names = Field(
        default=("sex", "age"),
        min_length=1,
        description="The columns that make the classes. A class with no sample is widened by dropping the "
        "last.",
    )
    method: Literal[
        "composite",
        "synthetic",
        "ratio_adjusted",
        "regression_adjusted",
        "nearly_unbiased",
        "woodruff",
        "hierarchical",
    ] = Field(default="composite", description="The estimator.")
    regions: Literal["region", "division"] = Field(
        default="region", description="The census areas that states are adjusted within."
    )
    covariates: Names = Field(
        default=(), description="Columns of the covariates file, for regression_adjusted and hierarchical."
    )
    replicate_multiplier: float = Field(
        default=4, gt=0, description="Of the microdata's replicate weights: 4 for successive differences."
    )
    min_respondents: MinRespondents = FEWEST
    min_records: int = Field(
        default=30, ge=2, description="An area's direct figure is published only if it has this many."
    )
    bureau_counties: bool = Field(
        default=True,
        description="Whether source tables takes counties from the input county_ages, if there is no "
        "class_population.",
        json_schema_extra={"before": False},
    )
    hierarchical: SamplerSettings = SamplerSettings()

    @field_validator("classes", "covariates")
    @classmethod
    def _are_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        usable = {name for name in names if re.fullmatch(_NAME, name) and name not in _RESERVED}
        if len(usable) < len(names):
            raise ValueError(
                "list each once, in lower-case letters, digits and underscores, and none of "
                f"{', '.join(sorted(_RESERVED))}"
            )
        return names

    @model_validator(mode="after")
    def _fits_the_source(self) -> Self:
        if self.source == "tables" and (self.classes, self.outcome) != (("sex", "age"), "disability"):
            raise ValueError("source tables has only the outcome disability and the classes sex and age")
        if self.source == "brfss":
            if self.outcome not in brfss.OUTCOMES:
                raise ValueError(f"source brfss needs one of the outcomes {', '.join(brfss.OUTCOMES)}")
            if (self.classes, self.method) != (("sex", "age"), "composite"):
                raise ValueError("source brfss has only the method composite and the classes sex and age")
        if self.source == "class_rates" and self.method != "synthetic":
            raise ValueError("source class_rates has no direct estimates, so method must be synthetic")
        if self.source != "microdata" and self.method in ("nearly_unbiased", "woodruff", "hierarchical"):
            raise ValueError(f"method {self.method} needs source microdata")
        if self.method == "regression_adjusted" and not self.covariates:
            raise ValueError("method regression_adjusted needs covariates")
        if self.outcome in (*_RESERVED, *self.classes, "stratum"):
            raise ValueError(f"the column {self.outcome} cannot be the outcome")
        return self

    @property
    def class_columns(self) -> tuple[str, ...]:
        """The nearly unbiased estimator is the synthetic one with the sampling strata for classes."""
        return ("stratum",) if self.method == "nearly_unbiased" else self.classes
