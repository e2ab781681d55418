"""The Fay-Herriot area-level model."""

from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import (
    Floats,
    Mask,
    beside,
    refuse,
    require_choice,
    require_estimable,
    rows_of,
    triangle,
    vector,
)
from sae_platform.estimators.labels import in_one_order

from .fay_herriot_fit import FayHerriotFit
from .likelihood import Profile
from .model_fit import Areas, ModelFit
from .model_variance import Method, estimate_model_variance, posterior_nodes, spare_areas, variance_and_bias


class _Prediction(NamedTuple):
    """Everything that follows from one value of the model variance A.

    ``g1`` is the mean squared error if beta were known too, and ``g2`` is what estimating beta adds.
    """

    coefficients: Floats
    coefficient_variance: Floats
    synthetic: Floats
    synthetic_variance: Floats
    direct_weight: Floats
    estimate: Floats
    g1: Floats
    g2: Floats
    log_determinant: float


def _predict(
    model_variance: float, direct: Floats, variance: Floats, design: Floats, used: Mask
) -> _Prediction:
    """Fit beta by weighted least squares at this model variance, and predict every area."""
    total_sd = np.sqrt(model_variance + variance[used])
    weighted = beside(rows_of(design, used), rows_of(direct, used))
    weighted /= total_sd[:, None]
    upper = triangle(weighted)
    factor = np.linalg.inv(upper[:-1, :-1])
    coefficients = factor @ upper[:-1, -1]
    synthetic = design @ coefficients
    whitened_design = factor.T @ design.T
    synthetic_variance = np.einsum("ij,ij->j", whitened_design, whitened_design)
    shrinkage = np.where(np.isnan(direct), 1.0, 0.0)
    shrinkage[used] = variance[used] / (model_variance + variance[used])
    return _Prediction(
        coefficients=coefficients,
        coefficient_variance=(factor**2).sum(axis=1),
        synthetic=synthetic,
        synthetic_variance=synthetic_variance,
        direct_weight=1 - shrinkage,
        estimate=np.where(np.isnan(direct), synthetic, direct - shrinkage * (direct - synthetic)),
        g1=model_variance * shrinkage,
        g2=shrinkage**2 * synthetic_variance,
        log_determinant=2 * float(np.log(np.abs(np.diag(upper)[:-1])).sum()),
    )


def _second_order_mse(
    method: Method,
    model_variance: float,
    prediction: _Prediction,
    variance: Floats,
    used: Mask,
    variance_from: Mask,
) -> tuple[Floats, Mask]:
    """Each area's MSE, and the areas where it is ``g1 + g2`` because the corrected one is not positive."""
    weight = 1 / (model_variance + variance[variance_from])
    leverage = float(weight**2 @ prediction.synthetic_variance[variance_from])
    estimator_variance, estimator_bias = variance_and_bias(method, model_variance, weight, leverage)
    squared_shrinkage = (1 - prediction.direct_weight) ** 2
    uncorrected = prediction.g1 + prediction.g2
    mse = uncorrected - estimator_bias * squared_shrinkage
    mse[used] += 2 * squared_shrinkage[used] * estimator_variance / (model_variance + variance[used])
    fallback = (mse <= 0) & (squared_shrinkage > 0)
    return np.where(fallback, uncorrected, mse), fallback


def _average_over_posterior(
    profile: Profile, direct: Floats, variance: Floats, design: Floats, used: Mask
) -> tuple[float, _Prediction, Floats]:
    """The posterior mean of A, the averaged prediction, and each area's posterior variance."""
    nodes, probabilities = posterior_nodes(profile)
    mean = float(nodes @ probabilities)
    centre = _predict(mean, direct, variance, design, used)
    totals = [np.zeros_like(part) for part in centre]
    estimate_spread = np.zeros_like(centre.estimate)
    coefficient_spread = np.zeros_like(centre.coefficients)
    for node, probability in zip(nodes, probabilities, strict=True):
        prediction = _predict(float(node), direct, variance, design, used)
        totals = [total + probability * part for total, part in zip(totals, prediction, strict=True)]
        estimate_spread += probability * (prediction.estimate - centre.estimate) ** 2
        coefficient_spread += probability * (prediction.coefficients - centre.coefficients) ** 2
    average = _Prediction._make(totals)
    estimate_spread -= (average.estimate - centre.estimate) ** 2
    coefficient_spread -= (average.coefficients - centre.coefficients) ** 2
    average = average._replace(
        coefficient_variance=average.coefficient_variance + coefficient_spread,
        log_determinant=centre.log_determinant,
    )
    return mean, average, average.g1 + average.g2 + np.maximum(estimate_spread, 0)


