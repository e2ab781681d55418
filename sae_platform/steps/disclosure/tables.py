"""What a program gives disclosure control: its settings, and the contracts of two tables."""

from typing import Literal, Protocol

from pydantic import Field, field_validator

from sae_platform.geography import state_code
from sae_platform.project.settings import Names, Section
from sae_platform.releases.suppression import COMBINED, COMBINED_IN, SUPPRESSED
from sae_platform.steps.flags import Flag
from sae_platform.warehouse import Column, Contract

POOL = Column(COMBINED_IN, "text", "For a suppressed area, the combined row that holds it", optional=True)
METHODS = {
    SUPPRESSED: "Withheld, because too little is known of it or to protect a respondent here or elsewhere",
    COMBINED: "The sum of areas that are suppressed",
}
REPORTS = Contract(
    "respondent_reports",
    "One row per respondent, area and measure to which it contributes. Confidential.",
    ("geoid", "measure", "respondent"),
    (
        Column("geoid", "text", "The smallest area"),
        Column("measure", "text", "The measure"),
        Column("respondent", "text", "The respondent, who may report in several areas"),
        Column("value", "number", "What it reported in the area, without any weight", minimum=0),
        Column("waived", "boolean", "Whether the respondent has agreed in writing to publication"),
        Column("contribution", "number", "What it adds to the survey's figure, once weighted", minimum=0),
    ),
    may_be_empty=True,
    confidential=True,
)


class DisclosureFlag(Flag):
    """The flag of disclosure control."""

    SUPPRESSED = SUPPRESSED, "No figure is published. The column combined_in names any row that includes it"


class DisclosureSettings(Section):
    """When a figure is withheld. The rule applies only to the states and measures that have reports."""

    min_respondents: int = Field(default=3, ge=1, description="A figure needs this many respondents.")
    dominance: float = Field(
        default=0.6, gt=0, le=1, description="No respondent may be more than this share of a figure."
    )
    also_suppress: Names = Field(default=(), description="The codes of areas to withhold in any case.")
    rule: Literal["range", "subtraction"] = Field(
        default="range",
        description="range gives hidden figures their protection. subtraction only keeps them from following "
        "exactly from the totals, and judges dominance on reports without their weights.",
        json_schema_extra={"before": "subtraction"},
    )
    protection: float = Field(
        default=0.2,
        gt=0,
        le=0.4,
        description="No hidden figure can be bounded to a range that is narrower than this share of it.",
    )
    pool_in_state: Names = Field(
        default=(),
        description="The codes of areas to withhold in their state's combined row. A state's or a district's "
        "code stands for all its counties.",
    )
    allow_repooling: Names = Field(
        default=(),
        description="The states in which a revision may withhold other areas than an earlier release did. "
        "Their hidden figures then lose their protection.",
    )

    @field_validator("allow_repooling")
    @classmethod
    def _as_codes(cls, states: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(state_code(state) for state in states)

    @property
    def protects_ranges(self) -> bool:
        """Whether the rule is ``range``."""
        return self.rule == "range"


class WithDisclosure(Protocol):
    """The settings of any program that uses disclosure control."""

    disclosure: DisclosureSettings


def unprotected_contract(release: Contract) -> Contract:
    """The table that a release is made from: the release's own columns, and those that the rule needs."""
    for_the_rule = (
        Column("parent", "text", "The area that this one lies in", optional=True),
        Column("family", "text", "Measures of one family are withheld together"),
        Column("numerator", "text", "For a ratio, the measure above the line", optional=True),
        Column("denominator", "text", "For a ratio, the measure below it", optional=True),
        Column("withhold", "boolean", "Whether the program itself wants the area only in a combined row"),
        Column("unit", "number", "What a smallest area's estimate is a multiple of", optional=True),
        Column(
            "variance_reports",
            "number",
            "The fewest of the area's own positive reports behind any variance in direct_se",
            optional=True,
        ),
        Column(
            "is_derived",
            "boolean",
            "Whether the measure is made only of public figures and of its family's other measures",
        ),
    )
    return Contract(
        "unprotected_estimates",
        "One row per area and measure, before disclosure control. Confidential.",
        release.key,
        (*(column for column in release.columns if column != POOL), *for_the_rule),
        confidential=True,
    )
