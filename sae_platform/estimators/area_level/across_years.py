"""Rao and Yu's model, which borrows from an area's earlier years."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    Mask,
    design_matrix,
    refuse,
    require_estimable,
)
from sae_platform.estimators.labels import in_one_order
from sae_platform.estimators.last_digits import first_best
from sae_platform.estimators.peaks import polish

from .joint_likelihood import JointAt, JointData, joint_mse
from .model_fit import Areas, ModelFit

_MOST_CORRELATION = 0.98


def _covariance(parameters: Floats, years: int) -> tuple[Floats, Floats]:
    """The effects' covariance between years, and its derivatives in the two variances and the correlation."""
    lasting_variance, passing_variance, correlation = parameters
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    by_lasting = np.ones((years, years))
    by_passing = correlation**lags
    by_correlation = passing_variance * lags * correlation ** np.maximum(lags - 1, 0)
    covariance = lasting_variance * by_lasting + passing_variance * by_passing
    return covariance, np.array([by_lasting, by_passing, by_correlation])


def _design(
    direct: Floats, predictors: Floats, used: Mask, last_terms: tuple[str, ...]
) -> tuple[Floats, tuple[str, ...]]:
    """The (areas * years, terms) model matrix, with an effect for each earlier year, and its terms."""
    areas, years = direct.shape
    filled = np.where(np.isnan(direct)[..., None], np.nan_to_num(predictors), predictors)
    with_intercept, _ = design_matrix(filled.reshape(direct.size, -1), direct.size, last_terms[1:])
    earlier_years = np.flatnonzero(used[:, :-1].any(axis=0))
    if earlier_years.size < 2:
        raise EstimationError("The Rao-Yu model needs direct estimates in at least 3 years.")
    year_terms = [f"{years - 1 - year} year(s) before" for year in earlier_years]
    year_dummies = np.tile(np.eye(years)[:, earlier_years], (areas, 1))
    terms = (*last_terms, *year_terms)
    design = np.column_stack([np.ones(direct.size), with_intercept[:, 1:], year_dummies])
    require_estimable(design[used.ravel()], terms, 3, "the Rao-Yu model")
    return design, terms


def _maximise(data: JointData) -> tuple[Floats, bool]:
    """The two variances and the correlation that maximise the restricted likelihood, and whether they do."""
    from scipy.optimize import minimize

    areas, years = data.direct.shape
    residual = data.direct - data.design @ JointAt(np.eye(years), data).coefficients
    residual_variance = max(float(np.nanmean(residual**2)), 1)
    scales = np.array([residual_variance, residual_variance, 1])

    def objective(point: Floats) -> tuple[float, Floats]:
        covariance, derivatives = _covariance(point * scales, years)
        fit = JointAt(covariance, data)
        gradient = np.tensordot(derivatives, fit.slope(restricted=True))
        return -fit.height(restricted=True) / areas, -gradient * scales / areas

    lower = [0, 0, -_MOST_CORRELATION]
    upper = [np.inf, np.inf, _MOST_CORRELATION]
    bounds = list(zip(lower, upper, strict=True))
    options = {"ftol": 1e-13, "gtol": 1e-7}
    searches = [
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for start in ([0.3, 0.2, 0.1], [0.05, 0.4, 0.7])
    ]
    best = searches[first_best([search.fun for search in searches])]
    converged = bool(best.success or np.abs(best.jac).max() < 1e-4)
    return polish(objective, best.x, lower, upper) * scales, converged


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

    estimates = np.array(direct, dtype=np.float64)
    variance = np.array(sampling_variance, dtype=np.float64)
    if predictors is None:
        predictors = np.empty((*estimates.shape, 0))
    covariates = np.array(predictors, dtype=np.float64)
    has_three_years = estimates.ndim == 2 and estimates.shape[1] >= 3
    if not has_three_years or variance.shape != estimates.shape or covariates.shape[:-1] != estimates.shape:
        raise EstimationError(
            "direct and sampling_variance must be (areas, years) with at least 3 years, and predictors "
            "(areas, years, predictors)."
        )
    areas, years = estimates.shape
    last = Areas.checked(
        estimates[:, -1], variance[:, -1], covariates[:, -1], names, True, 3, "the last year"
    )
    has_sample = ~np.isnan(estimates)
    is_valid = np.isfinite(estimates) & (variance >= 0)
    refuse(
        np.any(has_sample & ~is_valid, axis=1), "A direct estimate is infinite or has no sampling variance"
    )
    used = has_sample & (variance > 0)
    design, terms = _design(estimates, covariates, used, last.terms)
    sampling_correlation = toeplitz(np.r_[1, sampling_autocorrelations, np.zeros(years)][:years])
    if np.linalg.eigvalsh(sampling_correlation)[0] < 1e-8:
        raise EstimationError("No errors can have these sampling_autocorrelations.")

    # The estimates are put in units of a typical standard error, and the design is made orthonormal.
    unit = float(np.sqrt(np.median(variance[used])))
    se = np.sqrt(np.where(used, variance, 1)) / unit
    basis, triangle = np.linalg.qr(design)
    to_original = unit * np.linalg.inv(triangle)
    data = JointData(
        direct=np.where(used, estimates, np.nan) / unit,
        sampling=se[:, :, None] * sampling_correlation * se[:, None, :],
        design=basis.reshape(areas, years, -1),
    )

    parameters, converged = _maximise(data)
    lasting_variance, passing_variance, correlation = parameters
    effect_variance = lasting_variance + passing_variance
    covariance, derivatives = _covariance(parameters, years)
    joint = JointAt(covariance, data)
    _, mse = joint_mse(joint, covariance, data.design, derivatives, biased=False)
    weights = covariance @ joint.weight
    synthetic = unit * data.design[:, -1] @ joint.coefficients
    residual_variance = effect_variance * unit**2 + np.where(last.used, last.variance, 1)
    fit = ModelFit(
        model="rao_yu",
        terms=terms,
        coefficients=to_original @ joint.coefficients,
        coefficient_se=np.sqrt(np.diag(to_original @ joint.coefficient_covariance @ to_original.T)),
        parameters={
            "model_variance": effect_variance * unit**2,
            "lasting_share": lasting_variance / effect_variance if effect_variance > 0 else 0.0,
            "autocorrelation": correlation if passing_variance > 0 else 0.0,
        },
        converged=converged,
        log_likelihood=joint.log_likelihood - used.sum() * np.log(unit),
        estimate=synthetic + unit * joint.weighted_residual @ covariance[-1],
        mse=unit**2 * mse[:, -1, -1],
        synthetic=synthetic,
        direct_weight=weights[:, -1, -1].clip(0, 1),
        conditional_variance=unit**2 * (effect_variance - weights[:, -1] @ covariance[-1]).clip(0),
        standardized_residuals=(last.direct - synthetic) / np.sqrt(residual_variance),
    )
    return last.finished(fit)
