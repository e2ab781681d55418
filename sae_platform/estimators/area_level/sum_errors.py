"""The error of a sum of modelled areas, whose errors are not independent."""

from dataclasses import dataclass, replace

import numpy as np

from sae_platform.estimators.arguments import Floats, Index

from .grouped_regression import GroupedRegression, sum_by


@dataclass(frozen=True)
class Linearised:
    """An area-level model near its fit. All but ``sensitivity`` are on the model's scale.

    Attributes
    ----------
    design : ndarray, shape (areas, terms)
        The model matrix.
    prior_precision : ndarray, shape (terms,)
        The precision of each coefficient's prior, or 0 where there is none.
    centre : ndarray, shape (areas,)
        The value that each area is shrunk toward.
    score, information : ndarray, shape (areas,)
        The slope of the area's log-likelihood at that value, and minus its curvature. In the Fay-Herriot
        model they are ``(y - centre) / (A + V)`` and ``1 / (A + V)``.
    sensitivity : ndarray, shape (areas,)
        How far the area's estimate moves with that value.
    """

    design: Floats
    prior_precision: Floats
    centre: Floats
    score: Floats
    information: Floats
    sensitivity: Floats

    def scaled(self, factor: Floats) -> "Linearised":
        """The same, for each area's estimate times ``factor``, as from a rate to a count."""
        return replace(self, sensitivity=self.sensitivity * factor)


def _refit(model: Linearised, group: Index, group_sd: float) -> tuple[float, GroupedRegression, Floats]:
    """With an effect for each group: the restricted log-likelihood, the equations and each area's value."""
    equations = GroupedRegression.of(model.design, model.information, model.prior_precision, group, group_sd)
    response = model.score + model.information * model.centre
    by_group = group_sd * sum_by(group, response, equations.group_precision.size)
    coefficients, effects = equations.solve(model.design.T @ response, by_group)
    values = model.design @ coefficients + group_sd * effects[group]
    move = values - model.centre
    penalty = model.prior_precision @ coefficients**2 + effects @ effects
    log_likelihood = model.score @ move - (model.information @ move**2 + penalty) / 2
    return float(log_likelihood - equations.log_determinant / 2), equations, values


def shared_error(model: Linearised, group: Index, sums: Index) -> Floats:
    """What the covariances between areas add to the mean squared error of each sum.

    Areas share the error of the coefficients. Those of one group, such as a state, also stray from the
    regression together, whether or not the model allows for that. So the regression is fitted again with
    an effect for each group. The result is the variance that a sum's areas share under that fit, plus
    the square of how far that fit would move the sum, averaged over the effects' unknown variance.

    ``group`` and ``sums``, of shape (areas,), give each area's group and sum, counted from 0. A group lies
    within one sum. The result has shape (sums,), and is to be added to the sum of the areas' own mean
    squared errors.
    """
    count = int(sums.max()) + 1
    groups = int(group.max()) + 1
    sum_of_group = np.zeros(groups, dtype=np.intp)
    sum_of_group[group] = sums
    sensitivity = model.sensitivity
    group_pairs = sum_by(group, sensitivity, groups) ** 2 - sum_by(group, sensitivity**2, groups)

    def over_pairs(loadings: Floats) -> Floats:
        """Each sum's products of the loadings of two different areas."""
        return np.asarray((sum_by(sums, loadings, count) ** 2 - sum_by(sums, loadings**2, count)).sum(axis=1))

    # The effects' standard deviation has a half-Cauchy prior, whose scale is half the spread of the
    # best-sampled areas about the regression. The grid is even in its logarithm.
    scale = 0.5 / np.sqrt(model.information.max())
    log_weights = []
    errors = []
    for relative_sd in np.geomspace(0.02, 50, 40):
        group_sd = float(relative_sd * scale)
        log_likelihood, equations, values = _refit(model, group, group_sd)
        from_coefficients = over_pairs(sensitivity[:, None] * (equations.centred @ equations.factor))
        from_effects = sum_by(sum_of_group, group_sd**2 * group_pairs / equations.group_precision, count)
        from_move = over_pairs((sensitivity * (values - model.centre))[:, None])
        log_weights.append(log_likelihood + np.log(relative_sd / (1 + relative_sd**2)))
        errors.append(from_coefficients + from_effects + from_move)
    weights = np.exp(np.array(log_weights) - max(log_weights))
    return np.asarray(weights @ np.array(errors) / weights.sum())
