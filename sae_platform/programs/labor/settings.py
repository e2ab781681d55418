"""The [labor] table of sae.toml."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.linalg import toeplitz

from sae_platform.estimators.time_series.monthly import rotation_autocorrelations
from sae_platform.project.settings import Names, Section
from sae_platform.simulation.rotation import PERSISTENCE
from sae_platform.sources.user.labor_persons import LEFT_OUT, Layout, plain_status
from sae_platform.steps.convergence import SearchingSettings

from .measures import EMPLOYMENT, RATE, SERIES

# The name of the regressor that the program makes itself.
OTHER_STATES = "other_states"


class RateSettings(Section):
    """The model of one series."""

    scale: Literal["log", "identity"] = Field(
        default="log", description="The scale that the series is modelled on."
    )
    regressors: Names = Field(
        default=(OTHER_STATES,),
        description="Columns of the survey file, such as a claims rate; or other_states, the mean of the "
        "other states' surveys.",
    )
    autocorrelations: tuple[float, ...] = Field(
        default=rotation_autocorrelations(*PERSISTENCE[RATE]),
        description="Of the sampling error, from lag 1. Any but the default, which is assumed for a 4-8-4 "
        "rotation, replace labor.design.",
    )
    ar: tuple[float, ...] = Field(default=(), description="Or the error's autoregressive coefficients.")
    ma: tuple[float, ...] = Field(
        default=(), description="And its moving average ones. Either replaces the autocorrelations."
    )

    @field_validator("regressors")
    @classmethod
    def _are_not_the_survey(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(re.sub(r"[\s_]+", "_", name.casefold()) for name in names)
        if any(name.removesuffix("_se") in (*SERIES, "year", "month") for name in names):
            raise ValueError("a regressor must not share the survey's sampling error, or be its date")
        return names

    @model_validator(mode="after")
    def _is_stationary(self) -> Self:
        if np.linalg.eigvalsh(toeplitz([1, *self.autocorrelations]))[0] <= 1e-8:
            raise ValueError("no series has these autocorrelations: their matrix is not positive definite")
        if (np.abs(np.roots([1, *(-coefficient for coefficient in self.ar)])) >= 1 - 1e-8).any():
            raise ValueError("ar is not stationary")
        return self

    @property
    def states_its_error(self) -> bool:
        """Whether the user has described this series' sampling error."""
        default = type(self).model_fields["autocorrelations"].default
        return bool(self.ar or self.ma) or self.autocorrelations != default


class EmploymentSettings(RateSettings):
    """The model of employment, which differs from that of the rate only in its default autocorrelations."""

    autocorrelations: tuple[float, ...] = Field(
        default=rotation_autocorrelations(*PERSISTENCE[EMPLOYMENT]),
        description="Of the sampling error, from lag 1.",
    )


class PersonsSettings(Section):
    """The columns and codes of the person records."""

    area: str = Field(
        default="", description="The column of areas. Empty finds one such as state or statefips."
    )
    own_areas: bool = Field(
        default=False, description="Whether the areas are regions of your own, and not states of the US."
    )
    year: str = Field(default="year", min_length=1, description="The column of years.")
    month: str = Field(default="month", min_length=1, description="The column of months, from 1 to 12.")
    weight: str = Field(default="weight", min_length=1, description="The column of weights.")
    weight_factor: float = Field(
        default=1, gt=0, description="What makes each month's weights add up to the population."
    )
    status: str = Field(default="status", min_length=1, description="The column of labor force status.")
    employed: Names = Field(default=("1",), description="Its codes for the employed.")
    unemployed: Names = Field(default=("2",), description="Its codes for the unemployed.")
    inactive: Names = Field(default=("3",), description="Its codes for those outside the labor force.")
    left_out: Names = Field(
        default=(), description="Its codes for others, such as children. The word blank is an empty cell."
    )
    stratum: str = Field(default="", description="The column of sampling strata, if there is one.")
    cluster: str = Field(
        default="",
        description="The column of primary sampling units or households, if there is one. A code must mean "
        "the same unit in every month.",
    )
    fewest_records: int = Field(
        default=20, ge=3, description="An area's month with fewer records in the labor force is missing."
    )

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        codes = [code for each in self.layout().codes.values() for code in set(map(plain_status, each))]
        if len(set(codes)) < len(codes):
            raise ValueError("a code is in two of employed, unemployed, inactive and left_out: set them all")
        if self.own_areas and not self.area:
            raise ValueError("with own_areas, area must name their column")
        return self

    def layout(self) -> Layout:
        """The same, as the reader takes it."""
        columns = {
            "area": self.area,
            "year": self.year,
            "month": self.month,
            "weight": self.weight,
            "status": self.status,
        }
        design = {"stratum": self.stratum, "cluster": self.cluster}
        columns |= {role: name for role, name in design.items() if name}
        codes = {
            "employed": self.employed,
            "unemployed": self.unemployed,
            "inactive": self.inactive,
            LEFT_OUT: self.left_out,
        }
        return Layout(columns, codes, self.own_areas, "labor.persons")


