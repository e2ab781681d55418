"""The posterior of the binomial model's coefficients and variances.

Given the variances, the coefficients and the groups' effects are taken as normal about their mode (Laplace's
approximation). The variances are integrated by a Gauss-Hermite rule that is laid about their own mode.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from sae_platform.estimators.arguments import Floats, Index

from .grouped_regression import GroupedRegression, sum_by
from .logit_normal import Integrals, integrate

# The scales of the priors. Both standard deviations are half-Cauchy, and the power is half-normal.
_AREA_SD_SCALE = 2.0
_GROUP_SD_SCALE = 1.0
_POWER_SCALE = 0.5
# The least and greatest log of any of the three.
_LIMITS = (-9.0, 2.5)
# The nodes for each variance parameter, by the number of parameters.
_NODES = {1: 9, 2: 5, 3: 3}
_DIFFERENCE = 0.01


@dataclass(frozen=True)
class Sample:
    """The data of a binomial fit. An area with no sample has 0 trials.

    Attributes
    ----------
    prior_precision : ndarray, shape (terms,)
        The precision of each coefficient's prior.
    smallness : ndarray, shape (areas,)
        How far the log of the area's size is below the typical one, or 0 if it is not.
    extra_variance : ndarray, shape (areas,)
        A known part of each logit's variance.
    group : ndarray of int, shape (areas,)
        Each area's group. All are 0 if there are no groups.
    """

    cases: Floats
    trials: Floats
    design: Floats
    prior_precision: Floats
    smallness: Floats
    extra_variance: Floats
    group: Index

    @property
    def free(self) -> list[int]:
        """Which of the areas' standard deviation, the power of size and the groups' one are estimated."""
        estimated = [True, bool(self.smallness.any()), bool(self.group.any())]
        return [place for place, is_estimated in enumerate(estimated) if is_estimated]


@dataclass(frozen=True)
class Conditional:
    """The fit at given variances.

    Attributes
    ----------
    parameters : ndarray, shape (3,)
        The areas' standard deviation, the power of size, and the groups' standard deviation.
    centre, spread : ndarray, shape (areas,)
        The mean and variance of each logit, given the coefficients and the effects.
    log_posterior : float
        The log density of the logs of the free parameters, apart from a constant.
    """

    parameters: Floats
    coefficients: Floats
    effects: Floats
    centre: Floats
    spread: Floats
    integrals: Integrals
    equations: GroupedRegression
    log_posterior: float
    converged: bool

    def from_other_areas(self) -> tuple[Floats, Floats]:
        """The mean and variance of each area's logit, given every sample but its own."""
        variance = self.equations.prediction_variance
        variance = variance / (1 - self.integrals.information * variance).clip(min=1e-12)
        return self.centre - variance * self.integrals.score, self.spread + variance


def _log_prior(parameters: Floats, free: list[int]) -> float:
    area_sd, power, group_sd = parameters
    density = -np.log1p((area_sd / _AREA_SD_SCALE) ** 2)
    density -= (power / _POWER_SCALE) ** 2 / 2
    density -= np.log1p((group_sd / _GROUP_SD_SCALE) ** 2)
    return float(density + np.log(parameters[free]).sum())


def _fit_given_variances(
    sample: Sample, logs: Floats, start: Conditional | None, tolerance: float
) -> Conditional:
    """Newton's method for the coefficients and effects, with the free parameters at ``exp(logs)``."""
    parameters = np.zeros(3)
    parameters[sample.free] = np.exp(logs.clip(*_LIMITS))
    area_sd, power, group_sd = parameters
    spread = area_sd**2 * np.exp((power * sample.smallness).clip(max=6)) + sample.extra_variance
    groups = int(sample.group.max()) + 1
    coefficients = np.zeros(sample.design.shape[1])
    effects = np.zeros(groups)
    if start is not None:
        coefficients = start.coefficients
        if group_sd > 0:
            effects = start.effects * start.parameters[2] / group_sd

    best = -np.inf
    coefficient_step = np.zeros_like(coefficients)
    effect_step = np.zeros_like(effects)
    for _ in range(100):
        centre = sample.design @ coefficients + group_sd * effects[sample.group]
        integrals = integrate(sample.cases, sample.trials, centre, spread)
        penalty = sample.prior_precision @ coefficients**2 + effects @ effects
        value = integrals.log_likelihood.sum() - penalty / 2
        if value < best - 1e-3:
            # The step went too far, so half of it is taken back.
            coefficient_step = coefficient_step / 2
            effect_step = effect_step / 2
            coefficients = coefficients - coefficient_step
            effects = effects - effect_step
            continue
        best = value
        equations = GroupedRegression.of(
            sample.design, integrals.information, sample.prior_precision, sample.group, group_sd
        )
        by_term = sample.design.T @ integrals.score - sample.prior_precision * coefficients
        by_group = group_sd * sum_by(sample.group, integrals.score, groups) - effects
        coefficient_step, effect_step = equations.solve(by_term, by_group)
        gain = (by_term @ coefficient_step + by_group @ effect_step) / 2
        # The gain is summed over the areas, so it is judged beside their number.
        converged = bool(gain < tolerance * sample.cases.size)
        if converged:
            break
        coefficients = coefficients + coefficient_step
        effects = effects + effect_step
    log_posterior = value + gain - equations.log_determinant / 2 + _log_prior(parameters, sample.free)
    return Conditional(
        parameters, coefficients, effects, centre, spread, integrals, equations, log_posterior, converged
    )


