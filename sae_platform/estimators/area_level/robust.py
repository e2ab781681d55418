"""The Fay-Herriot model with heavy-tailed effects, which outlying areas do not distort."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats
from sae_platform.estimators.labels import in_one_order
from sae_platform.estimators.peaks import polish

from .fay_herriot import fay_herriot
from .model_fit import Areas, ModelFit

# A t variable is a normal one whose variance is multiplied by s. These are the nodes for s.
_MULTIPLES = np.exp(np.arange(-4, 16, 0.25))


@dataclass(frozen=True)
class _Sample:
    """The areas in the fit, and the log of each node's prior probability."""

    direct: Floats
    variance: Floats
    design: Floats
    log_prior: Floats

    def posterior(self, residual: Floats, model_variance: float) -> tuple[Floats, Floats, float]:
        """Each area's probabilities of the nodes, its total precision at each, and the log-likelihood."""
        precision = 1 / (model_variance * _MULTIPLES + self.variance[:, None])
        log_density = 0.5 * (np.log(precision / (2 * np.pi)) - precision * residual[:, None] ** 2)
        log_joint = self.log_prior + log_density
        highest = log_joint.max(axis=1, keepdims=True)
        relative = np.exp(log_joint - highest)
        sums = relative.sum(axis=1, keepdims=True)
        return relative / sums, precision, float((highest + np.log(sums)).sum())

    def predict(self, residual: Floats, model_variance: float) -> tuple[Floats, Floats]:
        """The posterior mean and variance of each area's true value."""
        probabilities, precision, _ = self.posterior(residual, model_variance)
        shrinkage = self.variance[:, None] * precision
        mean_shrinkage = (probabilities * shrinkage).sum(axis=1)
        shrinkage_variance = (probabilities * (shrinkage - mean_shrinkage[:, None]) ** 2).sum(axis=1)
        mean = self.direct - mean_shrinkage * residual
        variance = self.variance * (1 - mean_shrinkage) + residual**2 * shrinkage_variance
        return mean, variance


def _log_prior(degrees_of_freedom: float) -> Floats:
    """The log probability of each node for s, which has an inverse gamma distribution."""
    log_density = -degrees_of_freedom / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
    return log_density - np.logaddexp.reduce(log_density)


def _maximise(sample: _Sample) -> tuple[Floats, float, float, bool]:
    """Beta, the squared scale A, the log-likelihood there, and whether the search converged."""
    from scipy.optimize import minimize

    normal_fit = fay_herriot(sample.direct, sample.variance, sample.design, intercept=False)
    typical_square = float(np.median((sample.direct - normal_fit.synthetic) ** 2))
    start = max(min(normal_fit.model_variance, typical_square), float(np.median(sample.variance)) / 10)
    # The search is over beta and the root of A, in steps of about one standard error from the start.
    weighted_design = sample.design / np.sqrt(start + sample.variance)[:, None]
    coefficient_step = np.linalg.inv(np.asarray(np.linalg.qr(weighted_design, mode="r")))
    scale_step = np.sqrt(start / np.sum((start / (start + sample.variance)) ** 2))

    def parameters_at(point: Floats) -> tuple[Floats, float]:
        coefficients = normal_fit.coefficients + coefficient_step @ point[:-1]
        return coefficients, np.sqrt(start) + scale_step * point[-1]

    def objective(point: Floats) -> tuple[float, Floats]:
        coefficients, scale = parameters_at(point)
        residual = sample.direct - sample.design @ coefficients
        probabilities, precision, log_likelihood = sample.posterior(residual, scale**2)
        weight = probabilities * precision
        by_coefficients = (weight.sum(axis=1) * residual) @ sample.design
        by_scale = scale * np.sum(weight * (precision * residual[:, None] ** 2 - 1) @ _MULTIPLES)
        return -log_likelihood, -np.r_[by_coefficients @ coefficient_step, scale_step * by_scale]

    origin = np.zeros(sample.design.shape[1] + 1)
    best = minimize(objective, origin, jac=True, method="BFGS", options={"gtol": 1e-5})
    coefficients, scale = parameters_at(polish(objective, best.x))
    model_variance = scale**2 if scale**2 > 1e-8 * start else 0.0
    return coefficients, model_variance, -float(best.fun), bool(np.abs(best.jac).max() < 1e-2)


