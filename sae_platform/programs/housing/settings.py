"""The [housing] table of sae.toml."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_platform.errors import suggestion
from sae_platform.estimators.survey.occupancy import Formula
from sae_platform.geography import state_code
from sae_platform.orchestration.explaining.respondents import FEWEST
from sae_platform.project.settings import Names, Section
from sae_platform.steps.convergence import SearchingSettings
from sae_platform.steps.few_respondents import MinRespondents

PUBLIC_PREDICTORS = ("hispanic", "white", "density", "census_occupancy", "census_size", "housing_growth")


class ModelSettings(Section):
    """The models of change."""

    method: Literal["reml", "ml", "em", "moment", "amrl", "amrl_yl"] = Field(
        default="reml", description="How empirical Bayes estimates the model variance. The paper has ml."
    )
    full_bayes: bool = Field(
        default=True, description="Whether to publish the full Bayes estimate, not the empirical Bayes one."
    )
    interactions: bool = Field(default=True, description="Whether products of predictors are candidates too.")
    counties_per_term: int = Field(
        default=15, ge=3, description="A model takes at most one term for this many sampled counties."
    )
    publish: Literal["auto", "national", "state"] = Field(
        default="auto",
        description="Which model a state uses. auto takes its own if that fits clearly better.",
    )


class SmoothingSettings(Section):
    """The variance function."""

    enabled: bool = Field(default=True, description="Whether to smooth the variances of the changes.")


class HousingSettings(SearchingSettings):
    """Occupancy, household size and household population."""

    source: Literal["tables", "microdata"] = Field(
        default="tables", description="Published ACS tables, or your own samples of housing units."
    )
    acs_period: Literal[1, 5] = Field(default=5, description="The years that the tables span.")
    size_variance: Formula = Field(
        default="full", description="For stratified samples. The paper's formula leaves out a covariance."
    )
    replicate_multiplier: float = Field(
        default=4.0, gt=0, description="For replicate weights: 4 for the ACS's, R - 1 for a jackknife."
    )
    min_respondents: MinRespondents = FEWEST
    smoothing: SmoothingSettings = SmoothingSettings()
    predictors: Names = Field(default=PUBLIC_PREDICTORS, description="The public main effects.")
    own_predictors: Names = Field(
        default=(), description="More main effects: columns of numbers in the input own_predictors."
    )
    adjustment: Literal["calibrated", "additive", "scaled"] = Field(
        default="calibrated",
        description="How the census is carried forward. calibrated follows the Bureau's estimates as far as "
        "the census did in the decade before. The others are the paper's: additive adds the survey's "
        "modelled change, and scaled first multiplies that by the state's ratio of the census to the survey.",
        json_schema_extra={"before": "additive"},
    )
    missing_census: Literal["state", "nation"] = Field(
        default="state",
        description="Whose median occupancy a state's counties take if the census has none of them, as in "
        "Connecticut: that of the state's former counties, or the nation's.",
        json_schema_extra={"before": "nation"},
    )
    controls: Literal["state", "none"] = Field(
        default="state", description="Whether household population adds up to the Bureau's state estimates."
    )
    example_state: str = Field(default="MS", description="The state whose counties the report plots.")
    model: ModelSettings = ModelSettings()

    @field_validator("example_state")
    @classmethod
    def _is_a_state(cls, state: str) -> str:
        state_code(state)
        return state

    @model_validator(mode="after")
    def _predictors_are_usable(self) -> Self:
        for name in self.predictors:
            if name not in PUBLIC_PREDICTORS:
                raise ValueError(f"{name!r} is not a predictor. {suggestion(name, PUBLIC_PREDICTORS)}")
        names = [*self.predictors, *self.own_predictors]
        if not names or len(set(names)) < len(names):
            raise ValueError("list at least one predictor, and each only once")
        return self


def asks_for_calibration(settings: HousingSettings) -> bool:
    """Whether the calibrated method is to be used, if the earlier decade's files are there."""
    return settings.adjustment == "calibrated"
