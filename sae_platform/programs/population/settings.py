"""The [population] table of sae.toml."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_platform.project.settings import Names, ProgramSettings, Section

METHODS = ("component", "component_ii", "ratio_correlation", "housing_unit")
PUBLIC_INDICATORS = ("births", "deaths", "housing_units")
# The columns of the input indicators that change the housing stock, with their signs.
STOCK_CHANGES = {"mobile_homes": 1, "conversions": 1, "demolitions": -1}
# The names of other series.
_TAKEN = ("base", "population", "international", "domestic", "group_quarters", "inflow", "outflow", "stayed")


class Weights(Section):
    """Each method's weight in the average. They need not add up to 1."""

    component: float = Field(
        default=0.0, ge=0, description="If all four are 0, they are set by how each did at the last census."
    )
    component_ii: float = Field(default=0.0, ge=0, description="Component method II needs school enrollment.")
    ratio_correlation: float = Field(default=0.0, ge=0, description="It needs the decade before the census.")
    housing_unit: float = Field(default=0.0, ge=0, description="It needs housing unit estimates.")


class Permits(Section):
    """How building permits become homes. The paper gives no figures, so these are assumptions."""

    lag_months: float = Field(
        default=6, ge=0, le=36, description="The months from a permit to a finished home."
    )
    completion_rate: float = Field(
        default=0.98, gt=0, le=1, description="The share of the permitted units that are ever built."
    )


class PopulationSettings(ProgramSettings):
    """County population."""

    migration: Literal["auto", "bureau"] = Field(
        default="auto",
        description="auto takes migration from tax returns in each state that has IRS files for every "
        "year of the decade so far. bureau always takes the Census Bureau's component.",
    )
    housing_rates: Literal["census", "housing"] = Field(
        default="census",
        description="The housing unit method's rates: the census's, or the year's housing release.",
    )
    indicators: Names = Field(
        default=PUBLIC_INDICATORS,
        description="For ratio-correlation: births, deaths, housing_units, or your own indicators.",
    )
    state_regressions: bool = Field(
        default=True,
        description="Whether each state with enough counties has its own ratio-correlation, as in the paper.",
    )
    disagreement: float = Field(
        default=0.1, gt=0, description="A county is flagged if its methods span more than this share of it."
    )
    weights: Weights = Weights()
    intervals: Literal["error_model", "size_classes"] = Field(
        default="error_model",
        description="error_model gives each county a margin by its size and by how far its methods differ. "
        "size_classes gives one margin to each of the paper's three classes of size.",
        json_schema_extra={"before": "size_classes"},
    )
    housing_stock: Literal["bureau", "permits"] = Field(
        default="bureau",
        description="Housing units are the Census Bureau's estimates, or are built up from permits.",
    )
    permits: Permits = Permits()
    states: Literal["bureau", "estimated"] = Field(
        default="bureau",
        description="State totals are the Census Bureau's, or are estimated within the nation's.",
    )
    state_indicators: Names = Field(
        default=("tax_returns", "school_enrollment", "housing_units"),
        description="For the ratio-correlation of ages 15 to 64 in estimated states.",
    )
    publish_groups: bool = Field(
        default=True,
        description="Whether the groups of the input groupings, such as metropolitan areas, are published.",
        json_schema_extra={"before": False},
    )
    place_method: Literal["auto", "component", "housing_unit", "share"] = Field(
        default="auto",
        description="How places are carried forward. auto takes, in each county, the first of the other "
        "three that has its columns.",
    )

    @field_validator("indicators", "state_indicators")
    @classmethod
    def _are_distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < len(names) or set(names) & set(_TAKEN):
            raise ValueError(f"list each once, and name none of your own {', '.join(_TAKEN)}")
        return names

    @model_validator(mode="after")
    def _has_one_source_of_households(self) -> Self:
        if self.housing_stock == "permits" and self.housing_rates == "housing":
            raise ValueError(
                "housing_stock = permits needs housing_rates = census, since the housing release is made "
                "from the Census Bureau's units"
            )
        return self
