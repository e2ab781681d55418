"""The hierarchical Bayes logistic model, with coefficients that vary by county (Working Paper 21, 8.3.7).

In class b of county c, ``logit p = x_b @ beta_c`` and ``beta_c ~ N(eta @ z_c, Gamma)``.

The paper's flat prior on Gamma can leave the posterior improper. Here the varying terms are first made
orthonormal, and then ``Gamma = L L'`` with the k by k entries of L independent ``N(0, 1/k)``. With one
varying term that is a half-normal standard deviation of scale 1. Each standardised eta is ``N(0, 5**2)``.

The sampler is exact. Every proposal comes from a quadratic stand-in for the likelihood and is accepted or
refused by Metropolis and Hastings's rule, so a step costs the same whatever the sample size. Each sweep draws
the county effects, then eta and L given the standardised effects, then eta and Gamma given the coefficients
themselves. The second suits thin samples and the third large ones (Yu and Meng's interweaving).
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import expit

from sae_platform.estimators.arguments import EstimationError, Floats, Mask

_ETA_SD = 5.0
# A proposal keeps this share of its distance from the conditional mean. The occasional short step is accepted
# where the stand-in is poor.
_KEEP = np.array([0.0] * 7 + [0.8])


@dataclass(frozen=True)
class Posterior:
    """Draws, as (chains, draws, ...).

    Attributes
    ----------
    coefficients : (..., terms, 1 + covariates) eta; a fixed term has only its first column
    covariance : (..., varying terms, varying terms) Gamma
    summaries : whatever was asked for from each draw's probabilities
    """

    coefficients: Floats
    covariance: Floats
    summaries: Floats


def _standardiser(columns: Floats, weights: Floats, whiten: Mask) -> Floats:
    """T such that ``columns @ T`` is centred and scaled. The first column is the constant."""
    mean = np.average(columns, axis=0, weights=weights)
    covariance = np.atleast_2d(np.cov(columns.T, aweights=weights, bias=True))
    covariance[0], covariance[:, 0], covariance[0, 0] = 0, 0, 1
    covariance = np.where(np.outer(whiten, whiten) | np.eye(len(mean), dtype=bool), covariance, 0)
    turn = np.linalg.inv(np.linalg.cholesky(covariance)).T
    turn[0, 1:] = -mean[1:] @ turn[1:, 1:]
    return turn


def _cholesky(matrices: Floats) -> Floats:
    """Lower factors of (k, k, counties). Looping over k is several times faster than LAPACK over counties."""
    lower = np.zeros_like(matrices)
    for j in range(len(matrices)):
        column = matrices[j:, j] - np.einsum("ikc,kc->ic", lower[j:, :j], lower[j, :j])
        lower[j:, j] = column / np.sqrt(column[0])
    return lower


def _solve(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    found = np.zeros_like(right)
    for j in reversed(range(len(right))) if transposed else range(len(right)):
        known = np.einsum("kc,kc->c", lower[:, j] if transposed else lower[j], found)
        found[j] = (right[j] - known) / lower[j, j]
    return found


def _log_ratio(step: Floats, before: Floats, after: Floats, keep: Floats | float) -> Floats:
    """Of the reverse proposal's density to the forward one's, from the two gradients, all whitened."""
    forward, reverse = step - (1 - keep) * before, -step - (1 - keep) * after
    return np.asarray(0.5 * (forward**2 - reverse**2).sum(axis=0) / (1 - np.square(keep)))


@dataclass(frozen=True)
class _Model:
    """The sampled counties, with counties on the last axis. ``weights`` are (terms, covariates + k)."""

    successes: Floats
    trials: Floats
    terms: Floats
    covariates: Floats
    varying: Mask

    @cached_property
    def free(self) -> Mask:
        """A fixed term has no covariate and no county effect."""
        columns = np.arange(len(self.covariates) + self.varying.sum())
        return (self.varying[:, None] | (columns == 0)).T.ravel()

    @cached_property
    def prior_precision(self) -> Floats:
        """Of the free weights, column by column."""
        k = int(self.varying.sum())
        return np.repeat([_ETA_SD**-2] * len(self.covariates) + [k] * k, len(self.varying))[self.free]

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each county's log-likelihood, and its gradient in the coefficients."""
        logit = np.minimum(self.terms @ coefficients, 500)
        odds = np.exp(logit)
        total = odds + 1
        height = np.einsum("bc,bc->c", self.successes, logit) - np.einsum(
            "bc,bc->c", self.trials, np.log(total)
        )
        return height, self.terms.T @ (self.successes - self.trials * odds / total)

    def curvature(self, coefficients: Floats) -> Floats:
        """(terms * terms, counties)."""
        chance = expit(self.terms @ coefficients)
        pairs = np.einsum("bi,bj->ijb", self.terms, self.terms).reshape(-1, len(self.terms))
        return pairs @ (self.trials * chance * (1 - chance))


