"""How far a postcensal estimate may be from the count, judged by the errors that the last census showed."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .arguments import Floats, Index

# The errors have heavy tails. Under Student's t with so few degrees of freedom, no one area sways the fit.
_DEGREES_OF_FREEDOM = 4
_LEAST_VARIANCE = 1e-12
_MOST_ITERATIONS = 2_000
# A class with fewer errors than this has too uncertain a 90th percentile to set every area's margin.
_LEAST_IN_CLASS = 100
_LEAST_PAIRS = 20


def _scale(terms: Floats, coefficients: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(terms @ coefficients, _LEAST_VARIANCE)))


def scale_coefficients(errors: Floats, terms: Floats) -> Floats:
    """Fit ``error = sqrt(terms @ coefficients) * t`` by maximum likelihood, with no negative coefficient.

    ``errors`` has shape (areas,) and ``terms`` shape (areas, terms). Each round is a step of Fisher's
    scoring: a weighted regression of the squared errors, of which the largest are discounted.
    """
    squares = errors**2
    coefficients = np.zeros(terms.shape[1])
    variance = np.full(len(errors), max(squares.mean(), _LEAST_VARIANCE))
    for _ in range(_MOST_ITERATIONS):
        discount = (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + squares / variance)
        proposed, _ = nnls(terms / variance[:, None], discount * squares / variance)
        # Whole steps can swing back and forth for ever.
        coefficients = (coefficients + proposed) / 2
        previous = variance
        variance = _scale(terms, coefficients) ** 2
        if np.allclose(variance, previous, rtol=1e-13, atol=0):
            break
    return coefficients


@dataclass(frozen=True)
class ErrorModel:
    """An area's scale is ``sqrt(terms @ coefficients)``. Its error and its margin are multiples of that."""

    coefficients: Floats
    se_multiple: float
    margin_multiple: float

    def spread(self, terms: Floats) -> Floats:
        """(areas, 2) the standard error and the 90% margin of areas with some (areas, terms) values."""
        return np.outer(_scale(terms, self.coefficients), [self.se_multiple, self.margin_multiple])


def fit_error_model(errors: Floats, terms: Floats, classes: Index) -> ErrorModel:
    """Fit the scale, and take its multiples from the errors themselves and not from a distribution.

    The margin is the least that holds 90% of all the errors, and 90% of those in each large class.
    """
    coefficients = scale_coefficients(errors, terms)
    multiples = np.abs(errors) / _scale(terms, coefficients)
    samples = [multiples[classes == each] for each in np.unique(classes)]
    samples = [multiples, *(sample for sample in samples if len(sample) >= _LEAST_IN_CLASS)]
    margin = max(np.quantile(sample, 0.9) for sample in samples)
    return ErrorModel(coefficients, float(np.sqrt(np.mean(multiples**2))), float(margin))


def correlation_within(scores: Floats, groups: Index) -> float:
    """The correlation of two areas of one group, from errors that have been put on one scale.

    It is never below 0. With too few pairs to tell, it is 1, which gives a sum the widest interval.
    """
    sizes = np.bincount(groups)
    sums = np.bincount(groups, scores)
    squares = np.bincount(groups, scores**2)
    if (sizes * (sizes - 1)).sum() / 2 < _LEAST_PAIRS or not squares[sizes > 1].any():
        return 1.0
    return float(np.clip((sums**2 - squares).sum() / ((sizes - 1) * squares).sum(), 0, 1))
