"""The [nonresponse] table of sae.toml."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sae_platform.estimators.survey.follow_up import Design
from sae_platform.project.settings import Names, ProgramSettings, Section

from .types import Types

Method = Literal["loglinear", "stratified_ratio", "ratio"]
Rate = Annotated[float, Field(gt=0, lt=1)]


class StudySettings(Section):
    """The paper's simulation study, on a roster in which every unit's type is known."""

    samples: int = Field(
        default=0, ge=0, le=1000, description="Follow-up samples to draw. 0 runs no study; the paper has 30."
    )
    rate: Rate = Field(default=0.3, description="The share of each area that is followed up.")
    design: Design = Field(default="unit", description="What is sampled.")


class DisclosureSettings(Section):
    """Which counts are withheld, so that no household's type can be worked out."""

    enabled: bool = Field(default=True, description="Whether to withhold counts. false publishes them all.")
    min_units: int = Field(
        default=3, ge=2, le=100, description="A count is shown only if it has this many housing units."
    )
    also_suppress: Names = Field(default=(), description="The districts to withhold whole, such as d1.")
    accept_revised: Names = Field(
        default=(),
        description="The districts whose counts may differ from those of an earlier release, or all.",
    )


class NonresponseSettings(ProgramSettings):
    """Imputing census nonrespondents."""

    types: Names = Field(
        default=("size: small | medium | large", "race: hispanic | black | other", "tenure: owner | renter"),
        description="The roster's columns that define a household's type, each with its categories.",
    )
    method: Method = Field(
        default="loglinear", description="How occupied nonrespondents are shared among types."
    )
    x1: str = Field(default="size * race * tenure", description="What is matched in the whole district.")
    x2: str = Field(default="race * tenure + size", description="What is matched in each block.")
    x3: str = Field(default="race * size", description="What is matched among the district's nonrespondents.")
    x4: str = Field(default="tenure", description="What is matched among each area's nonrespondents.")
    pseudo_households: float = Field(
        default=1.0, gt=0, description="Respondents added to each block, to smooth it."
    )
    min_area_followup: int = Field(
        default=10, ge=1, description="An area with fewer households followed up takes the district's x4."
    )
    max_cycles: int = Field(default=2000, ge=1, description="A fit that needs more cycles stops the run.")
    stratify_by: str = Field(
        default="race", description="The variable that the stratified ratio method groups by."
    )
    seed: int = Field(default=1, ge=0, description="Another seed gives another rounding and other donors.")
    folds: int = Field(
        default=5, ge=2, le=50, description="The groups that cross-validation leaves out in turn."
    )
    projected_rates: tuple[Rate, ...] = Field(
        default=(0.1, 0.5), description="Other sampling rates that the errors are projected to."
    )
    study: StudySettings = StudySettings()
    disclosure: DisclosureSettings = Field(
        default=DisclosureSettings(), json_schema_extra={"before": {"enabled": False}}
    )

    @property
    def household_types(self) -> Types:
        """The household types that the setting ``types`` defines."""
        return Types.parse(self.types)

    @property
    def expressions(self) -> dict[str, str]:
        """The four expressions of the loglinear model, by name."""
        return {"x1": self.x1, "x2": self.x2, "x3": self.x3, "x4": self.x4}

    @model_validator(mode="after")
    def _expressions_are_usable(self) -> Self:
        types = self.household_types
        for name, text in self.expressions.items():
            try:
                types.expression(text)
            except ValueError as error:
                raise ValueError(f"in {name}, {error}") from None
        needs_strata = self.method == "stratified_ratio" or self.study.samples > 0
        if needs_strata and self.stratify_by not in types.variables:
            raise ValueError(f"stratify_by is {self.stratify_by!r}, which is not a variable of the types")
        if self.study.samples == 1:
            raise ValueError("a study needs at least 2 samples")
        return self
