"""The [income] table of sae.toml."""

import re
from itertools import chain
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_platform.project.settings import ProgramSettings, Section
from sae_platform.sources.agencies.bea import OVERLAP, Overlap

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
BY_PLACE_OF_WORK = ("wages", "supplements", "contributions")
MAY_BE_NEGATIVE = ("farm", "nonfarm")
ADJUSTMENT = "residence_adjustment"
TOTAL = "personal_income"
PER_CAPITA = "per_capita_income"
BORDER = "border_earnings"
QCEW = "qcew"
FROM_ACCOUNTS = "accounts"
POPULATION = "population"
RESIDENT_WAGES = "resident_wages"
CENSUS_WAGES = "census_wages"


def terms(formula: str) -> list[list[str]]:
    """A sum of products, such as ``jobs * pay + tips``, as the names in each product."""
    if not formula:
        return []
    return [re.split(r"\s*\*\s*", product.strip()) for product in formula.split("+")]


class _Formulas(Section):
    @field_validator("*")
    @classmethod
    def _is_formula(cls, formula: str) -> str:
        formula = formula.strip().casefold()
        if not all(re.fullmatch(r"\w+", name) for name in chain(*terms(formula))):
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


class Uncovered(_Formulas):
    """Pay that the QCEW lacks, and that has a source of its own."""

    military: str = Field(
        default="",
        description="Each is a formula of your columns that gives dollars, or accounts for the county's "
        "earlier earnings in BEA's table CAINC5N, grown as its state's. Empty leaves it in the rest "
        "of wages.",
    )
    farms: str = Field(default="", description="The same for the pay of farm workers.")
    railroads: str = Field(default="", description="For railroads.")
    households: str = Field(default="", description="For those who work in private households.")
    other: str = Field(
        default="", description="For any other, such as religious bodies. It cannot be accounts."
    )

    @field_validator("other")
    @classmethod
    def _has_no_line(cls, formula: str) -> str:
        if formula.strip().casefold() == FROM_ACCOUNTS:
            raise ValueError("BEA's tables have no such line, so name a column of your indicators file")
        return formula

    def given(self) -> dict[str, str]:
        """The source of each kind of pay that has one."""
        return {kind: source for kind, source in self.model_dump().items() if source}


class Border(_Formulas):
    """Commuters across the nation's border."""

    earned_abroad: str = Field(
        default="",
        description="A formula of your columns that gives the dollars that a county's residents earn abroad. "
        "Empty takes them from the commuting flows.",
    )
    paid_abroad: str = Field(
        default="", description="The same for what residents of other countries earn in the county."
    )


class IncomeSettings(ProgramSettings):
    """County personal income."""

    method: Literal["change", "level"] = Field(
        default="change",
        description="change moves each county's figure in BEA's earlier accounts by its indicator's change. "
        "level is the paper's method, which shares a total out by the indicator's level.",
        json_schema_extra={"before": "level"},
    )
    error_years: int = Field(
        default=10,
        ge=0,
        le=30,
        description="The method change is replayed on this many earlier years, whose errors give the "
        "intervals. With fewer than 3 there are none.",
    )
    industries: bool = Field(default=False, description="Whether wages are also published by industry.")
    border_earnings: bool = Field(
        default=False, description="Whether net earnings across the nation's border are published apart."
    )
    flag_unusual: bool = Field(
        default=True,
        description="Whether to flag a county whose pay the QCEW mostly misses, or that is far from its "
        "earlier figures.",
        json_schema_extra={"before": False},
    )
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
    residence_control: Literal["accounts", "none"] = Field(
        default="accounts",
        description="accounts makes each state's counties add up to BEA's adjustment for residence, and so "
        "to its personal income. none counts only commuters between modelled counties.",
        json_schema_extra={"before": "none"},
    )
    redrawn_counties: Literal["move", "ignore"] = Field(
        default="move",
        description="Whether inputs on the other set of Connecticut's codes are moved by "
        "geography.crosswalk, with population standing in for an indicator that cannot be moved.",
        json_schema_extra={"before": "ignore"},
    )
    late_is_provisional: bool = Field(
        default=True,
        description="Whether a release is provisional if an indicator has earlier years but not this one.",
        json_schema_extra={"before": False},
    )
    accounts_overlap: Overlap = Field(
        default="newest", description=OVERLAP, json_schema_extra={"before": "smallest"}
    )
    indicators: Indicators = Indicators()
    remainders: Remainders = Remainders()
    uncovered: Uncovered = Uncovered()
    border: Border = Border()

    @model_validator(mode="after")
    def _adds_dollars_to_dollars(self) -> Self:
        if self.uncovered.given() and self.indicators.wages != QCEW:
            raise ValueError("uncovered pay is added to the QCEW's, so indicators.wages must be qcew")
        return self

    def _dollar_products(self) -> list[list[str]]:
        """The products in the formulas of uncovered pay and of the border."""
        formulas = [*self.uncovered.given().values(), *self.border.model_dump().values()]
        return [product for formula in formulas if formula != FROM_ACCOUNTS for product in terms(formula)]

    def dollar_names(self) -> list[str]:
        """The columns of the user's file that those formulas name."""
        return list(dict.fromkeys(chain(*self._dollar_products())))

    def _products(self, component: str) -> list[list[str]]:
        return terms(getattr(self.indicators, component)) + terms(getattr(self.remainders, component))

    def names_in(self, component: str) -> list[str]:
        """The names in the formulas of a component's indicator and of its remainder."""
        return list(chain(*self._products(component)))

    def own_names(self) -> list[str]:
        """The columns of the user's file that the formulas name."""
        names = []
        for place, component in enumerate(COMPONENTS):
            supplied = (QCEW, POPULATION, *COMPONENTS[:place])
            names += [name for name in self.names_in(component) if name not in supplied]
        return list(dict.fromkeys(names))

    def factors(self) -> set[str]:
        """The names that are multiplied by another. They may be rates, which do not add up."""
        products = chain(*map(self._products, COMPONENTS), self._dollar_products())
        return set().union(*(product for product in products if len(product) > 1))

    def years(self, year: int) -> range:
        """The years whose figures can be needed."""
        ends = (year, self.commuting_year or year)
        replayed = self.error_years if self.method == "change" else 0
        return range(min(ends) - self.oldest_shares - replayed, max(ends) + 1)