def as_model_fit(fit: FayHerriotFit) -> ModelFit:
    """The part of a fit that the other area-level models also give."""
    names = [attribute.name for attribute in fields(ModelFit)]
    shared = {name: getattr(fit, name) for name in names if hasattr(fit, name)}
    return ModelFit(model="fay_herriot", parameters={"model_variance": fit.model_variance}, **shared)


def fit_checked(
    direct: Floats,
    sampling: Floats,
    extra: Floats,
    variance_from: Mask,
    design: Floats,
    terms: tuple[str, ...],
    method: Method,
    model_variance: float | None = None,
) -> FayHerriotFit:
    """Fit the model of ``fay_herriot`` to arguments that have already been checked.

    ``sampling`` and ``extra`` are the sampling and the extra variances, and ``design`` has shape (areas,
    terms). Pass ``model_variance`` to keep a value that was estimated before.
    """
    used = ~np.isnan(direct) & (sampling > 0)
    # To the regression and to A, the extra variance is more noise. Given them, the area's own
    # direct estimate alone predicts that part of its effect.
    variance = np.where(used, sampling + extra, sampling)
    extra_share = np.divide(extra, variance, out=np.where(np.isnan(direct), 0.0, 1.0), where=used)
    profile = Profile(
        rows_of(direct, variance_from), rows_of(variance, variance_from), rows_of(design, variance_from)
    )
    if model_variance is not None:
        converged = True
        prediction = _predict(model_variance, direct, variance, design, used)
        # A posterior mean has about the error of the restricted maximum.
        estimator = "reml" if method == "bayes" else method
        mse, fallback = _second_order_mse(
            estimator, model_variance, prediction, variance, used, variance_from
        )
    elif method == "bayes":
        model_variance, prediction, mse = _average_over_posterior(profile, direct, variance, design, used)
        converged = True
        fallback = np.zeros(direct.size, dtype=bool)
    else:
        model_variance, converged = estimate_model_variance(profile, method)
        prediction = _predict(model_variance, direct, variance, design, used)
        mse, fallback = _second_order_mse(method, model_variance, prediction, variance, used, variance_from)
    total = model_variance + variance[used]
    residual = (direct - prediction.synthetic)[used]
    log_likelihood = -0.5 * float(np.sum(np.log(2 * np.pi * total) + residual**2 / total))
    restriction = 0.5 * float(len(terms) * np.log(2 * np.pi) - prediction.log_determinant)
    with_extra_effect = prediction.estimate + extra_share * (direct - prediction.estimate)
    return FayHerriotFit(
        method=method,
        terms=terms,
        coefficients=prediction.coefficients,
        coefficient_se=np.sqrt(prediction.coefficient_variance),
        model_variance=model_variance,
        converged=converged,
        log_likelihood=log_likelihood,
        restricted_log_likelihood=log_likelihood + restriction,
        estimate=np.where(used, with_extra_effect, prediction.estimate),
        mse=(1 - extra_share) ** 2 * mse + (1 - extra_share) * extra,
        synthetic=prediction.synthetic,
        direct_weight=extra_share + (1 - extra_share) * prediction.direct_weight,
        conditional_variance=(1 - extra_share) ** 2 * prediction.g1 + (1 - extra_share) * extra,
        in_fit=used,
        variance_from=variance_from,
        mse_fallback=fallback,
        direct=direct,
        sampling_variance=sampling,
        extra_variance=extra,
        design=design,
    )


