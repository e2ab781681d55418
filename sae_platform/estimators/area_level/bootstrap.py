"""Parametric bootstrap MSE for the area-level model and for whatever is done to its estimates."""

from collections.abc import Callable

import numpy as np

from sae_platform.estimators.arguments import EstimationError, Floats

from .fay_herriot import FayHerriotFit, fit_checked


def bootstrap_mse(
    fit: FayHerriotFit,
    *,
    replicates: int = 200,
    seed: int = 0,
    error: Callable[[FayHerriotFit, Floats], Floats] | None = None,
) -> Floats:
    """Estimate each area's mean squared error (MSE) by a parametric bootstrap.

    Each replicate draws true values ``x @ beta + u`` and then direct estimates from the fitted model, and
    fits the model again. The MSE is ``mean((refitted estimate - true value)**2)`` over the replicates.

    The result has a relative standard error of about ``sqrt(2 / replicates)``. It is not bias corrected, so
    with few areas or a model variance near 0 it is smaller than the second-order MSE.

    Parameters
    ----------
    fit : FayHerriotFit
        The model to draw from.
    replicates : int, default 200
        The number of replicates, at least 2.
    seed : int, default 0
        The seed of the random draws.
    error : callable, optional
        ``error(refit, truth)`` gives one replicate's errors, with ``truth`` of shape (areas,) on the model's
        scale. Back-transform and benchmark in it to get the MSE of the final figures. The default is
        ``refit.estimate - truth``.

    Returns
    -------
    mse : ndarray, shape (areas,)
        The mean of the squared errors. If ``error`` is given, it has the shape of what that returns.

    References
    ----------
    - Gonzalez-Manteiga, W., Lombardia, M., Molina, I., Morales, D. and Santamaria, L. (2008). Analytic and
      bootstrap approximations of prediction errors under a multivariate Fay-Herriot model. Computational
      Statistics and Data Analysis 52, 5242-5252.

    Examples
    --------
    >>> from sae_platform.estimators import back_transform, fay_herriot
    >>> fit = fay_herriot(np.log([90.0, 200.0, 140.0, 400.0]), [0.02] * 4)
    >>> def count_error(refit, truth):
    ...     return back_transform(refit, scale="log").estimate - np.exp(truth)
    >>> bootstrap_mse(fit, replicates=20, error=count_error).shape
    (4,)
    """
    if not isinstance(fit, FayHerriotFit):
        raise EstimationError("The bootstrap takes a fit of fay_herriot. The other models give their mse.")
    if replicates < 2:
        raise EstimationError(f"The bootstrap needs at least 2 replicates, not {replicates}.")
    random = np.random.default_rng(seed)
    areas = fit.estimate.size
    sampling_sd = np.where(np.isnan(fit.direct), np.nan, np.sqrt(fit.sampling_variance))
    effect_sd = np.sqrt(fit.model_variance + fit.extra_variance)
    sum_of_squares = np.zeros(())
    for _ in range(replicates):
        truth = fit.synthetic + effect_sd * random.standard_normal(areas)
        direct = truth + sampling_sd * random.standard_normal(areas)
        refit = fit_checked(
            direct,
            fit.sampling_variance,
            fit.extra_variance,
            fit.variance_from,
            fit.design,
            fit.terms,
            fit.method,
        )
        errors = refit.estimate - truth if error is None else error(refit, truth)
        sum_of_squares = sum_of_squares + errors**2
    return sum_of_squares / replicates
