"""The area-level likelihood as a function of the model variance A alone."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sae_platform.estimators.arguments import Floats, beside, triangle

# Past this many columns the table of pairwise products costs more time than it saves.
_MOST_PAIRED = 12
# Areas are taken this many at a time, so that their weights stay in the processor's cache.
_BLOCK = 800
_pairs = cache(np.triu_indices)


class Sums(NamedTuple):
    """Sums over areas at each candidate A, with ``w = 1/(A+V)``, residuals r and ``Q = inv(X'WX)``."""

    weight: Floats  # sum(w)
    residual: Floats  # sum(w r^2)
    residual_slope: Floats  # sum(w^2 r^2)
    leverage: Floats  # sum(w^2 x'Qx)
    information: Floats  # X'WX


class Profile:
    """Evaluates the likelihood and its slope, with the coefficients profiled out.

    The problem is restated so that units cannot matter: variances are divided by ``unit``, the
    design is orthonormal, and the response is replaced by its residual. None of that moves the
    peak, and it makes every tolerance relative.
    """

    def __init__(self, direct: Floats, sampling_variance: Floats, design: Floats) -> None:
        self.areas, self.terms = design.shape
        self.unit = float(np.median(sampling_variance))
        self.variance = sampling_variance / self.unit
        total_sd = np.sqrt(self.variance + 1)
        basis = np.linalg.inv(triangle(design / total_sd[:, None])).T @ design.T
        scaled = direct / np.sqrt(self.unit)
        residual = scaled - (basis @ (scaled / total_sd**2)) @ basis
        self._columns = beside(basis.T, residual).T
        self._pairs = _pairs(self.terms + 1)

    def ceiling(self) -> float:
        """A value of A past which every estimating equation is negative."""
        spread = float(self._columns[-1] @ self._columns[-1]) / max(self.areas - self.terms - 2, 1)
        return 4 * (spread + float(self.variance.max()))

    def _cross_products(self, weights: Floats, block: slice) -> Floats:
        """For each row of weights, the weighted sum of each pair of columns' product."""
        columns = self._columns[:, block]
        if len(weights) <= 2 or self.terms >= _MOST_PAIRED:
            sums = []
            for root_weight in np.sqrt(weights):
                weighted = columns * root_weight
                sums.append((weighted @ weighted.T)[self._pairs])
            return np.stack(sums)
        products = np.empty((self._pairs[0].size, columns.shape[1]))
        row = 0
        for place, column in enumerate(columns):
            later = columns[place:]
            np.multiply(column, later, out=products[row : row + len(later)])
            row += len(later)
        return weights @ products.T

    def sums(self, candidates: Floats) -> Sums:
        """The sums at each candidate, in time and memory linear in the areas."""
        count = candidates.size
        first, second = self._pairs
        step = _BLOCK * max(1, 4 // count)
        weight = np.zeros(count)
        # The first ``count`` rows are weighted by w, and the others by its square.
        paired = np.zeros((2 * count, first.size))
        for start in range(0, self.areas, step):
            variance = self.variance[start : start + step]
            weights = np.empty((2 * count, variance.size))
            np.add(candidates[:, None], variance, out=weights[:count])
            np.divide(1, weights[:count], out=weights[:count])
            np.square(weights[:count], out=weights[count:])
            weight += weights[:count].sum(axis=1)
            paired += self._cross_products(weights, slice(start, start + step))
        matrices = np.empty((2 * count, self.terms + 1, self.terms + 1))
        matrices[:, first, second] = paired
        matrices[:, second, first] = paired
        by_weight = matrices[:count]
        by_squared_weight = matrices[count:]
        covariance = np.linalg.inv(by_weight[:, :-1, :-1])
        contrast = np.ones((candidates.size, self.terms + 1))
        contrast[:, :-1] = -(covariance @ by_weight[:, :-1, -1:])[:, :, 0]
        return Sums(
            weight=weight,
            residual=np.einsum("gi,gij,gj->g", contrast, by_weight, contrast),
            residual_slope=np.einsum("gi,gij,gj->g", contrast, by_squared_weight, contrast),
            leverage=np.einsum("gij,gij->g", covariance, by_squared_weight[:, :-1, :-1]),
            information=by_weight[:, :-1, :-1],
        )

    def height(self, candidates: Floats, restricted: bool) -> Floats:
        """The log-likelihood at each candidate A, up to a constant."""
        sums = self.sums(candidates)
        log_determinants = np.array([np.log(candidate + self.variance).sum() for candidate in candidates])
        deviance = sums.residual + log_determinants
        if restricted:
            deviance = deviance + np.linalg.slogdet(sums.information)[1]
        return -0.5 * deviance

    def slope(self, candidates: Floats, restricted: bool) -> Floats:
        """The derivative of the log-likelihood at each candidate A."""
        sums = self.sums(candidates)
        twice_slope = sums.residual_slope - sums.weight
        if restricted:
            twice_slope = twice_slope + sums.leverage
        return 0.5 * twice_slope
