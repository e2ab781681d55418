"""Each state's two series as signal plus sampling error."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError
from sae_platform.estimators.time_series.monthly import autoregression, without_season
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import STATE, amount, fraction

from .diagnostics import CHECKS, TESTS
from .direct import MEASURE
from .measures import ADJUSTED, SERIES
from .raw import MONTH
from .settings import OTHER_STATES, LaborSettings, RateSettings

if TYPE_CHECKING:
    from sae_platform.estimators.time_series.signal_noise import Noise

# The mean of fewer other states is too noisy to help.
_FEWEST_OTHERS = 9


def _path_columns(path: str, months: str) -> list[Column]:
    return [
        Column(path, "number", f"The signal, from {months}"),
        Column(f"{path}_se", "number", f"Its standard error, from {months}"),
        Column(f"{path}_adjusted", "number", f"The signal without its seasonal, from {months}"),
        Column(f"{path}_adjusted_se", "number", f"The standard error of that, from {months}"),
    ]


SIGNAL = Contract(
    "model_signal",
    "One row per published state, series and month.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        MONTH,
        *_path_columns("filtered", "the months up to it"),
        *_path_columns("smoothed", "all months"),
        Column("innovation", "number", "The standardised error of the month's forecast", optional=True),
        Column("is_outlier", "boolean", "Whether the level was free to jump"),
    ),
)
FITS = Contract(
    "model_fits",
    "One row per published state and series.",
    ("geoid", "measure"),
    (
        STATE,
        MEASURE,
        Column("converged", "boolean", "Whether the search ended at a peak of the likelihood"),
        Column("log_likelihood", "number", "That peak"),
        *(
            amount(f"{name}_variance", f"Of the monthly shock to the {name}", optional=False)
            for name in ("level", "slope", "seasonal", "irregular", "coefficients")
        ),
        *(
            fraction(name, f"The p-value of the test that the innovations {claim}")
            for name, claim in TESTS.items()
        ),
    ),
)


def noise_of(settings: RateSettings) -> Noise:
    """The sampling error that the settings describe."""
    from sae_platform.estimators.time_series.signal_noise import Noise

    if settings.ar or settings.ma:
        return Noise.of(settings.ar, settings.ma)
    return Noise.of(autoregression(settings.autocorrelations).tolist(), ())


def _on_scale(survey: pd.DataFrame, scale: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One series and its standard errors on the model's scale, each as (months, states).

    A standard error follows its own estimate, so a low month would get too much or too little weight. Each
    is therefore replaced by the median of the five months around it.
    """
    direct = survey.pivot(index="period", columns="geoid", values="direct")
    se = survey.pivot(index="period", columns="geoid", values="direct_se")
    if scale == "log":
        se = se / direct
    se = se.rolling(5, center=True, min_periods=1).median()
    if scale == "log":
        # The log of an unbiased estimate is too low by half of its variance.
        direct = direct.apply(np.log) + se**2 / 2
    return direct, se


def _other_states(series: pd.DataFrame, state: str, scale: str) -> pd.Series:
    """The other states' mean. Each one's own level is taken out, so that a missing month is no movement."""
    others = series.drop(columns=state)
    relative = others - others.mean() if scale == "log" else others / others.mean()
    return relative.mean(axis=1).interpolate(limit_direction="both")


def _own_regressors(
    regressors: pd.DataFrame, direct: pd.Series, state: str, measure: str, model: RateSettings
) -> list[pd.Series]:
    """One state's regressors from the survey file. They may lack only months that the survey lacks too."""
    names = [name for name in model.regressors if name != OTHER_STATES]
    by_month = regressors[regressors.geoid == state].pivot(index="period", columns="item", values="value")
    by_month = by_month.reindex(direct.index)
    gaps = direct.index[by_month[names].isna().any(axis=1) & direct.notna()]
    if len(gaps):
        raise InputError(
            f"A regressor of {measure} has no figure for state {state} in {listing(gaps)}. Give "
            "one, or lower labor.years."
        )
    return [by_month[name].interpolate(limit_direction="both") for name in names]