class _Chain:
    def __init__(self, model: _Model, random: np.random.Generator) -> None:
        self.model, self.random, self.q, self.k = (
            model,
            random,
            len(model.covariates),
            int(model.varying.sum()),
        )
        self.weights = np.zeros((len(model.varying), self.q + self.k))
        share = (model.successes.sum() + 0.5) / (model.trials.sum() + 1)
        self.weights[0, 0] = np.log(share / (1 - share))
        self.effects = np.zeros((self.k, model.trials.shape[1]))
        self._climb(self._move_weights)
        # Chains start far apart in Gamma, so that R-hat can tell whether they have met.
        self.weights[model.varying, self.q :] = np.diag(0.2 * random.lognormal(0, 0.7, self.k))
        self._climb(self._move_effects)

    @property
    def inputs(self) -> Floats:
        return np.vstack([self.model.covariates, self.effects])

    def _climb(self, move: Callable[[bool], None]) -> None:
        """Damped Newton steps, to start near the mode."""
        for _ in range(15):
            self.height, self.gradient = self.model.evaluate(self.weights @ self.inputs)
            self.curvature = self.model.curvature(self.weights @ self.inputs)
            move(True)

    def _move_effects(self, climbing: bool = False) -> None:
        loadings, size = self.weights[:, self.q :], self.effects.shape
        precision = (np.kron(loadings, loadings).T @ self.curvature).reshape(self.k, *size)
        lower = _cholesky(precision + np.eye(self.k)[:, :, None])
        before = _solve(lower, loadings.T @ self.gradient - self.effects)
        keep = self.random.choice(_KEEP, size[1])
        step = (
            before / 2
            if climbing
            else (1 - keep) * before + np.sqrt(1 - keep**2) * self.random.standard_normal(size)
        )
        effects = self.effects + _solve(lower, step, transposed=True)
        height, gradient = self.model.evaluate(self.weights @ np.vstack([self.model.covariates, effects]))
        gain = height - self.height - 0.5 * (effects**2 - self.effects**2).sum(axis=0)
        if not climbing:
            gain += _log_ratio(step, before, _solve(lower, loadings.T @ gradient - effects), keep)
        taken = gain > -self.random.standard_exponential(size[1])
        self.effects, self.height = (
            np.where(taken, effects, self.effects),
            np.where(taken, height, self.height),
        )
        self.gradient = np.where(taken, gradient, self.gradient)

    def _move_weights(self, climbing: bool = False) -> None:
        model, inputs, (p, n) = self.model, self.inputs, self.weights.shape
        pairs = (inputs[:, None] * inputs).reshape(n * n, -1) @ self.curvature.T
        precision = (
            pairs.reshape(n, n, p, p)
            .transpose(0, 2, 1, 3)
            .reshape(n * p, n * p)[np.ix_(model.free, model.free)]
        )
        lower = np.linalg.cholesky(precision + np.diag(model.prior_precision))

        def whitened(gradient: Floats, free: Floats) -> Floats:
            slope = (inputs @ gradient.T).ravel()[model.free] - model.prior_precision * free
            return solve_triangular(lower, slope, lower=True, check_finite=False)

        flat, keep = self.weights.T.flatten(), float(self.random.choice(_KEEP))
        old = flat[model.free]
        before = whitened(self.gradient, old)
        step = (
            before / 2
            if climbing
            else (1 - keep) * before + np.sqrt(1 - keep**2) * self.random.standard_normal(old.size)
        )
        new = flat[model.free] = old + solve_triangular(lower.T, step, check_finite=False)
        height, gradient = model.evaluate(flat.reshape(n, p).T @ inputs)
        gain = (height - self.height).sum() - 0.5 * model.prior_precision @ (new**2 - old**2)
        if not climbing:
            gain += _log_ratio(step, before, whitened(gradient, new), keep)
        if gain > -self.random.standard_exponential():
            self.weights, self.height, self.gradient = flat.reshape(n, p).T, height, gradient

    def _move_given_coefficients(self) -> None:
        rows, z, (k, counties), random = (
            self.model.varying,
            self.model.covariates,
            self.effects.shape,
            self.random,
        )
        own, loadings = self.weights[rows] @ self.inputs, self.weights[rows, self.q :]
        inverse = np.linalg.inv(loadings)
        within = inverse.T @ inverse
        lower = np.linalg.cholesky(np.kron(z @ z.T, within) + np.eye(k * self.q) / _ETA_SD**2)
        eta = (
            cho_solve(
                (lower, True), (z @ own.T @ within).ravel() + lower @ random.standard_normal(k * self.q)
            )
            .reshape(self.q, k)
            .T
        )
        residual = own - eta @ z
        # An inverse Wishart draw by Bartlett's method. It leaves out only the prior's exponential part.
        bartlett = np.tril(random.standard_normal((k, k)), -1) + np.diag(
            np.sqrt(random.chisquare(counties - k - np.arange(k)))
        )
        proposed = np.asarray(np.linalg.qr(residual.T, mode="r")).T @ np.linalg.inv(bartlett).T
        if 0.5 * k * np.sum(loadings**2 - proposed**2) > -random.standard_exponential():
            loadings, inverse = proposed, np.linalg.inv(proposed)
        self.weights[rows], self.effects = np.hstack([eta, loadings]), inverse @ residual

    def sweep(self, *, adapt: bool) -> None:
        """One step of each kind. The stand-in follows the chain during warm-up, and is fixed after it."""
        if adapt:
            self.curvature += 0.05 * (self.model.curvature(self.weights @ self.inputs) - self.curvature)
        self._move_effects()
        self._move_weights()
        self._move_given_coefficients()


