"""The Markov chain that samples the posterior of the hierarchical logistic model.

The sampler is exact. Every proposal comes from a quadratic stand-in for the likelihood and is accepted or
refused by Metropolis and Hastings's rule, so a step costs the same whatever the sample size. Each sweep draws
the county effects, then eta and L given the standardised effects, then eta and Gamma given the coefficients
themselves. The second suits thin samples and the third large ones (Yu and Meng's interweaving).

The module ``hierarchical`` states the model. Here counties are on the last axis of every array.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import expit

from sae_platform.estimators.arguments import Floats, Mask

_ETA_SD = 5.0
# A proposal keeps this share of its distance from the conditional mean. The occasional short step is accepted
# where the stand-in is poor.
_KEEP = np.array([0.0] * 7 + [0.8])


def _cholesky(matrices: Floats) -> Floats:
    """Lower factors of (k, k, counties). Looping over k is several times faster than LAPACK over counties."""
    lower = np.zeros_like(matrices)
    for place in range(len(matrices)):
        column = matrices[place:, place] - np.einsum(
            "ikc,kc->ic", lower[place:, :place], lower[place, :place]
        )
        lower[place:, place] = column / np.sqrt(column[0])
    return lower


def _solve(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    """Solve each county's triangular system, or its transpose, for (k, counties) right-hand sides."""
    solution = np.zeros_like(right)
    rows = reversed(range(len(right))) if transposed else range(len(right))
    for row in rows:
        coefficients = lower[:, row] if transposed else lower[row]
        solved_part = np.einsum("kc,kc->c", coefficients, solution)
        solution[row] = (right[row] - solved_part) / lower[row, row]
    return solution


def _log_ratio(step: Floats, before: Floats, after: Floats, keep: Floats | float) -> Floats:
    """The log of the reverse proposal's density over the forward one's.

    ``before`` and ``after`` are the gradients at the two ends of the step. All three are whitened.
    """
    forward = step - (1 - keep) * before
    reverse = -step - (1 - keep) * after
    return np.asarray(0.5 * (forward**2 - reverse**2).sum(axis=0) / (1 - np.square(keep)))


@dataclass(frozen=True)
class SampledCounties:
    """The data of the counties that have a sample.

    ``successes`` and ``trials`` have shape (classes, counties), ``terms`` shape (classes, terms), and
    ``covariates`` shape (covariates, counties). ``varying`` marks the k terms that vary by county.
    """

    successes: Floats
    trials: Floats
    terms: Floats
    covariates: Floats
    varying: Mask

    @cached_property
    def free(self) -> Mask:
        """Which weights, column by column, are estimated. A fixed term has only its constant."""
        columns = np.arange(len(self.covariates) + self.varying.sum())
        return (self.varying[:, None] | (columns == 0)).T.ravel()

    @cached_property
    def prior_precision(self) -> Floats:
        """The prior precision of each free weight, column by column."""
        varying_count = int(self.varying.sum())
        of_eta = [_ETA_SD**-2] * len(self.covariates)
        of_loadings = [varying_count] * varying_count
        return np.repeat(of_eta + of_loadings, len(self.varying))[self.free]

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each county's log-likelihood, and its gradient in the coefficients."""
        logit = np.minimum(self.terms @ coefficients, 500)
        odds = np.exp(logit)
        odds_plus_one = odds + 1
        from_successes = np.einsum("bc,bc->c", self.successes, logit)
        from_trials = np.einsum("bc,bc->c", self.trials, np.log(odds_plus_one))
        gradient = self.terms.T @ (self.successes - self.trials * odds / odds_plus_one)
        return from_successes - from_trials, gradient

    def curvature(self, coefficients: Floats) -> Floats:
        """Each county's information about its coefficients, with shape (terms * terms, counties)."""
        chance = expit(self.terms @ coefficients)
        pairs = np.einsum("bi,bj->ijb", self.terms, self.terms).reshape(-1, len(self.terms))
        return pairs @ (self.trials * chance * (1 - chance))


