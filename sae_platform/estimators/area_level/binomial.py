"""The binomial model for proportions, in which a sample with no case is evidence like any other."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    Index,
    Mask,
    design_matrix,
    refuse,
    require_estimable,
    vector,
)
from sae_platform.estimators.intervals import share_interval
from sae_platform.estimators.labels import coded, in_one_order

from .binomial_posterior import Conditional, Posterior, Sample, find_posterior
from .logit_normal import integrate
from .model_fit import ModelFit
from .sum_errors import Linearised

# The standard deviations of the coefficients' priors. They keep a fit finite where a predictor separates the
# samples with a case from those with none. A predictor's is for a change of one standard deviation in it.
_INTERCEPT_SD = 10.0
_PREDICTOR_SD = 2.5
_SIZE_SD = 0.35
# The log of an area's size counts up to this far from the typical one.
_FARTHEST_SIZE = 5.0
_SIZE_TERMS = ("log size", "log size, below the typical")


@dataclass(frozen=True)
class BinomialFit(ModelFit):
    """A fitted binomial model, as ``binomial_logit`` returns it.

    It also has every attribute of ``ModelFit``. Of those, ``estimate`` and ``mse`` are for the proportion,
    and ``synthetic`` is a logit.

    Attributes
    ----------
    lower : ndarray, shape (areas,)
        The lower end of the proportion's interval.
    upper : ndarray, shape (areas,)
        The upper end of the proportion's interval.
    logit_mean : ndarray, shape (areas,)
        The mean of each area's logit, as the other areas predict it.
    logit_variance : ndarray, shape (areas,)
        The variance of that prediction.
    in_fit : ndarray of bool, shape (areas,)
        The areas with a sample.
    linearised : Linearised
        The model near its fit, from which the errors of sums of areas are worked out.

    Examples
    --------
    >>> fit = binomial_logit([0.0, 0.1, 0.3, 0.2, np.nan], [10, 20, 20, 40, np.nan])
    >>> fit.in_fit
    array([ True,  True,  True,  True, False])
    """

    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    logit_mean: Floats = field(repr=False)
    logit_variance: Floats = field(repr=False)
    in_fit: Mask = field(repr=False)
    linearised: Linearised = field(repr=False)


def _log_sizes(size: ArrayLike, areas: int) -> Floats:
    """The log of each area's size, less that of the typical area."""
    sizes = vector(size, "size", areas)
    refuse(sizes <= 0, "The size is not positive")
    logs = np.log(sizes)
    return np.asarray((logs - logs.mean()).clip(-_FARTHEST_SIZE, _FARTHEST_SIZE).round(12))


def _standardising(design: Floats, used: Mask, predictors: int) -> Floats:
    """The matrix that centres every column after the intercept, and scales the first ``predictors``."""
    matrix = np.eye(design.shape[1])
    for column in range(1, design.shape[1]):
        values = design[used, column]
        scale = values.std() if column <= predictors else 1.0
        matrix[0, column] = -values.mean() / scale
        matrix[column, column] = 1 / scale
    return matrix


def _at_node(sample: Sample, conditional: Conditional, to_original: Floats) -> dict[str, Floats]:
    """The quantities that are averaged over the posterior of the variances.

    Starting from what the other areas say of an area's logit counts the error in the coefficients.
    """
    logit_mean, logit_variance = conditional.from_other_areas()
    integrals = integrate(sample.cases, sample.trials, logit_mean, logit_variance)
    coefficients = to_original @ conditional.coefficients
    coefficient_variance = ((to_original @ conditional.equations.factor) ** 2).sum(axis=1)
    area_sd, power, group_sd = conditional.parameters
    return {
        "probability": integrals.mean,
        "probability squared": integrals.variance + integrals.mean**2,
        "weight": integrals.information * logit_variance,
        "logit": logit_mean,
        "logit squared": logit_variance + logit_mean**2,
        "coefficients": coefficients,
        "coefficients squared": coefficient_variance + coefficients**2,
        "parameters": np.array([area_sd**2, power, group_sd**2]),
    }


