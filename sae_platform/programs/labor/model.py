"""Each state's two series as signal plus sampling error."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError
from sae_platform.estimators.time_series.monthly import without_season
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import PERIOD, amount, fraction

from .diagnostics import CHECKS, TESTS
from .measures import ADJUSTED, SERIES
from .noise import noises_of
from .pooled import Fitted, fit_pooled, what_pooling_means
from .ratios import is_pooled
from .raw import AREA, MEASURE, MONTH
from .settings import OTHER_STATES, LaborSettings, RateSettings

if TYPE_CHECKING:
    from sae_platform.estimators.time_series.signal_noise import Noise

# The mean of fewer other states is too noisy to help.
_FEWEST_OTHERS = 9


def _path_columns(path: str, months: str) -> list[Column]:
    """The pooled model has only the smoothed signal."""
    optional = path == "filtered"
    return [
        Column(path, "number", f"The signal, from {months}", optional=optional),
        Column(f"{path}_se", "number", f"Its standard error, from {months}", optional=optional),
        Column(
            f"{path}_adjusted", "number", f"The signal without its seasonal, from {months}", optional=True
        ),
        Column(f"{path}_adjusted_se", "number", f"The standard error of that, from {months}", optional=True),
    ]


SIGNAL = Contract(
    "model_signal",
    "One row per published state, series and month.",
    ("geoid", "measure", "period"),
    (
        AREA,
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
    "One row per published state and series. In the pooled model all states have the same variances.",
    ("geoid", "measure"),
    (
        AREA,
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
YEARS = Contract(
    "model_years",
    "One row per published state, series and whole year of the pooled model.",
    ("geoid", "measure", "period"),
    (AREA, MEASURE, PERIOD, amount("se", "The standard error of the signal's mean", optional=False)),
    may_be_empty=True,
)


def _on_scale(survey: pd.DataFrame, scale: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One series and its standard errors on the model's scale, each as (months, states).

    A standard error follows its own estimate, so a low month would get too much or too little weight. Each
    is therefore replaced by the median of the five months around it. A rate of 0 has no logarithm, and is
    left out of a fit on that scale.
    """
    direct = survey.pivot(index="period", columns="geoid", values="direct")
    se = survey.pivot(index="period", columns="geoid", values="direct_se")
    if scale == "log":
        direct = direct.where(direct > 0)
        se = se / direct
    se = se.rolling(5, center=True, min_periods=1).median()
    direct = direct.where(se.notna())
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
    noise: Noise,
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
        noise,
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


def _fit_by_state(
    survey: pd.DataFrame,
    given_regressors: pd.DataFrame,
    measure: str,
    noise: Noise,
    settings: LaborSettings,
    states: list[str],
) -> Fitted:
    """One series of some states, each by a model of its own."""
    model = settings.model_of(measure)
    direct, se = _on_scale(survey[survey.measure == measure], model.scale)
    borrows = OTHER_STATES in model.regressors and len(direct.columns) > _FEWEST_OTHERS
    notes = []
    if OTHER_STATES in model.regressors and not borrows:
        notes.append(
            f"{measure} has no regressor {OTHER_STATES}, since the survey has under "
            f"{_FEWEST_OTHERS + 1} states."
        )
    signals = []
    fits = []
    for state in states:
        regressors = _own_regressors(given_regressors, direct[state], state, measure, model)
        if borrows:
            regressors.append(_other_states(direct, state, model.scale))
        try:
            signal, summary = _fit(direct[state], se[state], regressors, model, noise, settings)
        except EstimationError as error:
            raise InputError(
                f"{measure} in state {state} cannot be fitted. {error} See labor.model."
            ) from None
        signals.append(signal.reset_index().assign(geoid=state))
        fits.append(summary | {"geoid": state})
    return Fitted(pd.concat(signals), pd.DataFrame(fits), YEARS.empty(), notes)


@table_asset(SIGNAL, FITS, YEARS, checks=CHECKS)
def model_signal(
    direct_estimates: Table,
    direct_regressors: Table,
    smoothed_autocorrelations: Table,
    settings: LaborSettings,
    geography: Geography,
) -> Output:
    """Separates each series' signal from its sampling error, by state or for all states together."""
    survey = direct_estimates.frame()
    regressors = direct_regressors.frame()
    states = sorted(set(survey.geoid) if settings.has_own_areas else geography.states & set(survey.geoid))
    noises = noises_of(smoothed_autocorrelations, settings)
    if is_pooled(survey, settings):
        fitted = {name: fit_pooled(survey, regressors, name, noises[name], settings) for name in SERIES}
        notes = [what_pooling_means(fitted[SERIES[0]].signal, survey)]
    else:
        fitted = {
            name: _fit_by_state(survey, regressors, name, noises[name], settings, states) for name in SERIES
        }
        notes = []

    def published(contract: Contract, parts: list[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat([part.assign(measure=name) for name, part in zip(SERIES, parts, strict=True)])
        return rows[rows.geoid.isin(states)].reindex(columns=contract.names)

    signal = published(SIGNAL, [each.signal for each in fitted.values()])
    fits = published(FITS, [each.fits for each in fitted.values()])
    years = published(YEARS, [each.years for each in fitted.values()])
    notes += [note for each in fitted.values() for note in each.notes]
    return Output([signal, fits, years], notes, {"series": len(fits)})
