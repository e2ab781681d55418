"""The candidate forms of the variance function, compared by AIC."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import Floats, first_aliased, refuse, vector
from sae_platform.estimators.labels import in_one_order
from sae_platform.estimators.last_digits import first_best

from .variance_function import SPARE_AREAS, VarianceFit, smooth_variances

Form = Literal["mean", "predictors", "binomial"]
Design = Literal["size", "rates", "log_rates"]
Freedom = Literal["sqrt_n", "bootstrap"]

# The paper's regression of bootstrap degrees of freedom on the root of the sample size.
DF_PER_ROOT_HOUSEHOLD = 0.36


@dataclass(frozen=True)
class VarianceCandidate:
    """One fitted form of the variance function, as ``compare_variance_functions`` returns it.

    Attributes
    ----------
    form : str
        The terms that describe the estimate: ``mean``, ``predictors`` or ``binomial``.
    design : str
        The terms that describe the sample: ``size``, ``rates`` or ``log_rates``.
    degrees_of_freedom : str
        Where the degrees of freedom came from: ``sqrt_n`` or ``bootstrap``.
    aliased : tuple of str
        The terms that were left out because the others reproduce them.
    fit : VarianceFit
        The fitted function and the smoothed variances.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> n = random.integers(20, 2000, 50)
    >>> best = compare_variance_functions(random.chisquare(20, 50) / n, n, mean=np.full(50, 7.0))[0]
    >>> best.form, best.design, best.aliased
    ('mean', 'size', ('log_mean',))
    """

    form: Form
    design: Design
    degrees_of_freedom: Freedom
    aliased: tuple[str, ...]
    fit: VarianceFit


def _logs(values: ArrayLike, name: str, size: int) -> Floats:
    array = vector(values, name, size)
    refuse(array <= 0, f"{name} is not positive")
    return np.log(array)


def _without_aliases(columns: dict[str, Floats], used: np.ndarray) -> dict[str, Floats]:
    """Drop each column that an intercept and the columns before it reproduce among the ``used`` areas."""
    kept = dict(columns)
    while used.sum() > len(kept):
        aliased = first_aliased(np.column_stack([np.ones(used.size), *kept.values()])[used])
        if aliased is None:
            break
        del kept[list(kept)[aliased - 1]]
    return kept


def _by_aic(candidates: list[VarianceCandidate]) -> list[VarianceCandidate]:
    """Two forms can be the same model. They keep their order, whatever the last digits of their AIC."""
    waiting = list(candidates)
    ranked = []
    while waiting:
        ranked.append(waiting.pop(first_best([candidate.fit.aic for candidate in waiting])))
    return ranked


@in_one_order
def compare_variance_functions(
    variances: ArrayLike,
    sample_size: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    predictors: Mapping[str, ArrayLike] | None = None,
    rate: ArrayLike | None = None,
    design_rates: Mapping[str, ArrayLike] | None = None,
    bootstrap_df: ArrayLike | None = None,
    max_df: float = 80.0,
) -> list[VarianceCandidate]:
    """Fit each form of the variance function that the arguments allow, and rank the forms by AIC.

    There are up to 18 candidates for the model of ``smooth_variances``. Each has one of three forms
    (``mean``, ``predictors`` or ``binomial``), one of three sets of design terms (the log sample ``size``
    alone, or with ``rates`` or ``log_rates``), and one of two kinds of degrees of freedom (``sqrt_n`` or
    ``bootstrap``). Akaike's criterion (AIC) is ``-2 * log-likelihood + 2k`` for k parameters.

    Parameters
    ----------
    variances : array-like, shape (areas,)
        The estimated sampling variances. NaN marks an area that has none.
    sample_size : array-like, shape (areas,)
        The number of responding households.
    mean : array-like, shape (areas,), optional
        A regression's prediction of the estimate, for the ``mean`` form. It must never be the direct
        estimate.
    predictors : mapping of str to array-like, each of shape (areas,), optional
        That regression's predictors by name, for the ``predictors`` form.
    rate : array-like, shape (areas,), optional
        The predicted proportion, for the ``binomial`` form.
    design_rates : mapping of str to array-like, each of shape (areas,), optional
        The response rate, the sampling fraction and the like, by name.
    bootstrap_df : array-like, shape (areas,), optional
        The result of ``bootstrap_degrees_of_freedom``.
    max_df : float, default 80.0
        The number of replicates that the variances were made from.

    Returns
    -------
    candidates : list of VarianceCandidate
        The candidates by increasing AIC, with any that did not converge last. One with too many terms for the
        areas at hand is left out, so the list can be empty.

    References
    ----------
    - Maples, J. J., Bell, W. R. and Huang, E. T. (2009). Small area variance modeling with application to
      county poverty estimates from the American Community Survey. U.S. Census Bureau.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> n, rate = random.integers(20, 2000, 300), random.uniform(0.05, 0.5, 300)
    >>> raw = (1 - rate) / (n * rate) * random.chisquare(20, 300) / 20
    >>> candidates = compare_variance_functions(raw, n, mean=random.uniform(10, 1e4, 300), rate=rate)
    >>> [candidate.form for candidate in candidates]
    ['binomial', 'mean']
    """
    raw = vector(variances, "variances", missing=True)
    size = raw.size
    used = ~np.isnan(raw)
    forms: dict[Form, dict[str, Floats]] = {}
    if mean is not None:
        forms["mean"] = {"log_mean": _logs(mean, "mean", size)}
    if predictors:
        forms["predictors"] = {name: vector(values, name, size) for name, values in predictors.items()}
    if rate is not None:
        forms["binomial"] = {
            "log_rate": _logs(rate, "rate", size),
            "log_one_minus_rate": _logs(1 - vector(rate, "rate"), "1 - rate", size),
        }
    log_size = {"log_sample_size": _logs(sample_size, "sample_size", size)}
    designs: dict[Design, dict[str, Floats]] = {"size": log_size}
    if design_rates:
        rates = {name: vector(values, name, size) for name, values in design_rates.items()}
        designs["rates"] = log_size | rates
        if all((values > 0).all() for values in rates.values()):
            log_rates = {f"log_{name}": np.log(values) for name, values in rates.items()}
            designs["log_rates"] = log_size | log_rates
    freedoms: dict[Freedom, ArrayLike] = {
        "sqrt_n": DF_PER_ROOT_HOUSEHOLD * np.sqrt(vector(sample_size, "sample_size"))
    }
    if bootstrap_df is not None:
        freedoms["bootstrap"] = bootstrap_df

    candidates = []
    for form, design, freedom in product(forms, designs, freedoms):
        columns = forms[form] | designs[design]
        kept = _without_aliases(columns, used)
        if used.sum() >= 1 + len(kept) + SPARE_AREAS:
            matrix = np.column_stack(list(kept.values())) if kept else None
            fit = smooth_variances(raw, matrix, freedoms[freedom], names=list(kept), max_df=max_df)
            aliased = tuple(name for name in columns if name not in kept)
            candidates.append(VarianceCandidate(form, design, freedom, aliased, fit))
    return sorted(_by_aic(candidates), key=lambda candidate: not candidate.fit.converged)
