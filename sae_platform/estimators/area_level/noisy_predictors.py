"""Ybarra and Lohr's model, for predictors that are themselves estimates."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats, Mask
from sae_platform.estimators.labels import in_one_order

from .model_fit import Areas, ModelFit

_JACKKNIFE_GROUPS = 50


def _solve(
    areas: Areas, errors: Floats, rows: Mask, start: tuple[Floats, float]
) -> tuple[tuple[Floats, float], bool]:
    """Corrected least squares for beta and a Newton step for A, in turn."""
    x, y, sampling, errors = areas.design[rows], areas.direct[rows], areas.variance[rows], errors[rows]
    (beta, variance), spare, typical = start, len(x) - x.shape[1], float(np.median(sampling))
    for _ in range(500):
        weight = 1 / (variance + sampling + errors @ beta**2)
        plain = (x.T * weight) @ x
        corrected = plain - np.diag(weight @ errors)
        if np.linalg.eigvalsh(corrected / np.sqrt(np.outer(np.diag(plain), np.diag(plain))))[0] <= 0:
            raise EstimationError("A predictor's stated error is as large as its whole spread. Leave it out.")
        before, beta = beta, np.linalg.solve(corrected, x.T @ (weight * y)).astype(np.float64)
        squares = weight * (y - x @ beta) ** 2
        step = max((squares.sum() - spare) * squares.sum() / spare / max(squares @ weight, 1e-300), -variance)
        variance += step
        if abs(step) < 1e-8 * (variance + typical) and np.abs(x @ (beta - before)).max() ** 2 < 1e-14 * (
            variance + typical
        ):
            return (beta, variance), True
    return (beta, variance), False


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
    size, given = areas.used.size, np.array(predictor_variance, dtype=np.float64)
    given = given[:, None] if given.ndim == 1 else given
    if given.shape != (size, len(areas.terms) - 1) or not (np.isfinite(given) & (given >= 0)).all():
        raise EstimationError(
            "predictor_variance must have the predictors' shape, and no missing or negative value."
        )
    errors = np.column_stack([np.zeros(size), given])

    def predict(beta: Floats, variance: float) -> tuple[Floats, Floats, Floats]:
        spread, synthetic = variance + errors @ beta**2, areas.design @ beta
        weight = spread * areas.precision / (1 + spread * areas.precision)
        return synthetic + weight * np.nan_to_num(areas.direct - synthetic), (1 - weight) * spread, weight

    found, converged = _solve(areas, errors, areas.used, (np.zeros(len(areas.terms)), 0.0))
    (beta, variance), (estimate, g1, weight) = found, predict(*found)
    count = min(int(areas.used.sum()), _JACKKNIFE_GROUPS)
    group = (areas.used.cumsum() - 1) % count
    refits = [_solve(areas, errors, areas.used & (group != each), found)[0] for each in range(count)]
    others = np.array([predict(*refit)[:2] for refit in refits])
    corrected = g1 + (count - 1) * (g1 - others[:, 1].mean(axis=0))
    synthetic, total = (
        areas.design @ beta,
        variance + errors @ beta**2 + np.where(areas.used, areas.variance, 1),
    )
    residuals = (areas.direct - synthetic) / np.sqrt(total)
    fit = ModelFit(
        model="ybarra_lohr",
        terms=areas.terms,
        coefficients=beta,
        coefficient_se=np.sqrt((count - 1) * np.var([refit[0] for refit in refits], axis=0)),
        parameters={"model_variance": float(variance)},
        converged=converged,
        log_likelihood=-0.5 * float((np.log(2 * np.pi * total) + residuals**2)[areas.used].sum()),
        estimate=estimate,
        mse=np.where(corrected > 0, corrected, g1)
        + (count - 1) * ((others[:, 0] - estimate) ** 2).mean(axis=0),
        synthetic=synthetic,
        direct_weight=weight,
        conditional_variance=g1,
        standardized_residuals=residuals,
    )
    return areas.finished(fit)