@in_one_order
def fay_herriot(
    direct: ArrayLike,
    sampling_variance: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    method: Method = "reml",
    names: Sequence[str] | None = None,
    intercept: bool = True,
    extra_variance: ArrayLike | None = None,
    variance_from: ArrayLike | None = None,
) -> FayHerriotFit:
    """Fit the Fay-Herriot model, which shrinks each area's direct estimate toward a regression.

    The model is ``y = x @ beta + u + e``, with ``Var(u) = A`` estimated and ``Var(e) = V`` known. Each area's
    estimate is ``C*y + (1 - C)*(x @ beta)`` with ``C = A / (A + V)``, and an area with no sample gets
    ``x @ beta``.

    The mean squared error (MSE) is ``g1 + g2 + 2*g3 - b*(1 - C)**2``. Here ``g1 = C*V`` is the error if the
    parameters were known, g2 comes from estimating beta, g3 comes from estimating A, and b is the bias of the
    chosen estimator of A.

    Parameters
    ----------
    direct : array-like, shape (areas,)
        The direct estimates y. NaN marks an area with no sample.
    sampling_variance : array-like, shape (areas,)
        Their sampling variances V. An area with V = 0 keeps its direct estimate and stays out of the fit.
    predictors : array-like, shape (areas, predictors), optional
        The predictors x. By default the model has an intercept alone.
    method : str, default "reml"
        How A is estimated. ``reml`` maximises the restricted likelihood and ``ml`` the ordinary one. ``em``
        finds the same maximum as ``ml`` by the EM algorithm. ``moment`` is Fay and Herriot's own estimator.
        ``amrl`` and ``ampl`` maximise Li and Lahiri's adjusted restricted and profile likelihoods, and
        ``amrl_yl`` and ``ampl_yl`` those of Yoshimori and Lahiri; these four never give 0. ``bayes`` averages
        over the posterior of A under flat priors, and reports the posterior variance as the MSE.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.
    intercept : bool, default True
        Whether to add a constant term.
    extra_variance : array-like, shape (areas,), optional
        A known part F of each area's variance about the regression, so that ``Var(u) = A + F``. For example,
        a count in a small population strays further than one in a large population.
    variance_from : array-like of bool, shape (areas,), optional
        The areas that A is estimated from, which by default are all of them. Leave out those whose sampling
        variances are biased, and choose them without looking at their estimates.

    Returns
    -------
    fit : FayHerriotFit
        The fit. Its ``estimate`` and ``mse`` have shape (areas,), and its ``coefficients`` shape (terms,).

    References
    ----------
    - Fay, R. E. and Herriot, R. A. (1979). Estimates of income for small places: an application of
      James-Stein procedures to census data. Journal of the American Statistical Association 74, 269-277.
    - Prasad, N. G. N. and Rao, J. N. K. (1990). The estimation of the mean squared error of small-area
      estimators. Journal of the American Statistical Association 85, 163-171.
    - Datta, G. S. and Lahiri, P. (2000). A unified measure of uncertainty of estimated best linear unbiased
      predictors in small area estimation problems. Statistica Sinica 10, 613-627.
    - Datta, G. S., Rao, J. N. K. and Smith, D. D. (2005). On measuring the variability of small area
      estimators under a basic area level model. Biometrika 92, 183-196.
    - Li, H. and Lahiri, P. (2010). An adjusted maximum likelihood method for solving small area estimation
      problems. Journal of Multivariate Analysis 101, 882-892.
    - Yoshimori, M. and Lahiri, P. (2014). A new adjusted maximum likelihood method for the Fay-Herriot small
      area model. Journal of Multivariate Analysis 124, 281-294.

    Examples
    --------
    >>> fit = fay_herriot([1.0, 3.0, 2.0, 6.0, np.nan], [1.0, 1.0, 1.0, 1.0, np.nan])
    >>> round(fit.model_variance, 4), fit.estimate.round(3)
    (3.6667, array([1.429, 3.   , 2.214, 5.357, 3.   ]))
    """
    require_choice(method, Method, "method")
    spare = spare_areas(method)
    areas = Areas.checked(direct, sampling_variance, predictors, names, intercept, spare, f"a {method} fit")
    size = areas.direct.size
    extra = np.zeros(size) if extra_variance is None else vector(extra_variance, "extra_variance", size)
    refuse(extra < 0, "The extra variance is negative")
    informs_variance = areas.used
    if variance_from is not None:
        chosen = vector(variance_from, "variance_from", size)
        refuse((chosen != 0) & (chosen != 1), "variance_from is neither true nor false")
        informs_variance = areas.used & (chosen == 1)
        require_estimable(areas.design[informs_variance], areas.terms, spare, "the model variance")
    return fit_checked(
        areas.direct, areas.variance, extra, informs_variance, areas.design, areas.terms, method
    )
