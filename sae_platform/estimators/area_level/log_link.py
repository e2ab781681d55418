"""The Fay-Herriot model with the logarithm as a link: ``E[y] = exp(x @ beta + u)``.

The mean of ``log y`` is below ``log E[y]`` by about half the relative variance, so a model of ``log y`` is
too low where samples are small. Here no logarithm is taken of y, and a sample with no case counts too.
"""

from dataclasses import replace

import numpy as np

from sae_platform.estimators.arguments import Floats

from .fay_herriot import FayHerriotFit, fit_checked

_TOLERANCE = 1e-10
_LONGEST_STEP = 5
# With few areas, whole steps can swing to and fro for ever. Shorter ones lead to the same answer.
_PACES = (1, 0.5, 0.1)


def dispersion(fit: FayHerriotFit, relative_variance: Floats) -> Floats:
    """Each area's ``Var(y) / E[y]``, from its relative variance at the regression's value."""
    expected = np.exp(fit.synthetic + (fit.model_variance + fit.extra_variance) / 2)
    return relative_variance * expected


def longest_step(direct_weight: Floats) -> Floats:
    """How far above an area's estimate its working value may lie."""
    return _LONGEST_STEP / np.maximum(direct_weight, 0.01)


def _iterate(
    start: FayHerriotFit, direct: Floats, relative_variance: Floats, pace: float
) -> FayHerriotFit | None:
    """Refit until nothing moves, going the share ``pace`` of the way in each pass. None if it never ends."""
    is_linked = ~np.isnan(direct) & (relative_variance > 0)
    fit = start
    earlier: tuple[Floats, Floats] | None = None
    for _ in range(round(200 / pace)):
        estimate = np.exp(fit.estimate + fit.conditional_variance / 2)
        # A step is limited, so that one sample far above its estimate cannot throw the fit.
        step = np.minimum(direct / estimate - 1, longest_step(fit.direct_weight))
        working = np.where(is_linked, fit.estimate + step, start.direct)
        variance = np.where(is_linked, dispersion(fit, relative_variance) / estimate, start.sampling_variance)
        if earlier is not None and pace < 1:
            working = pace * working + (1 - pace) * earlier[0]
            variance = pace * variance + (1 - pace) * earlier[1]
        earlier = working, variance
        previous = fit
        fit = fit_checked(
            working,
            variance,
            start.extra_variance,
            start.variance_from,
            start.design,
            start.terms,
            start.method,
            model_variance=start.model_variance,
        )
        if np.abs(fit.estimate - previous.estimate).max() < pace * _TOLERANCE:
            return replace(fit, converged=start.converged)
    return None


def with_log_link(fit: FayHerriotFit, direct: Floats, relative_variance: Floats) -> FayHerriotFit:
    """Refit a model of ``log y`` so that its estimates are unbiased for y, by quasi-likelihood.

    The variance of y is taken as proportional to its mean, as a count's is. Each pass replaces ``log y`` by
    the working value ``m + (y - t) / t``, where m is the area's estimate on the log scale and t is its
    estimate on the original one. The model variance stays that of ``fit``, and the new fit is on the log
    scale too.

    Parameters
    ----------
    fit : FayHerriotFit
        The model of ``log y``.
    direct : ndarray, shape (areas,)
        The direct estimates y, which may be 0.
    relative_variance : ndarray, shape (areas,)
        ``Var(y) / E[y]**2`` from a variance function. It must not depend on the area's own y, or the weights
        would bring a bias back. An area with NaN here keeps its ``log y``.
    """
    for pace in _PACES:
        linked = _iterate(fit, direct, relative_variance, pace)
        if linked is not None:
            return linked
    return replace(fit, converged=False)
