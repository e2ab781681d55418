"""One series of all states, as the pooled model takes it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.time_series.pooled import Panel, expected_figures

from .measures import RATE
from .settings import OTHER_STATES, LaborSettings

# Fewer states, or fewer months, say too little about what the states have in common.
FEWEST_STATES = 10
FEWEST_MONTHS = 12
# The pooled model has one movement for all states, which does not suit a whole business cycle.
MOST_YEARS = 4
# A state's own model needs this many months.
MONTHS_BY_STATE = 36


@dataclass(frozen=True)
class Ratios:
    """The ``panel`` holds each figure over what is ``expected``, which is (states, months)."""

    panel: Panel
    expected: pd.DataFrame


def is_pooled(survey: pd.DataFrame, settings: LaborSettings) -> bool:
    """Whether the rows of ``direct_estimates`` get the pooled model."""
    if settings.model == "auto":
        return bool(survey.dropna(subset="direct").period.nunique() < MONTHS_BY_STATE)
    return settings.model == "pooled"


def _recent(rows: pd.DataFrame, measure: str, column: str) -> pd.DataFrame:
    """One column of one series, as (states, months), for the last years."""
    wide = rows[rows.measure == measure].pivot(index="geoid", columns="period", values=column)
    first_year = int(wide.columns[-1][:4]) - MOST_YEARS + 1
    return wide.loc[:, wide.columns >= str(first_year)]


def why_not_pooled(survey: pd.DataFrame, measure: str) -> str | None:
    """What keeps a series from being pooled over states, if anything does."""
    direct = _recent(survey, measure, "direct")
    months = int(direct.notna().any().sum())
    if len(direct) < FEWEST_STATES or months < FEWEST_MONTHS:
        return (
            f"pooling needs {FEWEST_STATES} states and {FEWEST_MONTHS} months, and the survey has "
            f"{len(direct)} and {months}"
        )
    empty = [*direct.index[direct.sum(axis=1) == 0], *direct.columns[direct.max() == 0]]
    if empty:
        return f"{measure} is never above 0 in {listing(empty)}"
    return None


def _unit_variance(figures: pd.DataFrame, measure: str) -> pd.DataFrame:
    """What a figure's sampling variance is in proportion to."""
    return figures * (1 - figures) if measure == RATE else figures**2


def _variance_factors(direct: pd.DataFrame, se: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Each month's sampling variance over its unit variance, from the 13 months around it.

    For a rate this is one over the effective sample. A month with a rate of 0 says nothing about it.
    """
    variances = (se**2).where(direct > 0).T
    units = _unit_variance(direct, measure).T.where(variances.notna())
    nearby = variances.rolling(13, center=True, min_periods=3).sum()
    nearby /= units.rolling(13, center=True, min_periods=3).sum()
    return nearby.fillna(variances.sum() / units.sum()).T


def _regressors(
    given: pd.DataFrame, direct: pd.DataFrame, measure: str, settings: LaborSettings
) -> np.ndarray:
    """The user's regressors as (states, months, regressors), each about its state's own mean."""
    names = [name for name in settings.model_of(measure).regressors if name != OTHER_STATES]
    layers = np.zeros((*direct.shape, len(names)))
    for place, name in enumerate(names):
        values = given[given.item == name].pivot(index="geoid", columns="period", values="value")
        values = values.reindex_like(direct)
        is_lacking = values.isna() & direct.notna()
        gaps = [
            f"state {direct.index[row]} in {direct.columns[month]}" for row, month in np.argwhere(is_lacking)
        ]
        if gaps:
            raise InputError(f"The regressor {name} of {measure} has no figure for {listing(gaps)}.")
        values = values.interpolate(axis=1, limit_direction="both")
        centred = values.sub(values.mean(axis=1), axis=0)
        if (values > 0).all(axis=None):
            centred = centred.div(values.mean(axis=1), axis=0)
        layers[:, :, place] = centred / (centred.to_numpy().std() or 1)
    return layers


def ratios_of(
    survey: pd.DataFrame, regressors: pd.DataFrame | None, measure: str, settings: LaborSettings
) -> Ratios:
    """One series' last years, with sampling errors that are as yet independent.

    A month's own standard error follows its figure, down to 0. So its sampling variance is instead that of
    the figure that is expected, and a rate of 0 is an observation like any other.
    """
    direct = _recent(survey, measure, "direct")
    factors = _variance_factors(direct, _recent(survey, measure, "direct_se"), measure)
    means = direct.mean(axis=1).to_frame()
    precision = (means**2 / _unit_variance(means, measure))[0] / factors.mean(axis=1)
    expected = pd.DataFrame(
        expected_figures(direct.to_numpy(), precision.to_numpy()), direct.index, direct.columns
    )
    # The product of a high level and a high month could pass any possible rate.
    possible = expected.clip(upper=0.9) if measure == RATE else expected
    se = (factors * _unit_variance(possible, measure)) ** 0.5
    layers = np.zeros((*direct.shape, 0))
    if regressors is not None:
        layers = _regressors(regressors, direct, measure, settings)
    panel = Panel.of(
        (direct / expected).to_numpy(),
        (se / expected).to_numpy(),
        layers,
        direct.columns.isin(settings.outlier_months),
    )
    return Ratios(panel, expected)
