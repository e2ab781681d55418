"""The [income] table of sae.toml."""

import re
from typing import Literal

from pydantic import Field, field_validator

from sae_platform.project.settings import FileChoice, ProgramSettings, Section

# In the order of allocation, each with its sign in personal income.
SIGNS = {
    "wages": 1,
    "supplements": 1,
    "contributions": -1,
    "farm": 1,
    "nonfarm": 1,
    "property": 1,
    "transfers": 1,
}
COMPONENTS = tuple(SIGNS)
BY_PLACE_OF_WORK = COMPONENTS[:3]
MAY_BE_NEGATIVE = ("farm", "nonfarm")
QCEW, POPULATION = "qcew", "population"
RESIDENT_WAGES, CENSUS_WAGES = "resident_wages", "census_wages"


def terms(formula: str) -> list[list[str]]:
    """A sum of products, such as ``jobs * pay + tips``, as the names in each product."""
    return [[name.strip() for name in term.split("*")] for term in formula.split("+")] if formula else []


class _Formulas(Section):
    @field_validator("*")
    @classmethod
    def _is_formula(cls, formula: str) -> str:
        formula = formula.strip().casefold()
        if not all(re.fullmatch(r"\w+", name) for term in terms(formula) for name in term):
            raise ValueError("write a name, or names with + and * between them")
        return formula


class Indicators(_Formulas):
    """What each component is shared out by."""

    wages: str = Field(
        default=QCEW,
        min_length=1,
        description="Each is qcew, population, a component above it, or a column of your indicators file; "
        "or a sum of products of those, such as jobs * pay + tips.",
    )
    supplements: str = Field(
        default="wages", min_length=1, description="Employers' pension and insurance payments."
    )
    contributions: str = Field(
        default="wages", min_length=1, description="Contributions for social insurance."
    )
    farm: str = Field(
        default="farm", min_length=1, description="Farm proprietors' income. It can be negative."
    )
    nonfarm: str = Field(default="nonfarm", min_length=1, description="Nonfarm proprietors' income.")
    property: str = Field(default="property", min_length=1, description="Dividends, interest and rent.")
    transfers: str = Field(default="transfers", min_length=1, description="Transfer receipts.")


class Remainders(_Formulas):
    """The second form of allocation."""

    wages: str = Field(
        default="",
        description="If given, the component's indicator is taken as dollars that are known, and only the "
        "rest of the total is shared out, by this.",
    )
    supplements: str = Field(default="", description="The same for supplements.")
    contributions: str = Field(default="", description="For contributions.")
    farm: str = Field(default="", description="For farm income.")
    nonfarm: str = Field(default="", description="For nonfarm income.")
    property: str = Field(default="", description="For dividends, interest and rent.")
    transfers: str = Field(default="", description="For transfers.")


class IncomeInputs(Section):
    """Files that are named instead of being recognised."""

    accounts: FileChoice = Field(default="", description="BEA's tables, as one file or a zip of them.")
    qcew: FileChoice = Field(default="", description="The QCEW's annual county wages.")
    indicators: FileChoice = Field(default="", description="Your own county figures by year.")
    commuting: FileChoice = Field(default="", description="County-to-county commuting flows.")
    groupings: FileChoice = Field(
        default="", description="Groups of counties to publish, such as metro areas."
    )
    clusters: FileChoice = Field(default="", description="Clusters of counties that commuting ties together.")


class IncomeSettings(ProgramSettings):
    """County personal income."""

    states_by: Literal["accounts", "indicators"] = Field(
        default="accounts",
        description="The nation's total is shared among states by their own rows in BEA's tables, or by "
        "each component's indicator.",
    )
    oldest_shares: int = Field(
        default=5, ge=0, le=30, description="If a source is late, shares up to this many years old stand in."
    )
    commuting_year: int = Field(
        default=0,
        ge=0,
        description="0 applies the commuting shares to the year's own earnings. A year applies them to that "
        "year's, and extrapolates by the indicator resident_wages.",
    )
    indicators: Indicators = Indicators()
    remainders: Remainders = Remainders()
    inputs: IncomeInputs = IncomeInputs()

    def own_names(self) -> list[str]:
        """The columns of the user's file that the formulas name."""
        names = [
            name
            for place, component in enumerate(COMPONENTS)
            for section in (self.indicators, self.remainders)
            for term in terms(getattr(section, component))
            for name in term
            if name not in (QCEW, POPULATION, *COMPONENTS[:place])
        ]
        return list(dict.fromkeys(names))

    def factors(self) -> set[str]:
        """The names that are multiplied by another. They may be rates, which do not add up."""
        formulas = [*self.indicators.model_dump().values(), *self.remainders.model_dump().values()]
        return {name for formula in formulas for term in terms(formula) if len(term) > 1 for name in term}

    def years(self, year: int) -> range:
        """The years whose figures can be needed."""
        ends = (year, self.commuting_year or year)
        return range(min(ends) - self.oldest_shares, max(ends) + 1)
