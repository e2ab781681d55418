"""Moving estimates to the scale on which they are modelled, and back."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import Floats, refuse, require_choice, vector
from sae_platform.estimators.intervals import normal_quantile
from sae_platform.estimators.labels import in_one_order
from sae_platform.estimators.survey.direct import DirectEstimate

from .fay_herriot import FayHerriotFit
from .model_fit import ModelFit

# A 90% interval reaches this many standard errors each way.
Z90 = NormalDist().inv_cdf(0.95)
Scale = Literal["identity", "log", "arcsine", "logit"]
Correction = Literal["conditional", "mse", "none"]


@dataclass(frozen=True)
class Prediction:
    """Estimates on their original scale, as ``back_transform`` returns them.

    Attributes
    ----------
    estimate : ndarray, shape (areas,)
        The prediction for each area.
    mse : ndarray, shape (areas,)
        The prediction's mean squared error.
    lower : ndarray, shape (areas,)
        The lower end of its interval.
    upper : ndarray, shape (areas,)
        The upper end of its interval.

    Examples
    --------
    >>> from sae_platform.estimators import fay_herriot
    >>> fit = fay_herriot(np.log([90.0, 200.0, 140.0, 400.0]), [0.02] * 4)
    >>> prediction = back_transform(fit, scale="log")
    >>> bool((prediction.lower < prediction.estimate).all())
    True
    """

    estimate: Floats
    mse: Floats
    lower: Floats
    upper: Floats


@in_one_order
def transform(estimate: ArrayLike, variance: ArrayLike, *, scale: Scale) -> DirectEstimate:
    """Put direct estimates on a model's scale, with variances by the delta method.

    For an estimate y, or a proportion p, with variance V:

    - ``identity`` changes nothing.
    - ``log`` gives ``log(y)`` and ``V / y**2``. Zero has no logarithm and becomes NaN, which ``fay_herriot``
      takes as an area with no sample.
    - ``arcsine`` gives ``arcsin(sqrt(p))`` and ``V / (4*p*(1 - p))``, which is ``1 / (4*n)`` for an effective
      sample size n. At p = 0 or 1 the variance is NaN: supply ``1 / (4*n)`` yourself.
    - ``logit`` gives ``log(p / (1 - p))`` and ``V / (p*(1 - p))**2``. At p = 0 or 1 both are NaN.
      ``binomial_logit`` can use such areas.

    Parameters
    ----------
    estimate : array-like, shape (areas,)
        The estimates on their original scale. NaN means missing.
    variance : array-like, shape (areas,)
        Their variances V.
    scale : str
        One of ``identity``, ``log``, ``arcsine`` and ``logit``.

    Returns
    -------
    transformed : DirectEstimate
        The ``estimate`` and ``variance`` on the model's scale, each of shape (areas,).

    References
    ----------
    - Slud, E. and Maiti, T. (2006). Mean-squared error estimation in transformed Fay-Herriot models. Journal
      of the Royal Statistical Society, Series B 68, 239-257.

    Examples
    --------
    >>> transform([100.0, 0.0], [400.0, 0.0], scale="log").variance
    array([0.04,  nan])
    """
    require_choice(scale, Scale, "scale")
    values = vector(estimate, "estimate", missing=True)
    variances = vector(variance, "variance", values.size, missing=True)
    refuse(variances < 0, "The variance is negative")
    if scale == "log":
        refuse(values < 0, "The log scale needs counts or amounts, but the estimate is negative")
        positive = np.where(values > 0, values, np.nan)
        return DirectEstimate(np.log(positive), variances / positive**2)
    if scale == "arcsine":
        refuse(
            (values < 0) | (values > 1),
            "The arcsine scale needs proportions, but the estimate is outside 0 to 1",
        )
        squared_slope = np.where((values > 0) & (values < 1), 4 * values * (1 - values), np.nan)
        return DirectEstimate(np.arcsin(np.sqrt(values)), variances / squared_slope)
    if scale == "logit":
        refuse(
            (values < 0) | (values > 1),
            "The logit scale needs proportions, but the estimate is outside 0 to 1",
        )
        inside = np.where((values > 0) & (values < 1), values, np.nan)
        return DirectEstimate(np.log(inside / (1 - inside)), variances / (inside * (1 - inside)) ** 2)
    return DirectEstimate(values, variances)


def invert(values: Floats, scale: Scale) -> Floats:
    """Undo a transformation, with no allowance for uncertainty."""
    if scale == "arcsine":
        return np.sin(np.clip(values, 0, np.pi / 2)) ** 2
    if scale == "logit":
        from scipy.special import expit

        return np.asarray(expit(values))
    if scale == "log":
        return np.exp(values)
    return values


def slope(rate: Floats, scale: Scale) -> Floats:
    """The derivative of the rate in the value on the model's scale."""
    if scale == "log":
        return rate
    if scale == "arcsine":
        return 2 * np.sqrt(rate * (1 - rate))
    if scale == "logit":
        return rate * (1 - rate)
    return np.ones(len(rate))


