"""Rao and Yu's model, which borrows from an area's earlier years."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    design_matrix,
    refuse,
    require_estimable,
)
from sae_platform.estimators.labels import in_one_order

from .model_fit import Areas, ModelFit
from .multivariate import JointAt, joint_mse

_MOST_CORRELATION = 0.98


def _covariance(point: Floats, years: int) -> tuple[Floats, Floats]:
    """The effects' covariance between years, and its derivatives in the two variances and the correlation."""
    lasting, passing, rho = point
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    slopes = np.array([np.ones((years, years)), rho**lags, passing * lags * rho ** np.maximum(lags - 1, 0)])
    return lasting * slopes[0] + passing * slopes[1], slopes


@in_one_order
def rao_yu(
    direct: ArrayLike,
    sampling_variance: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    sampling_autocorrelations: Sequence[float] = (),
    names: Sequence[str] | None = None,
) -> ModelFit:
    """Fit Rao and Yu's model, in which an area borrows from its own earlier years.

    For area i in year t the model is ``y[i, t] = a[t] + x[i, t] @ beta + v[i] + u[i, t] + e[i, t]``. The
    effect v lasts, the effect u is a first-order autoregression, and e is the sampling error. It is fitted by
    restricted maximum likelihood, and the mean squared error is of second order.

    Parameters
    ----------
    direct : array-like, shape (areas, years)
        The direct estimates y of at least 3 consecutive years, the earliest first. NaN marks no sample.
    sampling_variance : array-like, shape (areas, years)
        Their sampling variances.
    predictors : array-like, shape (areas, years, predictors), optional
        The predictors x. One may be NaN only in an earlier year with no sample.
    sampling_autocorrelations : sequence of float, optional
        The autocorrelations of e from lag 1, where the years' samples overlap. By default they are 0.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are x1, x2 and so on.

    Returns
    -------
    fit : ModelFit
        The fit for the last year, whose ``estimate`` and ``mse`` have shape (areas,). Its ``parameters`` are
        the ``model_variance`` of ``v + u``, the ``lasting_share`` of it that belongs to v, and the
        ``autocorrelation`` of u.

    References
    ----------
    - Rao, J. N. K. and Yu, M. (1994). Small area estimation by combining time series and cross-sectional
      data. Canadian Journal of Statistics 22, 511-528.
    - Datta, G. S. and Lahiri, P. (2000). A unified measure of uncertainty of estimated best linear unbiased
      predictors in small area estimation problems. Statistica Sinica 10, 613-627.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> y = random.normal(size=(50, 1)) + random.normal(0, 0.5, (50, 4))
    >>> bool(rao_yu(y, np.full((50, 4), 0.25)).direct_weight.max() < 0.6)
    True
    """
    from scipy.linalg import toeplitz
    from scipy.optimize import minimize

    y, variance = np.array(direct, dtype=np.float64), np.array(sampling_variance, dtype=np.float64)
    x = np.empty((*y.shape, 0)) if predictors is None else np.array(predictors, dtype=np.float64)
    if y.ndim != 2 or y.shape[1] < 3 or variance.shape != y.shape or x.shape[:-1] != y.shape:
        raise EstimationError(
            "direct and sampling_variance must be (areas, years) with at least 3 years, and predictors "
            "(areas, years, predictors)."
        )
    size, years = y.shape
    last = Areas.checked(y[:, -1], variance[:, -1], x[:, -1], names, True, 3, "the last year")
    refuse(
        np.any(~np.isnan(y) & ~(np.isfinite(y) & (variance >= 0)), axis=1),
        "A direct estimate is infinite or has no sampling variance",
    )
    seen = ~np.isnan(y) & (variance > 0)
    slopes_of = design_matrix(
        np.where(np.isnan(y)[..., None], np.nan_to_num(x), x).reshape(y.size, -1), y.size, last.terms[1:]
    )[0][:, 1:]
    earlier = np.flatnonzero(seen[:, :-1].any(axis=0))
    if earlier.size < 2:
        raise EstimationError("The Rao-Yu model needs direct estimates in at least 3 years.")
    terms = (*last.terms, *(f"{years - 1 - year} year(s) before" for year in earlier))
    design = np.column_stack([np.ones(y.size), slopes_of, np.tile(np.eye(years)[:, earlier], (size, 1))])
    require_estimable(design[seen.ravel()], terms, 3, "the Rao-Yu model")
    correlation = toeplitz(np.r_[1, sampling_autocorrelations, np.zeros(years)][:years])
    if np.linalg.eigvalsh(correlation)[0] < 1e-8:
        raise EstimationError("No errors can have these sampling_autocorrelations.")
    unit, (basis, triangle) = float(np.sqrt(np.median(variance[seen]))), np.linalg.qr(design)
    se, basis = np.sqrt(np.where(seen, variance, 1)) / unit, basis.reshape(size, years, -1)
    data = np.where(seen, y, np.nan) / unit, se[:, :, None] * correlation * se[:, None, :], basis

    def objective(point: Floats) -> tuple[float, Floats]:
        covariance, slopes = _covariance(point * scales, years)
        at = JointAt(covariance, *data)
        return -at.height(True) / size, -np.tensordot(slopes, at.slope(True)) * scales / size

    spread = max(float(np.nanmean((data[0] - basis @ JointAt(np.eye(years), *data).coefficients) ** 2)), 1)
    scales, bounds = (
        np.array([spread, spread, 1]),
        [(0, None), (0, None), (-_MOST_CORRELATION, _MOST_CORRELATION)],
    )
    options = {"ftol": 1e-13, "gtol": 1e-7}
    tries = [
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for start in ([0.3, 0.2, 0.1], [0.05, 0.4, 0.7])
    ]
    best = min(tries, key=lambda found: found.fun)
    lasting, passing, rho = point = best.x * scales
    covariance, slopes = _covariance(point, years)
    at, back, total = JointAt(covariance, *data), unit * np.linalg.inv(triangle), lasting + passing
    weights = covariance @ at.weight
    synthetic = unit * basis[:, -1] @ at.coefficients
    fit = ModelFit(
        model="rao_yu",
        terms=terms,
        coefficients=back @ at.coefficients,
        coefficient_se=np.sqrt(np.diag(back @ at.spread @ back.T)),
        parameters={
            "model_variance": total * unit**2,
            "lasting_share": lasting / total if total else 0.0,
            "autocorrelation": rho * (passing > 0),
        },
        converged=bool(best.success or np.abs(best.jac).max() < 1e-4),
        log_likelihood=at.log_likelihood - seen.sum() * np.log(unit),
        estimate=synthetic + unit * at.pull @ covariance[-1],
        mse=unit**2 * joint_mse(at, covariance, basis, slopes, False)[1][:, -1, -1],
        synthetic=synthetic,
        direct_weight=weights[:, -1, -1].clip(0, 1),
        conditional_variance=unit**2 * (total - weights[:, -1] @ covariance[-1]).clip(0),
        standardized_residuals=(last.direct - synthetic)
        / np.sqrt(total * unit**2 + np.where(last.used, last.variance, 1)),
    )
    return last.finished(fit)
