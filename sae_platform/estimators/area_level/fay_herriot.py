"""The Fay-Herriot area-level model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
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

from .likelihood import Profile
from .model_fit import Areas, ModelFit
from .model_variance import Method, estimate_model_variance, posterior_nodes, spare_areas, variance_and_bias


@dataclass(frozen=True)
class FayHerriotFit:
    """A fitted Fay-Herriot model, as ``fay_herriot`` returns it.

    The areas are in the order given. A is the model variance, V the sampling variance and F the extra
    variance.

    Attributes
    ----------
    method : str
        How A was estimated.
    terms : tuple of str
        The names of the coefficients.
    coefficients : ndarray, shape (terms,)
        The estimate of beta.
    coefficient_se : ndarray, shape (terms,)
        The coefficients' standard errors.
    model_variance : float
        The estimate of A. Under ``bayes`` it is the posterior mean.
    converged : bool
        Whether the search for the parameters converged.
    log_likelihood : float
        The ordinary log-likelihood at the fit.
    restricted_log_likelihood : float
        The restricted (REML) log-likelihood at the fit.
    estimate : ndarray, shape (areas,)
        The prediction for each area.
    mse : ndarray, shape (areas,)
        The prediction's mean squared error (MSE), to second order.
    synthetic : ndarray, shape (areas,)
        The regression's part of the prediction, ``x @ beta``.
    direct_weight : ndarray, shape (areas,)
        The weight on the direct estimate, ``(A + F) / (A + F + V)``. It is 0 with no sample, and 1 with no
        sampling error.
    conditional_variance : ndarray, shape (areas,)
        The variance of the true value if A and beta were known. It leaves out their error and is 0 when A is,
        so it must not be published as the MSE.
    in_fit : ndarray of bool, shape (areas,)
        The areas that beta was estimated from.
    variance_from : ndarray of bool, shape (areas,)
        The areas that A was estimated from.
    mse_fallback : ndarray of bool, shape (areas,)
        The areas whose bias-corrected MSE was not positive, and is ``g1 + g2`` instead.
    direct : ndarray, shape (areas,)
        The direct estimates y, as given.
    sampling_variance : ndarray, shape (areas,)
        V, as given.
    extra_variance : ndarray, shape (areas,)
        F, as given, or 0.
    design : ndarray, shape (areas, terms)
        The model matrix, with the intercept if there is one.

    Examples
    --------
    >>> from sae_platform.estimators import fay_herriot
    >>> fit = fay_herriot([1.0, 3.0, 2.0, 6.0], [1.0, 1.0, 1.0, 1.0])
    >>> fit.terms, fit.direct_weight.round(3)
    (('intercept',), array([0.786, 0.786, 0.786, 0.786]))
    """

    method: Method
    terms: tuple[str, ...]
    coefficients: Floats
    coefficient_se: Floats
    model_variance: float
    converged: bool
    log_likelihood: float
    restricted_log_likelihood: float
    estimate: Floats = field(repr=False)
    mse: Floats = field(repr=False)
    synthetic: Floats = field(repr=False)
    direct_weight: Floats = field(repr=False)
    conditional_variance: Floats = field(repr=False)
    in_fit: Mask = field(repr=False)
    variance_from: Mask = field(repr=False)
    mse_fallback: Mask = field(repr=False)
    direct: Floats = field(repr=False)
    sampling_variance: Floats = field(repr=False)
    extra_variance: Floats = field(repr=False)
    design: Floats = field(repr=False)

    @property
    def at_boundary(self) -> bool:
        """Whether A is estimated as 0, so that the direct estimates get no weight."""
        return self.model_variance == 0

    @property
    def aic(self) -> float:
        """Akaike's criterion, from the ordinary likelihood."""
        return -2 * self.log_likelihood + 2 * (len(self.terms) + 1)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from the ordinary likelihood."""
        return -2 * self.log_likelihood + (len(self.terms) + 1) * float(np.log(self.in_fit.sum()))

    @property
    def standardized_residuals(self) -> Floats:
        """``(y - x @ beta) / sqrt(A + V)``, and NaN outside the fit."""
        total = np.where(
            self.in_fit, self.model_variance + self.extra_variance + self.sampling_variance, np.nan
        )
        return (self.direct - self.synthetic) / np.sqrt(total)

    def summary(self) -> str:
        """The fit as a few lines of text."""
        width = max(len(term) for term in self.terms)
        rows = zip(self.terms, self.coefficients, self.coefficient_se, strict=True)
        return "\n".join(
            [
                f"Fay-Herriot ({self.method}): {self.in_fit.sum():,} of {self.in_fit.size:,} areas fitted",
                f"model variance {self.model_variance:.6g}" + " (at the boundary)" * self.at_boundary,
                f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}",
                f"{'':{width}} {'coefficient':>13} {'se':>13}",
                *(f"{term:{width}} {value:13.6g} {se:13.6g}" for term, value, se in rows),
            ]
        )


class _Prediction(NamedTuple):
    """Everything that follows from one value of A."""

    coefficients: Floats
    coefficient_variance: Floats
    synthetic: Floats
    synthetic_variance: Floats
    direct_weight: Floats
    estimate: Floats
    g1: Floats
    g2: Floats
    log_determinant: float


def _predict(model_variance: float, y: Floats, variance: Floats, design: Floats, used: Mask) -> _Prediction:
    root = np.sqrt(model_variance + variance[used])
    weighted = beside(rows_of(design, used), rows_of(y, used))
    weighted /= root[:, None]
    upper = triangle(weighted)
    factor = np.linalg.inv(upper[:-1, :-1])
    coefficients = factor @ upper[:-1, -1]
    synthetic, spread = design @ coefficients, factor.T @ design.T
    synthetic_variance = np.einsum("ij,ij->j", spread, spread)
    shrinkage = np.where(np.isnan(y), 1.0, 0.0)
    shrinkage[used] = variance[used] / (model_variance + variance[used])
    return _Prediction(
        coefficients=coefficients,
        coefficient_variance=(factor**2).sum(axis=1),
        synthetic=synthetic,
        synthetic_variance=synthetic_variance,
        direct_weight=1 - shrinkage,
        estimate=np.where(np.isnan(y), synthetic, y - shrinkage * (y - synthetic)),
        g1=model_variance * shrinkage,
        g2=shrinkage**2 * synthetic_variance,
        log_determinant=2 * float(np.log(np.abs(np.diag(upper)[:-1])).sum()),
    )


def _second_order_mse(
    method: Method, model_variance: float, at: _Prediction, variance: Floats, used: Mask, informs: Mask
) -> tuple[Floats, Mask]:
    weight = 1 / (model_variance + variance[informs])
    spread, bias = variance_and_bias(
        method, model_variance, weight, float(weight**2 @ at.synthetic_variance[informs])
    )
    squared_shrinkage = (1 - at.direct_weight) ** 2
    mse = at.g1 + at.g2 - bias * squared_shrinkage
    mse[used] += 2 * squared_shrinkage[used] * spread / (model_variance + variance[used])
    fallback = (mse <= 0) & (squared_shrinkage > 0)
    return np.where(fallback, at.g1 + at.g2, mse), fallback


def _average_over_posterior(
    profile: Profile, y: Floats, variance: Floats, design: Floats, used: Mask
) -> tuple[float, _Prediction, Floats]:
    """The posterior mean of A, the averaged prediction, and each area's posterior variance."""
    nodes, probabilities = posterior_nodes(profile)
    mean = float(nodes @ probabilities)
    centre = _predict(mean, y, variance, design, used)
    totals = [0 * np.asarray(part) for part in centre]
    estimate_spread, coefficient_spread = 0 * centre.estimate, 0 * centre.coefficients
    for node, probability in zip(nodes, probabilities, strict=True):
        at = _predict(float(node), y, variance, design, used)
        totals = [total + probability * part for total, part in zip(totals, at, strict=True)]
        estimate_spread += probability * (at.estimate - centre.estimate) ** 2
        coefficient_spread += probability * (at.coefficients - centre.coefficients) ** 2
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
    shared = {each.name: getattr(fit, each.name) for each in fields(ModelFit) if hasattr(fit, each.name)}
    return ModelFit(model="fay_herriot", parameters={"model_variance": fit.model_variance}, **shared)


