"""The candidate forms of the variance function, compared by AIC."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.estimators.arguments import Floats, first_aliased, refuse, vector
from sae_platform.estimators.labels import in_one_order

from .variance_function import SPARE_AREAS, VarianceFit, smooth_variances

Form = Literal["mean", "predictors", "binomial"]
Design = Literal["size", "rates", "log_rates"]
Freedom = Literal["sqrt_n", "bootstrap"]

# The paper's regression of bootstrap degrees of freedom on the root of the sample size.
DF_PER_ROOT_HOUSEHOLD = 0.36


@dataclass(frozen=True)
class VarianceCandidate:
    """One fitted form. ``aliased`` names the terms left out because the others reproduce them."""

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
    kept = dict(columns)
    while used.sum() > len(kept):
        aliased = first_aliased(np.column_stack([np.ones(used.size), *kept.values()])[used])
        if aliased is None:
            break
        del kept[list(kept)[aliased - 1]]
    return kept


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
    """Fit each of the 18 candidates that the arguments allow, and return them by increasing AIC.

    A candidate is a form (``mean``, ``predictors``, ``binomial``), design terms (log sample ``size``
    alone, or with ``rates`` or ``log_rates``) and degrees of freedom (``sqrt_n``, ``bootstrap``).
    One with too many terms for the areas at hand is left out, so the list can be empty.

    Parameters
    ----------
    variances : (areas,) as for :func:`smooth_variances`
    sample_size : (areas,) responding households
    mean : (areas,) a regression's prediction of the estimate, never the direct estimate
    predictors : that regression's predictors, by name
    rate : (areas,) the predicted proportion, for the binomial form
    design_rates : response rate, sampling fraction and the like, by name
    bootstrap_df : (areas,) from :func:`bootstrap_degrees_of_freedom`

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> n, rate = random.integers(20, 2000, 300), random.uniform(0.05, 0.5, 300)
    >>> raw = (1 - rate) / (n * rate) * random.chisquare(20, 300) / 20
    >>> found = compare_variance_functions(raw, n, mean=random.uniform(10, 1e4, 300), rate=rate)
    >>> [candidate.form for candidate in found]
    ['binomial', 'mean']
    """
    raw = vector(variances, "variances", missing=True)
    size, used = raw.size, ~np.isnan(raw)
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
            designs["log_rates"] = log_size | {f"log_{name}": np.log(v) for name, v in rates.items()}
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
    return sorted(candidates, key=lambda candidate: (not candidate.fit.converged, candidate.fit.aic))
