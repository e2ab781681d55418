"""The [poverty] table of sae.toml."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sae_platform.errors import listing, suggestion
from sae_platform.project.choices import OneOf
from sae_platform.project.settings import Names
from sae_platform.steps.area_level.kinds import KINDS
from sae_platform.steps.area_level.settings import LOG_LINK, AreaModelSettings, ModelSettings

PUBLIC_PREDICTORS = ("snap", "population", "children", "census_poor_children", "census_children")


def _usable_kinds() -> list[str]:
    """Poverty has one year of figures, which it models as logs, and most of its predictors have no errors."""
    return [
        kind.name
        for kind in KINDS.values()
        if kind.only_scale is None and not kind.needs_years and not kind.needs_predictor_errors
    ]


class PovertyModel(ModelSettings):
    """The area-level model."""

    kind: Annotated[str, OneOf(_usable_kinds)] = Field(default="fay_herriot", description="The model.")
    log_link: bool = Field(default=True, description=LOG_LINK, json_schema_extra={"before": False})
    cluster_size: float = Field(
        default=2.2,
        ge=0,
        le=10,
        description="The school-age children in the average poor child's family. Families are poor together, "
        "so a small county's count strays further from the regression. 0 gives all counties one variance.",
    )


class PovertySettings(AreaModelSettings):
    """Child poverty."""

    source: Literal["tables", "microdata"] = Field(
        default="tables", description="Published ACS tables, or your own household microdata."
    )
    acs_period: Literal["both", 1, 5] = Field(
        default="both",
        description="The years that the county survey data span. both adds the 5-year table to the 1-year "
        "one.",
    )
    margin_inflation: float = Field(
        default=1.5,
        ge=1,
        le=10,
        description="Variances from summed margins of error leave out covariances, and are multiplied by "
        "this.",
    )
    state_model: bool = Field(
        default=True,
        description="Whether state totals from tables are modelled, if there is the input state_taxes.",
    )
    tax_predictors: bool = Field(
        default=True,
        description="Whether county tax returns are predictors, if there is the input county_taxes.",
    )
    use_replicate_tables: bool = Field(
        default=True, description="Whether a variance replicate table is preferred to margins of error."
    )
    replicate_multiplier: float = Field(
        default=4.0,
        gt=0,
        description="A variance from R replicate weights in microdata is this / R times the sum of squares: "
        "4 for the ACS's successive differences, 1 for half-samples or a bootstrap, R - 1 for a jackknife.",
    )
    controls: Literal["source", "tables", "pums"] = Field(
        default="source",
        description="Where the state totals come from. source means tables or microdata, as set above.",
    )
    control_period: Literal[1, 5] = Field(
        default=1, description="The years that state tables or PUMS span. There is no 1-year ACS for 2020."
    )
    predictors: Names = Field(
        default=PUBLIC_PREDICTORS, description="The public counts whose logs are the model's predictors."
    )
    own_predictors: Names = Field(
        default=(), description="More predictors: columns of counts in the input own_predictors."
    )
    model: PovertyModel = PovertyModel()

    @model_validator(mode="after")
    def _predictors_are_usable(self) -> Self:
        for name in self.predictors:
            if name not in PUBLIC_PREDICTORS:
                raise ValueError(
                    f"{name!r} is not one of the predictors. {suggestion(name, PUBLIC_PREDICTORS)} "
                    "Columns of your own go in own_predictors"
                )
        names = [name.lower() for name in self.all_predictors]
        if not names:
            raise ValueError("the model needs at least one predictor")
        twice = sorted({name for name in names if names.count(name) > 1})
        if twice:
            raise ValueError(f"the predictor {listing(twice)} is listed twice")
        return self

    @property
    def all_predictors(self) -> tuple[str, ...]:
        """The public ones, then the user's."""
        return (*self.predictors, *self.own_predictors)

    @property
    def control_source(self) -> str:
        """Where the state totals come from: ``tables``, ``pums`` or ``microdata``."""
        return self.source if self.controls == "source" else self.controls

    @property
    def control_years(self) -> int:
        """The years that the state totals are to span."""
        return self.sample_years if self.control_source == "microdata" else self.control_period

    @property
    def sample_years(self) -> int:
        """The years that the published county figures are to span."""
        return 5 if self.acs_period == 5 else 1

    @property
    def wants_five_years(self) -> bool:
        """Whether a 5-year county table is wanted, alone or beside the 1-year one."""
        return self.source == "tables" and self.acs_period != 1

    @property
    def combines_periods(self) -> bool:
        """Whether the 5-year table is wanted beside the 1-year one."""
        return self.source == "tables" and self.acs_period == "both"

    @property
    def models_states(self) -> bool:
        """Whether the state model is wanted."""
        return self.state_model and self.control_source == "tables" and self.control_period == 1
