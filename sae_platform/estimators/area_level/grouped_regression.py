"""Weighted least squares with a random intercept for each group, in time that is linear in the areas."""

from dataclasses import dataclass

import numpy as np

from sae_platform.estimators.arguments import Floats, Index


def sum_by(group: Index, values: Floats, groups: int) -> Floats:
    """Sum a vector, or each column of a matrix, within groups."""
    if values.ndim == 1:
        return np.bincount(group, values, groups).astype(np.float64)
    return np.column_stack([np.bincount(group, column, groups) for column in values.T])


@dataclass(frozen=True)
class GroupedRegression:
    """The normal equations of ``x @ beta + group_sd * v[group]``, where each v is standard normal.

    The groups' effects are eliminated first, so no matrix has a row and a column for each group.

    Attributes
    ----------
    centred : ndarray, shape (areas, terms)
        The design, less the part of it that the groups' effects absorb.
    factor : ndarray, shape (terms, terms)
        ``factor @ factor.T`` is the covariance of beta.
    group_precision : ndarray, shape (groups,)
        The precision of each v, given beta.
    absorbed : ndarray, shape (groups, terms)
        The part of each group's design that its effect absorbs.
    """

    group: Index
    group_sd: float
    centred: Floats
    factor: Floats
    group_precision: Floats
    absorbed: Floats

    @classmethod
    def of(
        cls, design: Floats, weight: Floats, prior_precision: Floats, group: Index, group_sd: float
    ) -> "GroupedRegression":
        """Set up the equations for an (areas, terms) design, with a weight and a group for each area.

        ``prior_precision``, of shape (terms,), is that of each coefficient about 0, and may be 0.
        """
        groups = int(group.max()) + 1
        weighted = design * weight[:, None]
        group_design = sum_by(group, weighted, groups)
        group_precision = 1 + group_sd**2 * sum_by(group, weight, groups)
        absorbed = group_sd**2 * group_design / group_precision[:, None]
        centred = design - absorbed[group]
        precision = weighted.T @ centred + np.diag(prior_precision)
        factor = np.linalg.inv(np.linalg.cholesky(precision)).T
        return cls(group, group_sd, centred, factor, group_precision, absorbed)

    @property
    def log_determinant(self) -> float:
        """The log determinant of the precision of beta and v together."""
        return float(np.log(self.group_precision).sum() - 2 * np.log(np.diag(self.factor)).sum())

    @property
    def prediction_variance(self) -> Floats:
        """The variance of each area's fitted value."""
        from_coefficients = ((self.centred @ self.factor) ** 2).sum(axis=1)
        return np.asarray(from_coefficients + self.group_sd**2 / self.group_precision[self.group])

    def solve(self, by_term: Floats, by_group: Floats) -> tuple[Floats, Floats]:
        """Beta and v, from the right-hand sides of their equations."""
        if self.group_sd == 0:
            return self.factor @ (self.factor.T @ by_term), by_group
        reduced = by_term - self.absorbed.T @ by_group / self.group_sd
        coefficients = self.factor @ (self.factor.T @ reduced)
        effects = by_group / self.group_precision - self.absorbed @ coefficients / self.group_sd
        return coefficients, effects
