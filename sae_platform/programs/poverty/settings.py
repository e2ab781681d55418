"""The [poverty] table of sae.toml."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sae_platform.errors import listing, suggestion
from sae_platform.estimators.benchmarking import Adjustment
from sae_platform.estimators.model_variance import Method
from sae_platform.project.settings import FileChoice, Names, ProgramSettings, Section

PUBLIC_PREDICTORS = ("snap", "population", "children", "census_poor_children", "census_children")


class SmoothingSettings(Section):
    """How sampling variances are smoothed."""

    enabled: bool = Field(default=True, description="Whether to smooth the survey's variances.")
    form: Literal["auto", "mean", "predictors", "binomial"] = Field(
        default="auto", description="The variance function's form. auto takes the least AIC."
    )
    design: Literal["auto", "size", "rates", "log_rates"] = Field(
        default="auto", description="Its design terms. The rates need microdata."
    )
    degrees_of_freedom: Literal["auto", "sqrt_n", "bootstrap"] = Field(
        default="auto", description="The degrees of freedom. The bootstrap needs replicate weights."
    )


class ModelSettings(Section):
    """The area-level model."""

    method: Method = Field(default="reml", description="How the model variance is estimated.")
    scale: Literal["log", "arcsine"] = Field(
        default="log", description="Whether to model the log of the count or the arcsine root of the rate."
    )
    family_size: float = Field(
        default=2.2,
        ge=0,
        le=10,
        description="The school-age children in the average poor child's family. Families are poor together, "
        "so a small county's count strays further from the regression. 0 gives all counties one variance.",
    )
    max_cv: float = Field(
        default=0.5,
        gt=0,
        description="The model variance is estimated from counties whose expected sampling error is at most "
        "this share of their estimate. Noisier ones have overstated variances, and still inform the rest.",
    )
    allow_imprecise: bool = Field(
        default=False,
        description="Whether to publish, with a flag, if a county of 1,000 children gets an impossible "
        "estimate or one smaller than its own error. That happens with few counties or very small samples.",
    )
    mse: Literal["analytic", "bootstrap"] = Field(
        default="analytic", description="How errors are estimated. The bootstrap runs through benchmarking."
    )
    replicates: int = Field(default=200, ge=20, le=100_000, description="The bootstrap's number of draws.")


class PovertyInputs(Section):
    """Files that are named instead of being recognised."""

    acs_counties: FileChoice = Field(
        default="",
        description="Table B17001 for counties. Here and below, empty finds the file in the data folder. "
        'A name may hold {year}, or be given by year: { 2016 = "a.csv", 2017 = "b.csv" }.',
    )
    acs_states: FileChoice = Field(default="", description="Table B17001 for states.")
    households: FileChoice = Field(default="", description="Household microdata.")
    pums_persons: FileChoice = Field(default="", description="PUMS person records.")
    snap: FileChoice = Field(default="", description="County SNAP recipients.")
    universes: FileChoice = Field(default="", description="County poverty universes.")
    census: FileChoice = Field(default="", description="Census 2000 table PCT049 for counties.")
    county_list: FileChoice = Field(default="", description="The year's counties and their names.")
    own_predictors: FileChoice = Field(default="", description="Your own table of county counts.")


class PovertySettings(ProgramSettings):
    """Child poverty."""

    source: Literal["tables", "microdata"] = Field(
        default="tables", description="Published ACS tables, or your own household microdata."
    )
    acs_period: Literal[1, 5] = Field(default=1, description="The years that the county survey data span.")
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
    benchmark: Adjustment = Field(
        default="ratio", description="How a state's gap is shared among its counties."
    )
    smoothing: SmoothingSettings = SmoothingSettings()
    model: ModelSettings = ModelSettings()
    inputs: PovertyInputs = PovertyInputs()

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
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"the predictor {listing(twice)} is listed twice")
        return self

    @property
    def all_predictors(self) -> tuple[str, ...]:
        """The public ones, then the user's."""
        return (*self.predictors, *self.own_predictors)

    @property
    def control_source(self) -> str:
        """``tables``, ``pums`` or ``microdata``."""
        return self.source if self.controls == "source" else self.controls

    @property
    def control_years(self) -> int:
        """The years that the state totals span."""
        return self.acs_period if self.control_source == "microdata" else self.control_period
