"""Simulated labor force surveys of 24 months, on which the pooled model was chosen.

The truth is BLS's series before 2020, and the samples are as small as those of a real survey.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import toeplitz

from sae_platform.estimators.time_series.autocorrelations import from_series
from sae_platform.estimators.time_series.monthly import autoregression, rotation_autocorrelations
from sae_platform.estimators.time_series.signal_noise import Noise
from sae_platform.programs.labor.measures import RATE, SERIES
from sae_platform.programs.labor.pooled import fit_pooled
from sae_platform.programs.labor.ratios import ratios_of
from sae_platform.programs.labor.settings import LaborSettings
from sae_platform.simulation.rotation import PERSISTENCE


def _survey(
    truth: pd.DataFrame, design: pd.DataFrame, measure: str, pattern: str, random: np.random.Generator
) -> pd.DataFrame:
    """Rows like those of ``direct_estimates``, for (states, months) true figures. A rate is binomial."""
    correlations = np.r_[1, rotation_autocorrelations(*PERSISTENCE[measure], pattern), np.zeros(24)][:24]
    errors = random.normal(size=truth.shape) @ np.linalg.cholesky(toeplitz(correlations)).T
    variances = (design[f"{measure}_se"] ** 2).groupby(design.state).mean()
    if measure == RATE:
        spreads = (design[RATE] * (1 - design[RATE])).groupby(design.state).mean()
        sizes = (spreads / variances).round().to_numpy()[:, None]
        direct = stats.binom.ppf(stats.norm.cdf(errors), sizes, truth) / sizes
        se = np.sqrt(direct * (1 - direct) / sizes)
    else:
        cv = (variances**0.5 / design[measure].groupby(design.state).mean()).to_numpy()[:, None]
        direct = truth.to_numpy() * (1 + cv * errors)
        se = cv * direct
    rows = truth.stack().rename("truth").reset_index()
    return rows.assign(measure=measure, direct=direct.ravel(), direct_se=se.ravel())


def _scored(survey: pd.DataFrame, measure: str, year: int) -> dict[str, float]:
    """Mean absolute relative errors and coverage in the second year."""
    settings = LaborSettings()
    estimated = from_series(ratios_of(survey, None, measure, settings).panel).autocorrelations
    noise = Noise.of(autoregression(estimated.tolist()).tolist(), ())
    fitted = fit_pooled(survey, pd.DataFrame(), measure, noise, settings)
    rows = survey.merge(fitted.signal).query(f"period >= '{year}'")
    means = rows.groupby("geoid")[["direct", "smoothed", "truth"]].mean()
    figures = rows[["direct"]].assign(
        annual_mean=rows.geoid.map(means.direct),
        held=rows.smoothed * rows.geoid.map(means.direct / means.smoothed),
        pooled=rows.smoothed,
    )
    annual_se = fitted.years[fitted.years.period == str(year)].set_index("geoid").se
    return (figures.div(rows.truth, axis=0) - 1).abs().mean().to_dict() | {
        "coverage": ((rows.smoothed - rows.truth).abs() <= 1.645 * rows.smoothed_se).mean(),
        "annual coverage": ((means.smoothed - means.truth).abs() <= 1.645 * annual_se).mean(),
        "lag 1": estimated[0],
        "lag 12": estimated[11],
    }


def study(
    bls: pd.DataFrame, design: pd.DataFrame, pattern: str, years: Iterable[int] = range(2001, 2020, 2)
) -> pd.DataFrame:
    """Each series' mean results, over surveys that end in some years and rotate in some pattern.

    ``design`` is a real monthly table, whose standard errors give the samples' sizes.
    """
    random = np.random.default_rng(1)
    results = []
    for year in years:
        for measure in SERIES:
            truth = bls[measure].unstack().loc[:, f"{year - 1}-01" : f"{year}-12"]
            survey = _survey(truth, design, measure, pattern, random)
            results.append({"measure": measure, **_scored(survey, measure, year)})
    return pd.DataFrame(results).groupby("measure").mean()
