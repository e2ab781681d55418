"""Estimating the autocorrelations of a monthly survey's sampling error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.linalg import toeplitz

from sae_platform.estimators.arguments import Floats

from .monthly import shares_in_common
from .pooled import OWN_TERMS, Panel

# The sampling error is taken to be a sum of errors that last as these rotation patterns do: for one month,
# for some months on end, and on return after a year or in each of five quarters.
_PATTERNS = ("1", "2", "4", "8", "4-8-4", "1-11-1", "1-2-1-2-1-2-1-2-1")
LAGS = 15


@dataclass(frozen=True)
class SeriesEstimate:
    """Autocorrelations from lag 1, and the likelihood that they have."""

    autocorrelations: Floats
    log_likelihood: float


def _padded(pattern: str, lags: int) -> Floats:
    shares = shares_in_common(pattern)
    return np.pad(shares, (0, lags))[:lags]


def from_series(panel: Panel) -> SeriesEstimate:
    """Estimate the autocorrelations from many areas' series, by restricted maximum likelihood.

    Real movement is as large in a well-sampled area as in any other, and sampling error is not. That tells
    them apart. A mixture of rotation patterns is fitted, so the result is always one that a series can have.
    """
    months = panel.months
    # In a year or less, a return after twelve months cannot be seen.
    patterns = [pattern for pattern in _PATTERNS if months > 12 or pattern not in ("4-8-4", "1-11-1")]
    noises = np.array([toeplitz(_padded(pattern, months)) for pattern in patterns])
    peak = replace(panel, noises=noises).peak()
    variances = peak.variances[len(OWN_TERMS) :]
    mixture = variances @ np.array([_padded(pattern, LAGS + 1) for pattern in patterns]) / variances.sum()
    return SeriesEstimate(mixture[1:], peak.log_likelihood)


def chance_of_fit(panel: Panel, estimate: SeriesEstimate) -> float:
    """The p-value of the likelihood ratio test of the panel's own autocorrelations against an estimate."""
    ratio = 2 * (estimate.log_likelihood - panel.peak().log_likelihood)
    return float(stats.chi2.sf(ratio, len(_PATTERNS) - 1))


def possible(autocorrelations: Floats) -> Floats:
    """Estimates from lag 1, shrunk toward 0 just as far as is needed for some series to have them.

    Examples
    --------
    >>> possible(np.array([0.5])), possible(np.array([1.2]))
    (array([0.5]), array([0.99]))
    """
    least = np.linalg.eigvalsh(toeplitz(np.r_[1, autocorrelations]))[0]
    if least >= 0.01:
        return autocorrelations
    return np.asarray(autocorrelations * 0.99 / (1 - least))
