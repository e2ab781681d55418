"""The area-level likelihood as a function of the model variance A alone."""

from typing import NamedTuple

import numpy as np

from .arguments import Floats

# Past this many columns the table of pairwise products takes more memory than it saves time.
_MOST_PAIRED = 12
# Weights are made for this many (candidate, area) pairs at a time.
_BLOCK = 2_000_000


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
        root = np.sqrt(self.variance + 1)
        basis = np.linalg.qr(design / root[:, None])[0]
        scaled = direct / root / np.sqrt(self.unit)
        self._columns = np.vstack([basis.T, scaled - basis @ (basis.T @ scaled)]) * root
        self._pairs = np.triu_indices(self.terms + 1)
        self._products = None
        if self.terms < _MOST_PAIRED:
            self._products = (self._columns[self._pairs[0]] * self._columns[self._pairs[1]]).T

    def ceiling(self) -> float:
        """A value of A past which every estimating equation is negative."""
        spread = float(self._columns[-1] @ self._columns[-1]) / max(self.areas - self.terms - 2, 1)
        return 4 * (spread + float(self.variance.max()))

    def _cross_products(self, weights: Floats) -> Floats:
        if self._products is None:
            return np.stack([(self._columns * weight) @ self._columns.T for weight in weights])
        matrix = np.empty((len(weights), self.terms + 1, self.terms + 1))
        first, second = self._pairs
        matrix[:, first, second] = matrix[:, second, first] = weights @ self._products
        return matrix

    def sums(self, candidates: Floats) -> Sums:
        """The sums at each candidate, in time and memory linear in the areas."""
        step = max(1, _BLOCK // self.areas)
        if candidates.size > step:
            parts = [self.sums(candidates[i : i + step]) for i in range(0, candidates.size, step)]
            return Sums(*(np.concatenate(field) for field in zip(*parts, strict=True)))
        weights = 1 / (candidates[:, None] + self.variance)
        once, twice = self._cross_products(weights), self._cross_products(weights * weights)
        covariance = np.linalg.inv(once[:, :-1, :-1])
        contrast = np.ones((candidates.size, self.terms + 1))
        contrast[:, :-1] = -(covariance @ once[:, :-1, -1:])[:, :, 0]
        return Sums(
            weight=weights.sum(axis=1),
            residual=np.einsum("gi,gij,gj->g", contrast, once, contrast),
            residual_slope=np.einsum("gi,gij,gj->g", contrast, twice, contrast),
            leverage=np.einsum("gij,gij->g", covariance, twice[:, :-1, :-1]),
            information=once[:, :-1, :-1],
        )

    def height(self, candidates: Floats, restricted: bool) -> Floats:
        """The log-likelihood, up to a constant."""
        sums = self.sums(candidates)
        deviance = sums.residual + np.array([np.log(each + self.variance).sum() for each in candidates])
        return -0.5 * (deviance + (np.linalg.slogdet(sums.information)[1] if restricted else 0))

    def slope(self, candidates: Floats, restricted: bool) -> Floats:
        """The derivative of the log-likelihood in A."""
        sums = self.sums(candidates)
        return 0.5 * (sums.residual_slope - sums.weight + (sums.leverage if restricted else 0))
