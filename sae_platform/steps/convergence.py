"""The setting of the programs whose fits search for a likelihood's peak."""

from contextlib import AbstractContextManager

from pydantic import Field

from sae_platform.estimators import last_digits
from sae_platform.project.settings import ProgramSettings


class SearchingSettings(ProgramSettings):
    """A program's table, with how far its fits go."""

    convergence: last_digits.Convergence = Field(
        default="exact",
        description="exact keeps rounding error in the last digits of each fit. loose fits as the first "
        "version did, whose figures can differ between processors.",
        json_schema_extra={"before": "loose"},
    )

    def while_building(self) -> AbstractContextManager[None]:
        """Every fit in a step follows ``convergence``."""
        return last_digits.convergence(self.convergence)