@in_one_order
def robust_fay_herriot(
    direct: ArrayLike,
    sampling_variance: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    degrees_of_freedom: float = 4.0,
    names: Sequence[str] | None = None,
) -> ModelFit:
    """Fit the Fay-Herriot model with heavy-tailed effects, which outlying areas do not distort.

    The model is ``y = x @ beta + u + e``, where ``u / sqrt(A)`` has Student's t distribution and
    ``Var(e) = V`` is known. It is fitted by maximum likelihood. The mean squared error is the posterior
    variance, plus the delta method's terms for beta and A.

    An area far from the regression hardly moves beta or A, and keeps most of its direct estimate. So this
    guards against areas that are really unusual, not against mistakes in the data.

    Parameters
    ----------
    direct : array-like, shape (areas,)
        The direct estimates y. NaN marks an area with no sample.
    sampling_variance : array-like, shape (areas,)
        Their sampling variances V. An area with V = 0 keeps its direct estimate and stays out of the fit.
    predictors : array-like, shape (areas, predictors), optional
        The predictors x. By default the model has an intercept alone.
    degrees_of_freedom : float, default 4.0
        The degrees of freedom of the t distribution, from 2.5 to 30. Fewer give heavier tails.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.

    Returns
    -------
    fit : ModelFit
        The fit, whose ``estimate`` and ``mse`` have shape (areas,). Its ``model_variance`` is the squared
        scale A.

    References
    ----------
    - Lange, K. L., Little, R. J. A. and Taylor, J. M. G. (1989). Robust statistical modeling using the t
      distribution. Journal of the American Statistical Association 84, 881-896.
    - Fay, R. E. and Herriot, R. A. (1979). Estimates of income for small places: an application of
      James-Stein procedures to census data. Journal of the American Statistical Association 74, 269-277.

    Examples
    --------
    >>> y = np.r_[np.random.default_rng(1).normal(0, 1.3, 50), 30]
    >>> fit = robust_fay_herriot(y, np.ones(51))
    >>> round(fit.estimate[-1]), bool(fit.model_variance < 1)
    (30, True)
    """
    if not 2.5 <= degrees_of_freedom <= 30:
        raise EstimationError(f"degrees_of_freedom must be from 2.5 to 30, not {degrees_of_freedom}.")
    areas = Areas.checked(direct, sampling_variance, predictors, names, True, 4, "the robust model")
    used = areas.used
    sample = _Sample(
        areas.direct[used], areas.variance[used], areas.design[used], _log_prior(degrees_of_freedom)
    )
    coefficients, model_variance, log_likelihood, converged = _maximise(sample)
    effect_variance = model_variance * degrees_of_freedom / (degrees_of_freedom - 2)
    synthetic = areas.design @ coefficients
    residual = sample.direct - synthetic[used]

    posterior_mean, posterior_variance = sample.predict(residual, model_variance)
    estimate = synthetic.copy()
    estimate[used] = posterior_mean
    conditional_variance = np.full(used.size, effect_variance)
    conditional_variance[used] = posterior_variance.clip(0)
    direct_weight = np.zeros(used.size)
    direct_weight[used] = posterior_variance / sample.variance

    # A t variable tells as much about its centre as a normal one with this multiple of its squared scale.
    inflation = (degrees_of_freedom + 3) / (degrees_of_freedom + 1)
    weight = 1 / (inflation * model_variance + sample.variance)
    coefficient_covariance = np.linalg.inv((sample.design.T * weight) @ sample.design)
    synthetic_variance = np.einsum("ij,ij->i", areas.design @ coefficient_covariance, areas.design)
    from_coefficients = (1 - direct_weight) ** 2 * synthetic_variance

    # The estimates' slope in A is taken over half a standard error of A.
    estimator_variance = 2 * (degrees_of_freedom + 3) / degrees_of_freedom / (inflation**2 * weight @ weight)
    nudge = 0.5 * float(np.sqrt(estimator_variance))
    nudged_mean, _ = sample.predict(residual, model_variance + nudge)
    from_model_variance = np.zeros(used.size)
    from_model_variance[used] = ((nudged_mean - posterior_mean) / nudge) ** 2 * estimator_variance

    residual_variance = effect_variance + np.where(used, areas.variance, 1)
    fit = ModelFit(
        model="robust",
        terms=areas.terms,
        coefficients=coefficients,
        coefficient_se=np.sqrt(np.diag(coefficient_covariance)),
        parameters={"model_variance": float(model_variance)},
        converged=converged,
        log_likelihood=log_likelihood,
        estimate=estimate,
        mse=conditional_variance + from_coefficients + 2 * from_model_variance,
        synthetic=synthetic,
        direct_weight=direct_weight.clip(0, 1),
        conditional_variance=conditional_variance,
        standardized_residuals=(areas.direct - synthetic) / np.sqrt(residual_variance),
    )
    return areas.finished(fit)
