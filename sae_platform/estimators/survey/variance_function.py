"""Smoothing sampling variances toward a generalized variance function (Maples, Bell and Huang 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln

from sae_platform.estimators.arguments import Floats, Mask, design_matrix, refuse, require_estimable, vector
from sae_platform.estimators.labels import in_one_order

from .variance_likelihood import maximise

SPARE_AREAS = 4


@dataclass(frozen=True)
class VarianceFit:
    """A fitted variance function and the smoothed variances, as ``smooth_variances`` returns them.

    Attributes
    ----------
    terms : tuple of str
        The names of the coefficients.
    coefficients : ndarray, shape (terms,)
        The estimate of gamma.
    precision : float
        The estimate of alpha. It is infinite when the true variances lie on the function.
    df_factor : float
        The estimate of kappa. It is infinite when every area has the most degrees of freedom allowed.
    log_likelihood : float
        The ordinary log-likelihood at the fit.
    converged : bool
        Whether the search for the parameters converged.
    variance : ndarray, shape (areas,)
        The smoothed variance of each area.
    fitted : ndarray, shape (areas,)
        The function's value g.
    degrees_of_freedom : ndarray, shape (areas,)
        The degrees of freedom d of the area's own variance, or 0 if it has none.
    direct_weight : ndarray, shape (areas,)
        The weight on the area's own variance, ``d / (d + 2*alpha)``.
    in_fit : ndarray of bool, shape (areas,)
        The areas that had a variance.

    Examples
    --------
    >>> fit = smooth_variances([1.0, 2.0, 4.0, 3.0, 9.0, np.nan], None, [10.0] * 6)
    >>> fit.terms, float(fit.direct_weight[-1])
    (('intercept',), 0.0)
    """

    terms: tuple[str, ...]
    coefficients: Floats
    precision: float
    df_factor: float
    log_likelihood: float
    converged: bool
    variance: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    degrees_of_freedom: Floats = field(repr=False)
    direct_weight: Floats = field(repr=False)
    in_fit: Mask = field(repr=False)

    @property
    def aic(self) -> float:
        """``-2 * log-likelihood + 2k``, where k counts gamma, alpha and kappa."""
        return -2 * self.log_likelihood + 2 * (len(self.terms) + 2)

    def summary(self) -> str:
        """The fit as a few lines of text."""
        return "\n".join(
            [
                f"Variance function: {self.in_fit.sum():,} of {self.in_fit.size:,} areas fitted",
                f"precision {self.precision:.4g}, df factor {self.df_factor:.4g}, AIC {self.aic:.2f}",
                *(f"{term} {value:.6g}" for term, value in zip(self.terms, self.coefficients, strict=True)),
            ]
        )


def log_density(log_variance: Floats, log_fitted: Floats, df: Floats, precision: float) -> Floats:
    """The log density of s2, given that ``(alpha + 1)/alpha * s2/g`` is ``F(d, 2(alpha + 1))``.

    The arguments are the logs of s2 and g, and d, each of shape (areas,), and alpha. This replaces equation 6
    of the paper, which as printed does not integrate to 1.
    """
    half_df = df / 2
    log_scaled = np.log(half_df) + log_variance - log_fitted
    if np.isinf(precision):
        return half_df * log_scaled - np.exp(log_scaled) - gammaln(half_df) - log_variance
    log_scaled = log_scaled - np.log(precision)
    tail = (half_df + precision + 1) * np.logaddexp(0, log_scaled)
    return half_df * log_scaled - tail - betaln(half_df, precision + 1) - log_variance


@in_one_order
def smooth_variances(
    variances: ArrayLike,
    predictors: ArrayLike | None,
    degrees_of_freedom: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    max_df: float = 80.0,
) -> VarianceFit:
    """Shrink estimated sampling variances toward a fitted function of the predictors.

    For an estimate s2 of the true variance sigma2, the model is ``d * s2 / sigma2 ~ chi2(d)`` and
    ``sigma2 ~ InvGamma(alpha + 1, alpha * g)``, with ``g = exp(Z @ gamma)`` and
    ``d = min(max_df, kappa * d0)``. Gamma, alpha and kappa are fitted by maximum likelihood, and the smoothed
    variance is ``(d*s2 + 2*alpha*g) / (d + 2*alpha)``.

    Parameters
    ----------
    variances : array-like, shape (areas,)
        The estimates s2, which must be positive. An area with NaN gets g.
    predictors : array-like or None, shape (areas, predictors)
        The predictors Z, to which an intercept is added. No predictor may be a survey response, because its
        error would be correlated with that of s2.
    degrees_of_freedom : array-like, shape (areas,)
        The starting values d0, which only need to be right up to a factor. Use ``0.36 * sqrt(n)`` for a
        sample of n households, or the result of ``bootstrap_degrees_of_freedom``.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.
    max_df : float, default 80.0
        The number of replicates that s2 was made from.

    Returns
    -------
    fit : VarianceFit
        The fit. Its ``variance`` holds the smoothed variances and its ``fitted`` holds g, each of shape
        (areas,).

    References
    ----------
    - Maples, J. J., Bell, W. R. and Huang, E. T. (2009). Small area variance modeling with application to
      county poverty estimates from the American Community Survey. U.S. Census Bureau.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> n = random.integers(20, 2000, 3000)
    >>> df = np.sqrt(n)
    >>> raw = 5 / n * random.chisquare(df) / df
    >>> fit = smooth_variances(raw, np.log(n), 0.36 * np.sqrt(n))
    >>> float(fit.coefficients[1].round(1))
    -1.0
    """
    raw = vector(variances, "variances", missing=True)
    refuse(raw <= 0, "A variance to be smoothed is zero or negative")
    used = ~np.isnan(raw)
    base_df = vector(degrees_of_freedom, "degrees_of_freedom", raw.size, missing=True)
    refuse(used & ~(base_df > 0), "The degrees of freedom are missing or not positive")
    design, terms = design_matrix(predictors, raw.size, names)
    require_estimable(design[used], terms, SPARE_AREAS, "the variance function")

    # Searching from the least squares fit, on an orthogonal basis, makes the units immaterial.
    log_raw = np.log(raw[used])
    root_areas = np.sqrt(used.sum())
    basis, triangle = np.linalg.qr(design[used])
    start = basis.T @ log_raw
    step, precision, df_factor, converged = maximise(
        log_raw - basis @ start, basis * root_areas, base_df[used], max_df
    )
    coefficients = np.linalg.solve(triangle, start + step * root_areas)
    log_fitted = design @ coefficients
    df = np.zeros(raw.size)
    df[used] = np.minimum(max_df, df_factor * base_df[used])
    weight = df / (df + 2 * precision)
    return VarianceFit(
        terms=terms,
        coefficients=coefficients,
        precision=precision,
        df_factor=df_factor,
        log_likelihood=float(log_density(log_raw, log_fitted[used], df[used], precision).sum()),
        converged=converged,
        variance=weight * np.nan_to_num(raw) + (1 - weight) * np.exp(log_fitted),
        fitted=np.exp(log_fitted),
        degrees_of_freedom=df,
        direct_weight=weight,
        in_fit=used,
    )
