"""The hierarchical Bayes logistic model, with coefficients that vary by county (Working Paper 21, 8.3.7).

In class b of county c, ``logit p = x_b @ beta_c`` and ``beta_c ~ N(eta @ z_c, Gamma)``.

The paper's flat prior on Gamma can leave the posterior improper. Here the varying terms are first made
orthonormal, and then ``Gamma = L L'`` with the k by k entries of L independent ``N(0, 1/k)``. With one
varying term that is a half-normal standard deviation of scale 1. Each standardised eta is ``N(0, 5**2)``.

"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sae_platform.estimators.arguments import EstimationError, Floats, Mask

from .logistic_sampler import Chain, SampledCounties


@dataclass(frozen=True)
class Posterior:
    """Draws from the posterior. The first two axes of each array are the chains and their draws.

    Attributes
    ----------
    coefficients : ndarray, shape (chains, draws, terms, 1 + covariates)
        Eta. A fixed term has only its first column.
    covariance : ndarray, shape (chains, draws, varying terms, varying terms)
        Gamma.
    summaries : ndarray, shape (chains, draws, quantities)
        Whatever was asked for from each draw's probabilities.
    """

    coefficients: Floats
    covariance: Floats
    summaries: Floats


def _standardiser(columns: Floats, weights: Floats, whiten: Mask) -> Floats:
    """The matrix T for which ``columns @ T`` is centred and scaled. The first column is the constant.

    The columns that ``whiten`` marks are also made uncorrelated.
    """
    mean = np.average(columns, axis=0, weights=weights)
    covariance = np.atleast_2d(np.cov(columns.T, aweights=weights, bias=True))
    covariance[0, :] = 0
    covariance[:, 0] = 0
    covariance[0, 0] = 1
    is_kept = np.outer(whiten, whiten) | np.eye(len(mean), dtype=bool)
    covariance = np.where(is_kept, covariance, 0)
    standardiser = np.linalg.inv(np.linalg.cholesky(covariance)).T
    standardiser[0, 1:] = -mean[1:] @ standardiser[1:, 1:]
    return standardiser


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
    successes, trials : ndarray, shape (counties, classes)
        The sampled people who have the characteristic, and all sampled people.
    terms : ndarray, shape (classes, terms)
        The classes' model matrix x, with the constant first.
    varying : ndarray of bool, shape (terms,)
        The terms whose coefficients vary by county. The constant's must.
    covariates : ndarray, shape (counties, 1 + covariates)
        The counties' z, with the constant first. They predict every varying coefficient.
    summarise : callable
        Given one draw's (counties, classes) probabilities and a generator, it returns the vector to keep.
    chains, draws, thin : int
        The number of chains, the draws kept from each, and the sweeps between draws. A fifth as many sweeps,
        and at least 100, warm each chain up.
    seed : int, default 1
        The seed of the random draws.
    """
    is_sampled = trials.any(axis=1)
    varying_count = int(varying.sum())
    counties, covariate_count = covariates.shape
    least_counties = 2 * varying_count + covariate_count
    if is_sampled.sum() < least_counties:
        raise EstimationError(
            f"{varying_count} varying term(s) need a sample in at least {least_counties} counties, and "
            f"there is one in {is_sampled.sum()}. Let fewer terms vary."
        )
    term_standardiser = _standardiser(terms, trials.sum(axis=0) + 1, varying)
    covariate_standardiser = _standardiser(
        covariates, np.ones(counties), np.ones(covariate_count, dtype=bool)
    )
    standard_terms = terms @ term_standardiser
    standard_covariates = (covariates @ covariate_standardiser).T
    data = SampledCounties(
        successes=np.ascontiguousarray(successes[is_sampled].T),
        trials=np.ascontiguousarray(trials[is_sampled].T),
        terms=standard_terms,
        covariates=standard_covariates[:, is_sampled],
        varying=varying,
    )

    def run_chain(random: np.random.Generator) -> Posterior:
        chain = Chain(data, random)
        for _ in range(max(100, draws * thin // 5)):
            chain.sweep(adapt=True)
        coefficients = []
        covariances = []
        summaries = []
        for _ in range(draws):
            for _ in range(thin):
                chain.sweep(adapt=False)
            effects = np.empty((varying_count, counties))
            effects[:, is_sampled] = chain.effects
            effects[:, ~is_sampled] = random.standard_normal((varying_count, (~is_sampled).sum()))
            inputs = np.vstack([standard_covariates, effects])
            probabilities = expit(inputs.T @ (standard_terms @ chain.weights).T)
            weights = term_standardiser @ chain.weights
            loadings = weights[varying, covariate_count:]
            coefficients.append(weights[:, :covariate_count] @ covariate_standardiser.T)
            covariances.append(loadings @ loadings.T)
            summaries.append(summarise(probabilities, random))
        return Posterior(np.array(coefficients), np.array(covariances), np.array(summaries))

    # Threads gain only where the arrays are large enough for NumPy to release the interpreter for long.
    threads = 2 if data.trials.size > 20_000 else 1
    with ThreadPoolExecutor(threads) as pool:
        runs = list(pool.map(run_chain, np.random.default_rng(seed).spawn(chains)))
    return Posterior(
        coefficients=np.array([run.coefficients for run in runs]),
        covariance=np.array([run.covariance for run in runs]),
        summaries=np.array([run.summaries for run in runs]),
    )


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """Return each quantity's rank-normalised split R-hat and bulk effective sample size.

    ``draws`` has shape (chains, draws, quantities), and both results have shape (quantities,).
    """
    from arviz_stats.base import array_stats

    along = {"chain_axis": 0, "draw_axis": 1}
    return np.asarray(array_stats.rhat(draws, **along)), np.asarray(array_stats.ess(draws, **along))
