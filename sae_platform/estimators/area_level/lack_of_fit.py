"""Whether the gaps between the direct estimates and a model have a pattern that the model rules out.

Brown's statistic sums ``(direct - estimate)**2 / (V + mse)``, and cannot be large, for two reasons. The
estimate is made from the direct one, so their gap has the variance ``V - mse``, and not ``V + mse``. With
that put right, each term is the square of a standardized residual. But the model variance is fitted so that
those average 1, whatever the data. So a misfit shows only in how the residuals differ between groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from sae_platform.estimators.arguments import Floats

from .sum_errors import Linearised

_GROUPS = 5
# The tests need this many more areas than the model has terms.
SPARE_AREAS = 20


class Pattern(NamedTuple):
    """The chance of so clear a pattern if the model is right, and how large it is. Both may be NaN."""

    p_value: float
    size: float


_UNTESTED = Pattern(np.nan, np.nan)


def _fifths(values: Floats) -> Floats:
    """A column for each fifth of the areas by some value, which is 1 for its members. Ties stay together."""
    rounded = values.astype(np.float32)  # so that last digits do not split a tie
    edges = np.quantile(rounded, np.arange(1, _GROUPS) / _GROUPS, method="lower")
    group = np.searchsorted(edges, rounded)
    return (group[:, None] == np.unique(group)).astype(float)


def _left_over(values: Floats, design: Floats) -> tuple[float, int]:
    """The sum of squares that a regression leaves, and its degrees of freedom."""
    lengths = np.linalg.norm(design, axis=0)
    scaled = design / np.where(lengths > 0, lengths, 1)
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, values, rcond=1e-8)
    return float(np.sum((values - scaled @ coefficients) ** 2)), values.size - int(rank)


def _f_test(values: Floats, design: Floats, groups: Floats) -> tuple[float, float]:
    """The p-value of adding groups to a regression, and the mean square that they explain in each value."""
    before, freedom_before = _left_over(values, design)
    after, freedom = _left_over(values, np.column_stack([design, groups]))
    added = freedom_before - freedom
    if not added or after <= 0:
        return np.nan, np.nan
    explained = max(before - after, 0)
    return float(fdtrc(added, freedom, explained / added / (after / freedom))), explained / values.size


def _residuals(model: Linearised) -> tuple[np.ndarray, Floats]:
    """Which areas are in the fit, and their standardized residuals."""
    used = model.information > 0
    return used, model.score[used] / np.sqrt(model.information[used])


def bias_pattern(model: Linearised, orders: Sequence[Floats]) -> Pattern:
    """Test whether the residuals' mean differs between the fifths of the areas by any of ``orders``.

    This is the F test of adding the fifths to the model's weighted regression. The size is the root mean
    square of what they add, in standard deviations of a residual.
    """
    used, residuals = _residuals(model)
    design = np.asarray(model.design)[used] * np.sqrt(model.information[used])[:, None]
    if used.sum() < design.shape[1] + SPARE_AREAS:
        return _UNTESTED
    weights = np.sqrt(model.information[used])[:, None]
    groups = np.column_stack([_fifths(order[used]) * weights for order in orders])
    p_value, explained = _f_test(residuals, design, groups)
    return Pattern(p_value, float(np.sqrt(explained)))


def spread_pattern(model: Linearised, order: Floats) -> Pattern:
    """Test whether the squared residuals differ between the fifths of the areas by ``order``.

    This is Koenker's test, which does not take the residuals as normal. The size is the greatest mean square
    of any fifth, which is 1 if the errors are as stated.
    """
    used, residuals = _residuals(model)
    if used.sum() < model.design.shape[1] + SPARE_AREAS:
        return _UNTESTED
    groups = _fifths(order[used])
    squares = residuals**2
    p_value, _ = _f_test(squares, np.ones((squares.size, 1)), groups)
    return Pattern(p_value, float(np.max(squares @ groups / groups.sum(axis=0))))
