"""The [median_income] table of sae.toml."""

from typing import Literal

from pydantic import Field, field_validator

from sae_platform.sources.agencies.bea import OVERLAP, Overlap
from sae_platform.steps.convergence import SearchingSettings

# The family sizes that are read, with their shares of the combined median.
SIZES = (3, 4, 5)
COMBINED = {3: 0.75, 5: 0.25}


class MedianIncomeSettings(SearchingSettings):
    """State median family income."""

    accounts_overlap: Overlap = Field(
        default="newest", description=OVERLAP, json_schema_extra={"before": "smallest"}
    )
    source: Literal["tables", "microdata"] = Field(
        default="tables", description="Where the direct medians come from."
    )
    method: Literal["recent", "bivariate", "limited"] = Field(
        default="recent",
        description="recent builds on the last few surveys, and stays within the survey's margin of error. "
        "bivariate is the paper's model, which builds on a census or the earliest survey. limited is its "
        "older model, which stays within one standard error of the survey.",
    )
    base_years: int = Field(
        default=3,
        ge=1,
        le=10,
        description="The method recent averages the surveys of this many earlier years.",
    )
    covariance_method: Literal["reml", "ml", "multiple", "projected"] = Field(
        default="reml",
        description="How the model covariance A is set: freely, as a fitted multiple of the census's, or as "
        "the census's grown with incomes.",
    )
    census_covariance: tuple[float, ...] = Field(
        default=(),
        description="The census's A in the base year's dollars: two variances and then their covariance. If "
        "empty, it is fitted to the last two censuses.",
    )
    sampling_correlation: float = Field(
        default=0.11,
        gt=-1,
        lt=1,
        description="Between the sampling errors of the four-person and the combined median.",
    )
    top_class: int = Field(
        default=250_000, ge=25_000, description="In microdata, where the open top class of income starts."
    )
    replicate_multiplier: float = Field(
        default=4, gt=0, description="Of the microdata's replicate weights: 4 for successive differences."
    )
    largest_family: int = Field(
        default=8, ge=4, le=20, description="Figures are published for families up to this size."
    )
    eligibility_share: float = Field(
        default=0.6, gt=0, le=2, description="The limit, as a share of the median."
    )

    @field_validator("census_covariance")
    @classmethod
    def _is_covariance(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not values:
            return values
        if len(values) == 3:
            four, combined, between = values
            if four > 0 and combined > 0 and between**2 <= four * combined:
                return values
        raise ValueError("give two variances, and a covariance that is at most the root of their product")

    @property
    def wants_recent_base(self) -> bool:
        """A covariance that is taken from a census belongs with that census as the base."""
        return self.method == "recent" and self.covariance_method in ("reml", "ml")

    @property
    def smallest_level(self) -> str:
        """What the modelled areas are called."""
        return "state"