def _off_scale(name: str, centre: np.ndarray, variance: np.ndarray, scale: str) -> dict[str, np.ndarray]:
    """The columns of a figure and of its standard error, in the survey's own units."""
    if scale != "log":
        return {name: centre, f"{name}_se": np.sqrt(variance)}
    # Before the survey starts the variance is the diffuse prior's. Uncapped, it would overflow.
    level = np.exp(centre + np.minimum(variance, 1) / 2)
    return {name: level, f"{name}_se": np.sqrt(variance) * level}


def _fit(
    direct: pd.Series,
    se: pd.Series,
    regressors: list[pd.Series],
    model: RateSettings,
    settings: LaborSettings,
) -> tuple[pd.DataFrame, dict[str, object]]:
    """One series' rows of ``model_signal``, and its row of ``model_fits``."""
    # statsmodels takes a second to load, which no other program should pay.
    from sae_platform.estimators.time_series.signal_noise import VARIANCES, signal_plus_noise
    from sae_platform.estimators.time_series.white_noise import diagnose

    adjusted = np.array([without_season(regressor.to_numpy()) for regressor in regressors])
    fit = signal_plus_noise(
        direct.to_numpy(),
        se.to_numpy(),
        adjusted.reshape(-1, len(direct)).T,
        noise_of(model),
        outliers=direct.index.isin(settings.outlier_months),
        threshold=settings.outlier_threshold,
    )
    columns: dict[str, np.ndarray] = {"innovation": fit.innovations, "is_outlier": fit.outliers}
    for name, path in {"filtered": fit.filtered, "smoothed": fit.smoothed}.items():
        columns |= _off_scale(name, path.signal, path.variance, model.scale)
        columns |= _off_scale(
            name + ADJUSTED, path.signal - path.seasonal, path.adjusted_variance, model.scale
        )
    # The variances of the coefficients' drifts come after the named ones.
    summary = {f"{name}_variance": value for name, value in zip(VARIANCES, fit.variances, strict=False)}
    summary |= {
        "coefficients_variance": fit.variances[len(VARIANCES) :].sum(),
        "converged": fit.converged,
        "log_likelihood": fit.log_likelihood,
    }
    return pd.DataFrame(columns, direct.index), summary | diagnose(fit.innovations)


@table_asset(SIGNAL, FITS, checks=CHECKS)
def model_signal(
    direct_estimates: Table, direct_regressors: Table, settings: LaborSettings, geography: Geography
) -> Output:
    """Fits a trend, a seasonal and a drifting regression to each series, beside its sampling error."""
    survey = direct_estimates.frame()
    given_regressors = direct_regressors.frame()
    signals = []
    fits = []
    notes = []
    for measure in SERIES:
        model = settings.model_of(measure)
        direct, se = _on_scale(survey[survey.measure == measure], model.scale)
        borrows = OTHER_STATES in model.regressors and len(direct.columns) > _FEWEST_OTHERS
        if OTHER_STATES in model.regressors and not borrows:
            notes.append(
                f"{measure} has no regressor {OTHER_STATES}, since the survey has under "
                f"{_FEWEST_OTHERS + 1} states."
            )
        for state in sorted(geography.states.intersection(direct.columns)):
            regressors = _own_regressors(given_regressors, direct[state], state, measure, model)
            if borrows:
                regressors.append(_other_states(direct, state, model.scale))
            try:
                signal, summary = _fit(direct[state], se[state], regressors, model, settings)
            except EstimationError as error:
                raise InputError(f"{measure} in state {state} cannot be fitted. {error}") from None
            signals.append(signal.reset_index().assign(geoid=state, measure=measure))
            fits.append(summary | {"geoid": state, "measure": measure})
    return Output([pd.concat(signals), pd.DataFrame(fits)], notes, {"series": len(fits)})