class LaborSettings(SearchingSettings):
    """State and county labor force."""

    source: Literal["survey", "weakened_laus", "persons"] = Field(
        default="survey",
        description="survey is a monthly table, and persons is the records. weakened_laus adds simulated "
        "sampling error to BLS's published series. It is for trying the model, not for publication.",
    )
    model: Literal["auto", "by_state", "pooled"] = Field(
        default="auto",
        description="by_state is the paper's model, and pooled fits all states together. auto pools a survey "
        "of under 36 months.",
        json_schema_extra={"before": "by_state"},
    )
    design: str = Field(
        default="auto",
        description="Where the sampling error's autocorrelations come from: independent months, a rotation "
        "pattern such as 4-8-4, or an estimate from the records' panel or from all states' series. auto "
        "takes panel if it can, then series for the pooled model, and otherwise 4-8-4.",
    )
    zero_rates: Literal["observed", "missing"] = Field(
        default="observed",
        description="Whether a rate of 0 is a figure with an unknown error, or a missing month.",
        json_schema_extra={"before": "missing"},
    )
    counties_from: Literal["newest", "year", "earlier"] = Field(
        default="newest",
        description="newest takes the year's county file, or else BLS's newest of the five years before. "
        "year takes only the first, and earlier only the second.",
        json_schema_extra={"before": "year"},
    )
    county_errors: bool = Field(
        default=True, description="Whether counties get standard errors.", json_schema_extra={"before": False}
    )
    seed: int = Field(default=1, ge=0, description="Of that simulated error.")
    years: int = Field(default=20, ge=4, le=60, description="The model is fitted to at most this many years.")
    revised_years: int = Field(
        default=2, ge=0, le=10, description="A finished year's release also revises this many before it."
    )
    controls: Literal["auto", "annual", "none"] = Field(
        default="auto",
        description="Whether finished years are held to the survey's annual averages. auto holds them unless "
        "the model is pooled.",
    )
    outlier_months: Names = Field(
        default=("2020-04", "2020-05", "2020-06", "2020-07"),
        description="Months in which the level may jump by any amount.",
    )
    outlier_threshold: float = Field(
        default=4, ge=3, description="A month this many standard deviations from its forecast is one too."
    )
    unemployment_rate: RateSettings = RateSettings()
    employment: EmploymentSettings = EmploymentSettings()
    persons: PersonsSettings = PersonsSettings()

    @field_validator("design", mode="before")
    @classmethod
    def _is_a_design(cls, value: object) -> str:
        design = str(value)
        if design in ("auto", "independent", "panel", "series"):
            return design
        if (
            not re.fullmatch(r"[1-9]\d?(-[1-9]\d?-[1-9]\d?)*", design)
            or sum(map(int, design.split("-"))) > 36
        ):
            raise ValueError(
                "write auto, independent, panel, series, or the months in and out of the sample, such as "
                "4-8-4 or 6, up to 36 in all"
            )
        return design

    @property
    def has_own_areas(self) -> bool:
        """Whether the areas are the user's own regions."""
        return self.source == "persons" and self.persons.own_areas

    @field_validator("outlier_months")
    @classmethod
    def _are_months(cls, months: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month) for month in months):
            raise ValueError("write each as a year and month, such as 2020-04")
        return months

    def model_of(self, series: str) -> RateSettings:
        """The model of the rate, or that of employment."""
        return self.unemployment_rate if series == RATE else self.employment

    @property
    def own_regressors(self) -> list[str]:
        """The columns that the survey file must have."""
        names = (*self.unemployment_rate.regressors, *self.employment.regressors)
        return [name for name in dict.fromkeys(names) if name != OTHER_STATES]