def fit_checked(
    y: Floats,
    sampling: Floats,
    extra: Floats,
    informs: Mask,
    design: Floats,
    terms: tuple[str, ...],
    method: Method,
    model_variance: float | None = None,
) -> FayHerriotFit:
    """Fit arguments that have already been checked, with ``model_variance`` if it was estimated before."""
    used = ~np.isnan(y) & (sampling > 0)
    # To the regression and to A, the extra variance is more noise. Given them, it is predicted from y alone.
    variance = np.where(used, sampling + extra, sampling)
    own = np.divide(extra, variance, out=np.where(np.isnan(y), 0.0, 1.0), where=used)
    profile = Profile(*(rows_of(values, informs) for values in (y, variance, design)))
    if model_variance is not None:
        converged = True
        at = _predict(model_variance, y, variance, design, used)
        # A posterior mean has about the error of the restricted maximum.
        estimator = "reml" if method == "bayes" else method
        mse, fallback = _second_order_mse(estimator, model_variance, at, variance, used, informs)
    elif method == "bayes":
        model_variance, at, mse = _average_over_posterior(profile, y, variance, design, used)
        converged, fallback = True, np.zeros(y.size, dtype=bool)
    else:
        model_variance, converged = estimate_model_variance(profile, method)
        at = _predict(model_variance, y, variance, design, used)
        mse, fallback = _second_order_mse(method, model_variance, at, variance, used, informs)
    total = model_variance + variance[used]
    log_likelihood = -0.5 * float(np.sum(np.log(2 * np.pi * total) + (y - at.synthetic)[used] ** 2 / total))
    return FayHerriotFit(
        method=method,
        terms=terms,
        coefficients=at.coefficients,
        coefficient_se=np.sqrt(at.coefficient_variance),
        model_variance=model_variance,
        converged=converged,
        log_likelihood=log_likelihood,
        restricted_log_likelihood=log_likelihood
        + 0.5 * float(len(terms) * np.log(2 * np.pi) - at.log_determinant),
        estimate=np.where(used, at.estimate + own * (y - at.estimate), at.estimate),
        mse=(1 - own) ** 2 * mse + (1 - own) * extra,
        synthetic=at.synthetic,
        direct_weight=own + (1 - own) * at.direct_weight,
        conditional_variance=(1 - own) ** 2 * at.g1 + (1 - own) * extra,
        in_fit=used,
        variance_from=informs,
        mse_fallback=fallback,
        direct=y,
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
    y, variance, design, terms, used = Areas.checked(
        direct, sampling_variance, predictors, names, intercept, spare_areas(method), f"a {method} fit"
    )
    extra = np.zeros(y.size) if extra_variance is None else vector(extra_variance, "extra_variance", y.size)
    refuse(extra < 0, "The extra variance is negative")
    informs = used
    if variance_from is not None:
        chosen = vector(variance_from, "variance_from", y.size)
        refuse((chosen != 0) & (chosen != 1), "variance_from is neither true nor false")
        informs = used & (chosen == 1)
        require_estimable(design[informs], terms, spare_areas(method), "the model variance")
    return fit_checked(y, variance, extra, informs, design, terms, method)
