"""A description of what to read from a table of areas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sae_platform.sources.user.formulas import column_key, spellings_of
from sae_platform.sources.user.sampling_errors import ErrorForm
from sae_platform.sources.user.terms import parts_of


@dataclass(frozen=True)
class Layout:
    """Which columns and rows are wanted. A column or a formula that is not used is the empty string.

    Attributes
    ----------
    area, name : the columns of the areas' codes and names
    parents : the columns of their larger areas, the smallest first
    level : what the areas are called. With FIPS codes it is tract, county or state.
    summary_level : which rows of a Census Bureau download to read, if the codes are the user's own
    totals, not_totals : the codes or names of rows that the user says are totals, or are areas
    years : how many years are read, ending with the year that is run
    estimate, error : formulas for the survey's estimate and its sampling error
    is_count : whether the estimate is a count or total. Otherwise it is a rate or a mean.
    is_proportion : whether the rate lies from 0 to 1
    denominator, sample_size, design_rates : formulas that describe each area and its sample
    predictors : formulas, factors and interactions
    predictor_se : a formula for the standard error of each predictor that has one
    """

    area: str
    name: str
    parents: Sequence[str]
    level: str
    has_fips_codes: bool
    summary_level: str
    totals: Sequence[str]
    not_totals: Sequence[str]
    years: int
    estimate: str
    error: str
    error_form: ErrorForm
    is_count: bool
    is_proportion: bool
    denominator: str
    sample_size: str
    design_rates: Sequence[str]
    predictors: Sequence[str]
    predictor_se: Mapping[str, str]

    @property
    def predictor_formulas(self) -> list[str]:
        """The formulas within the predictors."""
        return parts_of(self.predictors, factors=False)

    @property
    def factors(self) -> list[str]:
        """The columns that the predictors take as factors."""
        return parts_of(self.predictors, factors=True)

    @property
    def formulas(self) -> list[str]:
        """Every formula, with those within the predictors."""
        survey = [self.estimate, self.error, self.denominator, self.sample_size, *self.design_rates]
        predictors = [*self.predictor_formulas, *self.predictor_se.values()]
        return [formula for formula in [*survey, *predictors] if formula]

    @property
    def number_columns(self) -> list[str]:
        """The columns that the formulas name, as they are spelt there."""
        return spellings_of(*self.formulas)

    @property
    def size_columns(self) -> list[str]:
        """The columns of the denominator and of the sample's size."""
        return spellings_of(self.denominator, self.sample_size)

    @property
    def label_columns(self) -> list[str]:
        """The columns of text: the areas' names, their larger areas and the factors."""
        return [name for name in dict.fromkeys([self.name, *self.parents, *self.factors]) if name]

    @property
    def survey_keys(self) -> set[str]:
        """The keys of the columns that hold the survey's estimate and its error, and no known size."""
        survey = {column_key(name) for name in spellings_of(self.estimate, self.error)}
        return survey - {column_key(name) for name in self.size_columns}
