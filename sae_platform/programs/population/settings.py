"""The [population] table of sae.toml."""

from typing import Literal

from pydantic import Field, field_validator

from sae_platform.project.settings import Names, ProgramSettings, Section

METHODS = ("component", "component_ii", "ratio_correlation", "housing_unit")
PUBLIC_INDICATORS = ("births", "deaths", "housing_units")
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

    @field_validator("indicators")
    @classmethod
    def _are_distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < len(names) or set(names) & set(_TAKEN):
            raise ValueError(f"list each once, and name none of your own {', '.join(_TAKEN)}")
        return names