def _gradient(sample: Sample, fit: Conditional) -> Floats:
    """The slope of the log posterior in the logs of the free parameters, with the information held fixed."""
    area_sd, power, group_sd = fit.parameters
    score = fit.integrals.score
    information = fit.integrals.information
    equations = fit.equations
    by_spread = (score**2 - information + information**2 * equations.prediction_variance) / 2
    by_log_spread = (fit.spread - sample.extra_variance) * by_spread
    by_area_sd = 2 * by_log_spread.sum() + 1 - 2 * area_sd**2 / (area_sd**2 + _AREA_SD_SCALE**2)
    by_power = power * (by_log_spread @ sample.smallness) + 1 - (power / _POWER_SCALE) ** 2
    by_group_sd = 0.0
    if group_sd > 0:
        through_coefficients = ((equations.absorbed @ equations.factor / group_sd) ** 2).sum(axis=1)
        effect_variance = 1 / equations.group_precision + through_coefficients
        by_group_sd = (fit.effects**2 + effect_variance - 1).sum()
        by_group_sd += 1 - 2 * group_sd**2 / (group_sd**2 + _GROUP_SD_SCALE**2)
    return np.array([by_area_sd, by_power, by_group_sd])[sample.free]


def _axes(sample: Sample, logs: Floats, fit: Conditional) -> Floats:
    """The principal axes of the posterior, each one standard deviation long, from its curvature."""
    slope = _gradient(sample, fit)
    rows = []
    for shift in _DIFFERENCE * np.eye(logs.size):
        nearby = _fit_given_variances(sample, logs + shift, fit, 1e-12)
        rows.append((slope - _gradient(sample, nearby)) / _DIFFERENCE)
    curvature = np.array(rows)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # The priors alone give about this much curvature. The symmetric root does not depend on the axes' signs.
    return np.asarray(vectors / np.sqrt(values.clip(min=1)) @ vectors.T)


@dataclass(frozen=True)
class Posterior:
    """The fit at the variances' mode, and the axes of their posterior."""

    sample: Sample
    mode: Conditional
    axes: Floats
    converged: bool

    def nodes(self) -> Iterator[tuple[float, Conditional]]:
        """Each node's weight, apart from a constant factor, and its fit."""
        logs = np.log(self.mode.parameters[self.sample.free])
        points, weights = np.polynomial.hermite_e.hermegauss(_NODES[logs.size])
        # The rule is for a normal density, which is divided out so that the true one can take its place.
        log_weights = np.log(weights) + points**2 / 2
        for chosen in product(range(points.size), repeat=logs.size):
            places = list(chosen)
            fit = _fit_given_variances(self.sample, logs + self.axes @ points[places], self.mode, 1e-7)
            log_weight = log_weights[places].sum() + fit.log_posterior - self.mode.log_posterior
            yield float(np.exp(log_weight)), fit


def _climb(sample: Sample, logs: Floats) -> Posterior:
    """Newton's method for the mode of the variances, from their logs."""
    fit = _fit_given_variances(sample, logs, None, 1e-12)
    converged = False
    reach = 1.0
    last_step = np.zeros_like(logs)
    for _ in range(60):
        axes = _axes(sample, logs, fit)
        in_deviations = axes @ _gradient(sample, fit)
        # The mode only places the nodes, whose weights are exact, so it need not be found to the last digit.
        if np.abs(in_deviations).max() < 0.02:
            converged = fit.converged
            break
        step = axes @ in_deviations
        if step @ last_step < 0:
            reach /= 2
        last_step = step * min(1, reach / np.abs(step).max())
        logs = (logs + last_step).clip(*_LIMITS)
        fit = _fit_given_variances(sample, logs, fit, 1e-12)
    return Posterior(sample, fit, axes, converged)


def _near_the_mode(sample: Sample, logs: Floats) -> Floats:
    """A search that only ever goes uphill, and so needs no curvature."""
    from scipy.optimize import minimize

    latest = _fit_given_variances(sample, logs, None, 1e-12)

    def loss_and_slope(trial: Floats) -> tuple[float, Floats]:
        nonlocal latest
        latest = _fit_given_variances(sample, trial, latest, 1e-12)
        return -latest.log_posterior / sample.cases.size, -_gradient(sample, latest) / sample.cases.size

    bounds = [_LIMITS] * logs.size
    found = minimize(loss_and_slope, logs, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 60})
    return np.asarray(found.x)


def find_posterior(sample: Sample) -> Posterior:
    """Climb to the mode of the variances.

    With tens of thousands of areas the posterior can curve the wrong way so steeply that Newton's method
    stalls far from the mode. It is then started again from nearer by.
    """
    start = np.log([0.5, 0.3, 0.3])[sample.free]
    posterior = _climb(sample, start)
    if posterior.converged:
        return posterior
    return _climb(sample, _near_the_mode(sample, start))
