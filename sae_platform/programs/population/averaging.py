"""Controlling each method to a larger area, and weighing the methods."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.demography import best_weights
from sae_platform.geography import state_of
from sae_platform.steps.controls import control

from .intervals import LEAST_TRIED
from .settings import METHODS, PopulationSettings


def controlled_to_states(estimates: pd.DataFrame, totals: pd.Series) -> pd.DataFrame:
    """Each method scaled to the states. Where one lacks a county, the others stand in for it in the sum."""
    stand_in = estimates.mean(axis=1)
    controlled = estimates.copy()
    for method in estimates:
        parts = estimates[method].fillna(stand_in).dropna()
        controlled[method] = control(parts, totals, state_of(parts.index)).estimate
    return controlled.where(estimates.notna())


def average_of(estimates: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """The weighted mean of the methods that each county has, or the plain mean if none of them has weight."""
    total_weight = estimates.notna().mul(weights).sum(axis=1)
    weighted = estimates.mul(weights).sum(axis=1) / total_weight.where(total_weight > 0)
    return weighted.fillna(estimates.mean(axis=1))


def choose_weights(
    estimates: pd.DataFrame, trial_errors: pd.DataFrame, settings: PopulationSettings
) -> tuple[pd.Series, list[str]]:
    """Each method's weight, and any notes.

    They are the user's; else those with the least mean absolute error at the last census; else equal.
    """
    given = pd.Series(settings.weights.model_dump())
    is_available = estimates.notna().any()
    if given.sum() > 0:
        lacking = list(given.index[(given > 0) & ~is_available])
        if lacking:
            raise InputError(
                f"population.weights gives weight to {listing(lacking)}, which lacks its inputs."
            )
        return given / given.sum(), []
    was_tried = is_available & (trial_errors.count() >= max(LEAST_TRIED, len(trial_errors) / 2))
    errors = trial_errors.loc[:, was_tried].dropna()
    if not was_tried.any() or len(errors) < LEAST_TRIED:
        note = "The methods could not be tried at the last census, so they weigh alike."
        return is_available / is_available.sum(), [note]
    untried = listing(is_available.index[is_available & ~was_tried])
    notes = [f"{untried} could not be tried at the last census, and has no weight."] if untried else []
    return pd.Series(best_weights(errors.to_numpy()), errors.columns).reindex(METHODS, fill_value=0), notes


def disagreement(estimates: pd.DataFrame, average: pd.Series) -> pd.Series:
    """The range of each county's methods as a share of their average. It is empty unless there are two."""
    span = (estimates.max(axis=1) - estimates.min(axis=1)).where(estimates.count(axis=1) > 1)
    return span / average.where(average > 0)
