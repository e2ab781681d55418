"""The Fay-Herriot model with heavy-tailed effects, which outlying areas do not distort."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import EstimationError, Floats
from sae_platform.estimators.labels import in_one_order

from .fay_herriot import fay_herriot
from .model_fit import Areas, ModelFit

# A t variable is a normal one whose variance is multiplied by s. These are the nodes for s.
_MULTIPLES = np.exp(np.arange(-4, 16, 0.25))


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
    from scipy.optimize import minimize

    if not 2.5 <= degrees_of_freedom <= 30:
        raise EstimationError(f"degrees_of_freedom must be from 2.5 to 30, not {degrees_of_freedom}.")
    areas = Areas.checked(direct, sampling_variance, predictors, names, True, 4, "the robust model")
    used, nu = areas.used, degrees_of_freedom
    x, y, v = areas.design[used], areas.direct[used], areas.variance[used]
    prior = -nu / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
    prior -= np.logaddexp.reduce(prior)

    def posterior(residual: Floats, scale: float) -> tuple[Floats, Floats, float]:
        """Each area's probabilities of the nodes, its total precision at each, and the log-likelihood."""
        precision = 1 / (scale * _MULTIPLES + v[:, None])
        logs = prior + 0.5 * (np.log(precision / (2 * np.pi)) - precision * residual[:, None] ** 2)
        chances = np.exp(logs - (top := logs.max(axis=1, keepdims=True)))
        sums = chances.sum(axis=1, keepdims=True)
        return chances / sums, precision, float((top + np.log(sums)).sum())

    plain = fay_herriot(y, v, x, intercept=False)
    start = max(
        min(plain.model_variance, float(np.median((y - plain.synthetic) ** 2))), float(np.median(v)) / 10
    )
    turn = np.linalg.inv(np.asarray(np.linalg.qr(x / np.sqrt(start + v)[:, None], mode="r")))
    step = np.sqrt(start / np.sum((start / (start + v)) ** 2))

    def unpack(point: Floats) -> tuple[Floats, float]:
        return plain.coefficients + turn @ point[:-1], np.sqrt(start) + step * point[-1]

    def objective(point: Floats) -> tuple[float, Floats]:
        beta, root = unpack(point)
        residual = y - x @ beta
        chances, precision, height = posterior(residual, root**2)
        pull = chances * precision
        by_root = root * np.sum(pull * (precision * residual[:, None] ** 2 - 1) @ _MULTIPLES)
        return -height, -np.r_[(pull.sum(axis=1) * residual) @ x @ turn, step * by_root]

    best = minimize(objective, np.zeros(x.shape[1] + 1), jac=True, method="BFGS", options={"gtol": 1e-5})
    beta, root = unpack(best.x)
    scale, synthetic = root**2 * (root**2 > 1e-8 * start), areas.design @ beta
    residual = y - synthetic[used]

    def predict(scale: float) -> tuple[Floats, Floats]:
        chances, precision, _ = posterior(residual, scale)
        shrinkage = v[:, None] * precision
        mean = (chances * shrinkage).sum(axis=1)
        return y - mean * residual, v * (1 - mean) + residual**2 * (
            chances * (shrinkage - mean[:, None]) ** 2
        ).sum(axis=1)

    effective = (nu + 3) / (nu + 1)
    weight = 1 / (effective * scale + v)
    spread, scale_variance = (
        np.linalg.inv((x.T * weight) @ x),
        2 * (nu + 3) / nu / (effective**2 * weight @ weight),
    )
    (own, own_variance), nudge = predict(scale), 0.5 * float(np.sqrt(scale_variance))
    estimate, g1, moves, g3 = (
        synthetic.copy(),
        np.full(used.size, scale * nu / (nu - 2)),
        np.zeros(used.size),
        np.zeros(used.size),
    )
    estimate[used], g1[used], moves[used] = own, own_variance.clip(0), own_variance / v
    g3[used] = ((predict(scale + nudge)[0] - own) / nudge) ** 2 * scale_variance
    fit = ModelFit(
        model="robust",
        terms=areas.terms,
        coefficients=beta,
        coefficient_se=np.sqrt(np.diag(spread)),
        parameters={"model_variance": float(scale)},
        converged=bool(np.abs(best.jac).max() < 1e-2),
        log_likelihood=-float(best.fun),
        estimate=estimate,
        mse=g1 + (1 - moves) ** 2 * np.einsum("ij,ij->i", areas.design @ spread, areas.design) + 2 * g3,
        synthetic=synthetic,
        direct_weight=moves.clip(0, 1),
        conditional_variance=g1,
        standardized_residuals=(areas.direct - synthetic)
        / np.sqrt(scale * nu / (nu - 2) + np.where(used, areas.variance, 1)),
    )
    return areas.finished(fit)
