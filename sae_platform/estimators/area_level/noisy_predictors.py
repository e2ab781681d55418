"""Ybarra and Lohr's model, for predictors that are themselves estimates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats, Mask
from sae_platform.estimators.labels import in_one_order

from .model_fit import Areas, ModelFit

_JACKKNIFE_GROUPS = 50


class _Parameters(NamedTuple):
    coefficients: Floats
    model_variance: float


class _Prediction(NamedTuple):
    estimate: Floats
    conditional_variance: Floats
    direct_weight: Floats


def _solve(areas: Areas, error_variance: Floats, rows: Mask, start: _Parameters) -> tuple[_Parameters, bool]:
    """Take corrected least squares for beta and a Newton step for A, in turn, until they converge."""
    design = areas.design[rows]
    direct = areas.direct[rows]
    sampling_variance = areas.variance[rows]
    error_variance = error_variance[rows]
    freedom = len(design) - design.shape[1]
    typical_variance = float(np.median(sampling_variance))
    coefficients, model_variance = start
    for _ in range(500):
        weight = 1 / (model_variance + sampling_variance + error_variance @ coefficients**2)
        products = (design.T * weight) @ design
        corrected = products - np.diag(weight @ error_variance)
        scales = np.sqrt(np.outer(np.diag(products), np.diag(products)))
        if np.linalg.eigvalsh(corrected / scales)[0] <= 0:
            raise EstimationError("A predictor's stated error is as large as its whole spread. Leave it out.")
        previous = coefficients
        coefficients = np.linalg.solve(corrected, design.T @ (weight * direct)).astype(np.float64)

        squares = weight * (direct - design @ coefficients) ** 2
        step = (squares.sum() - freedom) * squares.sum() / freedom / max(squares @ weight, 1e-300)
        step = max(step, -model_variance)
        model_variance += step

        total_variance = model_variance + typical_variance
        largest_move = np.abs(design @ (coefficients - previous)).max()
        if abs(step) < 1e-8 * total_variance and largest_move**2 < 1e-14 * total_variance:
            return _Parameters(coefficients, model_variance), True
    return _Parameters(coefficients, model_variance), False


def _variance_about_regression(error_variance: Floats, parameters: _Parameters) -> Floats:
    """The variance of each true value about the regression on its observed predictors."""
    return parameters.model_variance + error_variance @ parameters.coefficients**2


def _predict(areas: Areas, error_variance: Floats, parameters: _Parameters) -> _Prediction:
    variance = _variance_about_regression(error_variance, parameters)
    synthetic = areas.design @ parameters.coefficients
    weight = variance * areas.precision / (1 + variance * areas.precision)
    estimate = synthetic + weight * np.nan_to_num(areas.direct - synthetic)
    return _Prediction(estimate, (1 - weight) * variance, weight)


def _jackknife(
    areas: Areas, error_variance: Floats, parameters: _Parameters, prediction: _Prediction
) -> tuple[Floats, Floats]:
    """Each area's MSE and each coefficient's standard error, from fits that each leave out a group."""
    groups = min(int(areas.used.sum()), _JACKKNIFE_GROUPS)
    group = (areas.used.cumsum() - 1) % groups
    coefficients = []
    estimates = []
    conditional_variances = []
    for left_out in range(groups):
        refit, _ = _solve(areas, error_variance, areas.used & (group != left_out), parameters)
        without_group = _predict(areas, error_variance, refit)
        coefficients.append(refit.coefficients)
        estimates.append(without_group.estimate)
        conditional_variances.append(without_group.conditional_variance)
    uncorrected = prediction.conditional_variance
    corrected = uncorrected + (groups - 1) * (uncorrected - np.mean(conditional_variances, axis=0))
    from_parameters = (groups - 1) * ((np.array(estimates) - prediction.estimate) ** 2).mean(axis=0)
    mse = np.where(corrected > 0, corrected, uncorrected) + from_parameters
    return mse, np.sqrt((groups - 1) * np.var(coefficients, axis=0))


@in_one_order
def ybarra_lohr(
    direct: ArrayLike,
    sampling_variance: ArrayLike,
    predictors: ArrayLike,
    *,
    predictor_variance: ArrayLike,
    names: Sequence[str] | None = None,
) -> ModelFit:
    """Fit the Fay-Herriot model where each predictor is observed with an error of known variance C.

    The direct estimate's weight is ``(A + C @ beta**2) / (A + C @ beta**2 + V)``, so an area whose predictors
    are poor leans on its own sample. Beta is corrected for the attenuation that the errors cause, and the
    model variance A is Fay and Herriot's moment estimate. The mean squared errors and the coefficients'
    standard errors come from a jackknife of up to 50 groups of areas.

    Parameters
    ----------
    direct : array-like, shape (areas,)
        The direct estimates y. NaN marks an area with no sample.
    sampling_variance : array-like, shape (areas,)
        Their sampling variances V. An area with V = 0 keeps its direct estimate and stays out of the fit.
    predictors : array-like, shape (areas, predictors)
        The predictors as they were observed. An intercept is added.
    predictor_variance : array-like, shape (areas, predictors)
        The variances C of their errors, with 0 for an exact predictor. The errors must be independent of each
        other and of the direct estimate's, so they cannot come from the same sample.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.

    Returns
    -------
    fit : ModelFit
        The fit. Its ``estimate`` and ``mse`` have shape (areas,), and its ``coefficients`` shape (terms,).

    References
    ----------
    - Ybarra, L. M. and Lohr, S. L. (2008). Small area estimation when auxiliary information is measured with
      error. Biometrika 95, 919-931.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> x = random.normal(size=4000)
    >>> y, seen = 2 * x + random.normal(size=4000), x + random.normal(size=4000)
    >>> round(ybarra_lohr(y, [0.5] * 4000, seen, predictor_variance=[1.0] * 4000).coefficients[1])
    2
    """
    areas = Areas.checked(direct, sampling_variance, predictors, names, True, 5, "the Ybarra-Lohr model")
    size = areas.used.size
    given = np.array(predictor_variance, dtype=np.float64)
    if given.ndim == 1:
        given = given[:, None]
    if given.shape != (size, len(areas.terms) - 1) or not (np.isfinite(given) & (given >= 0)).all():
        raise EstimationError(
            "predictor_variance must have the predictors' shape, and no missing or negative value."
        )
    # The intercept has no error.
    error_variance = np.column_stack([np.zeros(size), given])

    start = _Parameters(np.zeros(len(areas.terms)), 0.0)
    parameters, converged = _solve(areas, error_variance, areas.used, start)
    prediction = _predict(areas, error_variance, parameters)
    mse, coefficient_se = _jackknife(areas, error_variance, parameters, prediction)
    synthetic = areas.design @ parameters.coefficients
    total = _variance_about_regression(error_variance, parameters) + np.where(areas.used, areas.variance, 1)
    residuals = (areas.direct - synthetic) / np.sqrt(total)
    deviance = np.log(2 * np.pi * total) + residuals**2
    fit = ModelFit(
        model="ybarra_lohr",
        terms=areas.terms,
        coefficients=parameters.coefficients,
        coefficient_se=coefficient_se,
        parameters={"model_variance": float(parameters.model_variance)},
        converged=converged,
        log_likelihood=-0.5 * float(deviance[areas.used].sum()),
        estimate=prediction.estimate,
        mse=mse,
        synthetic=synthetic,
        direct_weight=prediction.direct_weight,
        conditional_variance=prediction.conditional_variance,
        standardized_residuals=residuals,
    )
    return areas.finished(fit)
