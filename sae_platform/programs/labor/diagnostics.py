"""The checks on the fitted time series models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.orchestration import check
from sae_platform.orchestration.step import Check
from sae_platform.warehouse import Table

from .measures import EMPLOYMENT
from .settings import LaborSettings

# Each test of the innovations, which are the errors of the forecasts for one month ahead, and what it claims.
TESTS = {
    "autocorrelation": "show no autocorrelation up to 24 months",
    "seasonality": "show no seasonal pattern",
    "heteroscedasticity": "are as large in the last third as in the first",
    "non_normality": "are normal",
    "bias": "have a mean of zero",
}


@check(blocking=True)
def every_fit_converged(model_fits: Table) -> Iterator[str]:
    """Each search for the variances ended at a peak of the likelihood."""
    for row in model_fits.frame().query("not converged").to_dict("records"):
        yield f"{row['measure']} in state {row['geoid']}"


def _unlisted_jumps(model_signal: Table, settings: LaborSettings) -> pd.DataFrame:
    """The outliers that the user did not list, each with its ``ratio`` to the month before."""
    rows = model_signal.frame()
    rows["ratio"] = rows.filtered / rows.groupby(["geoid", "measure"]).filtered.shift()
    return rows[rows.is_outlier & ~rows.period.isin(settings.outlier_months)]


def _described(jumps: pd.DataFrame) -> Iterator[str]:
    for row in jumps.to_dict("records"):
        yield f"{row['measure']} of state {row['geoid']} in {row['period']} by {row['ratio']:.3g} times"


def _is_pooled(model_signal: Table) -> bool:
    return bool(model_signal.frame().filtered.isna().all())


def _stray_months(model_signal: Table, direct_estimates: Table, settings: LaborSettings) -> pd.DataFrame:
    """The months that are over 6 standard errors from their state's median, each with its ``ratio`` to it."""
    rows = direct_estimates.frame().merge(model_signal.frame()[["geoid", "measure", "period"]])
    usual = rows.groupby(["geoid", "measure"])[["direct", "direct_se"]].transform("median")
    is_stray = (rows.direct - usual.direct).abs() > 6 * np.fmax(rows.direct_se, usual.direct_se)
    rows["ratio"] = rows.direct / usual.direct
    return rows[is_stray & ~rows.period.isin(settings.outlier_months)]


def _jumps(model_signal: Table, direct_estimates: Table, settings: LaborSettings) -> pd.DataFrame:
    if _is_pooled(model_signal):
        return _stray_months(model_signal, direct_estimates, settings)
    return _unlisted_jumps(model_signal, settings)


@check(blocking=True)
def no_month_is_mistyped(
    model_signal: Table, direct_estimates: Table, settings: LaborSettings
) -> Iterator[str]:
    """No rate jumps 4 times, nor employment by half. If one really did, add it to labor.outlier_months."""
    jumps = _jumps(model_signal, direct_estimates, settings)
    most = np.where(jumps.measure == EMPLOYMENT, 1.5, 4)
    yield from _described(jumps[(jumps.ratio > most) | (jumps.ratio < 1 / most)])


@check(blocking=False)
def no_unexpected_outlier(
    model_signal: Table, direct_estimates: Table, settings: LaborSettings, year: int
) -> Iterator[str]:
    """No month of the year is so far from its forecast that the level must have jumped."""
    jumps = _jumps(model_signal, direct_estimates, settings)
    yield from _described(jumps[jumps.period >= str(year)])


def _innovation_check(test: str, claim: str) -> Check:
    def faults(model_fits: Table) -> Iterator[str]:
        fits = model_fits.frame()
        if fits[test].isna().all():
            raise NothingToTest("no series has 12 forecast errors")
        # The level is divided among the series, after Bonferroni. A p-value that is missing fails.
        has_passed = fits[test] >= 0.01 / len(fits)
        for row in fits[~has_passed].to_dict("records"):
            yield f"{row['measure']} in state {row['geoid']} (p = {row[test]:.1g})"

    faults.__name__ = f"innovations_show_no_{test}"
    faults.__doc__ = f"The forecast errors {claim}, at the 1% level over all series together."
    return Check(faults, blocking=False)


CHECKS = [
    every_fit_converged,
    no_month_is_mistyped,
    no_unexpected_outlier,
    *(_innovation_check(test, claim) for test, claim in TESTS.items()),
]
