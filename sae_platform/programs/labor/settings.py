"""The [labor] table of sae.toml."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.linalg import toeplitz

from sae_platform.estimators.time_series.monthly import rotation_autocorrelations
from sae_platform.project.settings import Names, Section
from sae_platform.simulation.rotation import PERSISTENCE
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
        description="Of the sampling error, from lag 1. The default is assumed for a 4-8-4 rotation: give "
        "your survey's own.",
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


class EmploymentSettings(RateSettings):
    """The model of employment, which differs from that of the rate only in its default autocorrelations."""

    autocorrelations: tuple[float, ...] = Field(
        default=rotation_autocorrelations(*PERSISTENCE[EMPLOYMENT]),
        description="Of the sampling error, from lag 1.",
    )


class LaborSettings(SearchingSettings):
    """State and county labor force."""

    source: Literal["survey", "weakened_laus"] = Field(
        default="survey",
        description="weakened_laus adds simulated sampling error to BLS's published series. It is for "
        "trying the model, not for publication.",
    )
    seed: int = Field(default=1, ge=0, description="Of that simulated error.")
    years: int = Field(default=20, ge=4, le=60, description="The model is fitted to at most this many years.")
    revised_years: int = Field(
        default=2, ge=0, le=10, description="A finished year's release also revises this many before it."
    )
    controls: Literal["annual", "none"] = Field(
        default="annual", description="Whether finished years are held to the survey's annual averages."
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