def normal_cdf(z: ArrayLike) -> Floats:
    """The standard normal distribution function. SciPy is loaded late, so that a plain fit starts fast."""
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def _mean_proportion(centre: Floats, variance: Floats) -> Floats:
    """E[sin^2 Z] for normal Z, counting angles below 0 as 0 and angles above pi/2 as 1."""
    sd = np.sqrt(np.where(variance > 0, variance, 1.0))
    # The angles from 0 to pi/2 are integrated over, in standard deviations from the centre.
    low = np.clip(-centre / sd, -8, 8)
    high = np.clip((np.pi / 2 - centre) / sd, -8, 8)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half_width = (high - low) / 2
    deviates = (low + half_width)[:, None] + half_width[:, None] * nodes
    proportions = np.sin(centre[:, None] + sd[:, None] * deviates) ** 2
    inside = half_width * ((proportions * np.exp(-(deviates**2) / 2)) @ weights)
    mean = np.minimum(inside / np.sqrt(2 * np.pi) + normal_cdf(-high), 1)
    return np.where(variance > 0, mean, invert(centre, "arcsine"))


def _logit_moments(centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a proportion whose logit is normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    weights = weights / weights.sum()
    proportions = invert(centre[:, None] + np.sqrt(variance)[:, None] * nodes, "logit")
    mean = proportions @ weights
    return mean, (proportions - mean[:, None]) ** 2 @ weights


def mean_proportion(centre: Floats, variance: Floats, scale: Scale) -> Floats:
    """The mean of a proportion that is normal on the arcsine or the logit scale."""
    return _mean_proportion(centre, variance) if scale == "arcsine" else _logit_moments(centre, variance)[0]


def back_transform(
    fit: FayHerriotFit | ModelFit, *, scale: Scale, correction: Correction = "conditional", level: float = 0.9
) -> Prediction:
    """Return a fit's estimates to the original scale.

    The estimate is the mean of the inverse transformation under a normal distribution. On the log scale that
    is ``exp(estimate + variance/2)``. The interval is made on the model's scale from the mean squared error
    and then mapped back, so it stays within the possible values.

    Parameters
    ----------
    fit : FayHerriotFit or ModelFit
        A model of estimates that ``transform`` put on ``scale``.
    scale : str
        The scale that the model was fitted on: ``identity``, ``log``, ``arcsine`` or ``logit``.
    correction : str, default "conditional"
        The variance of that normal distribution. ``conditional`` takes the fit's ``conditional_variance``,
        and ``mse`` takes its ``mse``. ``none`` gives the plain inverse, which is a median.
    level : float, default 0.9
        The interval's coverage.

    Returns
    -------
    prediction : Prediction
        The ``estimate``, ``mse``, ``lower`` and ``upper`` on the original scale, each of shape (areas,).

    References
    ----------
    - Slud, E. and Maiti, T. (2006). Mean-squared error estimation in transformed Fay-Herriot models. Journal
      of the Royal Statistical Society, Series B 68, 239-257.

    Examples
    --------
    >>> from sae_platform.estimators import fay_herriot
    >>> logs = transform([90.0, 200.0, 140.0, 400.0], [400.0] * 4, scale="log")
    >>> back_transform(fay_herriot(logs.estimate, logs.variance), scale="log").estimate.round()
    array([100., 200., 143., 398.])
    """
    require_choice(scale, Scale, "scale")
    require_choice(correction, Correction, "correction")
    centre = fit.estimate
    mse = fit.mse
    spread = {"conditional": fit.conditional_variance, "mse": mse, "none": np.zeros_like(mse)}[correction]
    margin = normal_quantile(level) * np.sqrt(mse)
    estimate = centre
    if scale == "log":
        estimate = np.exp(centre + spread / 2)
        mse = estimate**2 * mse
    elif scale == "arcsine":
        estimate = _mean_proportion(centre, spread)
        # The exact variance of sin^2 Z. The delta method's would be 0 at a proportion of 0 or 1.
        angle = np.clip(centre, 0, np.pi / 2)
        mse = -np.expm1(-4 * mse) * (1 - np.cos(4 * angle) * np.exp(-4 * mse)) / 8
    elif scale == "logit":
        estimate, _ = _logit_moments(centre, spread)
        _, mse = _logit_moments(centre, mse)
    return Prediction(estimate, mse, invert(centre - margin, scale), invert(centre + margin, scale))


def interval(estimate: Floats, mse: Floats, scale: Scale, level: float = 0.9) -> tuple[Floats, Floats]:
    """Make intervals on the model's scale for estimates that were adjusted after the fit.

    ``estimate`` and ``mse`` are on the original scale, and so are the lower and the upper ends that are
    returned. All have shape (areas,).
    """
    quantile = normal_quantile(level)
    on_scale = transform(estimate, mse, scale=scale)
    margin = quantile * np.sqrt(on_scale.variance)
    centre = on_scale.estimate
    if scale == "log":
        # The estimate is a mean, which lies above the centre of the logarithm's distribution.
        # The shift is limited so that the interval holds the estimate however large the error.
        centre = centre - np.minimum(on_scale.variance, margin) / 2
    # An estimate of 0, or a proportion of 1, has no variance on the scale. It gets a normal interval.
    on_edge = np.isnan(on_scale.variance)
    most = 1 if scale in ("arcsine", "logit") else np.inf
    plain_margin = quantile * np.sqrt(mse)
    lower = np.where(on_edge, np.clip(estimate - plain_margin, 0, most), invert(centre - margin, scale))
    upper = np.where(on_edge, np.clip(estimate + plain_margin, 0, most), invert(centre + margin, scale))
    return lower, upper
