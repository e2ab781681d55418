"""The model of a short survey, in which all states are fitted together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError

from .ratios import ratios_of
from .settings import LaborSettings

if TYPE_CHECKING:
    from sae_platform.estimators.time_series.signal_noise import Noise


@dataclass(frozen=True)
class Fitted:
    """One series' rows of ``model_signal``, ``model_fits`` and ``model_years``, and its notes."""

    signal: pd.DataFrame
    fits: pd.DataFrame
    years: pd.DataFrame
    notes: list[str]


def _annual_errors(covariances: np.ndarray, expected: pd.DataFrame) -> pd.DataFrame:
    """The standard error of each state's mean in each whole year, from its months' covariances."""
    errors = {}
    for start in range(0, len(expected.columns) - 11, 12):
        months = slice(start, start + 12)
        errors[expected.columns[start][:4]] = np.sqrt(covariances[:, months, months].sum(axis=(1, 2))) / 12
    by_year = pd.DataFrame(errors, expected.index).reset_index()
    return by_year.melt("geoid", var_name="period", value_name="se")


def fit_pooled(
    survey: pd.DataFrame, regressors: pd.DataFrame, measure: str, noise: Noise, settings: LaborSettings
) -> Fitted:
    """One series of all states. It has no filtered and no seasonally adjusted figures."""
    from sae_platform.estimators.time_series.white_noise import diagnose

    ratios = ratios_of(survey, regressors, measure, settings)
    expected = ratios.expected.to_numpy()
    panel = ratios.panel.with_noise(noise.autocorrelations(ratios.panel.months))
    try:
        peak = panel.peak()
    except EstimationError as error:
        raise InputError(f"{measure} cannot be fitted. {error}") from None
    true_ratios, covariances = panel.smooth(peak)
    covariances += np.diag(_unseen_variances(expected[0], panel.is_seen.sum(axis=0) > 0))
    covariances *= expected[:, :, None] * expected[:, None, :]
    innovations = panel.innovations(peak)

    places = pd.MultiIndex.from_product([ratios.expected.index, ratios.expected.columns])
    signal = places.to_frame(index=False).assign(
        smoothed=(true_ratios * expected).ravel(),
        smoothed_se=np.sqrt(np.einsum("att->at", covariances)).ravel(),
        innovation=innovations.ravel(),
        is_outlier=lambda rows: rows.period.isin(settings.outlier_months),
    )
    impossible = signal[signal.smoothed <= 0]
    if len(impossible):
        raise InputError(
            f"The pooled model puts {measure} below 0 in state {listing(impossible.geoid.unique())}. Look at "
            f"the survey's figures for {listing(impossible.period.unique())}."
        )
    drift, season, irregular = peak.variances[:3] * panel.unit**2
    fits = pd.DataFrame([diagnose(errors) for errors in innovations], ratios.expected.index).assign(
        converged=peak.converged,
        log_likelihood=peak.log_likelihood,
        level_variance=drift,
        slope_variance=0.0,
        seasonal_variance=season,
        irregular_variance=irregular,
        coefficients_variance=0.0,
    )
    note = (
        f"The sampling variances of {measure} were multiplied by {peak.variances[-1]:.2f}, which is what the "
        "states' series show."
    )
    return Fitted(signal, fits.reset_index(), _annual_errors(covariances, ratios.expected), [note])


def _unseen_variances(movement: np.ndarray, is_surveyed: np.ndarray) -> np.ndarray:
    """What is added to a month's relative variance if no state has it: the usual change between months."""
    changes = np.diff(np.log(movement[is_surveyed]))
    return np.where(is_surveyed, 0, np.mean(changes**2))


def what_pooling_means(signal: pd.DataFrame, survey: pd.DataFrame) -> str:
    """The note that a pooled release carries."""
    months = survey.period[survey.direct.notna() & (survey.period >= signal.period.min())]
    return (
        f"The {signal.geoid.nunique()} states were fitted together, on {months.nunique()} months from "
        f"{months.min()}. Each has its own level, and takes most of its movement from all states. A state's "
        "own season or turning point shows only faintly, so its change between months is mostly the "
        "nation's. No seasonally adjusted figure is published."
    )