def hierarchical_logistic(
    successes: Floats,
    trials: Floats,
    terms: Floats,
    varying: Mask,
    covariates: Floats,
    summarise: Callable[[Floats, np.random.Generator], Floats],
    *,
    chains: int = 4,
    draws: int = 500,
    thin: int = 4,
    seed: int = 1,
) -> Posterior:
    """Sample the posterior. A county with no trials is drawn from the distribution of counties.

    Parameters
    ----------
    successes, trials : (counties, classes)
    terms, varying : (classes, terms) with the constant first, and which terms vary. The constant must.
    covariates : (counties, 1 + covariates) with the constant first. They predict every varying coefficient.
    summarise : given a draw's (counties, classes) probabilities, the vector to keep
    draws, thin : the draws kept from each chain, and the sweeps between them. A fifth as many go before.
    """
    sampled, k = trials.any(axis=1), int(varying.sum())
    if sampled.sum() < 2 * k + covariates.shape[1]:
        raise EstimationError(
            f"{k} varying term(s) need a sample in at least {2 * k + covariates.shape[1]} counties, and "
            f"there is one in {sampled.sum()}. Let fewer terms vary."
        )
    by_term = _standardiser(terms, trials.sum(axis=0) + 1, varying)
    by_county = _standardiser(covariates, np.ones(len(covariates)), np.ones(covariates.shape[1], dtype=bool))
    x, z = terms @ by_term, (covariates @ by_county).T
    model = _Model(
        np.ascontiguousarray(successes[sampled].T),
        np.ascontiguousarray(trials[sampled].T),
        x,
        z[:, sampled],
        varying,
    )

    def run(random: np.random.Generator) -> list[tuple[Floats, Floats, Floats]]:
        chain, kept = _Chain(model, random), []
        for _ in range(max(100, draws * thin // 5)):
            chain.sweep(adapt=True)
        for _ in range(draws):
            for _ in range(thin):
                chain.sweep(adapt=False)
            effects = np.empty((k, sampled.size))
            effects[:, sampled], effects[:, ~sampled] = (
                chain.effects,
                random.standard_normal((k, (~sampled).sum())),
            )
            weights, chances = (
                by_term @ chain.weights,
                expit(np.vstack([z, effects]).T @ (x @ chain.weights).T),
            )
            loadings = weights[varying, chain.q :]
            kept.append(
                (weights[:, : chain.q] @ by_county.T, loadings @ loadings.T, summarise(chances, random))
            )
        return kept

    # Threads gain only where the arrays are large enough for NumPy to release the interpreter for long.
    with ThreadPoolExecutor(2 if model.trials.size > 20_000 else 1) as pool:
        runs = list(pool.map(run, np.random.default_rng(seed).spawn(chains)))
    return Posterior(*(np.array([[draw[part] for draw in kept] for kept in runs]) for part in range(3)))


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """Rank-normalised split R-hat and bulk effective sample size, of (chains, draws, quantities)."""
    from arviz_stats.base import array_stats

    along = {"chain_axis": 0, "draw_axis": 1}
    return np.asarray(array_stats.rhat(draws, **along)), np.asarray(array_stats.ess(draws, **along))
