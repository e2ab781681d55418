"""The result of fitting the Fay-Herriot model."""

from dataclasses import dataclass, field

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

from .model_fit import coefficient_lines
from .model_variance import Method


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
        variance_line = f"model variance {self.model_variance:.6g}"
        if self.at_boundary:
            variance_line += " (at the boundary)"
        width = max(len(term) for term in self.terms)
        lines = [
            f"Fay-Herriot ({self.method}): {self.in_fit.sum():,} of {self.in_fit.size:,} areas fitted",
            variance_line,
            f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}",
            f"{'':{width}} {'coefficient':>13} {'se':>13}",
            *coefficient_lines(self.terms, self.coefficients, self.coefficient_se),
        ]
        return "\n".join(lines)