class Chain:
    """One chain's state. The counties' coefficients are ``weights @ inputs``.

    ``weights``, of shape (terms, covariates + k), holds eta and then the loadings L. ``effects``, of shape
    (k, counties), holds the standardised county effects.
    """

    def __init__(self, data: SampledCounties, random: np.random.Generator) -> None:
        self.data = data
        self.random = random
        self.covariate_count = len(data.covariates)
        self.varying_count = int(data.varying.sum())
        self.weights = np.zeros((len(data.varying), self.covariate_count + self.varying_count))
        share = (data.successes.sum() + 0.5) / (data.trials.sum() + 1)
        self.weights[0, 0] = np.log(share / (1 - share))
        self.effects = np.zeros((self.varying_count, data.trials.shape[1]))
        self._climb(self._move_weights)
        # Chains start far apart in Gamma, so that R-hat can tell whether they have met.
        starting_sd = 0.2 * random.lognormal(0, 0.7, self.varying_count)
        self.weights[data.varying, self.covariate_count :] = np.diag(starting_sd)
        self._climb(self._move_effects)

    @property
    def inputs(self) -> Floats:
        """The counties' covariates, and under them their effects."""
        return np.vstack([self.data.covariates, self.effects])

    def _climb(self, move: Callable[[bool], None]) -> None:
        """Take damped Newton steps, to start near the mode."""
        for _ in range(15):
            self.log_likelihood, self.gradient = self.data.evaluate(self.weights @ self.inputs)
            self.curvature = self.data.curvature(self.weights @ self.inputs)
            move(True)

    def _propose(self, gradient: Floats, keep: Floats | float, climbing: bool) -> Floats:
        """A whitened step from a whitened gradient: half of Newton's when climbing, and otherwise a draw."""
        if climbing:
            return gradient / 2
        return (1 - keep) * gradient + np.sqrt(1 - keep**2) * self.random.standard_normal(gradient.shape)

    def _move_effects(self, climbing: bool = False) -> None:
        """Propose new effects for every county, and accept or refuse each county's on its own."""
        varying_count, counties = self.effects.shape
        loadings = self.weights[:, self.covariate_count :]
        information = np.kron(loadings, loadings).T @ self.curvature
        information = information.reshape(varying_count, varying_count, counties)
        lower = _cholesky(information + np.eye(varying_count)[:, :, None])
        before = _solve(lower, loadings.T @ self.gradient - self.effects)
        keep = self.random.choice(_KEEP, counties)
        step = self._propose(before, keep, climbing)
        effects = self.effects + _solve(lower, step, transposed=True)

        inputs = np.vstack([self.data.covariates, effects])
        log_likelihood, gradient = self.data.evaluate(self.weights @ inputs)
        gain = log_likelihood - self.log_likelihood - 0.5 * (effects**2 - self.effects**2).sum(axis=0)
        if not climbing:
            after = _solve(lower, loadings.T @ gradient - effects)
            gain += _log_ratio(step, before, after, keep)
        is_accepted = gain > -self.random.standard_exponential(counties)
        self.effects = np.where(is_accepted, effects, self.effects)
        self.log_likelihood = np.where(is_accepted, log_likelihood, self.log_likelihood)
        self.gradient = np.where(is_accepted, gradient, self.gradient)

    def _move_weights(self, climbing: bool = False) -> None:
        """Propose eta and L together, given the standardised effects."""
        data = self.data
        inputs = self.inputs
        terms, columns = self.weights.shape
        input_products = (inputs[:, None] * inputs).reshape(columns * columns, -1)
        blocks = (input_products @ self.curvature.T).reshape(columns, columns, terms, terms)
        information = blocks.transpose(0, 2, 1, 3).reshape(columns * terms, columns * terms)
        lower = np.linalg.cholesky(information[np.ix_(data.free, data.free)] + np.diag(data.prior_precision))

        def whitened(gradient: Floats, free_weights: Floats) -> Floats:
            slope = (inputs @ gradient.T).ravel()[data.free] - data.prior_precision * free_weights
            return solve_triangular(lower, slope, lower=True, check_finite=False)

        by_column = self.weights.T.flatten()
        current = by_column[data.free]
        before = whitened(self.gradient, current)
        keep = float(self.random.choice(_KEEP))
        step = self._propose(before, keep, climbing)
        proposed = current + solve_triangular(lower.T, step, check_finite=False)
        by_column[data.free] = proposed
        weights = by_column.reshape(columns, terms).T

        log_likelihood, gradient = data.evaluate(weights @ inputs)
        prior_loss = 0.5 * data.prior_precision @ (proposed**2 - current**2)
        gain = (log_likelihood - self.log_likelihood).sum() - prior_loss
        if not climbing:
            gain += _log_ratio(step, before, whitened(gradient, proposed), keep)
        if gain > -self.random.standard_exponential():
            self.weights = weights
            self.log_likelihood = log_likelihood
            self.gradient = gradient

    def _draw_eta(self, coefficients: Floats, inverse_loadings: Floats) -> Floats:
        """Draw the varying terms' eta from its normal posterior, given the counties' coefficients."""
        covariates = self.data.covariates
        size = self.varying_count * self.covariate_count
        county_precision = inverse_loadings.T @ inverse_loadings
        precision = np.kron(covariates @ covariates.T, county_precision) + np.eye(size) / _ETA_SD**2
        lower = np.linalg.cholesky(precision)
        weighted_sums = (covariates @ coefficients.T @ county_precision).ravel()
        eta = cho_solve((lower, True), weighted_sums + lower @ self.random.standard_normal(size))
        return eta.reshape(self.covariate_count, self.varying_count).T

    def _draw_loadings(self, residual: Floats) -> Floats:
        """Draw a root of Gamma from an inverse Wishart distribution, by Bartlett's method."""
        varying_count, counties = residual.shape
        below_diagonal = np.tril(self.random.standard_normal((varying_count, varying_count)), -1)
        diagonal = np.sqrt(self.random.chisquare(counties - varying_count - np.arange(varying_count)))
        bartlett = below_diagonal + np.diag(diagonal)
        scatter_root = np.asarray(np.linalg.qr(residual.T, mode="r")).T
        return scatter_root @ np.linalg.inv(bartlett).T

    def _move_given_coefficients(self) -> None:
        """Draw eta and Gamma again, leaving every county's coefficients as they are."""
        varying = self.data.varying
        coefficients = self.weights[varying] @ self.inputs
        loadings = self.weights[varying, self.covariate_count :]
        inverse_loadings = np.asarray(np.linalg.inv(loadings))
        eta = self._draw_eta(coefficients, inverse_loadings)
        residual = coefficients - eta @ self.data.covariates
        proposed = self._draw_loadings(residual)
        # The draw leaves out only the prior's exponential part, so that part decides whether it is taken.
        gain = 0.5 * self.varying_count * np.sum(loadings**2 - proposed**2)
        if gain > -self.random.standard_exponential():
            loadings = proposed
            inverse_loadings = np.linalg.inv(proposed)
        self.weights[varying] = np.hstack([eta, loadings])
        self.effects = inverse_loadings @ residual

    def sweep(self, *, adapt: bool) -> None:
        """Take one step of each kind. The stand-in follows the chain during warm-up, and is fixed after."""
        if adapt:
            self.curvature += 0.05 * (self.data.curvature(self.weights @ self.inputs) - self.curvature)
        self._move_effects()
        self._move_weights()
        self._move_given_coefficients()