def _posterior_means(posterior: Posterior, to_original: Floats) -> dict[str, Floats]:
    sums: dict[str, Floats] = {}
    total = 0.0
    for weight, conditional in posterior.nodes():
        total += weight
        for name, values in _at_node(posterior.sample, conditional, to_original).items():
            sums[name] = sums.get(name, 0.0) + weight * values
    return {name: values / total for name, values in sums.items()}


def _share_variance(mean: Floats, variance: Floats, unseen: Floats, population: Floats) -> Floats:
    """The variance of an area's own share, of which the part ``unseen`` is binomial given p."""
    chance = (mean * (1 - mean) - variance).clip(min=0)
    return np.asarray(unseen**2 * variance + unseen * chance / population)


def _group_places(groups: ArrayLike | None, areas: int) -> Index:
    if groups is None:
        return np.zeros(areas, dtype=np.intp)
    labels, places = coded(groups, "groups", areas)
    if labels.size == areas:
        # An effect for each group would be each area's own effect again.
        return np.zeros(areas, dtype=np.intp)
    return places


@in_one_order
def binomial_logit(
    direct: ArrayLike,
    effective_sample: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    population: ArrayLike | None = None,
    size: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    extra_variance: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    level: float = 0.9,
) -> BinomialFit:
    """Fit a binomial model to proportions, in which a sample with no case is evidence like any other.

    The model is ``m*y ~ Binomial(m, p)`` with ``logit p = x @ beta + u`` and ``u ~ N(0, A)``. Each estimate
    is a posterior mean. Its mean squared error is the posterior variance, which counts the error in beta and
    in A. The integrals over u and A are by quadrature.

    The priors are weak: each coefficient is normal with a standard deviation of 2.5 for one standard
    deviation of its predictor, and the root of A is half-Cauchy with scale 2. The fit of ``1 - y`` is the
    complement of the fit of y.

    Parameters
    ----------
    direct : array-like, shape (areas,)
        The survey's proportions y. NaN marks an area with no sample.
    effective_sample : array-like, shape (areas,)
        The sample's size over its design effect, m, as ``effective_sample_sizes`` estimates it. Neither m nor
        ``m*y`` need be whole.
    predictors : array-like, shape (areas, predictors), optional
        The predictors x. By default the model has an intercept alone.
    population : array-like, shape (areas,), optional
        The number of units N. With it, the estimate is of the area's own share and not of p: m units are
        known, and the other ``N - m`` are binomial given p.
    size : array-like, shape (areas,), optional
        Any positive measure of size, such as N. With it, the regression gains a line in the log of size that
        may bend at the typical size. An area smaller than that has the variance
        ``A * (typical size / size) ** size_power``, where the power is estimated and is never negative.
    groups : array-like, shape (areas,), optional
        A label for each area, such as its state. Each group's areas then share a normal effect.
    extra_variance : array-like, shape (areas,), optional
        A known variance that is added to A, as for a predictor with an error.
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.
    level : float, default 0.9
        The intervals' coverage.

    Returns
    -------
    fit : BinomialFit
        The fit. Its ``estimate``, ``mse``, ``lower`` and ``upper`` have shape (areas,).

    References
    ----------
    - Liu, B., Lahiri, P. and Kalton, G. (2014). Hierarchical Bayes modeling of survey-weighted small area
      proportions. Survey Methodology 40, 1-13. This gives the background on models for survey proportions;
      the priors and the terms in size are this package's own.

    Examples
    --------
    >>> fit = binomial_logit([0.0, 0.1, 0.3, 0.2, 0.05, np.nan], [10, 20, 20, 40, 20, np.nan])
    >>> fit.estimate.round(2)
    array([0.08, 0.12, 0.24, 0.18, 0.09, 0.17])
    """
    share = vector(direct, "direct", missing=True)
    areas = share.size
    used = ~np.isnan(share)
    refuse((share < 0) | (share > 1), "The binomial model needs proportions, but one is outside 0 to 1")
    trials = vector(effective_sample, "effective_sample", areas, missing=True)
    refuse(used & ~(trials > 0), "A direct estimate has no positive effective sample size")
    units = np.full(areas, np.inf)
    if population is not None:
        units = vector(population, "population", areas)
        refuse(units <= 0, "The population is not positive")
        units = units.clip(min=1)
    trials = np.where(used, np.minimum(trials, units), 0)
    cases = np.where(used, share * trials, 0)

    design, terms = design_matrix(predictors, areas, names)
    require_estimable(design[used], terms, 2, "a binomial fit")
    if (share[used] == 0).all() or (share[used] == 1).all():
        raise EstimationError(f"Every direct estimate is {share[used][0]:g}, so there is nothing to model.")
    predictor_count = len(terms) - 1
    prior_sd = [_INTERCEPT_SD] + [_PREDICTOR_SD] * predictor_count
    smallness = np.zeros(areas)
    if size is not None:
        log_size = _log_sizes(size, areas)
        smallness = (-log_size).clip(min=0)
        design = np.column_stack([design, log_size, -smallness])
        terms = (*terms, *_SIZE_TERMS)
        prior_sd += [_SIZE_SD, _SIZE_SD]
    to_original = _standardising(design, used, predictor_count)
    group = _group_places(groups, areas)
    extra = np.zeros(areas) if extra_variance is None else vector(extra_variance, "extra_variance", areas)
    refuse(extra < 0, "The extra variance is negative")
    sample = Sample(cases, trials, design @ to_original, np.array(prior_sd) ** -2.0, smallness, extra, group)

    posterior = find_posterior(sample)
    means = _posterior_means(posterior, to_original)
    probability = means["probability"]
    probability_variance = (means["probability squared"] - probability**2).clip(min=0)
    unseen = 1 - trials / units
    estimate = cases / units + unseen * probability
    mse = _share_variance(probability, probability_variance, unseen, units)
    lower, upper = share_interval(estimate, mse, units, level)

    mode = posterior.mode
    at_mode = mode.integrals
    parameter_names = ("model_variance", "size_power", "group_variance")
    residuals = at_mode.score / np.sqrt(np.where(at_mode.information > 0, at_mode.information, np.nan))
    return BinomialFit(
        model="binomial",
        terms=terms,
        coefficients=means["coefficients"],
        coefficient_se=np.sqrt(means["coefficients squared"] - means["coefficients"] ** 2),
        parameters={parameter_names[place]: float(means["parameters"][place]) for place in sample.free},
        converged=posterior.converged,
        log_likelihood=float(at_mode.log_likelihood[used].sum() + _log_combinations(cases, trials).sum()),
        estimate=estimate,
        mse=mse,
        synthetic=mode.centre,
        direct_weight=(1 - unseen * (1 - means["weight"])).clip(0, 1),
        conditional_variance=_share_variance(at_mode.mean, at_mode.variance, unseen, units),
        standardized_residuals=np.where(used, residuals, np.nan),
        lower=lower,
        upper=upper,
        logit_mean=means["logit"],
        logit_variance=means["logit squared"] - means["logit"] ** 2,
        in_fit=used,
        linearised=Linearised(
            design=sample.design,
            prior_precision=sample.prior_precision,
            centre=mode.centre,
            score=at_mode.score,
            information=at_mode.information,
            sensitivity=unseen * at_mode.sensitivity,
        ),
    )


def _log_combinations(cases: Floats, trials: Floats) -> Floats:
    return np.asarray(gammaln(trials + 1) - gammaln(cases + 1) - gammaln(trials - cases + 1))
