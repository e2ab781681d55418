"""Each state's two series as signal plus sampling error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import EstimationError
from sae_platform.estimators.time_series.monthly import autoregression, without_season
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.step import Check
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import STATE, amount, fraction

from .direct import MEASURE
from .raw import MONTH
from .settings import EMPLOYMENT, OTHER_STATES, SERIES, LaborSettings, RateSettings

if TYPE_CHECKING:
    from sae_platform.estimators.time_series.signal_noise import Noise, Path

# The mean of fewer other states is too noisy to help.
_FEWEST_OTHERS = 9
_TESTS = {
    "autocorrelation": "show no autocorrelation up to 24 months",
    "seasonality": "show no seasonal pattern",
    "heteroscedasticity": "are as large in the last third as in the first",
    "non_normality": "are normal",
    "bias": "have a mean of zero",
}
SIGNAL = Contract(
    "model_signal",
    "One row per published state, series and month.",
    ("geoid", "measure", "period"),
    (
        STATE,
        MEASURE,
        MONTH,
        *(
            Column(f"{path}{end}", "number", f"{what}, from {months}")
            for path, months in {"filtered": "the months up to it", "smoothed": "all months"}.items()
            for end, what in {
                "": "The signal",
                "_se": "Its standard error",
                "_adjusted": "The signal without its seasonal",
                "_adjusted_se": "The standard error of that",
            }.items()
        ),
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
            for name, claim in _TESTS.items()
        ),
    ),
)


def noise_of(settings: RateSettings) -> Noise:
    """The sampling error that the settings describe."""
    from sae_platform.estimators.time_series.signal_noise import Noise

    given = settings.ar or settings.ma
    return (
        Noise.of(settings.ar, settings.ma)
        if given
        else Noise.of(autoregression(settings.autocorrelations).tolist(), ())
    )


def _on_scale(direct: pd.DataFrame, se: pd.DataFrame, scale: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A standard error follows its own estimate, so a low month would get too much or too little weight.

    The median of five months breaks that tie.
    """
    steady = (se / direct if scale == "log" else se).rolling(5, center=True, min_periods=1).median()
    return (np.log(direct) + steady**2 / 2 if scale == "log" else direct), steady


def _other_states(series: pd.DataFrame, state: str, scale: str) -> pd.Series:
    """Their mean level is taken out first, so that a state's missing month is no movement."""
    others = series.drop(columns=state)
    relative = others - others.mean() if scale == "log" else others / others.mean()
    return relative.mean(axis=1).interpolate(limit_direction="both")


def _columns(path: Path, name: str, scale: str) -> Iterator[tuple[str, np.ndarray]]:
    both = {
        "": (path.signal, path.variance),
        "_adjusted": (path.signal - path.seasonal, path.adjusted_variance),
    }
    for end, (centre, variance) in both.items():
        # Before the survey starts the variance is the diffuse prior's, and nothing is published.
        level = np.exp(centre + np.minimum(variance, 1) / 2) if scale == "log" else centre
        yield name + end, level
        yield f"{name}{end}_se", np.sqrt(variance) * (level if scale == "log" else 1)


def _fit(
    y: pd.Series, se: pd.Series, regressors: list[pd.Series], chosen: RateSettings, settings: LaborSettings
) -> tuple[pd.DataFrame, dict[str, object]]:
    # statsmodels takes a second to load, which no other program should pay.
    from sae_platform.estimators.time_series.signal_noise import VARIANCES, diagnose, signal_plus_noise

    x = np.array([without_season(each.to_numpy()) for each in regressors]).reshape(-1, len(y)).T
    fit = signal_plus_noise(
        y.to_numpy(),
        se.to_numpy(),
        x,
        noise_of(chosen),
        outliers=y.index.isin(settings.outlier_months),
        threshold=settings.outlier_threshold,
    )
    columns = dict(
        [*_columns(fit.filtered, "filtered", chosen.scale), *_columns(fit.smoothed, "smoothed", chosen.scale)]
    )
    about = {f"{name}_variance": value for name, value in zip(VARIANCES, fit.variances, strict=False)}
    about |= {
        "coefficients_variance": fit.variances[len(VARIANCES) :].sum(),
        "converged": fit.converged,
        "log_likelihood": fit.log_likelihood,
    }
    return pd.DataFrame(
        columns | {"innovation": fit.innovations, "is_outlier": fit.outliers}, y.index
    ), about | diagnose(fit.innovations)


