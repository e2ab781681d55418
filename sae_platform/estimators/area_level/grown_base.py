"""Medians regressed on an earlier year's, grown by per capita income (Working Paper 21, chapter 9).

A base that comes from a survey has sampling error, which the regression carries into each state's
prediction. Both models therefore fit once to learn the slopes, and again with that error added.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

from .fay_herriot import fay_herriot
from .multivariate import JointMethod, multivariate_fay_herriot, with_extra_effects


@dataclass(frozen=True)
class MedianFit:
    """A fitted model. Its figures for the states are those of the first response.

    Attributes
    ----------
    naive_mse : (states,) the mean squared error if the model covariance were known
    synthetic : (states,) the regression's figure
    carried_variance : (states,) the part of the base's sampling variance that is in that figure
    is_limited : (states,) whether the estimate was held near the survey
    coefficients, coefficient_se : each response's intercept and slopes in turn
    model_covariance : (responses, responses)
    """

    estimate: Floats
    mse: Floats
    naive_mse: Floats
    synthetic: Floats
    carried_variance: Floats
    is_limited: Mask
    coefficients: Floats
    coefficient_se: Floats
    model_covariance: Floats
    converged: bool


def _covariances(se: Floats, correlation: float) -> Floats:
    """Each state's 2 by 2 covariance, from its two standard errors."""
    correlations = np.array([[1, correlation], [correlation, 1]])
    return se[:, :, None] * correlations * se[:, None, :]


def bivariate_medians(
    direct: Floats,
    variance: Floats,
    base: Floats,
    base_variance: Floats,
    growth: Floats,
    *,
    correlation: float,
    method: JointMethod,
    model_covariance: Floats | None,
) -> MedianFit:
    """Regress each of two medians on its grown base and on its base, with errors that are correlated.

    Parameters
    ----------
    direct, variance : (states, 2) the survey's medians, NaN where missing, and their sampling variances
    base, base_variance : (states, 2) the same for the base year. A census has a variance of 0.
    growth : (states,) per capita income over that of the base year
    correlation : that between a state's two sampling errors, in either year
    method, model_covariance : as in :func:`multivariate_fay_herriot`
    """
    fit_with = partial(
        multivariate_fay_herriot,
        direct,
        predictors=[np.column_stack([medians * growth, medians]) for medians in base.T],
        method=method,
        model_covariance=model_covariance,
    )
    sampling = _covariances(np.sqrt(variance), correlation)
    fit = fit_with(sampling)
    carried = np.zeros_like(sampling)
    if base_variance.any():
        _, on_grown_base, on_base = fit.coefficients.reshape(2, 3).T
        slopes = np.outer(growth, on_grown_base) + on_base
        carried = _covariances(slopes * np.sqrt(base_variance), correlation)
        fit = fit_with(sampling + carried)
    estimate, mse, naive_mse = with_extra_effects(fit, direct, sampling, carried)
    return MedianFit(
        estimate=estimate[:, 0],
        mse=mse[:, 0, 0],
        naive_mse=naive_mse[:, 0, 0],
        synthetic=fit.synthetic[:, 0],
        carried_variance=carried[:, 0, 0],
        is_limited=np.zeros(len(direct), dtype=bool),
        coefficients=fit.coefficients,
        coefficient_se=fit.coefficient_se,
        model_covariance=fit.model_covariance,
        converged=fit.converged,
    )


def held_near(fit: MedianFit, direct: Floats, distance: Floats) -> MedianFit:
    """The fit with each estimate kept within a distance of the survey's median.

    This bounds the harm to a state that the regression does not suit. The square of the distance that an
    estimate is moved is added to its mean squared error.
    """
    # Unlike clip, fmin and fmax leave a state that has no direct median as it is.
    held = np.fmin(np.fmax(fit.estimate, direct - distance), direct + distance)
    squared_move = (held - fit.estimate) ** 2
    return replace(
        fit,
        estimate=held,
        mse=fit.mse + squared_move,
        naive_mse=fit.naive_mse + squared_move,
        is_limited=squared_move > 0,
    )


def limited_medians(
    direct: Floats, variance: Floats, base: Floats, base_variance: Floats, growth: Floats
) -> MedianFit:
    """Regress one median on its grown base, and keep the blend within one standard error of the survey.

    The arguments are those of :func:`bivariate_medians`, each with the shape (states,).
    """
    fit_with = partial(fay_herriot, direct, variance, base * growth)
    carried = (fit_with().coefficients[1] * growth) ** 2 * base_variance
    fit = fit_with(extra_variance=carried)
    blend = MedianFit(
        estimate=fit.estimate,
        mse=fit.mse,
        naive_mse=fit.conditional_variance,
        synthetic=fit.synthetic,
        carried_variance=carried,
        is_limited=np.zeros(len(direct), dtype=bool),
        coefficients=fit.coefficients,
        coefficient_se=fit.coefficient_se,
        model_covariance=np.array([[fit.model_variance]]),
        converged=fit.converged,
    )
    return held_near(blend, direct, np.sqrt(variance))