@check(blocking=True)
def every_fit_converged(model_fits: Table) -> Iterator[str]:
    """Each search for the variances ended at a peak of the likelihood."""
    yield from (
        f"{row.measure} in state {row.geoid}"
        for row in model_fits.frame().query("not converged").itertuples()
    )


def _found_jumps(model_signal: Table, settings: LaborSettings) -> pd.DataFrame:
    rows = model_signal.frame()
    rows["ratio"] = rows.filtered / rows.groupby(["geoid", "measure"]).filtered.shift()
    rows["text"] = (
        rows.measure
        + " of state "
        + rows.geoid
        + " in "
        + rows.period
        + rows.ratio.map(" by {:.3g} times".format)
    )
    return rows[rows.is_outlier & ~rows.period.isin(settings.outlier_months)]


@check(blocking=True)
def no_month_is_mistyped(model_signal: Table, settings: LaborSettings) -> Iterator[str]:
    """No rate jumps 4 times, nor employment by half. If one really did, add it to labor.outlier_months."""
    rows = _found_jumps(model_signal, settings)
    most = np.where(rows.measure == EMPLOYMENT, 1.5, 4)
    yield from rows.text[(rows.ratio > most) | (rows.ratio < 1 / most)]


@check(blocking=False)
def no_unexpected_outlier(model_signal: Table, settings: LaborSettings, year: int) -> Iterator[str]:
    """No month of the year is so far from its forecast that the level had to jump."""
    rows = _found_jumps(model_signal, settings)
    yield from rows.text[rows.period >= str(year)]


def _innovation_check(test: str, claim: str) -> Check:
    def faults(model_fits: Table) -> Iterator[str]:
        rows = model_fits.frame()
        for _, row in rows[~(rows[test] >= 0.01 / len(rows))].iterrows():
            yield f"{row.measure} in state {row.geoid} (p = {row[test]:.1g})"

    faults.__name__ = f"innovations_show_no_{test}"
    faults.__doc__ = f"The forecast errors {claim}, at the 1% level over all series together."
    return Check(faults, blocking=False)


@table_asset(
    SIGNAL,
    FITS,
    checks=[
        every_fit_converged,
        no_month_is_mistyped,
        no_unexpected_outlier,
        *(_innovation_check(*each) for each in _TESTS.items()),
    ],
)
def model_signal(
    direct_estimates: Table, direct_regressors: Table, settings: LaborSettings, geography: Geography
) -> Output:
    """Fits a trend, a seasonal and a drifting regression to each series, beside its sampling error."""
    survey, own = (
        direct_estimates.frame(),
        direct_regressors.frame().set_index(["item", "geoid", "period"]).value.sort_index(),
    )
    paths, fits, notes = [], [], []
    for measure in SERIES:
        chosen: RateSettings = getattr(settings, measure)
        wide = survey[survey.measure == measure].pivot(index="period", columns="geoid")
        y, se = _on_scale(wide.direct, wide.direct_se, chosen.scale)
        borrows = OTHER_STATES in chosen.regressors and y.shape[1] > _FEWEST_OTHERS
        if OTHER_STATES in chosen.regressors and not borrows:
            notes.append(
                f"{measure} has no regressor {OTHER_STATES}, since the survey has under "
                f"{_FEWEST_OTHERS + 1} states."
            )
        for state in y.columns[y.columns.isin(geography.states)]:
            regressors = [own[name][state] for name in chosen.regressors if name != OTHER_STATES]
            if gaps := sorted(
                {month for each in regressors for month in each.index[each.isna() & y[state].notna()]}
            ):
                raise InputError(
                    f"A regressor of {measure} has no figure for state {state} in {listing(gaps)}. Give "
                    "one, or lower labor.years."
                )
            regressors = [each.interpolate(limit_direction="both") for each in regressors]
            regressors += [_other_states(y, state, chosen.scale)] if borrows else []
            try:
                path, about = _fit(y[state], se[state], regressors, chosen, settings)
            except EstimationError as error:
                raise InputError(f"{measure} in state {state} cannot be fitted. {error}") from None
            paths.append(path.reset_index().assign(geoid=state, measure=measure))
            fits.append(about | {"geoid": state, "measure": measure})
    return Output([pd.concat(paths), pd.DataFrame(fits)], notes, {"series": len(fits)})
